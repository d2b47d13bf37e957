//! How ids change when deleted content is written again.

use crate::update::IdRanges;
use crate::update::block::{Id, Span};

/// Yjs cannot undelete, so content comes back as a copy. This says which copy stands for which original.
#[derive(Default)]
pub struct Renaming {
    originals: IdRanges,
    /// Each original, with the first id of its copy.
    copies: Vec<(Span, Id)>,
}

impl Renaming {
    pub fn add(&mut self, original: Span, copy: Id) {
        self.originals.add(original);
        self.copies.push((original, copy));
    }

    /// Replaces each original among `ids` by its copy.
    pub fn apply(&self, ids: &mut IdRanges) {
        if !ids.spans().any(|span| self.originals.overlaps(span)) {
            return;
        }
        let mut renamed = ids.without(&self.originals);
        for &(original, (client, clock)) in &self.copies {
            for (part, is_held) in ids.split(original) {
                if is_held {
                    renamed.add(Span::new((client, clock + part.start - original.start), part.length()));
                }
            }
        }
        *ids = renamed;
    }
}
