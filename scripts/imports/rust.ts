// Works out which modules of a crate each path leads to, without compiling it.
//
// A path counts as an import of the module that defines what it names, and of each module that passes the name on. So
// `super::Grant` is an import of a sibling if the parent only re-exports `Grant`, and no circle can hide behind that.
// What a parent itself defines, its children may use and give an `impl`: they are its parts, and not its siblings.
// A method call names no module, so it is not seen.

import { type Graph, type Import, isWithin } from "./graph.ts";
import { type Alias, parseCrate, type RustModule } from "./rust-syntax.ts";

/** What a path names: a module, or an item in one. */
interface Target {
  module: RustModule;
  isModule: boolean;
  /** The modules whose `use` or `type` passed the name on. */
  through: RustModule[];
}

export function readRust(root: string, folder: string): Graph {
  const modules = withDescendants(parseCrate(root, folder));
  return { modules: modules.map(({ name }) => name), imports: modules.flatMap(importsOf) };
}

function withDescendants(module: RustModule): RustModule[] {
  return [module, ...[...module.children.values()].flatMap(withDescendants)];
}

function importsOf(importer: RustModule): Import[] {
  const imports: Import[] = [];
  for (const { segments, file, line } of importer.paths) {
    const reliesOnUse = importer.aliases.some(({ name }) => name === segments[0]);
    for (const { module, through } of resolve(importer, segments, [])) {
      // A folder that passes on a name from inside itself adds nothing to the import of that inner module.
      const reached = [module, ...through.filter(({ name }) => !isWithin(module.name, name))];
      for (const { name: to } of reached) {
        // A report shows the `use`, and not each place that relies on it.
        if (reliesOnUse && imports.some((earlier) => earlier.to === to)) continue;
        imports.push({ from: importer.name, to, file, line, text: segments.join("::") });
      }
    }
  }
  return imports;
}

/** What a path means when written in `scope`. `following` holds the aliases that led here, since globs may loop. */
function resolve(scope: RustModule, segments: string[], following: Alias[]): Target[] {
  let targets: Target[] = [{ module: scope, isModule: true, through: [] }];
  for (const [index, segment] of segments.entries()) {
    const modules = targets.filter(({ isModule }) => isModule);
    // The rest of the path names a variant or an associated item.
    if (modules.length === 0) break;
    targets = modules.flatMap(({ module, through }) => {
      const found = lookUp(module, segment, scope, following);
      // A first name that is not found is another crate's. A later one was defined by a macro.
      if (found.length === 0 && index > 0) return [{ module, isModule: false, through }];
      return found.map((target) => ({ ...target, through: [...through, ...target.through] }));
    });
  }
  return targets;
}

/** What `name` means in `module`, as seen from `viewer`. A function and a module may share one name. */
function lookUp(module: RustModule, name: string, viewer: RustModule, following: Alias[]): Target[] {
  const seesPrivate = isWithin(viewer.name, module.name);
  const follow = (alias: Alias) => resolve(module, alias.segments, [...following, alias]);
  const passedOn = (target: Target) => ({ ...target, through: [module, ...target.through] });
  const aliases = module.aliases.filter((alias) => (alias.isPublic || seesPrivate) && !following.includes(alias));

  const targets = aliases.flatMap((alias) => (alias.name === name ? follow(alias).map(passedOn) : []));
  const named = moduleNamed(module, name);
  if (named) targets.push({ module: named, isModule: true, through: [] });
  const isPublicItem = module.items.get(name);
  if (isPublicItem || (seesPrivate && isPublicItem === false)) targets.push({ module, isModule: false, through: [] });
  if (targets.length > 0 || aliases.some((alias) => alias.name === name)) return targets;

  // A glob gives a name only where nothing else does.
  return aliases
    .filter((alias) => alias.name === "*")
    .flatMap((glob) =>
      follow(glob)
        .filter(({ isModule }) => isModule)
        .flatMap((source) => lookUp(source.module, name, module, [...following, glob])),
    )
    .map(passedOn);
}

function moduleNamed(module: RustModule, name: string): RustModule | undefined {
  if (name === "self") return module;
  if (name === "super") return module.parent;
  if (name === "crate") return module.parent ? moduleNamed(module.parent, name) : module;
  return module.children.get(name);
}
