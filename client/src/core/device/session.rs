//! What the device remembers of a session, so that it can be listed, resumed, and even made with no relay.

use coroom_document::Document;
use coroom_protocol::message::{Join, NewSession, SessionInfo};
use coroom_protocol::{Error, Millis, check_label};

use super::record::SessionFacts;

#[derive(Default)]
pub(crate) struct SessionState {
    /// Absent for a room that is not known to be a session.
    facts: Option<SessionFacts>,
    /// A session with a secret cannot be made offline, since the secret would have to be stored.
    is_creating_with_secret: bool,
}

impl SessionState {
    /// Whether this is a session that the relay does not have yet.
    pub fn is_uncreated(&self) -> bool {
        self.facts.as_ref().is_some_and(|facts| facts.uncreated)
    }

    pub fn pass(&self) -> Option<&str> {
        let (_, pass) = self.facts.as_ref()?.pass.as_ref()?;
        Some(pass)
    }

    /// Adds the stored pass to a `Join`, and the request to make the session if that is still to do.
    pub fn complete_join(&self, join: &mut Join) {
        let Some(facts) = &self.facts else { return };
        if facts.uncreated {
            join.create = Some(NewSession { name: facts.name.clone() });
        }
        if let Some((_, pass)) = &facts.pass
            && !join.credentials.passes.contains(pass)
        {
            join.credentials.passes.push(pass.clone());
        }
    }

    pub(super) fn create(&mut self, now: Millis, name: String, has_secret: bool) -> Result<(), Error> {
        if !name.is_empty() {
            check_label("the session's name", &name)?;
        }
        self.facts = Some(SessionFacts { name, created_at: now, uncreated: true, ..SessionFacts::default() });
        self.is_creating_with_secret = has_secret;
        Ok(())
    }

    /// Takes the facts of the device's copy, unless there are newer ones. Gives whether it did.
    pub(super) fn restore(&mut self, stored: SessionFacts) -> bool {
        if self.facts.is_some() {
            return false;
        }
        self.facts = Some(SessionFacts { left: false, ..stored });
        true
    }

    pub(super) fn joined(&mut self, now: Millis, SessionInfo { name, created_at, pass }: SessionInfo) {
        self.facts = Some(SessionFacts { name, created_at, pass: Some((now, pass)), ..SessionFacts::default() });
        self.is_creating_with_secret = false;
    }

    /// Gives whether there are facts to store.
    pub(super) fn set_pass(&mut self, now: Millis, pass: String) -> bool {
        let Some(facts) = &mut self.facts else { return false };
        facts.pass = Some((now, pass));
        true
    }

    /// Gives whether there are facts to store. A session that was not left `for_good` can be resumed.
    pub(super) fn leave(&mut self, for_good: bool) -> bool {
        match &mut self.facts {
            Some(facts) if !self.is_creating_with_secret => {
                facts.left = for_good;
                true
            }
            _ => false,
        }
    }

    pub(super) fn facts_to_store(&self, now: Millis, document: &Document) -> Option<SessionFacts> {
        let facts = self.facts.clone()?;
        Some(SessionFacts { last_active: now, entity_count: document.entity_count(), ..facts })
    }
}
