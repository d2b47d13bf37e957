// A report is a sorted list of facts, one a line, each true on its own. So an addition only adds lines, and whatever
// would break a program takes a line away: a list that must not grow is one line.

const UNRELEASED = "+ ";

/**
 * Gives the facts about one part of the surface. A type for which `isNamed` is false is described where it is used, as
 * a type that is not exported always is.
 */
export type Describe = (isNamed: (type: string) => boolean) => string[];

export interface Outcome {
  /** What the report's file should hold from now on. */
  report: string;
  /** Why the check fails, if it does. */
  fault?: string;
}

/** The facts that a report records of the newest release. */
export function releasedFacts(report: string): string[] {
  return report.split("\n").filter((line) => line !== "" && !line.startsWith(UNRELEASED));
}

export function allFacts(describe: Describe): string[] {
  return describe(() => true);
}

/** Compares a report with today's surface. An update records additions, and never drops a released fact. */
export function review(report: string, today: Describe, action: "check" | "update"): Outcome {
  const released = releasedFacts(report);
  // With only the release's names in use, exporting a type that had no name breaks no fact.
  const subjects = new Set(released.map(subjectOf));
  const facts = new Set(today((type) => subjects.has(type)));
  const broken = released.filter((fact) => !facts.has(fact));
  if (broken.length > 0) {
    const heading = "what was released has gone or changed. Put it back, and add the new beside it:";
    return { report, fault: [heading, ...difference(released, [...facts])].join("\n") };
  }
  const current = format(released, allFacts(today));
  if (action === "update" || current === report) return { report: current };
  const heading = "the report is out of date. Run `npm run surface`, and commit the result:";
  return { report, fault: [heading, ...difference(report.split("\n"), current.split("\n"))].join("\n") };
}

function difference(before: string[], after: string[]): string[] {
  const only = (lines: string[], others: string[]) => lines.filter((line) => line !== "" && !others.includes(line));
  return [
    ...only(before, after).map((line) => `  was: ${line}`),
    ...only(after, before).map((line) => `  now: ${line}`),
  ];
}

export function format(released: string[], today: string[] = []): string {
  const isReleased = new Set(released);
  const facts = [...new Set([...released, ...today])].sort((one, other) => (sortKey(one) < sortKey(other) ? -1 : 1));
  const paragraphs = [...new Set(facts.map(subjectOf))].sort().map((subject) =>
    facts
      .filter((fact) => subjectOf(fact) === subject)
      .map((fact) => `${isReleased.has(fact) ? "" : UNRELEASED}${fact}\n`)
      .join(""),
  );
  return paragraphs.join("\n");
}

/** The fact that closes a list: one more name changes it. */
export function closedList(names: string[]): string {
  return names.length > 0 ? [...names].sort().join(", ") : "nothing";
}

/** The type, entry point, command or route that a fact begins with. */
function subjectOf(fact: string): string {
  return fact.match(/^[\w/{}-]*/)?.[0] ?? "";
}

/** Puts the fact that defines a thing before those about its parts. */
function sortKey(fact: string): string {
  return `${fact.replace(/\??: |(<.*>)? = | is /, "\0")}\0${fact}`;
}
