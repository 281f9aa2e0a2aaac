//! Waterman, Smith and Beyer's recurrence, for any gap cost w by length.
//!
//! ```text
//! M(i, j) = max(start, M, I, D)(i-1, j-1) + s(i, j)
//! I(i, j) = max over k of max(start, M, D)(i-k, j) - w(k)
//! D(i, j) = max over k of max(start, M, I)(i, j-k) - w(k)
//! ```
//!
//! A gap never directly follows one of the same kind, so a long gap cannot be scored as two cheaper ones. Beyond the K
//! listed costs w is linear, and one running maximum covers all those lengths as in Gotoh's recurrence. A cell thus
//! takes K steps. Ties break as in [`super::Walker`].

use super::{Best, Detail, IMPOSSIBLE, Path, Problem};
use crate::alignment::{Cell, Op, Run};
use crate::scoring::Gaps;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Start,
    Pair,
    Insertion,
    Deletion,
}

const STATES: [State; 4] = [State::Start, State::Pair, State::Insertion, State::Deletion];

/// The traceback of one kind of gap at a cell: the length of the best gap that ends there, and the state that a gap
/// which starts there follows.
#[derive(Clone, Copy)]
struct GapStep {
    /// The gap's length, or K for any length from K up.
    length: usize,
    /// Whether the best gap of K or more letters has more than K.
    longer: bool,
    follows: State,
}

/// The best state of a cell in two bits, and its two [`GapStep`]s in 15 each.
#[derive(Clone, Copy)]
struct PackedDirection(u32);

impl PackedDirection {
    fn new(state: State, insertion: GapStep, deletion: GapStep) -> Self {
        let pack = |gap: GapStep| (gap.length as u32) << 3 | u32::from(gap.longer) << 2 | gap.follows as u32;
        Self(pack(deletion) << 17 | pack(insertion) << 2 | state as u32)
    }

    fn state(self) -> State {
        STATES[self.0 as usize & 3]
    }

    fn gap(self, kind: State) -> GapStep {
        let bits = (self.0 >> if kind == State::Insertion { 2 } else { 17 }) as usize & 0x7fff;
        GapStep { length: bits >> 3, longer: bits & 4 != 0, follows: STATES[bits & 3] }
    }
}

/// The best gap that ends after `letters` letters of one sequence. `before(k)` is the score that a
/// gap of k letters follows, and `long` is the running maximum over gaps of K letters or more.
fn best_gap(gaps: &Gaps, letters: usize, long: &mut i64, before: impl Fn(usize) -> i64) -> (i64, GapStep) {
    let listed = gaps.listed();
    let mut best = (IMPOSSIBLE, GapStep { length: 0, longer: false, follows: State::Start });
    for (length, cost) in (1..=letters).zip(listed) {
        let mut score = before(length) - cost;
        if length == listed.len() {
            best.1.longer = *long - gaps.tail() > score;
            score = score.max(*long - gaps.tail());
            *long = score;
        }
        if score > best.0 {
            (best.0, best.1.length) = (score, length);
        }
    }
    best
}

/// The best score among states other than `barred`, and the first state that has it.
fn best_state(scores: [i64; 4], barred: Option<State>) -> (i64, State) {
    let allowed = scores.into_iter().zip(STATES).filter(|&(_, state)| Some(state) != barred);
    allowed.fold((IMPOSSIBLE, State::Start), |best, next| if next.0 > best.0 { next } else { best })
}

/// The number of rows of scores to keep, so that an insertion of any listed length can look back to its start.
fn rows_kept(problem: &Problem) -> usize {
    problem.scoring.gaps().listed().len().min(problem.query.len()) + 1
}

fn fill(
    problem: &Problem,
    is_barred: impl Fn(usize, usize) -> bool,
    mut record: impl FnMut(PackedDirection),
) -> Best {
    let Problem { query, target, scoring, band, .. } = *problem;
    let (width, kept) = (target.len() + 1, rows_kept(problem));
    let mut best = Best::NONE;
    let mut scores = vec![IMPOSSIBLE; width];
    let mut before_insertion = vec![IMPOSSIBLE; width * kept];
    let mut before_deletion = vec![IMPOSSIBLE; width];
    let mut long_insertions = vec![IMPOSSIBLE; width];
    for row in 0..=query.len() {
        let (mut diagonal, mut long_deletion) = (IMPOSSIBLE, IMPOSSIBLE);
        let ring = row % kept;
        for column in 0..width {
            let above = &mut before_insertion[column * kept..][..kept];
            let (insertion, mut down) = best_gap(scoring.gaps(), row, &mut long_insertions[column], |k| {
                above[if k <= ring { ring - k } else { ring + kept - k }]
            });
            let (deletion, mut across) =
                best_gap(scoring.gaps(), column, &mut long_deletion, |k| before_deletion[column - k]);
            let start = if problem.may_start(row, column) { 0 } else { IMPOSSIBLE };
            let pair = match (row, column) {
                (0, _) | (_, 0) => IMPOSSIBLE,
                _ if is_barred(row, column) => IMPOSSIBLE,
                _ => diagonal + problem.pair(row - 1, column - 1),
            };
            let inside = band.contains(row, column);
            let states = if inside { [start, pair, insertion, deletion] } else { [IMPOSSIBLE; 4] };
            let (score, state) = best_state(states, None);
            (above[ring], down.follows) = best_state(states, Some(State::Insertion));
            (before_deletion[column], across.follows) = best_state(states, Some(State::Deletion));
            record(PackedDirection::new(state, down, across));
            diagonal = std::mem::replace(&mut scores[column], score);
            if problem.may_end(row, column) {
                best.offer(score, Cell::new(row, column));
            }
        }
    }
    best
}

fn trace(problem: &Problem, steps: &[PackedDirection], end: Cell, runs: &mut Vec<Run>) -> Cell {
    let (width, listed) = (problem.target.len() + 1, problem.scoring.gaps().listed().len());
    let mut at = end.row as usize * width + end.column as usize;
    let mut state = steps[at].state();
    let mut path = Path::new(runs);
    while state != State::Start {
        if state == State::Pair {
            at -= width + 1;
            let (above, below) = (problem.query[at / width], problem.target[at % width]);
            path.prepend(Op::pair(problem.scoring.is_identity(above, below)), 1);
            state = steps[at].state();
            continue;
        }
        let (op, stride) = if state == State::Insertion { (Op::Insertion, width) } else { (Op::Deletion, 1) };
        let mut length = steps[at].gap(state).length;
        while length >= listed && steps[at - (length - listed) * stride].gap(state).longer {
            length += 1;
        }
        at -= length * stride;
        path.prepend(op, length);
        state = steps[at].gap(state).follows;
    }
    path.finish();
    Cell::new(at / width, at % width)
}

/// The memory that [`align`] takes.
pub(crate) fn bytes_needed(problem: &Problem, detail: Detail) -> u64 {
    let steps = if detail == Detail::Alignment { problem.query.len() + 1 } else { 0 };
    let column = (rows_kept(problem) + 3) * size_of::<i64>() + steps * size_of::<PackedDirection>();
    column as u64 * (problem.target.len() as u64 + 1)
}

/// Returns the best score and its end cell, with no traceback.
pub(crate) fn best(problem: &Problem) -> Best {
    fill(problem, |_, _| false, |_| ())
}

/// As [`super::reference::align`].
pub(crate) fn align(
    problem: &Problem,
    is_barred: impl Fn(usize, usize) -> bool,
    runs: &mut Vec<Run>,
) -> (Best, Cell) {
    let mut steps = Vec::with_capacity((problem.query.len() + 1) * (problem.target.len() + 1));
    let best = fill(problem, is_barred, |step| steps.push(step));
    (best, trace(problem, &steps, best.end, runs))
}
