// Writes a Rust library's exports as facts, from rustdoc's JSON. cargo-public-api does not fit: it prints the private
// modules that items are declared in, and does not follow a re-export into another crate.

import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { closedList, type Describe } from "../report.ts";
import type { Bound, Crate, Fields, Generics, Id, Impl, Item, Path, Signature, Type } from "./rustdoc.ts";

/** The other traits that the compiler implements are unstable, and differ between toolchains. */
const AUTO_TRAITS = ["Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe"];
const UNSTABLE_TRAITS = ["StructuralPartialEq", "TrivialClone"];
const STANDARD_CRATES = ["std", "core", "alloc"];

interface Found {
  crate: Crate;
  item: Item;
}

/** Where a fact stands: its crate, its subject, and what `Self` means there. */
interface Place {
  crate: Crate;
  subject: string;
  self?: string;
}

/** `folder` holds the JSON of `library`, and of each internal crate that its types may come from. */
export function readRust(folder: string, library: string): Describe {
  const crates = new Map<string, Crate>();
  for (const file of readdirSync(folder)) {
    crates.set(basename(file, ".json"), JSON.parse(readFileSync(join(folder, file), "utf8")));
  }
  const root = crates.get(library);
  if (!root) throw new Error(`rustdoc wrote no ${library}.json`);
  return (isNamed) => {
    try {
      return new LibraryWriter(crates, isNamed).write(root);
    } catch (cause) {
      throw new Error(`cannot read rustdoc's JSON of format ${root.format_version}: see rustdoc.ts`, { cause });
    }
  };
}

class LibraryWriter {
  readonly #facts: string[] = [];
  readonly #names = new Map<Item, string>();
  /** The unnamed types that are being written out, since one may lead back to itself. */
  readonly #enclosing = new Set<Item>();

  constructor(
    private readonly crates: Map<string, Crate>,
    private readonly isNamed: (type: string) => boolean,
  ) {}

  write(root: Crate): string[] {
    const exported = this.#exportsOf({ crate: root, item: itemOf(root, root.root) }, "");
    for (const [name, { item }] of exported) {
      if (this.isNamed(name.split("::")[0] ?? name)) this.#names.set(item, name);
    }
    for (const [name, found] of exported) this.#writeItem(name, found);
    return this.#facts;
  }

  #exportsOf({ crate, item }: Found, prefix: string): [string, Found][] {
    return (item.inner.module?.items ?? []).flatMap((id): [string, Found][] => {
      const child = itemOf(crate, id);
      const { use } = child.inner;
      const name = prefix + (use?.name ?? child.name);
      const found = use ? this.#find(crate, use.id) : { crate, item: child };
      if (!found) {
        this.#facts.push(`${name} is re-exported from ${use?.source}`);
        return [];
      }
      if (found.item.inner.module) return this.#exportsOf(found, use?.is_glob ? prefix : `${name}::`);
      return [[name, found]];
    });
  }

  /** Finds an item of any of the internal crates, by its id in one of them. */
  #find(crate: Crate, id: Id | null): Found | undefined {
    if (id === null) return undefined;
    const summary = crate.paths[id];
    if (!summary || summary.crate_id === 0) return crate.index[id] && { crate, item: crate.index[id] };
    const home = this.crates.get(summary.path[0] ?? "");
    const same = Object.entries(home?.paths ?? {}).find(
      ([, { crate_id, path, kind }]) => crate_id === 0 && kind === summary.kind && path.join() === summary.path.join(),
    );
    return home && same && this.#find(home, Number(same[0]));
  }

  #writeItem(subject: string, { crate, item }: Found): void {
    const place = { crate, subject };
    const { struct, enum: choice, trait } = item.inner;
    const generics = (struct ?? choice ?? trait)?.generics;
    if (!generics) {
      this.#writeMember(place, item);
      return;
    }
    const kind = struct ? "a struct" : choice ? "an enum" : "a trait";
    this.#facts.push(`${subject} is ${kind}${this.#generics(place, generics).join("")}`);
    if (struct) this.#writeFields(place, item, struct.kind);
    if (choice) {
      const variants = choice.variants.map((id) => itemOf(crate, id));
      // The order counts too: `as` and a derived `Ord` follow it.
      if (isExhaustive(item)) this.#facts.push(`${subject} has only ${variants.map(({ name }) => name).join(", ")}`);
      for (const variant of variants) {
        const inner = { crate, subject: `${subject}::${variant.name}` };
        this.#facts.push(`${inner.subject} is a variant`);
        this.#writeFields(inner, variant, variant.inner.variant?.kind ?? "unit");
      }
    }
    if (trait) {
      const members = trait.items.map((id) => itemOf(crate, id));
      this.#facts.push(`${subject} extends ${this.#bounds(place, trait.bounds) || "nothing"}`);
      this.#facts.push(`${subject} requires ${closedList(members.filter(isRequired).map(({ name }) => `${name}`))}`);
      if (trait.is_dyn_compatible) this.#facts.push(`${subject} can be dyn`);
      for (const member of members) this.#writeMember({ crate, subject: `${subject}::${member.name}` }, member);
    }
    for (const id of struct?.impls ?? choice?.impls ?? trait?.implementations ?? []) {
      const { impl } = itemOf(crate, id).inner;
      if (impl) this.#writeImpl(place, item, impl);
    }
  }

  #writeFields({ crate, subject }: Place, owner: Item, kind: Fields): void {
    const shape = typeof kind === "string" ? {} : kind;
    const named = shape.plain ?? shape.struct;
    const ids = shape.tuple ?? named?.fields ?? [];
    const fields = ids.flatMap((id) => (id === null ? [] : itemOf(crate, id)));
    for (const field of fields) this.#writeMember({ crate, subject: `${subject}.${field.name}` }, field);
    if (!isExhaustive(owner) || named?.has_stripped_fields || ids.includes(null)) return;
    const list = closedList(fields.map(({ name }) => `${name}`));
    if (typeof kind !== "string") this.#facts.push(`${subject} has only the fields ${list}`);
    else this.#facts[this.#facts.length - 1] += " without fields";
  }

  #writeImpl({ crate, subject }: Place, owner: Item, impl: Impl): void {
    const trait = impl.trait && (crate.paths[impl.trait.id]?.path.at(-1) ?? "");
    if (impl.blanket_impl || impl.is_negative || this.#mentionsUnnamed(crate, [impl.trait, impl.for], owner)) return;
    if (trait && (impl.is_synthetic ? !AUTO_TRAITS.includes(trait) : UNSTABLE_TRAITS.includes(trait))) return;

    const target = this.#type({ crate, subject }, impl.for);
    const place = { crate, subject, self: target };
    const [parameters, clauses] = this.#generics(place, impl.generics);
    const members = impl.items.map((id) => itemOf(crate, id));
    if (!impl.trait) {
      for (const member of members) this.#writeMember({ ...place, subject: `${subject}::${member.name}` }, member);
      return;
    }
    const isForOwner = impl.for.resolved_path?.id === owner.id;
    const types = members.flatMap(({ name, inner }) =>
      inner.assoc_type?.type ? `, ${name} = ${this.#type(place, inner.assoc_type.type)}` : [],
    );
    const head = `impl${parameters} ${this.#path(place, impl.trait)}${isForOwner ? "" : ` for ${target}`}`;
    this.#facts.push(`${subject} has ${head}${clauses}${types.join("")}`);
  }

  /** Whether a piece of the JSON refers to an internal item that the library does not export. */
  #mentionsUnnamed(crate: Crate, json: unknown, owner: Item): boolean {
    if (typeof json !== "object" || json === null) return false;
    if ("id" in json && typeof json.id === "number") {
      const item = this.#find(crate, json.id)?.item;
      if (item && item !== owner && !item.inner.type_alias && !this.#names.has(item)) return true;
    }
    return Object.values(json).some((inner) => this.#mentionsUnnamed(crate, inner, owner));
  }

  #writeMember(place: Place, { inner }: Item): void {
    const type = inner.struct_field ?? (inner.constant ?? inner.static ?? inner.assoc_const ?? inner.type_alias)?.type;
    let text = `a ${Object.keys(inner)[0]}`;
    if (type) text = `${inner.type_alias ? "type " : ""}${this.#type(place, type)}`;
    else if (inner.assoc_type) text = `type ${this.#bounds(place, inner.assoc_type.bounds)}`.trim();
    else if (inner.function) {
      const { sig, generics, header } = inner.function;
      const qualifiers = ["async", "unsafe"].filter((word) => header[`is_${word}`]).map((word) => `${word} `);
      const [parameters, clauses] = this.#generics(place, generics);
      text = `${qualifiers.join("")}fn${parameters}${this.#signature(place, sig)}${clauses}`;
      if (header.is_const) this.#facts.push(`${place.subject} is const`);
    }
    this.#facts.push(`${place.subject}: ${text}`);
  }

  #signature(place: Place, { inputs, output }: Signature): string {
    const texts = inputs.map(([name, type]) =>
      name === "self" ? this.#type({ ...place, self: "self" }, type) : this.#type(place, type),
    );
    return `(${texts.join(", ")})${output ? ` -> ${this.#type(place, output)}` : ""}`;
  }

  /** Gives the parameters and the `where` clause. All bounds go in the clause, wherever they were written. */
  #generics(place: Place, { params, where_predicates }: Generics): [string, string] {
    const declared = params.filter(({ kind }) => !kind.type?.is_synthetic);
    const names = declared.map(({ name, kind }) => {
      if (kind.const) return `const ${name}: ${this.#type(place, kind.const.type)}`;
      return kind.type?.default ? `${name} = ${this.#type(place, kind.type.default)}` : name;
    });
    const clauses = [
      ...declared.map(({ name, kind }) => [
        name,
        kind.lifetime?.outlives.join(" + ") ?? this.#bounds(place, kind.type?.bounds),
      ]),
      ...where_predicates.map(({ bound_predicate: type, lifetime_predicate: lifetime }) =>
        type
          ? [this.#type(place, type.type), this.#bounds(place, type.bounds)]
          : [lifetime?.lifetime, lifetime?.outlives.join(" + ")],
      ),
    ].flatMap(([name, bounds]) => (bounds ? `${name}: ${bounds}` : []));
    return [names.length > 0 ? `<${names.join(", ")}>` : "", clauses.length > 0 ? ` where ${closedList(clauses)}` : ""];
  }

  #bounds(place: Place, bounds: Bound[] = []): string {
    const texts = bounds.map(({ trait_bound: bound, outlives }) =>
      bound ? (bound.modifier === "maybe" ? "?" : "") + this.#path(place, bound.trait) : (outlives ?? "use<…>"),
    );
    return texts.sort().join(" + ");
  }

  #type(place: Place, type: Type): string {
    if (type.resolved_path) return this.#path(place, type.resolved_path);
    if (type.primitive) return type.primitive;
    if (type.generic) return type.generic === "Self" ? (place.self ?? "Self") : type.generic;
    if (type.tuple) return `(${type.tuple.map((each) => this.#type(place, each)).join(", ")})`;
    if (type.slice) return `[${this.#type(place, type.slice)}]`;
    if (type.array) return `[${this.#type(place, type.array.type)}; ${type.array.len}]`;
    if (type.impl_trait) return `impl ${this.#bounds(place, type.impl_trait)}`;
    if (type.function_pointer) return `fn${this.#signature(place, type.function_pointer.sig)}`;
    if (type.qualified_path) return `${this.#type(place, type.qualified_path.self_type)}::${type.qualified_path.name}`;
    if (type.borrowed_ref) {
      const { lifetime, is_mutable, type: target } = type.borrowed_ref;
      return `&${lifetime ? `${lifetime} ` : ""}${is_mutable ? "mut " : ""}${this.#type(place, target)}`;
    }
    if (type.dyn_trait) {
      const { traits, lifetime } = type.dyn_trait;
      return `dyn ${[...traits.map(({ trait }) => this.#path(place, trait)).sort(), lifetime ?? []].flat().join(" + ")}`;
    }
    throw new Error(`${place.subject} has a type of an unknown kind: ${JSON.stringify(type)}`);
  }

  #path(place: Place, { id, args }: Path): string {
    const found = this.#find(place.crate, id);
    const name = found ? this.#internalName(place, found) : foreignName(place.crate, id);
    if (args?.parenthesized) {
      const { inputs, output } = args.parenthesized;
      return name + this.#signature(place, { inputs: inputs.map((type) => ["", type]), output });
    }
    const texts = [
      ...(args?.angle_bracketed?.args ?? []).map((each) =>
        each.type ? this.#type(place, each.type) : (each.lifetime ?? each.const?.expr),
      ),
      ...(args?.angle_bracketed?.constraints ?? []).map(({ name, binding: { equality, constraint } }) =>
        equality?.type
          ? `${name} = ${this.#type(place, equality.type)}`
          : `${name}: ${this.#bounds(place, constraint)}`,
      ),
    ];
    return texts.length > 0 ? `${name}<${texts.join(", ")}>` : name;
  }

  /** A type that is not exported can still be used where it appears, so it is written out there, as `_`. */
  #internalName({ subject }: Place, found: Found): string {
    const { crate, item } = found;
    const name = this.#names.get(item);
    if (name) return name;
    if (item.inner.type_alias) return this.#type({ crate, subject }, item.inner.type_alias.type);
    if (!this.#enclosing.has(item)) {
      this.#enclosing.add(item);
      this.#writeItem(`${subject} → _`, found);
      this.#enclosing.delete(item);
    }
    return "_";
  }
}

/** Leaves out the modules, which other crates are free to rearrange behind their re-exports. */
function foreignName(crate: Crate, id: Id): string {
  const [home, ...rest] = crate.paths[id]?.path ?? [];
  if (!home) throw new Error(`the item ${id} has no path`);
  return STANDARD_CRATES.includes(home) ? `${rest.at(-1)}` : `${home}::${rest.at(-1)}`;
}

function itemOf(crate: Crate, id: Id): Item {
  const item = crate.index[id];
  if (!item) throw new Error(`there is no item ${id}`);
  return item;
}

function isExhaustive({ attrs }: Item): boolean {
  return !attrs.includes("non_exhaustive");
}

function isRequired({ inner }: Item): boolean {
  return inner.function?.has_body === false || inner.assoc_type?.type === null || inner.assoc_const?.value === null;
}
