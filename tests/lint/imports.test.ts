import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkImports } from "../../scripts/imports/check.ts";
import type { Layers, Layout } from "../../scripts/imports/layout.ts";

type Files = Record<string, string>;

const manifest = (name: string, rest = "") => `[package]\nname = "${name}"\nedition = "2024"\n${rest}`;

/** The faults of a project with one crate, `app`, in `src`, and TypeScript in `web`. */
function faultsOf(files: Files, layout: Partial<Layout> = {}): string[] {
  const root = mkdtempSync(join(tmpdir(), "coroom-imports-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const project = { "Cargo.toml": manifest("app", "[workspace]"), "src/lib.rs": "", "web/main.ts": "", ...files };
  for (const [file, content] of Object.entries(project)) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), content);
  }
  const plain = { crates: { rows: [["app"]] }, soleUsers: {}, typescript: ["web"], layers: {} };
  return checkImports(root, { ...plain, ...layout });
}

const headlinesOf = (files: Files, layout?: Partial<Layout>) =>
  faultsOf(files, layout).map((fault) => fault.split("\n")[0]);

describe("circles in Rust", () => {
  /** `b` imports `a`, so any import of `b` by `a` closes a circle. */
  const crate = (a: string, root = ""): Files => ({
    "src/lib.rs": `mod a; mod b; ${root}`,
    "src/a.rs": `pub struct A;\n${a}`,
    "src/b.rs": "use crate::a::A; pub struct B; pub fn run() {} #[macro_export] macro_rules! shout { () => {} }",
  });
  const CIRCLE = ["import circle: src/a → src/b → src/a"];

  test("a circle is reported with the file and line of each step", () => {
    expect(faultsOf(crate("use crate::{\n  b::B,\n};\nfn f(_: B) {}"))).toEqual([
      [
        "import circle: src/a → src/b → src/a",
        "  src/a imports src/b",
        "    src/a.rs:3  crate::b::B",
        "  src/b imports src/a",
        "    src/b.rs:1  crate::a::A",
      ].join("\n"),
    ]);
  });

  test.each([
    ["nested braces", "use {std::fmt, crate::{b::{self as other, B}}};"],
    ["super", "use super::b::B;"],
    ["self", "use self::super::b::B;"],
    ["a glob", "use crate::b::*;"],
    ["a `use` in a function", "fn f() { use crate::b::run; }"],
    ["a call", "fn f() { crate::b::run() }"],
    ["a type argument", "fn f() { Vec::<crate::b::B>::new(); }"],
    ["an `impl`", "impl super::b::B {}"],
    ["a macro's argument", 'fn f() { println!("{:?}", crate::b::run()) }'],
    ["a macro's body", "macro_rules! m { () => { $crate::b::run() } }"],
    ["an exported macro", "fn f() { crate::shout!() }"],
    ["an attribute", "#[response(body = crate::b::B)] fn f() {}"],
    ["an inline module", "mod inner { use super::super::b::B; }"],
    ["code outside tests", "#[cfg(not(test))] use crate::b::B;"],
    ["code that a feature compiles as well as tests", '#[cfg(any(test, feature = "x"))] use crate::b::B;'],
    ["the item after a test's", "#[cfg(test)] fn t() {} use crate::b::B;"],
  ])("an import is seen in %s", (_, a) => {
    expect(headlinesOf(crate(a))).toEqual(CIRCLE);
  });

  test.each([
    ["a re-export", "use crate::B;", "pub use b::B;"],
    ["a renamed re-export", "fn f(_: crate::Other) {}", "pub use self::b::B as Other;"],
    ["a glob re-export", "use super::B;", "pub use b::*;"],
    ["a renamed module", "fn f() { crate::other::run() }", "use b as other;"],
    ["a type alias", "use super::Other;", "type Other = b::B;"],
    ["a glob of the parent's private imports", "use super::*; fn f(_: B) {}", "use b::B;"],
    ["two globs", "use super::*; fn f() { run() }", "use a::*; use b::*;"],
  ])("a circle cannot hide behind %s", (_, a, root) => {
    expect(headlinesOf(crate(a, root))).toEqual(CIRCLE);
  });

  test.each([
    ["comments", "// use crate::b::B;\n/* crate::b::run() */"],
    ["doc links", "/// See [`crate::b::B`].\nfn f() {}"],
    ["strings", 'fn f() { g("crate::b::B", r#"use crate::b::B;"#); m!("crate::b::B") }'],
    ["a test module", "#[cfg(test)]\n/// Tests.\nmod tests { use crate::b::B; }"],
    ["a test module in a file", "#[cfg(all(test, unix))] mod tests; #[cfg(any(test, fuzzing))] mod fuzzing;"],
    ["a module that marks itself as a test", "mod tests { #![cfg(test)] use crate::b::B; }"],
    ["a method for tests", "impl A { #[cfg(test)] fn f(_: crate::b::B) {} }"],
    ["another crate's module of the same name", "use other::b::B;"],
    ["a name that shadows a glob's", "use super::*; use other::B; fn f(_: B) {}"],
    ["variables, methods and variants", "use super::*; enum E { B } fn f(b: A) { b.run(); E::B; }"],
  ])("no import is seen in %s", (_, a) => {
    expect(faultsOf(crate(a, "use b::*;"))).toEqual([]);
  });

  test("children may use and extend what their parent defines, while the parent uses them", () => {
    const files = {
      "src/lib.rs": "mod room;",
      "src/room/mod.rs": "mod edits; mod log; pub struct Room(log::Log); pub use edits::Edit;",
      "src/room/edits.rs": "use super::{Room, log::Log}; pub struct Edit; impl Room {}",
      "src/room/log.rs": "use crate::room::Room; pub struct Log;",
    };
    expect(faultsOf(files)).toEqual([]);
  });

  test("a folder is one module to its siblings, at any depth", () => {
    const files = {
      "src/lib.rs": "mod top;",
      "src/top.rs": 'mod a; mod b; #[path = "elsewhere.rs"] mod c;',
      "src/top/a/mod.rs": "mod first; pub mod second;",
      "src/top/a/first.rs": "use crate::top::b::B;",
      "src/top/a/second.rs": "pub struct A;",
      "src/top/b.rs": "pub struct B(super::c::C);",
      "src/elsewhere.rs": "pub struct C(super::a::second::A);",
    };
    expect(headlinesOf(files)).toEqual(["import circle: src/top/a → src/top/b → src/top/c → src/top/a"]);
  });

  test("a file that does not parse is not passed over", () => {
    expect(() => faultsOf(crate("fn ) {"))).toThrow("src/a.rs:2 does not parse");
  });
});

describe("circles in TypeScript", () => {
  const project = (a: string): Files => ({ "web/a.ts": a, "web/b.ts": 'import "./a.js";' });

  test.each([
    ["an import", 'import { b } from "./b.js";'],
    ["an import of a type", 'import type { B } from "./b.ts";'],
    ["a re-export", 'export { b } from "./b";'],
    ["a re-export of every type", 'export type * from "./b.js";'],
    ["a dynamic import", 'export const load = () => import("./b.js");'],
    ["an import inside a type", 'export type A = import("./b.js").B;'],
  ])("%s closes a circle", (_, a) => {
    const [fault, ...others] = faultsOf(project(`// → é\n${a}`));
    expect(fault).toMatch(/^import circle: web\/a.ts → web\/b.ts → web\/a.ts\n.*web\/a.ts:2 .*web\/b.ts:1 /s);
    expect(others).toEqual([]);
  });

  test("comments, strings and packages close none", () => {
    expect(faultsOf(project('// import "./b.js";\nimport "b.js";\nconst text = `import "./b.js"`;'))).toEqual([]);
  });

  test("a folder is one module to its siblings", () => {
    const files = { "web/a/one.ts": 'import "../b.js";', "web/a/two.ts": "", "web/b.ts": 'import "./a/two.js";' };
    expect(headlinesOf(files)).toEqual(["import circle: web/a → web/b.ts → web/a"]);
  });

  test("the script of a component is read", () => {
    const component = '<p>import</p>\n<script\n  lang="ts">\nimport "./a.js";\n</script>';
    expect(faultsOf({ "web/a.ts": 'import "./B.vue";', "web/B.vue": component })).toEqual([
      expect.stringContaining("web/B.vue:4  ./a.js"),
    ]);
  });

  test("a file that does not parse is not passed over", () => {
    expect(() => faultsOf(project("import {"))).toThrow("web/a.ts does not parse");
  });
});

describe("layers", () => {
  const layers: Layers = {
    rows: [["doors"], ["gate", "router"], ["store"]],
    never: [
      { from: "gate", to: ["router"] },
      { from: "doors", to: ["router", "store"], except: ["router/outbox"] },
    ],
  };
  const check = ({ doors = "", gate = "", router = "", store = "", root = "" }, table = layers) => {
    const files = {
      "src/lib.rs": `mod doors; mod gate; mod router; mod store; ${root}`,
      "src/doors.rs": doors,
      "src/gate.rs": `pub struct Gate; ${gate}`,
      "src/router.rs": `pub struct Router; mod outbox { pub struct Outbox; } pub use outbox::Outbox; ${router}`,
      "src/store.rs": `pub struct Store; ${store}`,
    };
    return faultsOf(files, { layers: { src: table } });
  };

  test("imports may run down, along a row, and to an exception", () => {
    const doors = "use crate::{gate::Gate, router::Outbox};";
    expect(check({ doors, router: "use crate::{gate::Gate, store::Store};" })).toEqual([]);
  });

  test("an import may not run up", () => {
    expect(check({ store: "use crate::gate::Gate;" })).toEqual([
      "src: store imports gate, which is in a higher layer\n    src/store.rs:1  crate::gate::Gate",
    ]);
  });

  test("a forbidden import is caught though the rows allow it", () => {
    expect(check({ gate: "use crate::router::Router;" })).toEqual([
      "src: gate may never import router\n    src/gate.rs:1  crate::router::Router",
    ]);
  });

  test("a forbidden import cannot hide behind a layer in between", () => {
    expect(check({ doors: "use crate::gate::Store;", gate: "pub use crate::store::Store;" })).toEqual([
      "src: doors may never import store\n    src/doors.rs:1  crate::gate::Store",
    ]);
  });

  test("a new module must be placed", () => {
    expect(check({ root: "mod comments {}" })).toEqual(["src: comments is in no layer: give it a row"]);
  });

  test("the table may name nothing twice, and nothing that is missing", () => {
    const table = { rows: [...layers.rows, ["gate"]], never: [{ from: "gate", to: ["ruoter"] }] };
    expect(check({}, table)).toEqual([
      "src: gate is in the rows twice",
      "src: the layers name ruoter, which does not exist",
    ]);
  });

  test("TypeScript has layers too", () => {
    const files = { "web/room/text.ts": 'import type { Main } from "../main.js";' };
    expect(headlinesOf(files, { layers: { web: { rows: [["main.ts"], ["room"]] } } })).toEqual([
      "web: room imports main.ts, which is in a higher layer",
    ]);
  });
});

describe("crates", () => {
  const check = (app: string, document: string) => {
    const files = {
      "Cargo.toml": manifest("app", `${app}\n[workspace]\nmembers = ["document"]`),
      "document/Cargo.toml": manifest("document", document),
      "document/src/lib.rs": "",
    };
    return faultsOf(files, { crates: { rows: [["app"], ["document"]] }, soleUsers: { yrs: "document" } });
  };

  test("a crate may depend on a lower one, and its tests on anything", () => {
    const app = '[dependencies]\ndocument.path = "document"\n[dev-dependencies]\nyrs = "1"';
    expect(check(app, '[dependencies]\nyrs = "1"\n[dev-dependencies]\napp.path = ".."')).toEqual([]);
  });

  test("a crate may not depend on a higher one", () => {
    expect(check("", '[dependencies]\napp.path = ".."')).toEqual([
      "crates: document imports app, which is in a higher layer\n    document/Cargo.toml:5  app",
    ]);
  });

  test.each([
    ["plainly", '[dependencies]\nyrs = "1"'],
    ["under another name", '[dependencies]\ncrdt = { package = "yrs", version = "1", optional = true }'],
    ["on one target", "[target.'cfg(unix)'.dependencies]\nyrs = \"1\""],
  ])("no second crate may depend on yrs %s", (_, app) => {
    expect(check(app, "")).toEqual(["crates: only document may depend on yrs\n    Cargo.toml:5  yrs"]);
  });
});
