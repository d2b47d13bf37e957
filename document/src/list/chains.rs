//! The blocks in each list's element, deleted ones included, chained in their order.
//!
//! yrs finds a place in a sequence by walking it. With these chains a move names its neighbours, and costs the same in
//! any list. They are only a cache: they place a block whose two neighbours lie side by side, and otherwise ask yrs.

use coroom_protocol::order::sorted;

use super::slot::Slot;
use super::table::Table;
use crate::index::ask_yrs;
use crate::update::block::{Block, Id, Neighbours, Parent, Span};

/// The number of a list.
pub type ListNumber = usize;
/// The number of a link.
pub type LinkNumber = usize;

/// One block, or a part of one that was cut by a later insertion.
#[derive(Clone, Copy)]
pub struct Link {
    pub span: Span,
    pub list: ListNumber,
    /// Present while the block is a slot that has not been deleted.
    pub slot: Option<Slot>,
    pub previous: Option<LinkNumber>,
    next: Option<LinkNumber>,
    neighbours: Neighbours,
}

#[derive(Default)]
pub struct Chains {
    pub links: Table<Link>,
    /// By list.
    firsts: Vec<Option<LinkNumber>>,
    /// The lists in which blocks have tied for a place.
    unordered: Vec<ListNumber>,
}

impl Chains {
    pub fn add_list(&mut self) {
        self.firsts.push(None);
    }

    /// A list's links, in order.
    pub fn of(&self, list: ListNumber) -> Vec<LinkNumber> {
        std::iter::successors(self.firsts[list], |&link| self.links[link].next).collect()
    }

    /// What a block names that is written directly after a link, or else at the start.
    pub fn neighbours_after(&self, list: ListNumber, left: Option<LinkNumber>) -> Neighbours {
        let right = left.map_or(self.firsts[list], |left| self.links[left].next);
        Neighbours {
            left: left.map(|link| self.links[link].span.last()),
            right: right.map(|link| self.links[link].span.first()),
        }
    }

    /// Takes in those of these blocks that lie in lists and are not here yet, and gives their links.
    pub fn add_all(&mut self, blocks: Vec<Block>, list_of: &dyn Fn(Id) -> Option<ListNumber>) -> Vec<LinkNumber> {
        let blocks: Vec<Block> =
            sorted(blocks.into_iter().map(|block| (block.span.first(), block))).map(|(_, block)| block).collect();
        let holding = |id: Id| {
            let at = blocks.partition_point(|block| block.span.last() < id);
            blocks.get(at).is_some_and(|block| block.span.contains(id)).then_some(at)
        };
        // A block goes in after its neighbours, which an update may list later.
        let (mut is_reached, mut waiting, mut added) = (vec![false; blocks.len()], Vec::new(), Vec::new());
        for start in 0..blocks.len() {
            waiting.extend(Some(start).filter(|&start| !is_reached[start]));
            while let Some(&at) = waiting.last() {
                is_reached[at] = true;
                let Neighbours { left, right } = blocks[at].neighbours;
                match [left, right].into_iter().flatten().filter_map(holding).find(|&other| !is_reached[other]) {
                    Some(neighbour) => waiting.push(neighbour),
                    None => {
                        waiting.pop();
                        added.extend(self.add(blocks[at], list_of));
                    }
                }
            }
        }
        for list in std::mem::take(&mut self.unordered) {
            self.reorder(list);
        }
        added
    }

    fn add(&mut self, mut block: Block, list_of: &dyn Fn(Id) -> Option<ListNumber>) -> Option<LinkNumber> {
        // yrs joins deleted blocks, so the start of one may be known.
        while let Some(known) = self.holding(block.span.first()).map(|link| self.links[link].span) {
            block.span.start = Some(known.end).filter(|&end| end < block.span.end)?;
            block.neighbours.left = Some(known.last());
        }
        let Block { span, neighbours, .. } = block;
        let list = match (neighbours.left.or(neighbours.right), block.parent) {
            (Some(neighbour), _) => self.links[self.holding(neighbour)?].list,
            (None, Some(Parent::Container(parent))) => list_of(parent)?,
            (None, _) => return None,
        };
        for cut in [neighbours.left.map(|(client, clock)| (client, clock + 1)), neighbours.right].into_iter().flatten()
        {
            self.cut_before(cut);
        }
        let left = neighbours.left.and_then(|left| self.holding(left));
        if self.neighbours_after(list, left) != neighbours && !self.unordered.contains(&list) {
            self.unordered.push(list);
        }
        Some(
            self.insert_after(
                left,
                Link { span, list, slot: Slot::of(&block), previous: None, next: None, neighbours },
            ),
        )
    }

    fn holding(&self, id: Id) -> Option<LinkNumber> {
        self.links.at_or_before(id).filter(|&link| self.links[link].span.contains(id))
    }

    fn cut_before(&mut self, (client, clock): Id) {
        let Some(head) = self.holding((client, clock)).filter(|&link| self.links[link].span.start < clock) else {
            return;
        };
        let mut tail = self.links[head];
        tail.span.start = clock;
        tail.neighbours.left = Some((client, clock - 1));
        self.links[head].span.end = clock;
        self.insert_after(Some(head), tail);
    }

    fn insert_after(&mut self, left: Option<LinkNumber>, link: Link) -> LinkNumber {
        let number = self.links.add(link.span.first(), link);
        self.chain_after(left, number);
        number
    }

    fn chain_after(&mut self, left: Option<LinkNumber>, link: LinkNumber) {
        let list = self.links[link].list;
        let next = match left {
            Some(left) => self.links[left].next.replace(link),
            None => self.firsts[list].replace(link),
        };
        (self.links[link].previous, self.links[link].next) = (left, next);
        if let Some(next) = next {
            self.links[next].previous = Some(link);
        }
    }

    fn reorder(&mut self, list: ListNumber) {
        let spans: Vec<Span> = self.of(list).into_iter().map(|link| self.links[link].span).collect();
        let neighbours_of = |id| self.links.number(id).map(|link| self.links[link].neighbours).unwrap_or_default();
        let ordered = ask_yrs(&spans, &neighbours_of);
        if ordered.len() != spans.len() {
            return;
        }
        let mut left = None;
        self.firsts[list] = None;
        for span in ordered {
            let Some(link) = self.links.number(span.first()) else { continue };
            self.chain_after(left.replace(link), link);
        }
    }
}
