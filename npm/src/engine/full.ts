import type * as Bindings from "../../wasm/full.js";
import type { Host } from "../client/host.js";
import type { DocumentRoom } from "../room/document-room.js";
import type { Handle } from "../room/handle.js";
import { loader } from "./load.js";

export type FullBuild = typeof Bindings;
export type FullHost = Host<FullBuild, DocumentRoom>;
export type FullHandle = Handle<FullBuild, DocumentRoom>;

export const loadFull = /* @__PURE__ */ loader<FullBuild>(
  () => import("../../wasm/full.js"),
  () => import("../../wasm/full-bytes.js"),
);
