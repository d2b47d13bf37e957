import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { basename } from "node:path";

const READY_TIMEOUT_MS = 30_000;

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** A program that a test started, with all that it has printed. */
export class Child {
  stdout = "";
  stderr = "";
  /** Both streams, in the order of arrival. */
  output = "";
  /** Resolves once the program has ended and its output is complete. */
  readonly exited: Promise<Exit>;
  readonly #process: ChildProcess;

  constructor(command: string, args: string[], options: SpawnOptions = {}) {
    this.#process = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
    for (const stream of ["stdout", "stderr"] as const) {
      this.#process[stream]?.setEncoding("utf8").on("data", (text: string) => {
        this[stream] += text;
        this.output += text;
      });
    }
    this.#process.on("error", (error) => {
      this.output += `${error.message}\n`;
    });
    this.exited = new Promise((resolve) => this.#process.on("close", (code, signal) => resolve({ code, signal })));
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  /** Waits until the program has printed `pattern`. Fails, with its output, if it ends or stays silent instead. */
  printed(stream: "stdout" | "stderr", pattern: RegExp): Promise<RegExpMatchArray> {
    return new Promise((resolve, reject) => {
      const stopWatching = (): void => {
        clearTimeout(timer);
        this.#process[stream]?.off("data", check);
      };
      const check = (): void => {
        const match = this[stream].match(pattern);
        if (!match) return;
        stopWatching();
        resolve(match);
      };
      const fail = (what: string): void => {
        stopWatching();
        reject(new Error(`${basename(this.#process.spawnfile)} ${what} without printing ${pattern}:\n${this.output}`));
      };
      const timer = setTimeout(fail, READY_TIMEOUT_MS, `ran for ${READY_TIMEOUT_MS} ms`);
      this.#process[stream]?.on("data", check);
      void this.exited.then(({ code, signal }) => fail(`ended (${signal ?? code})`));
      check();
    });
  }

  /** Sends `signal`, unless the program has ended already, and waits for its end. */
  end(signal: NodeJS.Signals): Promise<Exit> {
    this.#process.kill(signal);
    return this.exited;
  }
}
