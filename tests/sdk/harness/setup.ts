// Vitest runs this before each file. The clock comes first, since libraries keep the `Date.now` that they find.

import "./clock.ts";
import { createClient } from "coroom";
import { beforeEach, expect } from "vitest";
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

beforeEach(({ task }) => seedRandomness(task.fullName));
