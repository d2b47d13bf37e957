// What processes cost, each with all its descendants. It is read from /proc, so it needs Linux.

import { readdirSync, readFileSync } from "node:fs";

/** The unit of the CPU times in /proc. */
const TICK_MS = 10;

export type Pids = (number | undefined)[];

/** User and system time so far. A child that has ended is counted in its parent's figures. */
export function cpuMs(roots: Pids): number {
  return sum(family(roots).flatMap(({ fields }) => fields.slice(11, 15).map(Number))) * TICK_MS;
}

/** Resident memory, now or at each process's peak. */
export function memoryMib(roots: Pids, when: "now" | "peak" = "now"): number {
  const line = when === "now" ? /VmRSS:\s*(\d+)/ : /VmHWM:\s*(\d+)/;
  return sum(family(roots).map(({ pid }) => Number(read(pid, "status").match(line)?.[1] ?? 0))) / 1024;
}

/** `fields` are those of `stat` after the command's name, which may hold spaces. */
function family(roots: Pids): { pid: number; fields: string[] }[] {
  const all = readdirSync("/proc")
    .map(Number)
    .filter(Boolean)
    .map((pid) => ({
      pid,
      fields: read(pid, "stat")
        .replace(/^.*\) /s, "")
        .split(" "),
    }));
  const found = all.filter(({ pid }) => roots.includes(pid));
  if (found.length < roots.length) throw new Error("a process that is being measured has ended");
  for (const { pid } of found) found.push(...all.filter(({ fields }) => Number(fields[1]) === pid));
  return found;
}

/** Empty for a process that has just ended. */
function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
