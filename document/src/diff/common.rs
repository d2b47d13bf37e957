//! What two sequences have in common, by Myers's algorithm ("An O(ND) Difference Algorithm and Its Variations").

/// The search gives up after this many insertions and deletions, since its memory grows with their square.
const MOST_EDITS: usize = 1_000;
/// It also gives up after comparing this many pairs, which only long and repetitive texts need.
const MOST_COMPARISONS: usize = 20_000_000;

/// Tokens that both sequences have in a row.
#[derive(Clone, Copy)]
pub struct CommonRun {
    pub old: usize,
    pub new: usize,
    pub length: usize,
}

/// The runs that stay when `old` becomes `new` by the fewest edits, last first. `None` if the two differ too much.
pub fn common_runs(old: &[&str], new: &[&str]) -> Option<Vec<CommonRun>> {
    // `rounds[edits][deletions]` is the run that the furthest path with that many edits and deletions ends with.
    let mut rounds: Vec<Vec<CommonRun>> = Vec::new();
    let mut comparisons = 0;
    while rounds.len() <= MOST_EDITS && comparisons <= MOST_COMPARISONS {
        let mut round = Vec::with_capacity(rounds.len() + 1);
        for deletions in 0..=rounds.len() {
            let start = rounds.last().map_or(0, |before| step_from(before, deletions).1);
            let mut run = CommonRun { old: start, new: start + rounds.len() - 2 * deletions, length: 0 };
            while old.get(run.old + run.length).is_some_and(|token| new.get(run.new + run.length) == Some(token)) {
                run.length += 1;
            }
            comparisons += run.length;
            if (run.old + run.length, run.new + run.length) == (old.len(), new.len()) {
                return Some(trace_back(&rounds, run, deletions));
            }
            round.push(run);
        }
        rounds.push(round);
    }
    None
}

/// Which path of the round before gets furthest by one more edit, and to which place in the old sequence.
fn step_from(before: &[CommonRun], deletions: usize) -> (usize, usize) {
    let end = |run: &CommonRun| run.old + run.length;
    let by_inserting = before.get(deletions).map(|run| (deletions, end(run)));
    let by_deleting = deletions.checked_sub(1).map(|fewer| (fewer, end(&before[fewer]) + 1));
    match (by_inserting, by_deleting) {
        (Some(inserting), Some(deleting)) if deleting.1 > inserting.1 => deleting,
        (inserting, deleting) => inserting.or(deleting).unwrap_or_default(),
    }
}

fn trace_back(rounds: &[Vec<CommonRun>], last: CommonRun, mut deletions: usize) -> Vec<CommonRun> {
    let mut runs = vec![last];
    for round in rounds.iter().rev() {
        deletions = step_from(round, deletions).0;
        runs.push(round[deletions]);
    }
    runs.retain(|run| run.length > 0);
    runs
}
