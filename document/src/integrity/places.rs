//! Where each id of a document lies, and what kind of thing it is. No content is kept.

use std::collections::BTreeMap;

use coroom_protocol::digest;

use crate::update::block::{Id, Parent, Span};

/// A root or a container. It is a client's number and a clock, or [`ROOTS`] and a root's number.
pub type ParentKey = (u32, u32);

const ROOTS: u32 = u32::MAX;
/// Stands for the type of a root, which no update says.
pub const ANY_TYPE: u8 = u8::MAX;

/// The items of one container, or its entries. A block lies in the same one as its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub parent: ParentKey,
    pub parent_type: u8,
    /// How many containers it is inside.
    pub level: u8,
    pub is_keyed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Letters, values or anything else that can hold nothing.
    Plain,
    Container(u8),
    /// It has a place, and may have been either.
    Deleted,
    /// It has no place: its container is gone.
    Collected,
}

/// Where one id lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub sequence: Sequence,
    /// How many left neighbours lead from it to the start of its sequence, counting itself.
    pub depth: u32,
}

/// Consecutive ids of one kind, each but the first written directly after the one before. Flat, to take 24 bytes.
#[derive(Clone, Copy)]
pub struct Run {
    start: u32,
    end: u32,
    depth: u32,
    parent: ParentKey,
    parent_type: u8,
    level: u8,
    content: u8,
    flags: u8,
}

const IS_KEYED: u8 = 1;
/// Its first id too was written directly after the clock before it.
const CONTINUES: u8 = 2;
const PLAIN: u8 = 0x80;
const DELETED: u8 = 0x81;
const COLLECTED: u8 = 0x82;

impl Run {
    /// `place` is that of the first id. Without one, the ids count as collected.
    pub fn new(span: Span, place: Option<Place>, content: Content, continues: bool) -> Self {
        let Span { start, end, .. } = span;
        let Some(Place { sequence: Sequence { parent, parent_type, level, is_keyed }, depth }) = place else {
            return Self {
                start,
                end,
                depth: 0,
                parent: (0, 0),
                parent_type: 0,
                level: 0,
                content: COLLECTED,
                flags: CONTINUES,
            };
        };
        let content = match content {
            Content::Container(kind) => kind,
            Content::Plain => PLAIN,
            Content::Deleted | Content::Collected => DELETED,
        };
        let flags = if is_keyed { IS_KEYED } else { 0 } | if continues { CONTINUES } else { 0 };
        Self { start, end, depth, parent, parent_type, level, content, flags }
    }

    pub fn content(&self) -> Content {
        match self.content {
            PLAIN => Content::Plain,
            DELETED => Content::Deleted,
            COLLECTED => Content::Collected,
            kind => Content::Container(kind),
        }
    }

    pub fn place_of(&self, clock: u32) -> Option<Place> {
        let Self { parent, parent_type, level, .. } = *self;
        let sequence = Sequence { parent, parent_type, level, is_keyed: self.flags & IS_KEYED != 0 };
        (self.content != COLLECTED).then(|| Place { sequence, depth: self.depth.saturating_add(clock - self.start) })
    }

    fn continues(&self) -> bool {
        self.flags & CONTINUES != 0
    }
}

#[derive(Default)]
pub struct Places {
    /// Each client's number, which is its index in `clients`.
    client_numbers: BTreeMap<u64, usize>,
    clients: Vec<(u64, Vec<Run>)>,
    /// Each root's number, by its key: a digest of its name, or the first free number after that.
    root_numbers: BTreeMap<u64, usize>,
    roots: Vec<Root>,
    /// How many runs there is memory for, over all clients.
    run_capacity: usize,
    root_bytes: usize,
    /// How often a client's next run is at another level than its last. A container that holds something makes two.
    level_changes: usize,
}

struct Root {
    key: u64,
    name: Box<str>,
    usage: RootUsage,
}

/// What has been put in a root, which is all that shows its type.
#[derive(Clone, Copy, Default)]
pub struct RootUsage {
    pub has_letters: bool,
    /// Values, as in an array, or XML elements.
    pub has_items: bool,
}

/// What [`Places::roll_back`] needs, beside the ids that have been added.
#[derive(Clone, Copy)]
pub struct Savepoint {
    clients: usize,
    roots: usize,
    level_changes: usize,
}

impl Places {
    pub fn run_of(&self, (client, clock): Id) -> Option<&Run> {
        let runs = &self.clients[*self.client_numbers.get(&client)?].1;
        runs.get(index_of(runs, clock)).filter(|run| run.start <= clock)
    }

    /// Whether each id after `first`, up to `last`, was written directly after the clock before it.
    pub fn is_one_chain(&self, (client, first): Id, last: u32) -> bool {
        // So many runs in a row are no coincidence, and looking at more would let one small update cost much.
        const MOST_RUNS: usize = 64;
        let Some(&number) = self.client_numbers.get(&client) else { return false };
        let runs = &self.clients[number].1;
        let later = runs.iter().skip(index_of(runs, first) + 1).take(MOST_RUNS);
        later.take_while(|run| run.start <= last).all(Run::continues)
    }

    /// For ids that it does not have.
    pub fn add(&mut self, client: u64, run: Run) {
        let number = self.client_number(client);
        let runs = &mut self.clients[number].1;
        let (index, capacity) = (index_of(runs, run.start), runs.capacity());
        match index.checked_sub(1).map(|before| &mut runs[before]) {
            Some(last)
                if last.end == run.start && last.content == run.content && run.content >= PLAIN && run.continues() =>
            {
                last.end = run.end
            }
            last => {
                self.level_changes += usize::from(last.is_none_or(|last| last.level != run.level));
                // Most clients of an old document have few runs, and doubling a long list would waste much.
                if runs.len() == capacity {
                    runs.reserve_exact(1 + capacity / 4);
                }
                runs.insert(index, run);
            }
        }
        self.run_capacity += runs.capacity() - capacity;
    }

    pub fn key_of(&mut self, parent: Parent<&str>) -> ParentKey {
        match parent {
            Parent::Container((client, clock)) => (self.client_number(client) as u32, clock),
            Parent::Root(name) => (ROOTS, self.root_number(name) as u32),
        }
    }

    pub fn parent_of(&self, (owner, number): ParentKey) -> Parent<&str> {
        match owner {
            ROOTS => Parent::Root(&self.roots[number as usize].name),
            _ => Parent::Container((self.clients[owner as usize].0, number)),
        }
    }

    /// `None` for a container.
    pub fn usage_of(&mut self, (owner, number): ParentKey) -> Option<&mut RootUsage> {
        self.roots.get_mut(number as usize).filter(|_| owner == ROOTS).map(|root| &mut root.usage)
    }

    fn client_number(&mut self, client: u64) -> usize {
        let number = *self.client_numbers.entry(client).or_insert(self.clients.len());
        if number == self.clients.len() {
            self.clients.push((client, Vec::new()));
        }
        number
    }

    fn root_number(&mut self, name: &str) -> usize {
        let mut key = digest(name.as_bytes());
        loop {
            let number = *self.root_numbers.entry(key).or_insert(self.roots.len());
            if number == self.roots.len() {
                self.roots.push(Root { key, name: name.into(), usage: RootUsage::default() });
                self.root_bytes += name.len();
            }
            if *self.roots[number].name == *name {
                return number;
            }
            key = key.wrapping_add(1);
        }
    }

    /// What counts towards a room's limit on objects, arrays, texts and writers.
    pub fn level_changes(&self) -> usize {
        self.level_changes
    }

    /// About how many bytes it takes.
    pub fn memory(&self) -> usize {
        const ENTRY_BYTES: usize = 96;
        self.run_capacity * size_of::<Run>() + (self.clients.len() + self.roots.len()) * ENTRY_BYTES + self.root_bytes
    }

    pub fn savepoint(&self) -> Savepoint {
        Savepoint { clients: self.clients.len(), roots: self.roots.len(), level_changes: self.level_changes }
    }

    /// Forgets the ids that have been `added` since a savepoint, given from the last to the first.
    pub fn roll_back(&mut self, to: Savepoint, added: impl Iterator<Item = Span>) {
        for Span { client, start, end } in added {
            let number = self.client_number(client);
            let runs = &mut self.clients[number].1;
            let (mut first, past) = (index_of(runs, start), index_of(runs, end));
            if let Some(extended) = runs.get_mut(first).filter(|run| run.start < start) {
                extended.end = start;
                first += 1;
            }
            runs.drain(first..past.max(first));
        }
        for (client, runs) in self.clients.drain(to.clients..) {
            self.client_numbers.remove(&client);
            self.run_capacity -= runs.capacity();
        }
        for Root { key, name, .. } in self.roots.drain(to.roots..) {
            self.root_numbers.remove(&key);
            self.root_bytes -= name.len();
        }
        self.level_changes = to.level_changes;
    }
}

/// The index of the first run that ends after a clock.
fn index_of(runs: &[Run], clock: u32) -> usize {
    match runs {
        [.., before, last] if before.end <= clock => runs.len() - usize::from(clock < last.end),
        _ => runs.partition_point(|run| run.end <= clock),
    }
}
