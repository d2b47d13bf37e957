//! Giving an update's blocks their places, each after those that it rests on.

use coroom_protocol::Error;

use super::fit::{Fit, Position, RightNeighbour, content_of, fit, note_usage};
use super::oddities::oddity_at;
use super::places::{Place, Places, Run};
use super::waiting::{Waiters, Waiting};
use super::{Source, contradiction, too_deep};
use crate::update::IdRanges;
use crate::update::block::{Block, DELETED, Id, Neighbours, SKIP, Span};
use crate::update::scan::Section;
use crate::update::writer::Stretch;

/// One pass over an update, and over the waiting blocks that it lets go on.
pub struct Placing<'a, 'p> {
    places: &'p mut Places,
    waiting: &'a Waiting,
    source: Source,
    /// What the update deletes.
    deleted: &'a IdRanges,
    ready: Vec<Work<'a>>,
    /// The work that has stopped in this pass, with what it lacks. `waiters` has the indexes of what is still stopped.
    stopped: Vec<(Id, Option<Work<'a>>)>,
    waiters: Waiters,
    /// Whether the update's own blocks have been reached. It is not to blame for what happens before.
    has_begun: bool,
    placed: Placed<'a>,
}

#[derive(Clone, Copy)]
struct Work<'a> {
    section: Section<'a>,
    /// It is of an earlier update, so its sender cannot be refused now.
    has_waited: bool,
}

/// What a pass has done.
#[derive(Default)]
pub struct Placed<'a> {
    /// The blocks as readers are to get them, in the order in which they were placed.
    pub stretches: Vec<Stretch<'a>>,
    /// Whether those are not just the update's own.
    pub is_rewritten: bool,
    /// Deletions that the blocks imply and the update does not list.
    pub implied_deletions: IdRanges,
    /// The ids that were left empty, since their blocks did not fit.
    pub misfits: IdRanges,
    /// The earlier sections that wait no longer for what they did.
    pub woken: Vec<(Id, usize)>,
    pub left_waiting: Vec<LeftWaiting<'a>>,
}

pub struct LeftWaiting<'a> {
    pub missing: Id,
    pub section: Section<'a>,
    /// It is of this update.
    pub is_new: bool,
}

/// What becomes of a block.
enum Treatment {
    /// With its place, if it has one.
    Keep(Option<Place>),
    DropRightNeighbour(Place),
    Collect {
        is_misfit: bool,
    },
}

impl<'a, 'p> Placing<'a, 'p> {
    pub fn new(places: &'p mut Places, waiting: &'a Waiting, source: Source, deleted: &'a IdRanges) -> Self {
        let (ready, stopped, waiters, placed) = Default::default();
        Self { places, waiting, source, deleted, ready, stopped, waiters, has_begun: false, placed }
    }

    /// For a section none of whose ids has a place. After an error, the caller has to roll back.
    pub fn place(&mut self, section: Section<'a>, has_waited: bool) -> Result<(), Error> {
        self.has_begun |= !has_waited;
        self.work_through(Work { section, has_waited })?;
        while let Some(work) = self.ready.pop() {
            self.work_through(work)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Placed<'a> {
        for (missing, work) in self.stopped {
            let left = work.map(|Work { section, has_waited }| LeftWaiting { missing, section, is_new: !has_waited });
            self.placed.left_waiting.extend(left);
        }
        self.placed.is_rewritten |= self.placed.left_waiting.iter().any(|left| left.is_new);
        self.placed
    }

    fn work_through(&mut self, Work { mut section, has_waited }: Work<'a>) -> Result<(), Error> {
        // Where the stretch of unchanged blocks that is being added to starts.
        let mut unchanged_from = None;
        while let Some((block, rest)) = section.split_first() {
            if block.kind == SKIP {
                (section, unchanged_from) = (rest, None);
                continue;
            }
            let treatment = match self.treatment_of(&block, has_waited)? {
                Ok(treatment) => treatment,
                Err(missing) => {
                    self.waiters.add(missing, self.stopped.len());
                    self.stopped.push((missing, Some(Work { section, has_waited })));
                    return Ok(());
                }
            };
            self.placed.is_rewritten |= has_waited;
            match (self.record(&block, treatment), unchanged_from, self.placed.stretches.last_mut()) {
                (Some(rewritten), ..) => {
                    (self.placed.is_rewritten, unchanged_from) = (true, None);
                    self.placed.stretches.push(rewritten);
                }
                (None, Some(start), Some(last)) => {
                    (last.span.end, last.blocks) = (block.span.end, last.blocks + 1);
                    last.bytes = Section::bytes_before(start, rest).into();
                }
                (None, ..) => {
                    unchanged_from = Some(section);
                    self.placed.stretches.push(Stretch {
                        span: block.span,
                        blocks: 1,
                        bytes: section.bytes_before(rest).into(),
                    });
                }
            }
            self.wake(block.span);
            section = rest;
        }
        Ok(())
    }

    /// The inner error is the id that the block has to wait for.
    fn treatment_of(&mut self, block: &Block, has_waited: bool) -> Result<Result<Treatment, Id>, Error> {
        let (client, clock) = block.span.first();
        let Some(nesting) = self.source.nesting_at_door() else { return Ok(self.treatment_of_stored(block)) };
        // Yjs applies a client's blocks only in the order of their clocks.
        if clock > 0 && self.places.run_of((client, clock - 1)).is_none() {
            return Ok(Err((client, clock - 1)));
        }
        // The characters of a text at the deepest level are one further in.
        let is_too_deep = |place: Place| u32::from(place.sequence.level) > nesting + 1;
        let fit = match fit(self.places, block) {
            Fit::At(Position { place, .. }) if is_too_deep(place) => Fit::TooDeep,
            Fit::At(position) => oddity_at(self.places, block, &position).map_or(Fit::At(position), Fit::Misfit),
            fit => fit,
        };
        Ok(Ok(match fit {
            Fit::Waits(missing) => return Ok(Err(missing)),
            Fit::Nowhere => Treatment::Keep(None),
            Fit::HalfGone => Treatment::Collect { is_misfit: false },
            Fit::Misfit(fault) if !has_waited => return Err(contradiction(block.span.first(), fault)),
            Fit::TooDeep if self.has_begun => return Err(too_deep(nesting)),
            Fit::Misfit(_) | Fit::TooDeep => Treatment::Collect { is_misfit: true },
            Fit::At(Position { place, right_neighbour: RightNeighbour::Sound, .. }) => Treatment::Keep(Some(place)),
            Fit::At(Position { place, .. }) => Treatment::DropRightNeighbour(place),
        }))
    }

    /// Whatever yrs can bear reads as it always has.
    fn treatment_of_stored(&mut self, block: &Block) -> Result<Treatment, Id> {
        Ok(match fit(self.places, block) {
            Fit::Waits(missing) => return Err(missing),
            Fit::Nowhere => Treatment::Keep(None),
            Fit::HalfGone => Treatment::Collect { is_misfit: false },
            Fit::Misfit(_) | Fit::TooDeep => Treatment::Collect { is_misfit: true },
            Fit::At(Position { place, right_neighbour: RightNeighbour::Elsewhere, .. }) => {
                Treatment::DropRightNeighbour(place)
            }
            Fit::At(Position { place, .. }) => Treatment::Keep(Some(place)),
        })
    }

    /// Gives the block anew, unless it is kept as it is.
    fn record(&mut self, block: &Block, treatment: Treatment) -> Option<Stretch<'a>> {
        let Block { span, neighbours: Neighbours { left, .. }, .. } = *block;
        let (place, rewritten) = match treatment {
            Treatment::Keep(place) => (place, None),
            Treatment::DropRightNeighbour(place) => {
                let parent = left.is_none().then(|| self.places.parent_of(place.sequence.parent));
                let key = block.key.filter(|_| place.sequence.is_keyed);
                (
                    Some(place),
                    Some(Stretch::of(&Block { neighbours: Neighbours { left, right: None }, parent, key, ..*block })),
                )
            }
            Treatment::Collect { is_misfit } => {
                if is_misfit {
                    self.placed.misfits.add(span);
                }
                (None, Some(Stretch::of(&Block::collected(span))))
            }
        };
        // Each value of a key overwrites the one before. Within one block yrs does not see that, and later frees a map
        // that such a value still points to.
        let overwritten = Span { end: span.end - 1, ..span };
        if place.is_some_and(|place| place.sequence.is_keyed)
            && block.kind != DELETED
            && self.deleted.split(overwritten).any(|(_, is_deleted)| !is_deleted)
        {
            self.placed.implied_deletions.add(overwritten);
            self.placed.is_rewritten = true;
        }
        let among_items = place.filter(|place| !place.sequence.is_keyed);
        if let Some(root) = among_items.and_then(|place| self.places.usage_of(place.sequence.parent)) {
            note_usage(root, block);
        }
        let continues = left.is_some_and(|(client, clock)| (client, clock + 1) == span.first());
        self.places.add(span.client, Run::new(span, place, content_of(block), continues));
        rewritten
    }

    fn wake(&mut self, span: Span) {
        if self.waiters.is_empty() && self.waiting.waiters().is_empty() {
            return;
        }
        for waiter in self.waiters.on(span).collect::<Vec<_>>() {
            self.waiters.remove(waiter);
            self.ready.extend(self.stopped[waiter.1].1.take());
        }
        for waiter in self.waiting.waiters().on(span) {
            self.placed.woken.push(waiter);
            self.ready.push(Work { section: self.waiting.section(waiter.1), has_waited: true });
        }
    }
}
