//! Probes on the CPU: the recurrence of `shaders/sweep.wgsl` on packed integers. Probes of one pair
//! share a vector if they fit 64 bits, and otherwise run alone in 128 bits or more.

use std::ops::Range;
use std::rc::Rc;

use fearless_simd::{Level, dispatch, prelude::*};
use num_bigint::BigInt;
use num_traits::Signed;

use super::corridors::Corridor;
use super::probe::{Terms, Weighted};
use super::ties::{CellTies, Ties};
use crate::dp::Problem;
use crate::seq::{CODES, LetterSet, code};

/// The constant score and the class of each pair of codes.
pub(super) type Entries = [[(i32, usize); CODES]; CODES];

/// The values of several probes, one in each lane.
trait Lanes: Clone {
    fn plus(&self, other: &Self) -> Self;
    fn larger(&self, other: &Self) -> Self;
    /// A bit for each lane in which the two are equal.
    fn ties(&self, other: &Self) -> u8;
    fn lane(&self, lane: usize) -> BigInt;
}

#[derive(Clone)]
struct Alone<T>(T);

impl<T: Signed + Ord + Clone + Into<BigInt>> Lanes for Alone<T> {
    fn plus(&self, other: &Self) -> Self {
        Self(self.0.clone() + other.0.clone())
    }

    fn larger(&self, other: &Self) -> Self {
        Self((&self.0).max(&other.0).clone())
    }

    fn ties(&self, other: &Self) -> u8 {
        u8::from(self.0 == other.0)
    }

    fn lane(&self, _: usize) -> BigInt {
        self.0.clone().into()
    }
}

#[derive(Clone)]
struct Together<S: Simd>(S::i64s);

impl<S: Simd> Lanes for Together<S> {
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline(always)]
    fn larger(&self, other: &Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline(always)]
    fn ties(&self, other: &Self) -> u8 {
        self.0.simd_eq(other.0).to_bitmask() as u8
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> BigInt {
        self.0[lane].into()
    }
}

/// One probe's numbers, in integers that are wide enough.
struct Packed<T> {
    terms: Terms<T>,
    impossible: T,
    optimum: T,
}

impl<T: TryFrom<BigInt> + Signed + Clone + From<i32>> Packed<T> {
    fn new((weighted, optimum): &Job) -> Self {
        let narrow = |value: BigInt| value.try_into().ok().expect("the width was chosen from the bounds");
        Self {
            terms: weighted.packed_terms().map(narrow),
            impossible: narrow(weighted.impossible()),
            optimum: narrow(weighted.pack(optimum)),
        }
    }

    fn score(&self, (constant, class): (i32, usize)) -> T {
        self.terms[0].clone() * constant.into() + self.terms[1 + class].clone()
    }
}

/// A probe and, for a traced fill, its known optimum in each order.
pub(super) type Job<'a> = (&'a Weighted, Vec<BigInt>);

struct Scheme<N> {
    /// By query code and target code: the pair's score, and the score of a local alignment that starts with it.
    pairs: Vec<[N; 2]>,
    /// What the first letter of a gap adds, and each later one.
    first: N,
    later: N,
    zero: N,
    impossible: N,
    optimum: N,
}

impl<N: Lanes> Scheme<N> {
    /// Builds the scores of all lanes. `gather` calls a function on each probe, and puts the results in lanes.
    #[inline(always)]
    fn new<T>(problem: &Problem, entries: &Entries, gather: impl Fn(&dyn Fn(&Packed<T>) -> T) -> N) -> Self
    where
        T: TryFrom<BigInt> + Signed + Clone + From<i32>,
    {
        let (zero, impossible) = (gather(&|_| T::zero()), gather(&|probe| probe.impossible.clone()));
        let mut pairs = vec![[zero.clone(), zero.clone()]; CODES * CODES];
        let across = LetterSet::of(problem.target);
        for row in LetterSet::of(problem.query).codes().map(usize::from) {
            for column in across.codes().map(usize::from) {
                let entry = entries[row][column];
                let start = |probe: &Packed<T>| {
                    Some(probe.score(entry)).filter(T::is_positive).unwrap_or(probe.impossible.clone())
                };
                pairs[row * CODES + column] = [gather(&|probe| probe.score(entry)), gather(&start)];
            }
        }
        let [first, later] = [5, 6].map(|term| gather(&|probe| -probe.terms[term].clone()));
        Self { pairs, first, later, zero, impossible, optimum: gather(&|probe| probe.optimum.clone()) }
    }

    /// The scores of row 0 or of column 0.
    #[inline(always)]
    fn border(&self, problem: &Problem, length: usize, is_free: bool) -> Vec<N> {
        if problem.mode.is_local() || is_free {
            return vec![
                if problem.mode.is_local() { &self.impossible } else { &self.zero }.clone();
                length + 1
            ];
        }
        let mut scores = vec![self.zero.clone()];
        for index in 0..length {
            scores.push(scores[index].plus(if index == 0 { &self.first } else { &self.later }));
        }
        scores
    }

    /// The optimum of each of `count` lanes, over the cells of the corridor outside row 0 and column 0.
    #[inline(always)]
    fn sweep<const TRACED: bool>(
        &self,
        problem: &Problem,
        corridor: &Corridor,
        count: usize,
        ties: &mut [CellTies],
    ) -> Vec<BigInt> {
        let Problem { query, target, mode, .. } = *problem;
        let left = self.border(problem, query.len(), problem.may_start(1, 0));
        let top = self.border(problem, target.len(), problem.may_start(0, 1));
        let mut above = Vec::with_capacity(target.len());
        for score in &top[1..] {
            above.push([score.clone(), score.plus(&self.first)]);
        }
        let codes: Vec<usize> = target.iter().map(|&letter| code(letter).into()).collect();
        let (mut best, mut before) = (self.impossible.clone(), 0..target.len());
        for (row, &letter) in (1..).zip(query) {
            let pairs = &self.pairs[code(letter) as usize * CODES..][..CODES];
            let inside = letters_in(&corridor[row]);
            let (mut diagonal, mut deletion) = match inside.start.checked_sub(1) {
                None => (left[row - 1].clone(), left[row].plus(&self.first)),
                Some(last) if before.contains(&last) => (above[last][0].clone(), self.impossible.clone()),
                Some(_) => (self.impossible.clone(), self.impossible.clone()),
            };
            for stale in
                (inside.start..before.start.min(inside.end)).chain(before.end.max(inside.start)..inside.end)
            {
                above[stale] = [self.impossible.clone(), self.impossible.clone()];
            }
            let ties = if TRACED { &mut ties[(row - 1) * codes.len()..][..codes.len()] } else { &mut [] };
            for (column, ([above, insertion], &other)) in
                inside.clone().zip(above[inside.clone()].iter_mut().zip(&codes[inside.clone()]))
            {
                let [score, start] = &pairs[other % CODES];
                let continued = diagonal.plus(score);
                let pair = if mode.is_local() { continued.larger(start) } else { continued.clone() };
                let (not_deleting, not_inserting) = (pair.larger(insertion), pair.larger(&deletion));
                let score = not_deleting.larger(&deletion);
                let (insertion_goes_on, deletion_goes_on) =
                    (insertion.plus(&self.later), deletion.plus(&self.later));
                let down = not_inserting.plus(&self.first).larger(&insertion_goes_on);
                let across = not_deleting.plus(&self.first).larger(&deletion_goes_on);
                if TRACED {
                    let [pair_opens, insertion_opens, deletion_opens] =
                        [pair.plus(&self.first), insertion.plus(&self.first), deletion.plus(&self.first)];
                    ties[column] = CellTies {
                        before: [
                            [score.ties(&pair), score.ties(insertion), score.ties(&deletion)],
                            [
                                down.ties(&pair_opens),
                                down.ties(&insertion_goes_on),
                                down.ties(&deletion_opens),
                            ],
                            [
                                across.ties(&pair_opens),
                                across.ties(&insertion_opens),
                                across.ties(&deletion_goes_on),
                            ],
                        ],
                        starts: pair.ties(start),
                        continues: pair.ties(&continued),
                        is_optimal: score.ties(&self.optimum),
                        is_not_positive: start.ties(&self.impossible),
                    };
                } else if mode.is_local() {
                    best = best.larger(&pair);
                }
                diagonal = std::mem::replace(above, score);
                (*insertion, deletion) = (down, across);
            }
            let first_end = if row == query.len() { 0 } else { target.len().saturating_sub(1) };
            for (column, [score, _]) in (1..).zip(&above).take(inside.end).skip(first_end.max(inside.start)) {
                if problem.may_end(row, column) {
                    best = best.larger(score);
                }
            }
            before = inside;
        }
        (0..count).map(|lane| best.lane(lane)).collect()
    }
}

/// Converts a range of matrix columns to the indices of their target letters. Column 0 has no letter.
#[inline(always)]
fn letters_in(columns: &Range<u32>) -> Range<usize> {
    columns.start.saturating_sub(1) as usize..columns.end.saturating_sub(1) as usize
}

/// The number of 64-bit probes that fit in one SIMD vector.
pub(super) fn lanes(level: Level) -> usize {
    crate::simd::vector_bytes(level) / 8
}

/// Runs at most [`lanes`] probes that fit 64 bits, or else one. Returns their packed optima.
fn run<const TRACED: bool>(
    level: Level,
    problem: &Problem,
    entries: &Entries,
    corridor: &Corridor,
    jobs: &[Job],
    ties: &mut [CellTies],
) -> Vec<BigInt> {
    #[inline(always)]
    fn together<S: Simd, const TRACED: bool>(
        simd: S,
        problem: &Problem,
        entries: &Entries,
        corridor: &Corridor,
        jobs: &[Job],
        ties: &mut [CellTies],
    ) -> Vec<BigInt> {
        let packed: Vec<Packed<i64>> = jobs.iter().map(Packed::new).collect();
        let scheme = Scheme::new(problem, entries, |value| {
            Together::<S>(SimdBase::from_fn(simd, |lane| packed.get(lane).map_or(0, value)))
        });
        scheme.sweep::<TRACED>(problem, corridor, jobs.len(), ties)
    }
    match jobs[0].0.bits() {
        ..=64 => {
            dispatch!(level, simd => together::<_, TRACED>(simd, problem, entries, corridor, jobs, ties))
        }
        65..=128 => {
            let packed = Packed::<i128>::new(&jobs[0]);
            Scheme::new(problem, entries, |value| Alone(value(&packed)))
                .sweep::<TRACED>(problem, corridor, 1, ties)
        }
        _ => {
            let packed = Packed::<BigInt>::new(&jobs[0]);
            Scheme::new(problem, entries, |value| Alone(value(&packed)))
                .sweep::<TRACED>(problem, corridor, 1, ties)
        }
    }
}

/// The optimum of each probe in each order, over the cells outside row 0 and column 0.
pub(super) fn optima(
    level: Level,
    problem: &Problem,
    entries: &Entries,
    corridor: &Corridor,
    jobs: &[Job],
) -> Vec<Vec<BigInt>> {
    let packed = run::<false>(level, problem, entries, corridor, jobs, &mut []);
    jobs.iter().zip(packed).map(|(job, packed)| job.0.unpack(packed)).collect()
}

/// Runs a traced fill, and returns for each probe a record of which steps are optimal.
pub(super) fn ties<'a>(
    level: Level,
    problem: &'a Problem<'a>,
    entries: &Entries,
    corridor: &Corridor,
    jobs: &[Job],
    cells: &'a mut Vec<CellTies>,
) -> Vec<Ties<'a>> {
    cells.resize(problem.cells() as usize, CellTies::default());
    run::<true>(level, problem, entries, corridor, jobs, cells);
    let cells = &*cells;
    let used = u8::MAX >> (8 - jobs.len());
    let rows = (0..).step_by(problem.target.len().max(1)).zip(&corridor[1..]);
    let optimal = rows
        .flat_map(|(first, columns)| letters_in(columns).map(move |letter| first + letter))
        .filter(|&index| cells[index].is_optimal & used != 0);
    let optimal: Rc<[usize]> = optimal.collect();
    (0..jobs.len()).map(|lane| Ties { problem, cells, optimal: optimal.clone(), lane }).collect()
}
