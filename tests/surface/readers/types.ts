// Writes TypeScript types as facts. Only exported types and other packages' go by name. Any other is written out where
// it is used, under a path: `.name` is a member, `(1)` a parameter, `()` a result and `[tag]` a case of a union.

import { isParameterDeclaration, isSetAccessorDeclaration, SyntaxKind } from "typescript/ast";
import {
  type Checker,
  isTypeParameter,
  type Signature,
  SymbolFlags,
  type Type,
  TypeFlags,
  TypeFormatFlags,
  type TypeParameter,
  type Symbol as TypeScriptSymbol,
  type UnionType,
} from "typescript/sync";
import { closedList } from "../report.ts";

/** Who makes the values of a type. One that the application makes cannot gain a required member. */
type Maker = "package" | "application";

/** Applications pass these in, but only as they got them from the package. */
const HANDLES = new Set(["PresenceRoom", "Room", "Session", "Text"]);

const OBJECT = "{…}";
const LITERALS = '"…"';
const NOT_PUBLIC = [SyntaxKind.PrivateKeyword, SyntaxKind.ProtectedKeyword];

export class TypeWriter {
  readonly #facts: string[] = [];
  readonly #written = { package: new Set<TypeScriptSymbol>(), application: new Set<TypeScriptSymbol>() };
  /** The unnamed types that are being written out, since one may contain itself. */
  #enclosing: Type[] = [];

  constructor(
    private readonly checker: Checker,
    private readonly names: Map<TypeScriptSymbol, string>,
    private readonly isOwnFile: (file: string) => boolean,
  ) {}

  /** Gives the facts, with those of the named types that nothing has used. */
  finish(): string[] {
    for (const [symbol, name] of this.names) {
      if (!this.#written.application.has(symbol)) this.#writeNamed(name, symbol, "package");
    }
    return this.#facts;
  }

  /** Writes the constructors and static members of a class. */
  writeClass(name: string, symbol: TypeScriptSymbol): void {
    this.#writeObject(`${name} class`, [this.checker.getTypeOfSymbol(symbol)], "package");
  }

  /** Writes an exported value, or a member of an object. */
  writeMember(path: string, symbol: TypeScriptSymbol, maker: Maker): void {
    const type = this.checker.getTypeOfSymbol(symbol);
    const optional = isOptional(symbol);
    const label = `${path}${optional ? "?" : ""}${this.checker.isReadonlySymbol(symbol) ? " (readonly)" : ""}`;
    const overloads = type.isObjectType() ? type.getCallSignatures() : [];
    const texts =
      overloads.length > 1 && this.#isOwn(type.getSymbol())
        ? overloads.map((signature) => this.#signature(path, signature, maker))
        : [this.#text(path, type, maker, optional)];
    this.#facts.push(...texts.map((text) => `${label}: ${text}`));

    for (const { kind } of symbol.declarations) if (kind === SyntaxKind.SetAccessor) this.#writeSetter(path, symbol);
  }

  #writeSetter(path: string, symbol: TypeScriptSymbol): void {
    const setter = symbol.declarations.flatMap((handle) => handle.resolve() ?? []).find(isSetAccessorDeclaration);
    for (const parameter of setter?.parameters ?? []) {
      this.#facts.push(
        `${path} can be set to ${this.#text(path, this.checker.getTypeAtLocation(parameter), "application")}`,
      );
    }
  }

  #writeNamed(name: string, symbol: TypeScriptSymbol, user: Maker): void {
    const maker = HANDLES.has(name) || symbol.flags & SymbolFlags.Class ? "package" : user;
    if (this.#written[maker].has(symbol)) return;
    this.#written[maker].add(symbol);
    const outer = this.#enclosing;
    this.#enclosing = [];
    const type = this.checker.getDeclaredTypeOfSymbol(symbol);
    const parameters = type.isClassOrInterface() ? type.getLocalTypeParameters() : type.getAliasTypeArguments();
    const head = name + this.#typeParameters(name, parameters.filter(isTypeParameter), maker);
    this.#facts.push(`${head} = ${this.#structure(name, type, maker)}`);
    this.#enclosing = outer;
  }

  /** Gives a type's text for the fact at `path`, and writes further facts about what the text leaves out. */
  #text(path: string, type: Type, maker: Maker, optional = false): string {
    if (optional && type.isUnionType() && !this.#nameOf(type)) {
      const defined = casesOf(type).filter(({ flags }) => !(flags & TypeFlags.Undefined));
      return this.#union(path, defined, maker);
    }
    const named = this.#nameOf(type);
    if (named) {
      const { name, symbol, typeArguments } = named;
      if (this.names.has(symbol)) this.#writeNamed(name, symbol, maker);
      const texts = typeArguments.map((each, index) => this.#text(index ? `${path}<${index + 1}>` : path, each, maker));
      if (name === "Array" || name === "ReadonlyArray") {
        return `${name === "Array" ? "" : "readonly "}${parenthesised(texts.join(), / \| | & | => /)}[]`;
      }
      return texts.length > 0 ? `${name}<${texts.join(", ")}>` : name;
    }
    if (this.#enclosing.includes(type)) return "itself";
    this.#enclosing.push(type);
    const text = this.#structure(path, type, maker);
    this.#enclosing.pop();
    return text;
  }

  #nameOf(type: Type): { name: string; symbol: TypeScriptSymbol; typeArguments: readonly Type[] } | undefined {
    const nameOf = (symbol: TypeScriptSymbol) => (this.#isOwn(symbol) ? this.names.get(symbol) : symbol.name);
    const alias = type.getAliasSymbol();
    const aliasName = alias && nameOf(alias);
    if (aliasName) return { name: aliasName, symbol: alias, typeArguments: type.getAliasTypeArguments() };

    const symbol = type.isObjectType() ? type.getSymbol() : undefined;
    const name = symbol && nameOf(symbol);
    if (!name) return undefined;
    if (symbol.flags & SymbolFlags.Function) return { name: `typeof ${name}`, symbol, typeArguments: [] };
    if (!(symbol.flags & (SymbolFlags.Interface | SymbolFlags.Class))) return undefined;
    if (!type.isTypeReference()) return { name, symbol, typeArguments: [] };
    // The compiler passes the type of `this` after the declared arguments.
    const declared = type.getTarget().getTypeParameters().length;
    return { name, symbol, typeArguments: this.checker.getTypeArguments(type).slice(0, declared) };
  }

  #structure(path: string, type: Type, maker: Maker): string {
    if (type.isUnionType()) return this.#union(path, casesOf(type), maker);
    if (type.isIntersectionType()) {
      const objects = type.getTypes().filter((part) => this.#isUnnamedObject(part));
      const others = type.getTypes().filter((part) => !objects.includes(part));
      const texts = others.map((part) => parenthesised(this.#text(path, part, maker), / \| | => /)).sort();
      return [...texts, ...(objects.length > 0 ? [this.#writeObject(path, objects, maker)] : [])].join(" & ");
    }
    if (type.isTypeReference() && this.checker.isTupleType(type)) {
      const items = this.checker.getTypeArguments(type);
      return `[${items.map((item, index) => this.#text(`${path}[${index}]`, item, maker)).join(", ")}]`;
    }
    const isComputed = type.isMappedType() && type.getProperties().length + type.getIndexInfos().length === 0;
    if (!type.isObjectType() || isComputed || this.checker.isArrayType(type)) {
      return this.checker.typeToString(type, undefined, TypeFormatFlags.NoTruncation | TypeFormatFlags.InTypeAlias);
    }
    const [call, ...overloads] = type.getCallSignatures();
    if (call && overloads.length + type.getProperties().length === 0) return this.#signature(path, call, maker);
    return this.#writeObject(path, [type], maker);
  }

  /** A union may gain strings and tagged objects, so each has a fact of its own. Any other new case is a change. */
  #union(path: string, cases: readonly Type[], maker: Maker): string {
    const objects = cases.filter((type) => this.#isUnnamedObject(type));
    const tag = objects.length > 1 ? this.#tagOf(objects) : undefined;
    const texts = new Set<string>();
    for (const type of cases) {
      if (type.isStringLiteralType()) {
        this.#facts.push(`${path} can be ${JSON.stringify(type.value)}`);
        texts.add(LITERALS);
      } else if (objects.length > 1 && objects.includes(type)) {
        const labels = tag ? this.#stringsAt(type, tag) : [requiredOf(type.getProperties()).sort().join()];
        for (const label of labels) texts.add(this.#text(`${path}[${label}]`, type, maker));
      } else {
        const text = this.#text(path, type, maker);
        texts.add(cases.length > 1 ? parenthesised(text, / => /) : text);
      }
    }
    if (texts.has("true") && texts.delete("false") && texts.delete("true")) texts.add("boolean");
    return [...texts].sort().join(" | ");
  }

  /** The member whose strings tell the objects of a union apart. */
  #tagOf(objects: Type[]): string | undefined {
    const members = objects[0]?.getProperties().map(({ name }) => name);
    return members?.sort().find((name) => objects.every((type) => this.#stringsAt(type, name).length > 0));
  }

  #stringsAt(object: Type, member: string): string[] {
    const type = this.checker.getTypeOfPropertyOfType(object, member);
    const cases = type?.isUnionType() ? type.getTypes() : [type];
    return cases.flatMap((each) => (each?.isStringLiteralType() ? [each.value] : []));
  }

  /** Inherited members count as the object's own, unless they come from another package's type, which is named. */
  #writeObject(path: string, parts: Type[], maker: Maker): string {
    const members = parts.flatMap((part) => part.getProperties()).filter((member) => this.#isPublic(member));
    for (const member of members) this.writeMember(`${path}.${member.name}`, member, maker);
    if (maker === "application") this.#facts.push(`${path} requires ${closedList(requiredOf(members))}`);
    for (const part of parts) {
      for (const { keyType, valueType, isReadonly } of part.getIndexInfos()) {
        const key = `${path}[${this.checker.typeToString(keyType)}]`;
        this.#facts.push(`${key}${isReadonly ? " (readonly)" : ""}: ${this.#text(key, valueType, maker)}`);
      }
      for (const call of part.getCallSignatures()) this.#facts.push(`${path}: ${this.#signature(path, call, maker)}`);
      for (const construct of part.getConstructSignatures()) {
        this.#facts.push(
          `${path}: ${construct.isAbstract ? "abstract " : ""}new ${this.#signature(path, construct, maker)}`,
        );
      }
      for (const base of this.#foreignBases(part)) this.#facts.push(`${path} extends ${this.#text(path, base, maker)}`);
    }
    return OBJECT;
  }

  #foreignBases(type: Type): Type[] {
    const declared = type.isTypeReference() ? type.getTarget() : type;
    return (declared.getBaseTypes() ?? []).flatMap((base) => {
      if (this.#isOwn(base.getSymbol())) return this.#foreignBases(base);
      return base.getProperties().every((member) => this.#isOwn(member)) ? [] : [base];
    });
  }

  /** A function may gain optional parameters, so each has a fact of its own. */
  #signature(path: string, signature: Signature, maker: Maker): string {
    const caller = maker === "package" ? "application" : "package";
    const required: string[] = [];
    for (const [index, parameter] of signature.getParameters().entries()) {
      const place = `${path}(${index + 1})`;
      const declaration = parameter.valueDeclaration?.resolve();
      const declared = declaration && isParameterDeclaration(declaration) ? declaration : undefined;
      const optional = declared?.questionToken !== undefined;
      const text = this.#text(place, this.checker.getTypeOfSymbol(parameter), caller, optional);
      if (optional) this.#facts.push(`${place}?: ${text}`);
      else required.push(declared?.dotDotDotToken ? `...${text}` : text);
    }
    const generics = this.#typeParameters(path, signature.getTypeParameters(), caller);
    return `${generics}(${required.join(", ")}) => ${this.#text(`${path}()`, signature.getReturnType(), maker)}`;
  }

  #typeParameters(path: string, parameters: readonly TypeParameter[], maker: Maker): string {
    const texts = parameters.map((parameter) => {
      const name = this.checker.typeToString(parameter);
      const clause = (word: string, type?: Type) =>
        type ? ` ${word} ${this.#text(`${path}<${name}>`, type, maker)}` : "";
      return name + clause("extends", parameter.getConstraint()) + clause("=", parameter.getDefault());
    });
    return texts.length > 0 ? `<${texts.join(", ")}>` : "";
  }

  #isUnnamedObject(type: Type): boolean {
    if (this.#nameOf(type)) return false;
    if (type.isIntersectionType()) return type.getTypes().every((part) => this.#isUnnamedObject(part));
    return type.isObjectType() && type.getCallSignatures().length === 0 && !this.checker.isTupleType(type);
  }

  #isOwn(symbol: TypeScriptSymbol | undefined): boolean {
    return symbol?.declarations.some(({ path }) => this.isOwnFile(path)) ?? false;
  }

  #isPublic(member: TypeScriptSymbol): boolean {
    if (member.name.startsWith("#") || member.flags & SymbolFlags.Prototype) return false;
    // A member of a mapped type, such as `Record<"a" | "b", T>`, may have no declaration.
    if (member.declarations.length > 0 && !this.#isOwn(member)) return false;
    const modifiers = member.valueDeclaration?.resolve()?.getModifiers() ?? [];
    return !modifiers.some(({ kind }) => NOT_PUBLIC.includes(kind));
  }
}

/** The cases of a union as they were written, so that a named union among them keeps its name. */
function casesOf(union: UnionType): readonly Type[] {
  const origin = union.getOrigin();
  return origin?.isUnionType() ? origin.getTypes() : union.getTypes();
}

function isOptional(member: TypeScriptSymbol): boolean {
  return (member.flags & SymbolFlags.Optional) !== 0;
}

function requiredOf(members: readonly TypeScriptSymbol[]): string[] {
  return members.filter((member) => !isOptional(member)).map(({ name }) => name);
}

function parenthesised(text: string, operators: RegExp): string {
  return operators.test(text) ? `(${text})` : text;
}
