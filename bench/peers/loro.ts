// Only a file in this folder finds the peers' packages.

export { LoroDoc } from "loro-crdt";
