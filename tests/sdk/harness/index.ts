// What a test in tests/sdk needs besides tests/support, whose clients, links and providers work on this relay too.

export { advance, eventually, settle, withClockStopped } from "./clock.ts";
export { seedRandomness } from "./randomness.ts";
export { type Relay, startRelay } from "./relay.ts";
