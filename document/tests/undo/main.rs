//! Undo and redo, on documents that exchange updates directly. `tests/sdk/document/undo*.test.ts` has the named cases.

mod peer;
mod random_edits;
mod walks;
