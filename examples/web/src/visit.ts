import type { Client } from "coroom";
import type { BoardSession } from "./model.ts";
import type { Navigation } from "./start-screen.ts";

/** What the parts of the session screen work with. They stop when `signal` aborts. */
export interface Visit {
  client: Client;
  session: BoardSession;
  name: string;
  navigation: Navigation;
  signal: AbortSignal;
}
