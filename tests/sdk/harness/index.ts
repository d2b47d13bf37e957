// What a test in tests/sdk needs besides tests/support, whose clients, links and providers work on this relay too.
//
// Awaiting anything, such as `room.flush()`, moves the clock as far as that takes. Three things stay real:
// - The system's time, by which the relay judges tokens, invites and status overrides, and limits HTTP presence.
// - Files, Web Crypto and other real work in the test itself: await those through `withClockStopped`.
// - The relay's own random choices, such as a room's epoch, or whether edits of one instant share a commit.
//
// Sockets have no buffer limit, so a reader that stalls is for tests/e2e.

export { advance, eventually, jumpWallClock, settle, withClockStopped } from "./clock.ts";
export { seedRandomness } from "./randomness.ts";
export { type Relay, startRelay } from "./relay.ts";
