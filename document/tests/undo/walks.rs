//! Seeded random walks through edits, undos and redos. `COROOM_SEEDS=0..100000` chooses the seeds.

use std::ops::Range;

use coroom_document::{Direction, Value, writer_id};

use crate::peer::{Peer, read_afresh};
use crate::random_edits::{RandomEdits, author_of, letters_in};

fn seeds() -> Range<u64> {
    let Ok(chosen) = std::env::var("COROOM_SEEDS") else { return 0..1_000 };
    let (start, end) = chosen.split_once("..").expect("COROOM_SEEDS is a range such as 0..5000");
    start.parse().expect("the first seed is a number")..end.parse().expect("the last seed is a number")
}

/// One person's walk, beside a model that keeps the whole state before each step. `weights` are the odds, in a hundred,
/// below which a move is an edit, and else an undo.
fn walk_alone(seed: u64, moves: usize, weights: (usize, usize)) {
    let mut random = RandomEdits::new(seed);
    let mut ada = Peer::new(writer_id(seed));
    let mut states: [Vec<Value>; 2] = Default::default();
    let mut open_group = None;
    for number in 0..moves {
        let (before, odds) = (ada.shown.clone(), random.below(100));
        if odds < weights.0 {
            let group = [None, None, Some("drag")][random.below(3)];
            if ada.edit(random.change(&before, 0), group) {
                states[1].clear();
                if group.is_none() || group != open_group {
                    states[0].push(before);
                }
                open_group = group;
            }
            continue;
        }
        let direction = if odds < weights.1 { Direction::Undo } else { Direction::Redo };
        for _ in 0..=random.below(4) {
            let is_forgotten = ada.document.next_step(direction).is_none();
            let Some(expected) = states[direction as usize].pop() else {
                assert!(is_forgotten, "seed {seed}, move {number}: a step from nowhere");
                break;
            };
            assert!(!is_forgotten, "seed {seed}, move {number}: a step is missing");
            let before = ada.shown.clone();
            if ada.step(direction) {
                states[1 - direction as usize].push(before);
            }
            open_group = None;
            assert_eq!(ada.shown, expected, "seed {seed}, move {number}: {direction:?}");
        }
    }
    assert_eq!(read_afresh(&ada.unsent), ada.shown, "seed {seed}");
}

#[test]
fn one_persons_undos_and_redos_retrace_their_states() {
    seeds().for_each(|seed| walk_alone(seed, 40, (55, 82)));
}

#[test]
fn they_still_do_after_old_content_has_been_freed_and_the_derived_ids_are_spent() {
    (0..5).for_each(|seed| walk_alone(seed, 2_500, (60, 82)));
}

#[test]
fn among_three_people_an_undo_removes_only_its_authors_work_and_all_agree_in_the_end() {
    for seed in seeds() {
        let mut random = RandomEdits::new(seed);
        // The third has an id as high as those of newer Yjs clients, which is above the derived ones.
        let mut peers = [writer_id(seed), writer_id(!seed), (1 << 52) + seed].map(Peer::new);
        let (mut log, mut heard) = (Vec::new(), [0; 3]);
        for number in 0..70 {
            let author = random.below(2 + seed as usize % 2);
            let peer = &mut peers[author];
            match random.below(10) {
                0..=3 => {
                    let group = [None, None, Some("drag")][random.below(3)];
                    peer.edit(random.change(&peer.shown, author), group);
                }
                4..=5 => {
                    let before = letters_in(&peer.shown);
                    peer.step(Direction::Undo);
                    let after = letters_in(&peer.shown);
                    let lost = before.iter().find(|&&letter| author_of(letter) != author && !after.contains(&letter));
                    assert_eq!(lost, None, "seed {seed}, move {number}");
                }
                6 => drop(peer.step(Direction::Redo)),
                _ => {
                    peer.receive(&log[heard[author]..]);
                    log.append(&mut peer.unsent);
                    heard[author] = log.len();
                }
            }
        }
        peers.iter_mut().for_each(|peer| log.append(&mut peer.unsent));
        let expected = read_afresh(&log);
        for (peer, heard) in peers.iter_mut().zip(heard) {
            peer.receive(&log[heard..]);
            assert_eq!(peer.shown, expected, "seed {seed}");
        }
    }
}
