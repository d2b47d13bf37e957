// Which module may import which. To add a module, put it in the lowest row that its imports allow.

import type { Layout } from "./layout.ts";

export const layout: Layout = {
  crates: {
    rows: [
      ["coroom-fuzz", "coroom-wasm-tests"],
      ["coroom-client", "coroom-relay"],
      ["coroom-document"],
      ["coroom-protocol"],
    ],
    never: [
      { from: "coroom-client", to: ["coroom-relay"] },
      { from: "coroom-relay", to: ["coroom-client"] },
    ],
  },
  soleUsers: { yrs: "coroom-document" },

  typescript: ["npm/src", "examples", "bench", "scripts"],

  layers: {
    "server/src": {
      rows: [
        ["cli"],
        ["relay"],
        ["doors", "archive"],
        ["connection"],
        ["operations"],
        ["gate", "router", "history", "webhooks"],
        ["room", "cluster", "workers", "outbox", "auth", "telemetry"],
        ["store"],
        ["model", "config", "allocator", "clock", "https", "json_text"],
      ],
      never: [
        { from: "gate", to: ["router", "room"] },
        { from: "doors", to: ["router", "room", "store"] },
      ],
    },
    "client/src": { rows: [["browser"], ["core"]] },
    "client/src/core": {
      rows: [
        ["client"],
        ["room"],
        ["replica"],
        ["device"],
        ["sync", "locks", "bindings"],
        ["connection", "presence", "content"],
        ["io"],
      ],
      never: [{ from: "device", to: ["locks"] }],
    },
    "document/src": {
      rows: [
        ["samples"],
        ["live", "patch", "restore"],
        ["json", "seed", "rebase", "touch", "operation"],
        ["bare", "revert"],
        ["editor"],
        ["list"],
        ["edit", "index", "integrity"],
        ["address"],
        ["value", "update"],
        ["counter"],
        ["ids", "layout", "diff"],
      ],
    },
    "protocol/src": {
      rows: [
        ["message"],
        ["locks"],
        ["access", "cause", "checkpoint", "limits", "name", "order", "session_code"],
        ["frame"],
        ["error", "varint"],
      ],
    },
    "npm/src": {
      rows: [
        ["react.ts", "react", "vue.ts", "svelte.ts", "zustand.ts", "redux.ts", "frameworks", "elements.ts", "elements"],
        ["index.ts", "presence.ts", "yjs.ts", "yjs", "server.ts", "server", "textarea.ts", "textarea"],
        ["client"],
        ["room"],
        ["host"],
        ["engine", "transport", "drafts"],
        ["document"],
        ["types.ts", "error.ts", "problem.ts", "cell.ts"],
      ],
    },
  },
};
