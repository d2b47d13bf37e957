import type { Http } from "./http.js";
import type { MyStatus, StatusOverride, UserStatus } from "./resources.js";

/** The most users that the relay answers for at once. */
const BATCH = 200;

/** Users' status, apart from any room. */
export interface ServerStatus {
  /** The caller's own. */
  mine(): Promise<MyStatus>;
  /** Chooses the caller's status until a time: at most, and by default, seven days ahead. */
  set(status: StatusOverride, options?: { until?: Date }): Promise<MyStatus>;
  /** Goes back to the automatic status. */
  clear(): Promise<MyStatus>;
  /** Keeps the caller online without a socket. `idleSeconds` is how long ago they last did anything. */
  poll(options?: { idleSeconds?: number }): Promise<MyStatus>;
  /** Another user's. One who is unknown, or hidden from the caller, is offline. */
  get(userId: string): Promise<UserStatus>;
  /** Any number of users', in the order asked for. */
  getMany(userIds: readonly string[]): Promise<UserStatus[]>;
}

/** The status routes. */
export function statusRoutes(http: Http): ServerStatus {
  const [my, users] = [
    ["presence", "my"],
    ["presence", "users"],
  ] as const;

  return {
    mine: () => http.json("GET", my),
    set: (status, { until } = {}) => http.json("PUT", my, { json: { status, untilUtc: until } }),
    clear: () => http.json("DELETE", [...my, "override"]),
    poll: (json) => http.json("POST", [...my, "poll"], { json }),
    get: (userId) => http.json("GET", [...users, userId]),
    async getMany(userIds) {
      const found: UserStatus[] = [];
      for (let start = 0; start < userIds.length; start += BATCH) {
        const json = { userIds: userIds.slice(start, start + BATCH) };
        found.push(...(await http.json<{ users: UserStatus[] }>("POST", [...users, "batch"], { json })).users);
      }
      return found;
    },
  };
}
