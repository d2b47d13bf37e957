// Vitest runs this before each file. Importing the clock and the randomness replaces their globals.

import { createClient } from "coroom";
import { beforeEach, expect } from "vitest";
import { settle } from "./clock.ts";
import { memory, memoryFetch } from "./network.ts";
import { seedRandomness } from "./randomness.ts";

globalThis.fetch = memoryFetch;
expect.poll = () => {
  throw new Error("expect.poll waits in real time: use `eventually` from tests/sdk/harness");
};

// Loading the wasm takes real time, during which a test's clock would run on.
const client = createClient({ url: "http://memory.invalid", user: { id: "setup" }, WebSocket: memory.WebSocket });
await client.sessions.recent();
await client.close();

beforeEach(async ({ task }) => {
  // The clock runs on between tests, and may be in the middle of a step.
  await settle();
  seedRandomness(task.fullName);
});
