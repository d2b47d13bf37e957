import { setTimeout as sleep } from "node:timers/promises";

/** Calls `act` at an even rate, and makes up for the calls that a busy moment has held back. */
export async function pace(perSecond: number, seconds: number, act: () => void): Promise<void> {
  const [start, total] = [performance.now(), perSecond * seconds];
  for (let done = 0; done < total; await sleep(1)) {
    const due = Math.min(total, ((performance.now() - start) * perSecond) / 1000);
    for (; done < due; done++) act();
  }
}

/** Gives whether `condition` came to hold within the time. */
export async function cameTrue(condition: () => boolean, ms: number): Promise<boolean> {
  for (const giveUp = performance.now() + ms; !condition(); await sleep(2)) {
    if (performance.now() > giveUp) return false;
  }
  return true;
}
