// The wasm build that has documents, locks and the device's copy.

import * as bindings from "../../wasm/full.js";
import { loader } from "./load.js";

export type FullBuild = typeof bindings;

export const loadFull = /* @__PURE__ */ loader<FullBuild>(bindings, () => import("../../wasm/full-bytes.js"));
