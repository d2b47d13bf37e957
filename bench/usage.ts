// What processes cost, each with all its descendants. It is read from /proc, so it needs Linux.

import { existsSync, readdirSync, readFileSync } from "node:fs";

/** The unit of the CPU times in /proc. */
const TICK_MS = 10;

export type Pids = (number | undefined)[];

/** User and system time so far. A child that has ended is counted in its parent's figures. */
export function cpuMs(roots: Pids): number {
  return sum(family(roots).flatMap(({ fields }) => fields.slice(11, 15).map(Number))) * TICK_MS;
}

/** Exact where `cpuMs` moves in ticks, but without threads and children that have ended. For work of under a second. */
export function exactCpuMs(roots: Pids): number {
  const threads = family(roots).flatMap(({ pid }) =>
    list(`/proc/${pid}/task`).map((thread) => read(pid, `task/${thread}/schedstat`)),
  );
  return sum(threads.map((line) => Number(line.split(" ")[0]))) / 1e6;
}

/** Resident memory now. */
export function memoryMib(roots: Pids): number {
  return sum(family(roots).map(({ pid }) => statusMib(pid, "VmRSS")));
}

/** The peak resident memory of a process, plus that of its largest child. How many children are alive is chance. */
export function peakMib(root: Pids[number]): number {
  const [own = 0, ...children] = family([root]).map(({ pid }) => statusMib(pid, "VmHWM"));
  return own + Math.max(0, ...children);
}

/** The peak resident memory of a process alone. */
export function ownPeakMib(pid: Pids[number]): number {
  return pid === undefined ? 0 : statusMib(pid, "VmHWM");
}

function statusMib(pid: number, line: string): number {
  return Number(read(pid, "status").match(`${line}:\\s*(\\d+)`)?.[1] ?? 0) / 1024;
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

function list(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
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
