import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { writeRustdocJson } from "../../scripts/rustdoc-json.ts";
import { readRust } from "./readers/rust.ts";
import type { Describe } from "./report.ts";
import { edited, writeFiles } from "./sample-files.ts";
import { type Verdict, verdict } from "./verdict.ts";

const WORKSPACE = `
=== Cargo.toml
[package]
name = "library"
edition = "2024"
[dependencies]
internal = { path = "internal" }
[workspace]
=== internal/Cargo.toml
[package]
name = "internal"
edition = "2024"
=== internal/src/lib.rs
pub type Millis = u64;
#[derive(Clone)]
pub enum Access { Read, Write }
pub struct Limits { pub peers: u32 }
impl Limits { pub fn check(&self, bytes: usize) -> bool { bytes > 0 } }
pub struct User { pub id: String }
pub struct Unused;
=== src/lib.rs
mod inside {
    /// What a relay is told.
    #[non_exhaustive]
    pub struct Config { pub idle: internal::Millis, pub user: Option<internal::User> }
    pub struct Relay { pub(crate) secret: u8 }
    pub trait Authorizer: Send { fn authenticate(&self); fn access(&self) {} }
}
pub use inside::{Authorizer, Config, Relay};
pub use internal::{Access, Limits};
`;

function read(source: string): Describe {
  const folder = writeFiles(source);
  const env = { ...process.env, CARGO_TARGET_DIR: join(folder, "target"), RUSTFLAGS: "-Awarnings" };
  writeRustdocJson(folder, join(folder, "json"), env);
  return readRust(join(folder, "json"), "library");
}

let released: Describe;

beforeAll(() => {
  released = read(WORKSPACE);
});

test("renaming modules, parameters and what is not exported, and rewording comments, is nothing", () => {
  const names = ["inside", "bytes", "secret", "User", "Millis", "Unused", "told"];
  const source = names.reduce((source, name) => edited(source, name, `${name}2`), WORKSPACE);
  expect(verdict(released, read(edited(source, "internal", "protocol")))).toBe("nothing");
});

test.each<[string, Verdict, string, string]>([
  ["a new field of a non-exhaustive struct", "an addition", "pub idle", "pub quiet: bool, pub idle"],
  ["a new provided method", "an addition", "fn access", "fn audit(&self) {} fn access"],
  ["exporting a type that had no name", "an addition", "{Access, Limits}", "{Access, Limits, User}"],
  ["a removed export", "a break", "{Access, Limits}", "{Access}"],
  ["a new variant of an exhaustive enum", "a break", "Read, Write", "Read, Write, Comment"],
  ["a new field of an exhaustive struct", "a break", "pub peers: u32", "pub peers: u32, pub rooms: u32"],
  ["a new private field of an exhaustive struct", "a break", "pub peers: u32", "pub peers: u32, rooms: u32"],
  ["a new required method", "a break", "fn access", "fn audit(&self); fn access"],
  ["a new parameter of a re-exported type's method", "a break", "bytes: usize", "bytes: usize, bulk: bool"],
  ["a lost derive of a re-exported type", "a break", "#[derive(Clone)]", ""],
  ["a type that is no longer Send", "a break", "secret: u8", "secret: std::rc::Rc<u8>"],
  ["a change behind an alias", "a break", "Millis = u64", "Millis = u32"],
  ["a change inside a type that is not exported", "a break", "pub id: String", "pub name: String"],
])("%s is %s", (_, expected, from, to) => {
  expect(verdict(released, read(edited(WORKSPACE, from, to)))).toBe(expected);
});
