import type * as PresenceBuild from "../../wasm/presence.js";
import { invalid } from "../error.js";
import type { ClientOptions } from "../types.js";

/** What both wasm builds have. */
export type Build = Pick<typeof PresenceBuild, "roomName"> & {
  default(source: { module_or_path: PresenceBuild.InitInput }): Promise<unknown>;
  Engine: new (...values: ConstructorParameters<typeof PresenceBuild.Engine>) => PresenceBuild.Engine;
};

export type Loader<B extends Build> = (wasm: ClientOptions["wasm"]) => Promise<B>;

/**
 * Loads a build once for all clients. By default the module comes gzipped inside a JavaScript chunk, the one kind of
 * asset that every bundler and runtime can load without configuration.
 */
export function loader<B extends Build>(
  bindings: () => Promise<B>,
  chunk: () => Promise<{ default: string }>,
): Loader<B> {
  let loading: Promise<B> | undefined;
  const load: Loader<B> = async (wasm) => {
    try {
      const [build, module] = await Promise.all([bindings(), wasm ? read(wasm) : chunk().then(inflate)]);
      await build.default({ module_or_path: module });
      return build;
    } catch (cause) {
      loading = undefined;
      throw invalid(
        `Coroom's WebAssembly cannot be loaded (${cause}): check \`wasm\` and the Content-Security-Policy`,
        cause,
      );
    }
  };
  return (wasm) => {
    loading ??= load(wasm);
    return loading;
  };
}

function inflate({ default: base64 }: { default: string }): Promise<ArrayBuffer> {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

interface NodeGlobals {
  process?: { getBuiltinModule?(name: "fs"): { readFileSync(file: URL): BufferSource } };
}

/** Node cannot fetch a file, and an import of `node:fs` would trouble every bundler. */
function read(wasm: NonNullable<ClientOptions["wasm"]>): NonNullable<ClientOptions["wasm"]> {
  const isFile = (typeof wasm === "string" || wasm instanceof URL) && `${wasm}`.startsWith("file:");
  return (isFile && (globalThis as NodeGlobals).process?.getBuiltinModule?.("fs").readFileSync(new URL(wasm))) || wasm;
}
