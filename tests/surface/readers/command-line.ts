import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { closedList, type Describe } from "../report.ts";

/** The documented variables that have no flag, so `--help` does not list them. Most are read by libraries. */
const VARIABLES_WITHOUT_FLAGS = [
  "OTEL_SERVICE_NAME",
  "OTEL_TRACES_SAMPLER",
  "OTEL_TRACES_SAMPLER_ARG",
  "RUST_LOG",
  "SSL_CERT_FILE",
];

/** Gives the text of `--help` for a command, or for the program when the list is empty. */
export type Help = (command: string[]) => string;

/** Reads the commands, flags, defaults and variables of a relay binary. */
export function readCommandLine(binary: string): Describe {
  const program = readFileSync(binary);
  const variables = VARIABLES_WITHOUT_FLAGS.filter((name) => program.includes(name));
  const facts = [...commandFacts(helpOf(binary)), ...variables.map((name) => `coroom-relay knows $${name}`)];
  return () => facts;
}

export function helpOf(binary: string): Help {
  // Lines must not be wrapped, and the help would show the values of the caller's own variables.
  return (command) => execFileSync(binary, [...command, "--help"], { encoding: "utf8", env: { COLUMNS: "10000" } });
}

/** Descriptions and the names of values are left out: they are prose, which no script depends on. */
export function commandFacts(help: Help, command: string[] = []): string[] {
  const name = command.join(" ") || "coroom-relay";
  const text = help(command);
  const usage = text.match(/^Usage: .*/m)?.[0];
  if (!usage) throw new Error(`the help of ${name} has no usage line:\n${text}`);

  const options = [...text.matchAll(/^(?: {2}(-\w), | {6})(--[\w-]+)( <\S+>)?(.*(?:\n(?: {8}.*)?$)*)/gm)];
  const positionals = [...text.matchAll(/^ {2}(<[A-Z_]+>|\[[A-Z_]+\])(.*(?:\n(?: {8}.*)?$)*)/gm)];
  const required = [
    ...(usage.match(/--[\w-]+/g) ?? []),
    ...positionals.flatMap(([, value], index) => (value?.startsWith("<") ? `argument ${index + 1}` : [])),
  ];
  const listed = text.match(/^Commands:\n((?: .*\n)+)/m)?.[1] ?? "";
  const commands = [...listed.matchAll(/^ {2}(\S+)/gm)].flatMap(([, word]) => (word && word !== "help" ? word : []));
  return [
    `${name} requires ${closedList(required)}`,
    ...positionals.flatMap(([, , rest = ""], index) => argumentFacts(`${name} argument ${index + 1}`, true, rest)),
    ...options.flatMap(([, short, long, value, rest = ""]) => [
      ...argumentFacts(`${name} ${long}`, value !== undefined, rest),
      ...(short ? [`${name} ${long} can be written ${short}`] : []),
    ]),
    ...commands.flatMap((word) => [`${name} has the command ${word}`, ...commandFacts(help, [...command, word])]),
  ];
}

function argumentFacts(subject: string, takesValue: boolean, description: string): string[] {
  // Clap quotes a default that has a space, so one with bare spaces is a part of the description.
  const fallback = description.match(/\[default: ("[^"]*"|[^\s\]]+)\]/)?.[1];
  const variable = description.match(/\[env: (\w+)/)?.[1];
  const choices = [
    ...(description.match(/\[possible values: (.*?)\]/)?.[1]?.split(", ") ?? []),
    ...[...(description.split("Possible values:")[1] ?? "").matchAll(/^ +- ([^\s:]+)/gm)].map(([, choice]) => choice),
  ];
  return [
    `${subject} is ${takesValue ? `a value, ${fallback ? `by default ${fallback}` : "with no default"}` : "a switch"}`,
    ...(variable ? [`${subject} can come from $${variable}`] : []),
    ...choices.map((choice) => `${subject} can be ${choice}`),
  ];
}
