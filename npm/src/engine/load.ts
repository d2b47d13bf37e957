import type * as PresenceBuild from "../../wasm/presence.js";
import { CoroomError, invalid } from "../error.js";
import type { ClientOptions } from "../types.js";
import { unpack } from "./packing.js";

/** What both wasm builds have. */
export type Build = Pick<typeof PresenceBuild, "roomName"> & {
  default(source: { module_or_path: PresenceBuild.InitInput }): Promise<unknown>;
  Engine: new (...values: ConstructorParameters<typeof PresenceBuild.Engine>) => PresenceBuild.Engine;
};

export type Loader<B extends Build> = (wasm: ClientOptions["wasm"]) => Promise<B>;

type Source = NonNullable<ClientOptions["wasm"]>;

/**
 * Loads a build once for all clients. By default the module comes gzipped inside a JavaScript chunk, the one kind of
 * asset that every bundler and runtime can load without configuration. The bindings are no such chunk, because a
 * service worker may not call `import()`.
 */
export function loader<B extends Build>(build: B, chunk: () => Promise<{ default: string }>): Loader<B> {
  let loading: Promise<B> | undefined;
  const load: Loader<B> = async (wasm) => {
    try {
      const source = await (wasm ? read(wasm) : chunk().then(inflate, chunkFailed));
      await build.default({ module_or_path: source }).catch((cause) => {
        // A body that breaks off is a TypeError. What is wrong with the module or the policy is a CompileError.
        if (cause instanceof TypeError && source instanceof Response) downloadFailed(cause);
        throw cause;
      });
      return build;
    } catch (cause) {
      loading = undefined;
      if (cause instanceof CoroomError) throw cause;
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

function downloadFailed(cause: unknown): never {
  const message = `Coroom's WebAssembly could not be downloaded (${cause}): check the network, and try again`;
  throw new CoroomError("unreachable", message, { cause });
}

function chunkFailed(cause: unknown): never {
  if ("ServiceWorkerGlobalScope" in globalThis)
    throw invalid("a service worker must pass `wasm` to createClient", cause);
  return downloadFailed(cause);
}

async function inflate({ default: base64 }: { default: string }): Promise<BufferSource> {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  const packed = new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
  return unpack(await packed.arrayBuffer());
}

interface NodeGlobals {
  process?: { getBuiltinModule?(name: "fs"): { readFileSync(file: URL): BufferSource } };
}

async function read(wasm: Source): Promise<Source | Response> {
  if (typeof wasm !== "string" && !(wasm instanceof URL)) return wasm;
  // Node cannot fetch a file, and an import of `node:fs` would trouble every bundler.
  const fs = `${wasm}`.startsWith("file:") && (globalThis as NodeGlobals).process?.getBuiltinModule?.("fs");
  if (fs) return fs.readFileSync(new URL(wasm));
  // The request is made first, so that a malformed URL is not taken for a failed download.
  const response = await fetch(new Request(wasm)).catch(downloadFailed);
  const { ok, status } = response;
  if (status >= 500 || status === 408 || status === 429) downloadFailed(`status ${status}`);
  if (!ok) throw new Error(`status ${status}`);
  // The response itself is compiled as it arrives, and lets the browser cache the compiled code.
  return response;
}
