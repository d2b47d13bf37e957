/** A module's name as a path with slashes: `server/src/gate/pass` in Rust, `npm/src/room/text.ts` in TypeScript. */
export type ModuleName = string;

/** One place where a module names something of another. */
export interface Import {
  from: ModuleName;
  to: ModuleName;
  file: string;
  line: number;
  /** What the source says there, such as `crate::gate::Grant`. */
  text: string;
}

export interface Graph {
  modules: ModuleName[];
  imports: Import[];
}

/** Whether `module` is `outer` itself, or lies inside it. */
export function isWithin(module: ModuleName, outer: ModuleName): boolean {
  return module === outer || module.startsWith(`${outer}/`);
}

/** The name of the child of `folder` that holds `module`, if one does. */
export function childHolding(folder: ModuleName, module: ModuleName): string | undefined {
  return module.startsWith(`${folder}/`) ? module.slice(folder.length + 1).split("/")[0] : undefined;
}

/** The two siblings that an import runs between. An import between a module and its own ancestor has none. */
export function siblingsOf({ from, to }: Import): [from: ModuleName, to: ModuleName] | undefined {
  if (isWithin(from, to) || isWithin(to, from)) return undefined;
  const [importer, imported] = [from.split("/"), to.split("/")];
  const length = importer.findIndex((name, depth) => name !== imported[depth]) + 1;
  return [importer.slice(0, length).join("/"), imported.slice(0, length).join("/")];
}

const PLACES_SHOWN = 5;

/** Lists where the imports are, one line of source a line. */
export function listPlaces(imports: Import[]): string {
  const places = new Map<string, Set<string>>();
  for (const { file, line, text } of imports) {
    const place = `${file}:${line}`;
    places.set(place, (places.get(place) ?? new Set<string>()).add(text));
  }
  const lines = [...places].slice(0, PLACES_SHOWN).map(([place, texts]) => `${place}  ${[...texts].join(", ")}`);
  if (places.size > PLACES_SHOWN) lines.push(`and ${places.size - PLACES_SHOWN} more`);
  return lines.map((line) => `    ${line}`).join("\n");
}
