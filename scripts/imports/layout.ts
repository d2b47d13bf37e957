/** The order among the modules of one folder, or among the crates. */
export interface Layers {
  /** Highest first. A module may import from its own row and from those below. Every module must be in a row. */
  rows: string[][];
  /** Imports that the rows would allow, but the design does not. A name may be a path, such as `router/outbox`. */
  never?: { from: string; to: string[]; except?: string[] }[];
}

/** What the import check covers and enforces. Folders are relative to the checkout. */
export interface Layout {
  /** The order among the workspace's crates. */
  crates: Layers;
  /** Packages from outside the workspace, each with the only crate that may depend on it. */
  soleUsers: Record<string, string>;
  /** Folders of TypeScript. They, and every library of the workspace, are checked for circles at every depth. */
  typescript: string[];
  /** The folders, of either language, whose modules also have an order. */
  layers: Record<string, Layers>;
}
