import type { Pids } from "../usage.ts";
import type { Dialect } from "./dialects.ts";

/** A running server, as a bare client needs it. */
export interface Server {
  pid(): number | undefined;
  /** Its other processes, which count for CPU but not for memory. */
  database: Pids;
  /** For a room that has to be made before it is joined. */
  create?(room: string): Promise<void>;
  dialect(room: string, user: string): Promise<Dialect>;
  /** Restarts it once these rooms are stored, so that none is in memory. Absent if it stores nothing. */
  restart?(rooms: string[]): Promise<void>;
}
