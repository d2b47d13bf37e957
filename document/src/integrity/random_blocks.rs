//! Updates of random blocks over a few ids, so that nearly all of them contradict each other. Damaging real updates byte
//! by byte seldom gets that far. `COROOM_SEEDS=0..1000000` runs other seeds.

use bytes::Bytes;
use coroom_protocol::digest;

use super::tests::Door;
use crate::json::to_json;
use crate::update::block::*;
use crate::update::writer::write_update;
use crate::update::{self, IdRanges};
use crate::{BareDocument, StoredUpdates, restore, samples};

const CLIENTS: u32 = 3;

struct Author {
    state: u64,
    /// The clock that each client has reached.
    clocks: [u32; CLIENTS as usize],
}

impl Author {
    fn below(&mut self, bound: u32) -> u32 {
        self.state = digest(&self.state.to_le_bytes());
        (self.state % u64::from(bound.max(1))) as u32
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len() as u32) as usize]
    }

    /// Mostly an id that has been written, and now and then one that is yet to be.
    fn id_for(&mut self, (own, own_clock): Id) -> Option<Id> {
        let client = self.below(CLIENTS);
        let ahead = u32::from(self.below(8) == 0) * 2;
        let past = if u64::from(client) == own { own_clock } else { self.clocks[client as usize] + ahead };
        (past > 0).then(|| (client.into(), self.below(past)))
    }

    fn block(&mut self, id: Id) -> Block<'static> {
        let (kind, length, content) = self.pick::<(u8, u32, &[u8])>(&[
            (STRING, 1, b"a"),
            (STRING, 4, "b😀c".as_bytes()),
            (VALUES, 1, &[125, 1]),
            (VALUES, 3, &[125, 2, 126, 120]),
            (CONTAINER, 1, MAP_CONTAINER),
            (CONTAINER, 1, ARRAY_CONTAINER),
            (CONTAINER, 1, &[TEXT]),
            (CONTAINER, 1, b"\x03\x0bcoroom:list"),
            (CONTAINER, 1, b"\x03\x0ecoroom:counter"),
            (FORMAT, 1, b"\x01b\x04true"),
            (EMBED, 1, b"\x02{}"),
            (BYTES, 1, &[10, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1]),
            (SUBDOCUMENT, 1, &[1, b'g', 118, 0]),
            (DELETED, 2, &[]),
            (COLLECTED, 1, &[]),
        ]);
        let mut block = Block { kind, content, ..Block::collected(Span::new(id, length)) };
        if kind == COLLECTED {
            return block;
        }
        let sides = self.below(6);
        let left = if matches!(sides, 0..=2) { self.id_for(id) } else { None };
        let right = if matches!(sides, 2..=3) { self.id_for(id) } else { None };
        block.neighbours = Neighbours { left, right };
        if block.neighbours == Neighbours::default() {
            let root = self.pick(&["data", "data", "t", "rich", "coroom:items"]);
            let container = self.id_for(id).filter(|_| self.below(2) == 0);
            block.parent = Some(container.map_or(Parent::Root(root), Parent::Container));
            let is_keyed = container.map_or(matches!(root, "data" | "coroom:items"), |_| self.below(2) == 0);
            block.key = is_keyed.then(|| self.pick(&["list", "text", "tree", "v", "0000000000001"]));
        }
        block
    }

    fn update(&mut self) -> Bytes {
        let (mut blocks, mut deleted) = (Vec::new(), IdRanges::default());
        for client in 0..CLIENTS {
            if self.below(2) == 0 {
                continue;
            }
            let reached = self.clocks[client as usize];
            let mut clock = if self.below(4) == 0 { self.below(reached + 3) } else { reached };
            for _ in 0..=self.below(2) {
                blocks.push(self.block((client.into(), clock)));
                clock = blocks[blocks.len() - 1].span.end;
            }
            self.clocks[client as usize] = clock.max(reached);
        }
        if let Some(id) = self.id_for((CLIENTS.into(), 0)).filter(|_| self.below(4) == 0) {
            deleted.add(Span::new(id, 1 + self.below(2)));
        }
        write_update(&blocks, &deleted.spans().collect::<Vec<_>>()).into()
    }
}

/// Does what workers and pages do with a log, and gives what it reads as: update by update, and from a snapshot.
fn readings(log: &[Bytes]) -> [String; 2] {
    let empty = Bytes::from_static(update::EMPTY);
    let stored = |updates| StoredUpdates { snapshot_revision: 0, snapshot: &empty, updates };
    let snapshot = [stored(log).compact(99).unwrap()];
    let _ = restore::edit(stored(log), stored(&log[..log.len() / 2]), 5);
    samples::open_in_a_page(log);
    [log, &snapshot].map(|updates| {
        let document = BareDocument::load(99, stored(updates)).unwrap();
        let texts = document.root_texts().into_iter().filter(|(_, text)| !text.is_empty());
        format!("{} {:?}", to_json(document.value()), texts.collect::<Vec<_>>())
    })
}

#[test]
fn no_log_makes_yrs_fail_and_what_the_door_lets_in_reads_the_same_for_everyone() {
    let seeds = std::env::var("COROOM_SEEDS").unwrap_or("0..3000".into());
    let [first, past] = <[&str; 2]>::from(seeds.split_once("..").unwrap()).map(|bound| bound.parse::<u64>().unwrap());
    let (mut taken, mut refused) = (0, 0);
    for seed in first..past {
        let check = std::panic::catch_unwind(|| {
            let (mut author, mut door, mut sent) =
                (Author { state: seed, clocks: [0; 3] }, Door::default(), Vec::new());
            for _ in 0..30 {
                let before = author.clocks;
                let update = author.update();
                // Most writers stop at a refusal, and another has their ids.
                if door.take(&update).is_err() && author.below(8) > 0 {
                    author.clocks = before;
                }
                sent.push(update);
            }
            let [of_log, of_snapshot] = readings(&door.log.iter().cloned().map(Bytes::from).collect::<Vec<_>>());
            assert_eq!(of_log, of_snapshot);
            // As release 0.1.0 would have stored them.
            readings(&sent);
            (door.log.len(), sent.len() - door.log.len())
        });
        let counts = check.unwrap_or_else(|_| panic!("seed {seed}"));
        (taken, refused) = (taken + counts.0, refused + counts.1);
    }
    assert!(past - first < 100 || (taken > refused / 2 && refused > taken / 10), "{taken} taken, {refused} refused");
}
