import { plain } from "./snapshot.js";
import { isContainer, shown } from "./tree.js";

/** Deeper than any document, so only a value that contains itself gets here. */
const DEEPEST = 600;

/** A string that is the same for values that read the same. It takes nodes and the application's own values alike. */
export function fingerprint(value: unknown): string {
  const ancestors: unknown[] = [];
  const write = (given: unknown): string => {
    const part = isContainer(given) ? plain(given) : shown(given);
    if (typeof part !== "object" || part === null)
      return typeof part === "string" ? JSON.stringify(part) : String(part);
    if (ArrayBuffer.isView(part)) return `<${part}>`;
    if (ancestors.length > DEEPEST || ancestors.includes(part)) return "…";
    ancestors.push(part);
    const entries = Object.entries(part).filter(([, item]) => item !== undefined);
    const members = entries.map(([key, item]) => `${JSON.stringify(key)}:${write(item)}`);
    ancestors.pop();
    return Array.isArray(part) ? `[${members}]` : `{${members.sort()}}`;
  };
  return write(value);
}
