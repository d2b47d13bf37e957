//! When locks refuse a change, and what the error says.

use coroom_document::{Document, ItemKey, Touch, Value, covers};
use coroom_protocol::locks::{LockPath, Mode, Owner};
use coroom_protocol::{Code, Error};

use super::leases::Leases;
use crate::core::io::LockState;

/// Fails if another peer holds a lock on anything that is touched.
pub(super) fn check_free(leases: &Leases, touches: &[Touch], document: &Document) -> Result<(), Error> {
    for entry in leases.held_by_others() {
        let mut paths = entry.request.paths.iter().map(|path| document.locate(path));
        if let Some(path) = paths.find(|path| touches.iter().any(|touch| touch.reaches(path))) {
            let reason = entry.request.reason.as_ref().map_or(String::new(), |reason| format!(" ({reason})"));
            return Err(Code::Locked.because(format!(
                "{} is locked by {}{reason}: wait until they release it",
                describe_path(&path),
                describe_owner(entry.owner.as_ref())
            )));
        }
    }
    Ok(())
}

/// Fails if something under a `required` path is touched without this client's write lock on it.
pub(super) fn check_required(leases: &Leases, touches: &[Touch], required: &[LockPath]) -> Result<(), Error> {
    for touch in touches {
        for path in required {
            let deeper = if touch.path.len() > path.len() { &touch.path } else { path };
            if touch.reaches(path) && !has_write_lock(leases, deeper) {
                let place = describe_path(deeper);
                return Err(Code::LockRequired
                    .because(format!("{place} may be changed only under a lock: call locks.acquire first")));
            }
        }
    }
    Ok(())
}

/// A pending lock counts, since a change under it waits for its outcome.
fn has_write_lock(leases: &Leases, path: &LockPath) -> bool {
    leases.own().iter().any(|own| {
        own.request.mode == Mode::Write
            && own.state != LockState::Waiting
            && own.request.paths.iter().any(|locked| covers(locked, path))
    })
}

fn describe_path(path: &[String]) -> String {
    let steps: Vec<&str> =
        path.iter().map(|step| if ItemKey::from_step(step).is_some() { "(item)" } else { step }).collect();
    if path.is_empty() { "the document".into() } else { format!("\"{}\"", steps.join(".")) }
}

fn describe_owner(owner: Option<&Owner>) -> String {
    let Some(Owner { user, info }) = owner else { return "someone else".into() };
    if let Some(info) = Value::parse_json(info)
        && let Some(Value::String(name)) = info.get("name")
        && name != user
    {
        return format!("{name} ({user})");
    }
    user.clone()
}
