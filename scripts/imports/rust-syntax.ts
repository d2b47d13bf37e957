// Parses a crate into its modules: what each defines, what it brings in with `use`, and every path that it writes.
// Code that only tests or fuzzing compile is left out.

import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, posix } from "node:path";
import treeSitter, { type Node } from "@vscode/tree-sitter-wasm";
import type { ModuleName } from "./graph.ts";

export interface RustModule {
  name: ModuleName;
  parent?: RustModule;
  children: Map<string, RustModule>;
  /** The names of the items that the module defines, each with whether it has a `pub` of any kind. */
  items: Map<string, boolean>;
  aliases: Alias[];
  paths: WrittenPath[];
}

/** A name that stands for a path, from a `use` or a `type`. A glob has the name `*`. */
export interface Alias {
  name: string;
  segments: string[];
  isPublic: boolean;
}

export interface WrittenPath {
  segments: string[];
  file: string;
  line: number;
}

/** Where in a crate the parser is. */
interface Place {
  root: string;
  module: RustModule;
  file: string;
  /** Where the files of the module's children lie. */
  folder: string;
}

await treeSitter.Parser.init();
const grammar = createRequire(import.meta.url).resolve("@vscode/tree-sitter-wasm/wasm/tree-sitter-rust.wasm");
const parser = new treeSitter.Parser().setLanguage(await treeSitter.Language.load(grammar));

/** Parses the crate whose `lib.rs` is in `folder`, and returns its root module. */
export function parseCrate(root: string, folder: string): RustModule {
  const module = newModule(folder);
  readFile({ root, module, file: `${folder}/lib.rs`, folder });
  return module;
}

function newModule(name: ModuleName, parent?: RustModule): RustModule {
  return { name, parent, children: new Map(), items: new Map(), aliases: [], paths: [] };
}

function readFile(place: Place): void {
  const tree = parser.parse(readFileSync(join(place.root, place.file), "utf8"));
  if (!tree || tree.rootNode.hasError) {
    const line = (tree?.rootNode.descendantsOfType("ERROR")[0]?.startPosition.row ?? 0) + 1;
    throw new Error(`${place.file}:${line} does not parse`);
  }
  readBody(tree.rootNode, place);
  tree.delete();
}

function readBody(body: Node, place: Place): void {
  const tokens: Node[] = [];
  for (const { node, attributes } of compiledChildren(body)) {
    define(node, attributes, place.module);
    readNode(node, attributes, place, tokens);
  }
  for (const { segments, start } of pathsAmong(tokens)) notePath(segments, start, place);
}

function childrenOf(node: Node): Node[] {
  return node.children.filter((child): child is Node => child !== null && !child.type.endsWith("_comment"));
}

/** The children of a node with their attributes, but for those that only tests compile. */
function compiledChildren(parent: Node): { node: Node; attributes: Node[] }[] {
  const children = [];
  let attributes: Node[] = [];
  for (const node of childrenOf(parent)) {
    if (node.type === "inner_attribute_item" && isForTests(node)) return [];
    if (node.type === "attribute_item") {
      attributes.push(node);
      continue;
    }
    if (!attributes.some(isForTests)) children.push({ node, attributes });
    attributes = [];
  }
  return children;
}

function isForTests(attribute: Node): boolean {
  const [name, condition] = childrenOf(attribute.namedChild(0) ?? attribute);
  return name?.text === "cfg" && condition !== undefined && needTests(condition).every(Boolean);
}

/** For each condition in a `cfg`'s parentheses, whether it can hold only under tests or fuzzing. */
function needTests(conditions: Node): boolean[] {
  const names = childrenOf(conditions).filter((node) => node.type === "identifier");
  return names.map(({ text, nextSibling }) => {
    if (text === "all" && nextSibling) return needTests(nextSibling).some(Boolean);
    if (text === "any" && nextSibling) return needTests(nextSibling).every(Boolean);
    return text === "test" || text === "fuzzing";
  });
}

function isPublic(item: Node): boolean {
  return item.firstChild?.type === "visibility_modifier";
}

function define(item: Node, attributes: Node[], module: RustModule): void {
  const name = item.childForFieldName("name")?.text;
  if (!name || item.type === "mod_item") return;
  module.items.set(name, isPublic(item));

  // `type Handle = b::Handle` passes a name on, just as `pub use` does.
  const aliased = item.type === "type_item" && item.childForFieldName("type")?.text.match(/^\w+(::\w+)*/);
  if (aliased) module.aliases.push({ name, segments: aliased[0].split("::"), isPublic: isPublic(item) });

  if (attributes.some(({ text }) => text === "#[macro_export]")) {
    const segments = [name];
    let crate = module;
    for (; crate.parent; crate = crate.parent) segments.unshift(posix.basename(crate.name));
    crate.aliases.push({ name, segments, isPublic: true });
  }
}

const HOLDS_NO_PATH = ["string_literal", "raw_string_literal", "char_literal", "visibility_modifier", "lifetime"];

/** Reads the `use` and `mod` items in a node, and adds all its other tokens to `tokens`. */
function readNode(node: Node, attributes: Node[], place: Place, tokens: Node[]): void {
  for (const attribute of attributes) readNode(attribute, [], place, tokens);
  if (node.type === "use_declaration") readUseTree(node.childForFieldName("argument"), [], isPublic(node), place);
  else if (node.type === "mod_item") readModule(node, attributes, place);
  else if (node.childCount === 0 || HOLDS_NO_PATH.includes(node.type)) tokens.push(node);
  else {
    // A variant's own name is no import, even where a glob brings in a type of that name.
    const declared = node.type === "enum_variant" ? node.childForFieldName("name") : null;
    for (const child of compiledChildren(node)) {
      if (child.node.id !== declared?.id) readNode(child.node, child.attributes, place, tokens);
    }
  }
}

function readUseTree(tree: Node | null, prefix: string[], isPublic: boolean, place: Place): void {
  if (!tree) return;
  const extended = (path: Node | null) => [...prefix, ...(path?.text.split("::").map((name) => name.trim()) ?? [])];
  if (tree.type === "scoped_use_list") {
    readUseTree(tree.childForFieldName("list"), extended(tree.childForFieldName("path")), isPublic, place);
  } else if (tree.type === "use_list") {
    for (const branch of childrenOf(tree)) if (branch.isNamed) readUseTree(branch, prefix, isPublic, place);
  } else {
    const written = extended(tree.type === "use_as_clause" ? tree.childForFieldName("path") : tree);
    const segments = written.filter((name, index) => name !== "*" && (name !== "self" || index === 0));
    const name = tree.type === "use_wildcard" ? "*" : (tree.childForFieldName("alias")?.text ?? segments.at(-1));
    if (name) place.module.aliases.push({ name, segments, isPublic });
    notePath(segments, tree, place);
  }
}

function readModule(item: Node, attributes: Node[], place: Place): void {
  const name = item.childForFieldName("name")?.text ?? "";
  const { children } = place.module;
  // Two declarations of one name, under opposite `cfg`s, are read as one module.
  const module = children.get(name) ?? newModule(`${place.module.name}/${name}`, place.module);
  children.set(name, module);

  const folder = `${place.folder}/${name}`;
  const body = item.childForFieldName("body");
  const path = attributes.map(({ text }) => text.match(/^#\[path = "(.*)"]$/)?.[1]).find(Boolean);
  if (body) readBody(body, { ...place, module, folder });
  else if (path) {
    const file = posix.join(posix.dirname(place.file), path);
    readFile({ ...place, module, file, folder: posix.dirname(file) });
  } else {
    const file = existsSync(join(place.root, `${folder}.rs`)) ? `${folder}.rs` : `${folder}/mod.rs`;
    readFile({ ...place, module, file, folder });
  }
}

/** Finds paths by their tokens, since the arguments of macros and attributes have no syntax tree. */
function pathsAmong(tokens: Node[]): { segments: string[]; start: Node }[] {
  const texts = tokens.map(({ text }) => (text === "$crate" ? "crate" : text));
  const isName = (index: number) => /^[a-z_]\w*$/i.test(texts[index] ?? "");
  return tokens.flatMap((start, first) => {
    if (!isName(first) || ["::", ".", "fn"].includes(texts[first - 1] ?? "")) return [];
    let last = first;
    while (texts[last + 1] === "::" && isName(last + 2)) last += 2;
    const segments = texts.slice(first, last + 1).filter((text) => text !== "::");
    // A lone name in lower case is a variable or a field, unless it is called.
    const isItem = last > first || /^[A-Z]/.test(start.text) || ["(", "!"].includes(texts[last + 1] ?? "");
    return isItem ? [{ segments, start }] : [];
  });
}

function notePath(segments: string[], start: Node, { module, file }: Place): void {
  module.paths.push({ segments, file, line: start.startPosition.row + 1 });
}
