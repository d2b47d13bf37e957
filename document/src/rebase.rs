//! Keeping edits that have not been applied yet in step with edits that have.

use crate::address::{Step, deciding_steps};
use crate::diff::utf16_length;
use crate::edit::{Action, Edit};

/// Moves the positions in `waiting`, which holds batches of edits in the order in which they were made, past an edit
/// that was applied ahead of them all. An edit whose place is gone is dropped.
pub fn rebase<'a>(waiting: impl Iterator<Item = &'a mut Vec<Edit>>, applied: &Edit) {
    if splice_of(applied).is_none() {
        return;
    }
    // Each waiting edit was made on top of those before it, so the applied one is carried past each in turn.
    let mut carried = Some(applied.clone());
    for batch in waiting {
        batch.retain_mut(|own| {
            let Some(before) = carried.clone() else { return true };
            carried.take_if(|carried| !shift(carried, own, true));
            shift(own, &before, false)
        });
    }
}

/// The start, the count removed and the count added.
fn splice_of(edit: &Edit) -> Option<(u32, u32, u32)> {
    match &edit.action {
        Action::Splice { index, delete, insert } => Some((*index, *delete, insert.len() as u32)),
        Action::Type { index, delete, insert } => Some((*index, *delete, utf16_length(insert))),
        _ => None,
    }
}

/// Rewrites `edit` to come after `by`. Gives `false` if `by` removed its place. `first` says which goes first when
/// both insert at one position.
fn shift(edit: &mut Edit, by: &Edit, first: bool) -> bool {
    let Some((start, removed, added)) = splice_of(by) else { return true };
    // The two may differ on where the list item is that they lie in.
    let inner = deciding_steps(&by.address.path);
    let from = edit.address.path.len() - deciding_steps(&edit.address.path).len();
    if edit.address.root != by.address.root || !edit.address.path[from..].starts_with(inner) {
        return true;
    }
    let end = start + removed;
    match (edit.address.path.get_mut(from + inner.len()), &mut edit.action) {
        (Some(Step::Index(index)), _) if *index >= end => *index = *index - removed + added,
        (Some(Step::Index(index)), _) => return *index < start,
        (None, Action::Splice { index, delete, .. } | Action::Type { index, delete, .. }) => {
            let own_end = *index + *delete;
            if *index < start || (first && *index == start && *delete == 0) {
                // Stopping short leaves some text that was meant to go. Going on would delete what the other wrote.
                *delete = if added > 0 {
                    own_end.min(start) - *index
                } else {
                    *delete - (own_end.min(end).saturating_sub(start))
                };
            } else {
                *delete = own_end.saturating_sub(end.max(*index));
                *index = end.max(*index) - removed + added;
            }
        }
        _ => {}
    }
    true
}
