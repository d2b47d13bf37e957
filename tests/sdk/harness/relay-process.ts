// This end of the pipes to `server/examples/virtual_clock`, where `pipe.rs` describes the frames.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { checkout } from "../../../scripts/checkout.ts";
import { type ClockedRelay, clockedRelays, wake } from "./clock.ts";
import type { FarEnd } from "./network.ts";

const [OPEN, DATA, CLOSE, RUN] = [0, 1, 2, 3];
const HEADER_BYTES = 9;

export interface Settings {
  databaseUrl: string;
  secret: string;
  limits: Record<string, number>;
}

interface Frame {
  kind: number;
  /** A connection, or for `RUN` a number of milliseconds. */
  number: number;
  bytes: Buffer;
}

/** One run of the relay's program, from its start to its death. */
export class RelayProcess implements ClockedRelay {
  log = "";
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #exited: Promise<void>;
  readonly #clients = new Map<number, FarEnd>();
  #lastConnection = 0;
  #unsent: Buffer[] = [];
  #unparsed: Buffer = Buffer.alloc(0);
  readonly #undelivered: Frame[] = [];
  #running: { resolve(elapsedMs: number): void; reject(error: Error): void } | undefined;
  #killed = false;

  constructor(settings: Settings) {
    const program = resolve(checkout, process.env.CARGO_TARGET_DIR || "target", "debug/examples/virtual_clock");
    if (!existsSync(program)) throw new Error(`${program} is missing: run \`npm run test:sdk\``);
    this.#child = spawn(program, [JSON.stringify({ ...settings, now: Date.now() })]);
    this.#child.stdout.on("data", (bytes: Buffer) => this.#parse(bytes));
    this.#child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.log += text;
    });
    // A broken pipe is followed by "close", which reports it.
    this.#child.stdin.on("error", () => {});
    this.#exited = new Promise((resolve) => this.#child.on("close", () => resolve(this.#ended())));
  }

  get hasConnections(): boolean {
    return this.#clients.size > 0;
  }

  get hasInput(): boolean {
    return this.#unsent.length > 0;
  }

  /** Gives the relay's end of a new connection, unless it is not running. */
  accept(client: FarEnd): FarEnd | undefined {
    if (!clockedRelays.has(this)) return undefined;
    const id = ++this.#lastConnection;
    this.#clients.set(id, client);
    this.#send(OPEN, id);
    return {
      receive: (bytes) => this.#send(DATA, id, bytes),
      hangUp: () => {
        this.#clients.delete(id);
        this.#send(CLOSE, id);
      },
    };
  }

  run(limitMs: number): Promise<number> {
    if (this.#killed) return Promise.resolve(limitMs);
    this.#send(RUN, limitMs);
    this.#child.stdin.write(Buffer.concat(this.#unsent));
    this.#unsent = [];
    return new Promise((resolve, reject) => {
      this.#running = { resolve, reject };
    });
  }

  deliver(): void {
    for (const { kind, number, bytes } of this.#undelivered.splice(0)) {
      const client = this.#clients.get(number);
      if (kind === DATA) {
        client?.receive(bytes);
      } else {
        this.#clients.delete(number);
        client?.hangUp();
      }
    }
  }

  /** SIGKILL. Its connections break. */
  kill(): Promise<void> {
    this.#killed = true;
    clockedRelays.delete(this);
    this.#child.kill("SIGKILL");
    return this.#exited;
  }

  #send(kind: number, number: number, bytes: Buffer = Buffer.alloc(0)): void {
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeUInt8(kind, 0);
    header.writeUInt32LE(number, 1);
    header.writeUInt32LE(bytes.length, 5);
    this.#unsent.push(header, bytes);
    wake();
  }

  #parse(more: Buffer): void {
    let rest = Buffer.concat([this.#unparsed, more]);
    while (rest.length >= HEADER_BYTES) {
      const end = HEADER_BYTES + rest.readUInt32LE(5);
      if (rest.length < end) break;
      const frame = { kind: rest.readUInt8(0), number: rest.readUInt32LE(1), bytes: rest.subarray(HEADER_BYTES, end) };
      if (frame.kind === RUN) this.#running?.resolve(frame.number);
      else this.#undelivered.push(frame);
      rest = rest.subarray(end);
    }
    this.#unparsed = rest;
  }

  #ended(): void {
    clockedRelays.delete(this);
    for (const client of this.#clients.values()) client.hangUp();
    this.#clients.clear();
    if (this.#killed) this.#running?.resolve(0);
    else this.#running?.reject(new Error(`the relay ended by itself:\n${this.log}`));
  }
}
