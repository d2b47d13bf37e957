import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Child } from "../../support/child.ts";
import { listeningPort } from "../../support/relay.ts";
import { closedList, type Describe } from "../report.ts";

export interface Schema {
  $ref?: string;
  type?: string | string[];
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  additionalProperties?: Schema | boolean;
  propertyNames?: Schema;
  enum?: unknown[];
  oneOf?: Schema[];
  anyOf?: Schema[];
  allOf?: Schema[];
  [keyword: string]: unknown;
}

interface Body {
  required?: boolean;
  content?: Record<string, { schema?: Schema }>;
  headers?: Record<string, { schema?: Schema }>;
}

export interface Operation {
  operationId?: string;
  tags?: string[];
  security?: object[];
  parameters?: { name: string; in: string; required?: boolean; schema?: Schema }[];
  requestBody?: Body;
  responses: Record<string, Body>;
}

export interface OpenApi {
  openapi: string;
  security?: object[];
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema>; securitySchemes?: Record<string, object> };
}

const PROSE = ["description", "title", "example", "examples"];

export async function readHttp(binary: string): Promise<Describe> {
  const facts = httpFacts(await openApiOf(binary));
  return () => facts;
}

/** Starts a relay binary for as long as it takes to fetch its `/openapi.json`. */
export async function openApiOf(binary: string): Promise<OpenApi> {
  const folder = mkdtempSync(join(tmpdir(), "coroom-openapi-"));
  const relay = new Child(binary, ["serve", "--listen", "127.0.0.1:0"], { cwd: folder, env: {} });
  try {
    return await (await fetch(`http://127.0.0.1:${await listeningPort(relay)}/openapi.json`)).json();
  } finally {
    await relay.end("SIGKILL");
    rmSync(folder, { recursive: true });
  }
}

/** All of the document but its prose. Operation ids and schema names count, because generated clients use them. */
export function httpFacts({ openapi, security, paths, components }: OpenApi): string[] {
  const facts = [
    `openapi is ${openapi.split(".", 2).join(".")}`,
    ...Object.entries(components.securitySchemes ?? {}).map(
      ([name, how]) => `security ${name}: ${JSON.stringify(how)}`,
    ),
  ];
  const sent = new Set<string>();

  /** `isSent` says that a client writes the value, which therefore cannot gain a required member. */
  function text(path: string, schema: Schema = {}, isSent: boolean): string {
    const { $ref, type, properties, required = [], items, additionalProperties, propertyNames, ...rest } = schema;
    const { enum: values = [], oneOf, anyOf, allOf, ...constraints } = rest;
    const parts = [type ?? []].flat().sort().join(" | ");
    const name = $ref?.split("/").pop();
    if (name && isSent && !sent.has(name)) {
      sent.add(name);
      write(name, components.schemas[name], true);
    }
    for (const [key, member] of Object.entries(properties ?? {})) {
      write(`${path}.${key}`, member, isSent, !required.includes(key));
    }
    if (properties && isSent) facts.push(`${path} requires ${closedList(required)}`);
    if (items) write(`${path}[]`, items, isSent);
    if (propertyNames) write(`${path} keys`, propertyNames, isSent);
    if (typeof additionalProperties === "object") write(`${path}.*`, additionalProperties, isSent);
    facts.push(...values.map((value) => `${path} can be ${JSON.stringify(value)}`));

    const combined = (cases: Schema[] = [], operator: string) =>
      cases.map((each, index) => text(`${path}(${index + 1})`, each, isSent)).join(operator);
    const limits = Object.entries(constraints).filter(([keyword]) => !PROSE.includes(keyword));
    const words = [
      name,
      parts,
      combined(oneOf ?? anyOf, " | "),
      combined(allOf, " & "),
      values.length > 0 && "of a list",
      additionalProperties === false && "closed",
      ...limits.map(([keyword, value]) => `${keyword} ${JSON.stringify(value)}`).sort(),
    ];
    return words.filter(Boolean).join(", ") || "anything";
  }

  function write(path: string, schema: Schema | undefined, isSent: boolean, optional = false): void {
    facts.push(`${path}${optional ? "?" : ""}: ${text(path, schema, isSent)}`);
  }

  function writeOperation(route: string, operation: Operation): void {
    const { operationId, tags = [], parameters = [], requestBody, responses } = operation;
    const required = parameters.filter((each) => each.required).map((each) => `${each.in} ${each.name}`);
    facts.push(
      `${route} has the id ${operationId}`,
      `${route} requires ${closedList(requestBody?.required ? [...required, "a body"] : required)}`,
      ...tags.map((tag) => `${route} has the tag ${tag}`),
    );
    const ways = (operation.security ?? security ?? []).map((way) => closedList(Object.keys(way)));
    facts.push(...(ways.length > 0 ? ways : ["nothing"]).map((way) => `${route} is secured by ${way}`));
    for (const each of parameters) write(`${route} ${each.in} ${each.name}`, each.schema, true, !each.required);
    for (const [media, { schema }] of Object.entries(requestBody?.content ?? {})) {
      write(`${route} takes ${media}`, schema, true);
    }
    for (const [status, { content, headers = {} }] of Object.entries(responses)) {
      const answer = `${route} answers ${status}`;
      if (!content) facts.push(answer);
      for (const [media, { schema }] of Object.entries(content ?? {})) write(`${answer} ${media}`, schema, false);
      for (const [header, { schema }] of Object.entries(headers)) write(`${answer} header ${header}`, schema, false);
    }
  }

  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, operation] of Object.entries(methods))
      writeOperation(`${path} ${method.toUpperCase()}`, operation);
  }
  for (const [name, schema] of Object.entries(components.schemas)) write(name, schema, false);
  return facts;
}
