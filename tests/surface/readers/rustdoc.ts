// The part of rustdoc's JSON that the report reads, as Rust 1.95 writes it (format 57). The format is unstable, and
// https://docs.rs/rustdoc-types lists its changes.

export type Id = number;

export interface Crate {
  format_version: number;
  root: Id;
  index: Record<Id, Item>;
  /** Where each item is declared. `crate_id` 0 is this crate. */
  paths: Record<Id, { crate_id: number; path: string[]; kind: string }>;
}

export interface Item {
  id: Id;
  name: string | null;
  attrs: unknown[];
  /** Has one key. */
  inner: {
    module?: { items: Id[] };
    use?: { name: string; id: Id | null; source: string; is_glob: boolean };
    struct?: { kind: Fields; generics: Generics; impls: Id[] };
    struct_field?: Type;
    enum?: { variants: Id[]; generics: Generics; impls: Id[] };
    variant?: { kind: Fields };
    trait?: { items: Id[]; generics: Generics; bounds: Bound[]; is_dyn_compatible: boolean; implementations: Id[] };
    impl?: Impl;
    function?: { sig: Signature; generics: Generics; header: Record<string, unknown>; has_body: boolean };
    type_alias?: { type: Type; generics: Generics };
    constant?: { type: Type };
    static?: { type: Type };
    assoc_const?: { type: Type; value: string | null };
    assoc_type?: { type: Type | null; bounds: Bound[] };
  };
}

/** A private field is `null` in a tuple, and left out of `fields`. */
export type Fields = "unit" | "plain" | { tuple?: (Id | null)[]; plain?: NamedFields; struct?: NamedFields };

interface NamedFields {
  fields: Id[];
  has_stripped_fields: boolean;
}

export interface Impl {
  trait: Path | null;
  for: Type;
  items: Id[];
  generics: Generics;
  is_negative: boolean;
  is_synthetic: boolean;
  blanket_impl: Type | null;
}

export interface Signature {
  inputs: [string, Type][];
  output: Type | null;
}

export interface Generics {
  params: {
    name: string;
    kind: {
      lifetime?: { outlives: string[] };
      type?: { bounds: Bound[]; default: Type | null; is_synthetic: boolean };
      const?: { type: Type };
    };
  }[];
  where_predicates: {
    bound_predicate?: { type: Type; bounds: Bound[] };
    lifetime_predicate?: { lifetime: string; outlives: string[] };
  }[];
}

export interface Bound {
  trait_bound?: { trait: Path; modifier: string };
  outlives?: string;
  use?: unknown[];
}

export interface Path {
  id: Id;
  args: {
    angle_bracketed?: {
      args: { lifetime?: string; type?: Type; const?: { expr: string } }[];
      constraints: { name: string; binding: { equality?: { type?: Type }; constraint?: Bound[] } }[];
    };
    parenthesized?: { inputs: Type[]; output: Type | null };
  } | null;
}

/** Has one key. */
export interface Type {
  resolved_path?: Path;
  primitive?: string;
  generic?: string;
  tuple?: Type[];
  slice?: Type;
  array?: { type: Type; len: string };
  borrowed_ref?: { lifetime: string | null; is_mutable: boolean; type: Type };
  impl_trait?: Bound[];
  dyn_trait?: { traits: { trait: Path }[]; lifetime: string | null };
  function_pointer?: { sig: Signature };
  qualified_path?: { name: string; self_type: Type };
}
