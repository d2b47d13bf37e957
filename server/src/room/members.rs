//! The record of who came and went, written in the background so that no join waits for it.

use std::collections::BTreeMap;

use coroom_protocol::Millis;

use super::SeatId;
use crate::model::{Member, Person};

/// Joins and leaves gather for this long, so that they share a commit and do not slow the join down.
const GATHER_MS: Millis = 200;

#[derive(Default)]
pub struct Members {
    write_at: Option<Millis>,
    present: BTreeMap<String, PresentUser>,
    unwritten: BTreeMap<String, Member>,
    /// What the running job is writing.
    writing: Vec<Member>,
    /// Callers who want to read the record once it is whole.
    readers: Vec<SeatId>,
}

struct PresentUser {
    peers: usize,
    member: Member,
    /// When one of several peers last went. The user's last-seen time must not fall back behind it.
    left_at: Millis,
}

impl Members {
    /// Whether this is the user's first peer.
    pub fn enter(&mut self, person: &Person, now: Millis) -> bool {
        let present = self.present.entry(person.user.clone()).or_insert_with(|| PresentUser {
            peers: 0,
            member: member(person, now, None),
            left_at: 0,
        });
        present.peers += 1;
        if present.peers == 1 {
            present.member.joined_at = self.unwritten.get(&person.user).map_or(now, |earlier| earlier.joined_at);
            self.unwritten.insert(person.user.clone(), present.member.clone());
        }
        present.peers == 1
    }

    /// Whether that was the user's last peer. A room without a row keeps no record of those who have gone.
    pub fn leave(&mut self, user: &str, now: Millis, has_row: bool) -> bool {
        let Some(present) = self.present.get_mut(user) else { return false };
        (present.peers, present.left_at) = (present.peers - 1, now);
        if present.peers > 0 {
            return false;
        }
        match self.present.remove(user) {
            Some(present) if has_row => {
                self.unwritten.insert(user.into(), Member { left_at: Some(now), ..present.member })
            }
            _ => self.unwritten.remove(user),
        };
        true
    }

    /// Someone who writes over HTTP comes and goes at once. History needs their groups like any author's.
    pub fn note_author(&mut self, person: &Person, now: Millis) {
        if !self.present.contains_key(&person.user) {
            self.unwritten.entry(person.user.clone()).or_insert_with(|| member(person, now, Some(now)));
        }
    }

    pub fn last_left_at(&self, user: &str) -> Millis {
        self.present.get(user).map_or(0, |present| present.left_at)
    }

    pub fn notify_when_recorded(&mut self, caller: SeatId) {
        self.readers.push(caller);
    }

    pub fn is_recorded(&self) -> bool {
        self.unwritten.is_empty() && self.writing.is_empty()
    }

    pub fn take_readers(&mut self) -> Vec<SeatId> {
        std::mem::take(&mut self.readers)
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.write_at
    }

    pub fn begin_write(&mut self, now: Millis, urgent: bool) -> Option<Vec<Member>> {
        if !self.writing.is_empty() || self.unwritten.is_empty() {
            self.write_at = None;
            return None;
        }
        if now < *self.write_at.get_or_insert(now + GATHER_MS) && !urgent && self.readers.is_empty() {
            return None;
        }
        self.write_at = None;
        self.writing = std::mem::take(&mut self.unwritten).into_values().collect();
        Some(self.writing.clone())
    }

    pub fn end_write(&mut self, written: bool) {
        for member in std::mem::take(&mut self.writing).into_iter().filter(|_| !written) {
            self.unwritten.entry(member.user.clone()).or_insert(member);
        }
    }
}

fn member(person: &Person, joined_at: Millis, left_at: Option<Millis>) -> Member {
    Member { user: person.user.clone(), groups: person.groups.clone(), joined_at, left_at }
}
