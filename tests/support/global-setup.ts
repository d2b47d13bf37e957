import { endFile } from "./cleanup.ts";
import { SHARED_POSTGRES, startPostgres } from "./postgres.ts";

/** Starts the Postgres that the whole run shares. Test processes inherit its address. */
export default async function setup(): Promise<() => Promise<void>> {
  process.env[SHARED_POSTGRES] = (await startPostgres()).url;
  return () => endFile(false);
}
