import * as Y from "yjs";
import { richDocument } from "../../support/rich-document.ts";

export const SESSION_CODE = "k7m-2xq-9fd";

/** One route: a request that works in a furnished tenant, and what it takes to make it fail. */
export interface Route {
  /** As `/openapi.json` has it. */
  route: string;
  needs: "token" | "watch" | "join" | "read" | "write" | "admin";
  /** For the route's parameters, where they differ from the room `board/1`. */
  with?: Record<string, string>;
  body?: object;
  /** Bodies that are well-formed JSON, but wrong for this route. */
  wrongBodies?: unknown[];
  /** Wrong parameters, as a query string. */
  wrongQueries?: string[];
  /** The status in a tenant that has no rooms, if not 404. */
  elsewhere?: number;
}

const ROOM = "/v1/rooms/{kind}/{id}";
const PRESENCE = "/presence/rooms/{kind}/{id}";

export const ROUTES: Route[] = [
  {
    route: `POST ${PRESENCE}/heartbeat`,
    needs: "join",
    body: { metadata: "moved" },
    wrongBodies: [{ metadata: 7 }],
    elsewhere: 200,
  },
  { route: `GET ${PRESENCE}`, needs: "watch", elsewhere: 200 },
  { route: `DELETE ${PRESENCE}`, needs: "token", elsewhere: 204 },
  { route: "GET /presence/my", needs: "token", elsewhere: 200 },
  {
    route: "PUT /presence/my",
    needs: "token",
    body: { status: "busy" },
    wrongBodies: [{}, { status: "asleep" }],
    elsewhere: 200,
  },
  { route: "DELETE /presence/my/override", needs: "token", elsewhere: 200 },
  { route: "POST /presence/my/poll", needs: "token", body: {}, wrongBodies: [{ idleSeconds: -1 }], elsewhere: 200 },
  { route: "GET /presence/users/{id}", needs: "token", with: { id: "ada" }, elsewhere: 200 },
  {
    route: "POST /presence/users/batch",
    needs: "token",
    body: { userIds: ["ada"] },
    wrongBodies: [{ userIds: "ada" }],
    elsewhere: 200,
  },

  {
    route: "GET /v1/rooms",
    needs: "admin",
    wrongQueries: ["kind=Board", "cursor=!", "limit=0", "q=%00"],
    elsewhere: 200,
  },
  { route: `DELETE ${ROOM}`, needs: "admin" },
  { route: `GET ${ROOM}/members`, needs: "admin" },
  { route: `DELETE ${ROOM}/members/{user}`, needs: "admin" },
  { route: `GET ${ROOM}/schema`, needs: "read" },
  {
    route: `PUT ${ROOM}/schema`,
    needs: "admin",
    body: { schema: 3 },
    wrongBodies: [{}, { schema: -1 }, { schema: 1.5 }, { schema: "3" }, { schema: 2 ** 32 }],
  },
  { route: `POST ${ROOM}/repair`, needs: "admin" },

  { route: `GET ${ROOM}/doc`, needs: "read", wrongQueries: ["revision=-1", "revision=latest"] },
  {
    route: `PUT ${ROOM}/doc`,
    needs: "write",
    with: { id: "new" },
    body: { a: 1 },
    wrongBodies: [null, "a"],
    wrongQueries: ["text=a", "text=/a"],
    elsewhere: 201,
  },
  {
    route: `PATCH ${ROOM}/doc`,
    needs: "write",
    body: [{ op: "add", path: "/a", value: 1 }],
    wrongBodies: [{}, [{ op: "fly", path: "/a" }], [{ op: "add", path: "a", value: 1 }], [{ op: "add", path: "/a" }]],
  },
  { route: `GET ${ROOM}/yjs`, needs: "read", wrongQueries: ["revision=1.5"] },
  {
    route: `POST ${ROOM}/yjs`,
    needs: "write",
    body: Y.encodeStateAsUpdate(richDocument()),
    wrongBodies: [{}],
    elsewhere: 200,
  },
  {
    route: `POST ${ROOM}/fork`,
    needs: "read",
    body: { to: "scratch/copy" },
    wrongBodies: [
      {},
      { to: "board/*" },
      { to: "scratch/a", revision: -1 },
      { to: "scratch/a", secret: "only for sessions" },
    ],
  },
  {
    route: `POST ${ROOM}/merge`,
    needs: "write",
    body: { from: "board/confidential" },
    wrongBodies: [{}, { from: "" }],
  },

  { route: `GET ${ROOM}/history`, needs: "write", wrongQueries: ["before=yesterday", "limit=1001"] },
  {
    route: `POST ${ROOM}/versions`,
    needs: "write",
    body: { label: "Final" },
    wrongBodies: [{}, { label: "" }, { label: "a\0" }],
  },
  { route: `POST ${ROOM}/restore`, needs: "write", body: { revision: 1 }, wrongBodies: [{}, { revision: "1" }] },

  {
    route: "POST /v1/sessions/{code}/invites",
    needs: "write",
    body: {},
    wrongBodies: [{ access: "watch" }, { expiresInSeconds: 0 }],
  },
  {
    route: "PUT /v1/sessions/{code}/secret",
    needs: "write",
    body: { secret: "open sesame" },
    wrongBodies: [{}, { secret: 7 }],
  },
  { route: "GET /v1/sessions/{code}/members", needs: "read" },
];
