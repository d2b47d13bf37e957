// The wasm build that has documents, locks and the device's copy.

import type * as Bindings from "../../wasm/full.js";
import { loader } from "./load.js";

export type FullBuild = typeof Bindings;

export const loadFull = /* @__PURE__ */ loader<FullBuild>(
  () => import("../../wasm/full.js"),
  () => import("../../wasm/full-bytes.js"),
);
