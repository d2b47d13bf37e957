import type { Duplex } from "node:stream";

/** Past this the lane stops reading, so that the sender feels a slow or held link as it would a real one. */
const QUEUE_LIMIT_BYTES = 1024 * 1024;
/** A throttled lane delivers this much time's worth of bytes at once. */
const SLICE_MS = 20;

/** The state of one direction of a link, which all its connections share. */
export class Conditions {
  held = false;
  delayMs = 0;
  bitsPerSecond = Number.POSITIVE_INFINITY;
  /** When the bytes that the throttle has admitted so far will have crossed. */
  busyUntil = 0;
  deliveredBytes = 0;
}

interface Parcel {
  /** `null` is the end of the stream, which must not overtake the bytes before it. */
  data: Buffer | null;
  due: number;
  /** It has its place in the throttle's schedule. */
  admitted?: boolean;
}

/** Carries one direction of one connection, in order, under the link's conditions. */
export class Lane {
  queuedBytes = 0;
  readonly #from: Duplex;
  readonly #to: Duplex;
  readonly #conditions: Conditions;
  #queue: Parcel[] = [];
  #timer: NodeJS.Timeout | undefined;
  #severed = false;

  constructor(from: Duplex, to: Duplex, conditions: Conditions) {
    this.#from = from;
    this.#to = to;
    this.#conditions = conditions;
    from.on("data", (data: Buffer) => this.#accept(data));
    from.on("close", () => this.#accept(null));
    to.on("drain", () => this.advance());
    to.on("close", () => this.sever());
  }

  /** Loses what is queued and all that follows, the end of the stream too. */
  sever(): void {
    this.#severed = true;
    this.#queue = [];
    this.queuedBytes = 0;
    clearTimeout(this.#timer);
    this.#from.resume();
  }

  /** Delivers what the conditions allow now, and arranges to go on later. */
  advance(): void {
    clearTimeout(this.#timer);
    for (let next = this.#queue[0]; next; next = this.#queue[0]) {
      if (this.#conditions.held || this.#to.writableNeedDrain) break;
      const wait = next.due - performance.now();
      if (wait > 0) {
        this.#timer = setTimeout(() => this.advance(), Math.ceil(wait));
        break;
      }
      this.#queue.shift();
      if (!next.data) this.#to.end();
      else if (next.admitted || !Number.isFinite(this.#conditions.bitsPerSecond)) this.#deliver(next.data);
      else this.#admit(next.data, next.due);
    }
    if (this.queuedBytes > QUEUE_LIMIT_BYTES) this.#from.pause();
    else this.#from.resume();
  }

  #accept(data: Buffer | null): void {
    if (this.#severed) return;
    this.#queue.push({ data, due: performance.now() + this.#conditions.delayMs });
    this.queuedBytes += data?.length ?? 0;
    this.advance();
  }

  /** Puts `data` back at the front, with its first slice due when that would have crossed. */
  #admit(data: Buffer, due: number): void {
    const conditions = this.#conditions;
    const bytesPerMs = conditions.bitsPerSecond / 8000;
    const size = Math.min(data.length, Math.ceil(bytesPerMs * SLICE_MS));
    // Timers fire late. Letting a waiting slice start a little in the past keeps that from lowering the rate.
    const start = Math.max(conditions.busyUntil, due, performance.now() - SLICE_MS);
    conditions.busyUntil = start + size / bytesPerMs;
    if (size < data.length) this.#queue.unshift({ data: data.subarray(size), due });
    this.#queue.unshift({ data: data.subarray(0, size), due: conditions.busyUntil, admitted: true });
  }

  #deliver(data: Buffer): void {
    this.queuedBytes -= data.length;
    this.#conditions.deliveredBytes += data.length;
    this.#to.write(data);
  }
}
