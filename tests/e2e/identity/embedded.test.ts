import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Client, createClient } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { Child } from "../../support/child.ts";
import { defer } from "../../support/cleanup.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { listeningPort, relayBinary } from "../../support/relay.ts";
import { until } from "../../support/until.ts";

let helpDesk: Child;
let origin: string;

function startHelpDesk(env = {}): Child {
  // Cargo puts examples beside the relay: `cargo build -p coroom-relay --examples`.
  const example = join(dirname(relayBinary()), "examples/embedded");
  const child = new Child(example, [], { cwd: temporaryFolder("embedded"), env: { PORT: "0", ...env } });
  defer(() => child.end("SIGKILL"));
  return child;
}

beforeAll(async () => {
  helpDesk = startHelpDesk();
  origin = `http://127.0.0.1:${await listeningPort(helpDesk)}`;
});

async function signIn(user: string): Promise<string> {
  return (await fetch(`${origin}/sign-in/${user}`, { method: "POST" })).text();
}

function clientWith(token: string): Client {
  const client = createClient({ url: `${origin}/collab`, token, WebSocket: WebSocket as never });
  defer(() => client.close({ force: true }));
  return client;
}

test("a relay without workers says so when it starts", () => {
  expect(helpDesk.output).toContain("this relay has no workers");
});

test("the application's own sign-in opens the relay under its prefix, by socket and by HTTP", async () => {
  const room = await clientWith(await signIn("cleo")).join("ticket/1");
  room.rootText("report").insert(0, "It is on fire");
  await room.flush();

  const headers = { authorization: `Bearer ${await signIn("ada")}` };
  const response = await fetch(`${origin}/collab/v1/rooms/ticket/1/doc`, { headers });

  expect(await response.json()).toMatchObject({ texts: { report: "It is on fire" } });
});

test("given a relay binary as its worker it builds documents there, and any other program stops its start", async () => {
  const [wrapper, calls] = ["wrapper", "calls"].map((name) => join(temporaryFolder("worker"), name));
  writeFileSync(wrapper, `#!/bin/sh\necho "$1" >>'${calls}'\nexec '${relayBinary()}' "$@"\n`, { mode: 0o755 });
  const capped = `http://127.0.0.1:${await listeningPort(startHelpDesk({ COROOM_WORKER: wrapper }))}`;
  const token = await (await fetch(`${capped}/sign-in/ada`, { method: "POST" })).text();

  const request = { method: "PUT", headers: { authorization: `Bearer ${token}` }, body: '{"title":"Fire"}' };
  expect((await fetch(`${capped}/collab/v1/rooms/ticket/1/doc`, request)).status).toBe(201);
  expect(readFileSync(calls, "utf8")).toBe("--version\nworker\n");

  const mistaken = startHelpDesk({ COROOM_WORKER: process.execPath });
  expect((await mistaken.exited).code).toBe(1);
  expect(mistaken.stderr).toContain("is not coroom-relay 0.");
});

test("its Authorizer keeps strangers out, and customers to their own tickets", async () => {
  await expect(clientWith("made-up").join("ticket/1")).rejects.toMatchObject({ code: "unauthenticated" });
  await expect(clientWith(await signIn("cleo")).join("ticket/2")).rejects.toMatchObject({ code: "forbidden" });
  expect((await clientWith(await signIn("ada")).join("ticket/2")).access.get()).toBe("write");
});

test("its VisibilityPolicy hides supervisors from customers, and closes the staff's lounge to them", async () => {
  const cleo = clientWith(await signIn("cleo"));
  const asCustomer = await cleo.join("ticket/1");
  await clientWith(await signIn("sam")).join("ticket/1");
  const asStaff = await clientWith(await signIn("ada")).join("ticket/1");

  const seen = await until(asCustomer.presence.users, (users) => users.some((user) => user.userId === "ada"));

  expect(seen.map((user) => user.userId)).toEqual(["cleo", "ada"]);
  expect(asStaff.presence.users.get().map((user) => user.userId)).toEqual(["cleo", "sam", "ada"]);
  expect((await cleo.join("lounge/everyone")).access.get()).toBe("join");
  await expect(cleo.join("lounge/staff")).rejects.toMatchObject({ code: "forbidden" });
});

test("it shuts the relay down and ends cleanly on Ctrl-C", async () => {
  await clientWith(await signIn("ada")).join("ticket/1");

  expect(await helpDesk.end("SIGINT")).toEqual({ code: 0, signal: null });
});
