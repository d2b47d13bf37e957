//! What locks mean for an edit: refused, held back, or let through.

use coroom_document::Value;
use coroom_protocol::locks::{LockId, LockPath, Mode, Owner};
use coroom_protocol::{Code, Error, Millis};

use super::{LockState, Locks, Touch};

impl Locks {
    /// Fails if another peer holds a lock on anything that is touched.
    pub fn check_free(&self, touches: &[Touch]) -> Result<(), Error> {
        for entry in self.others_held() {
            if let Some(path) = entry.request.paths.iter().find(|path| touches.iter().any(|touch| touch.reaches(path)))
            {
                let reason = entry.request.reason.as_ref().map_or(String::new(), |reason| format!(" ({reason})"));
                return Err(Code::Locked.because(format!(
                    "{} is locked by {}{reason}: wait until they release it",
                    shown(path),
                    name(entry.owner.as_ref())
                )));
            }
        }
        Ok(())
    }

    /// Fails if something under a `required` path is touched without this client's write lock on it.
    pub fn check_required(&self, touches: &[Touch], required: &[LockPath]) -> Result<(), Error> {
        for (touch, path) in touches
            .iter()
            .flat_map(|touch| required.iter().filter(|path| touch.reaches(path)).map(move |path| (touch, path)))
        {
            let place = if touch.path.len() > path.len() { &touch.path } else { path };
            let mut writable =
                self.own.iter().filter(|own| own.request.mode == Mode::Write && own.state != LockState::Waiting);
            if !writable.any(|own| own.request.paths.iter().any(|locked| place.starts_with(locked))) {
                return Err(Code::LockRequired
                    .because(format!("{} may be changed only under a lock: call locks.acquire first", shown(place))));
            }
        }
        Ok(())
    }

    /// Counts an edit as a use of the locks that it falls under, and gives those whose outcome it has to wait for.
    pub fn note_use(&mut self, now: Millis, touches: &[Touch]) -> Vec<LockId> {
        let used = self
            .own
            .iter_mut()
            .filter(|own| own.request.paths.iter().any(|path| touches.iter().any(|touch| touch.reaches(path))));
        let pending = used.filter_map(|own| {
            own.used_at = now;
            (own.state == LockState::Pending).then_some(own.request.id)
        });
        pending.collect()
    }
}

fn shown(path: &[String]) -> String {
    if path.is_empty() { "the document".into() } else { format!("\"{}\"", path.join(".")) }
}

fn name(owner: Option<&Owner>) -> String {
    let Some(Owner { user, info }) = owner else { return "someone else".into() };
    if let Some(info) = Value::parse_json(info)
        && let Some(Value::String(name)) = info.get("name")
        && name != user
    {
        return format!("{name} ({user})");
    }
    user.clone()
}
