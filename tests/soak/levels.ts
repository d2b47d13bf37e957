import { readdirSync, readFileSync } from "node:fs";
import loadedWasm from "../../npm/wasm/full.js";
import { scrape } from "../support/metrics.ts";
import type { Database } from "../support/postgres.ts";
import type { Relay } from "../support/relay.ts";

/** What a leak would raise. */
export type Levels = Record<"memoryKiB" | "tasks" | "descriptors" | "wasmKiB", number>;

/** Reads the relay's levels, from Linux's `/proc` and from its metrics, and this process's wasm heap. */
export async function measure(relay: Relay, database: Database): Promise<Levels> {
  const tasks = (await scrape(relay)).find(({ name }) => name === "coroom_tasks");
  if (!tasks) throw new Error("the relay's metrics lack coroom_tasks: build it again");
  // The pool keeps as many connections as its busiest moment needed, up to a bound.
  const { length: pooled } = await database.query(
    "SELECT 1 FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()",
  );
  // Once the SDK has loaded the module, the bindings give that instance and ignore their argument.
  const { memory } = await loadedWasm({ module_or_path: new Uint8Array() });
  return {
    // Resident pages of the binary itself come and go with the page cache.
    memoryKiB: Number(readFileSync(`/proc/${relay.pid}/status`, "utf8").match(/RssAnon:\s*(\d+)/)?.[1]),
    tasks: tasks.value,
    descriptors: readdirSync(`/proc/${relay.pid}/fd`).length - pooled,
    wasmKiB: memory.buffer.byteLength / 1024,
  };
}

/** The most that still counts as `level`. An allocator keeps some of what is freed, and wasm memory never shrinks. */
export function ceilingOf(level: Levels): Levels {
  return { ...level, memoryKiB: level.memoryKiB + 3072, wasmKiB: level.wasmKiB + 256 };
}

/** The names of the levels that are over their ceiling, or could not be read. */
export function over(levels: Levels, ceiling: Levels): string[] {
  return (Object.keys(levels) as (keyof Levels)[]).filter((name) => !(levels[name] <= ceiling[name]));
}
