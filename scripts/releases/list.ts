export interface Release {
  version: string;
  /** The whole hash, which a shallow clone can fetch by itself. */
  commit: string;
}

/** Every release that today's code must work with, oldest first. docs/compatibility.md says how to add one. */
export const RELEASES: readonly [Release, ...Release[]] = [
  { version: "0.1.0", commit: "b6314b6b8c8cb7af44f730387bfdc16e5a1a328a" },
];

export const NEWEST_RELEASE: Release = RELEASES.at(-1) ?? RELEASES[0];
