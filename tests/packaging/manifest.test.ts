import { readFileSync } from "node:fs";
import { join } from "node:path";
import { API, SymbolFlags } from "typescript/sync";
import { expect, inject, test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { defer } from "../support/cleanup.ts";
import { run, tool } from "./commands.ts";

const [project, tarball] = [inject("project"), inject("tarball")];
const { exports } = JSON.parse(readFileSync(join(project, "node_modules/coroom/package.json"), "utf8")) as {
  exports: Record<string, { types?: string }>;
};
/** The rest are files to serve: the raw WebAssembly and the ready-made bundle. */
const modules = Object.entries(exports).flatMap(([entry, { types }]) => (types ? [{ entry, types }] : []));

test("publint finds nothing wrong", async () => {
  expect(await run(project, tool(project, "publint"), ["run", tarball, "--strict"])).not.toMatch(/Errors|Warnings/);
});

test("every entry point's types are right, for Node's ES modules and for bundlers", async () => {
  const flags = [
    "--profile",
    "esm-only",
    "--no-definitely-typed",
    "--entrypoints",
    ...modules.map(({ entry }) => entry),
  ];
  expect(await run(project, tool(project, "attw"), [tarball, ...flags])).toContain("coroom/react");
});

test("every export has a doc comment", () => {
  const api = new API({ cwd: checkout });
  defer(() => api.close());
  const roots = modules.map(({ types }) => join(project, "node_modules/coroom", types));
  const program = api.createProgram(roots, { skipLibCheck: true, types: [] });
  const { checker } = program.getProject();

  const comments = roots.flatMap((root) => {
    const module = checker.getSymbolOfSourceFile(root);
    if (!module) throw new Error(`${root} is not a module`);
    return checker.getExportsOfModule(module).map((symbol) => {
      const declared = symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      return { name: symbol.name, comment: checker.getDocumentationCommentOfSymbol(declared) };
    });
  });
  expect(comments.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["createClient", "useDoc", "bindYDoc", "Room"]),
  );
  expect(comments.filter(({ comment }) => comment.trim() === "").map(({ name }) => name)).toEqual([]);
});
