//! The host's side of `shaders/sums.wgsl` and `posteriors.wgsl`: the probabilities of letter pairs, for many pairs at once.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable};

use super::device::Failure;
use super::fill::GpuFill;
use super::shader::Shader;
use super::sweep::{self, Tile};
use super::transfer::{Input, Work};
use super::waves::Wave;
use crate::Result;
use crate::dp::sums::{Paired, Summation, Summed, Wanted};
use crate::dp::{Counter, Stage};
use crate::seq::{CODES, PAD, code};

const WORKGROUP: u32 = 64;
/// The longest sequence. A row is scanned twice in one invocation, and lavapipe would end longer loops early.
const MOST_LETTERS: usize = 30_000;
/// The room in the output for the likely letter pairs of a row, on average. The CPU takes the pairs that find none.
const PAIRS_PER_ROW: usize = 48;
const RECORD_WORDS: usize = 3;

// The records of the shaders, where they are described.

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Scheme {
    pairs: [[f32; CODES]; CODES],
    gaps: [[f32; 2]; 2],
    starts_and_ends: [[f32; 4]; 2],
    zero: u32,
    least: u32,
    first_pair: u32,
    end_of_pairs: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Job {
    starts: [u32; 2],
    rows: u32,
    columns: u32,
    edges: u32,
    matrix: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Strip {
    job: u32,
    first_row: u32,
    first_wanted: u32,
    first_record: u32,
}

fn size(summation: &Summation) -> (u32, u32) {
    (summation.query.len() as u32 + 1, summation.target.len() as u32 + 1)
}

/// An upper bound on the bytes that a pair adds to any buffer.
fn bytes(summation: &Summation) -> u64 {
    let (rows, columns) = size(summation);
    16 * (2 * sweep::edge_count(rows, columns)
        + u64::from(rows) * u64::from(columns.max(PAIRS_PER_ROW as u32)))
}

/// The inputs of one round.
#[derive(Default)]
struct Round {
    letters: Vec<u8>,
    jobs: Vec<Job>,
    wanted: Vec<u32>,
    edges: u64,
    cells: u64,
}

impl Round {
    fn new(summations: &[Summation]) -> Self {
        let (mut round, mut known) = (Self::default(), HashMap::new());
        for summation in summations {
            let (rows, columns) = size(summation);
            for is_backward in [false, true] {
                let starts = [summation.query, summation.target].map(|letters| {
                    *known.entry((std::ptr::from_ref(letters), is_backward)).or_insert_with(|| {
                        let start = round.letters.len();
                        round
                            .letters
                            .extend([PAD].into_iter().chain(letters.iter().map(|&letter| code(letter))));
                        if is_backward {
                            round.letters[start + 1..].reverse();
                        }
                        start as u32
                    })
                });
                round.jobs.push(Job {
                    starts,
                    rows,
                    columns,
                    edges: round.edges as u32,
                    matrix: round.cells as u32,
                });
                round.edges += sweep::edge_count(rows, columns);
                round.cells += u64::from(rows * columns);
            }
            let first = round.wanted.len();
            round.wanted.resize(first + rows as usize, 0);
            match summation.wanted {
                Wanted::AtLeast(_) => round.wanted[first..][..summation.query.len()].fill(columns - 1),
                Wanted::Along(alignment) => alignment.letter_pairs().for_each(|(row, column)| {
                    round.wanted[first + row] = (column << 16 | (column + 1)) as u32
                }),
            }
        }
        round.letters.resize(round.letters.len().next_multiple_of(4), PAD);
        round
    }

    /// The three stages of `posteriors.wgsl`.
    fn stages(&self, nonce: u32, first_record: usize) -> [Wave<Strip>; 3] {
        let [mut row_totals, mut pair_totals, mut probabilities] =
            [0, 1, 2].map(|stage| Wave::new(Shader::Posteriors, nonce, stage));
        let mut first_wanted = 0;
        for (job, &Job { rows, columns, .. }) in (0..).zip(&self.jobs).step_by(2) {
            let first_record = first_record as u32 + RECORD_WORDS as u32 * first_wanted;
            let strip = |first_row| Strip { job, first_row, first_wanted, first_record };
            pair_totals.entries.push(strip(0));
            for wave in [&mut row_totals, &mut probabilities] {
                wave.entries.extend((0..rows).step_by(WORKGROUP as usize).map(strip));
                wave.workgroups.push((rows.div_ceil(WORKGROUP), 8 * u64::from(WORKGROUP * columns)));
            }
            first_wanted += rows;
        }
        pair_totals.workgroups.push(((pair_totals.entries.len() as u32).div_ceil(WORKGROUP), 0));
        [row_totals, pair_totals, probabilities]
    }
}

impl GpuFill<'_> {
    /// Returns the wanted letter pairs of each whole matrix, or `None` for one that is left to the CPU. All must have the same
    /// odds, and want the same kind of pairs. `on_cpu` sums a pair again as a check.
    pub fn sums(
        &self,
        summations: &[Option<Summation>],
        on_cpu: impl Fn(&Summation) -> Option<Summed>,
    ) -> Result<Vec<Option<Vec<Paired>>>> {
        self.gpu.check()?;
        let mut results = Vec::with_capacity(summations.len());
        while results.len() < summations.len() {
            let (room, mut total) = (self.scratch_bytes.load(Relaxed), 0);
            let is_taken =
                |one: &Summation| one.query.len().max(one.target.len()) <= MOST_LETTERS && bytes(one) <= room;
            let fits = |one: &Option<Summation>| {
                total += one.as_ref().map_or(0, bytes);
                total <= room
            };
            let round: Vec<_> =
                summations[results.len()..].iter().map(|one| one.filter(is_taken)).take_while(fits).collect();
            match self
                .checked_round(&round.iter().flatten().copied().collect::<Vec<_>>(), &on_cpu)
                .map(Vec::into_iter)
            {
                Ok(mut found) => {
                    results.extend(round.iter().map(|one| one.and_then(|_| found.next().flatten())))
                }
                Err(Failure::OutOfMemory) if self.link.buffers.halve(room) => {
                    _ = self.scratch_bytes.fetch_min(room / 2, Relaxed)
                }
                Err(Failure::Fatal(error)) => return Err(error),
                Err(failure) => return Err(self.gpu.fail(format_args!("the shader of sums {failure}"))),
            }
        }
        self.task.timings.count(Counter::SummedOnGpu, results.iter().flatten().count() as u64);
        Ok(results)
    }

    /// Runs a round, and has the CPU check one pair of median size. A device that rounds otherwise than the CPU fails here.
    fn checked_round(
        &self,
        summations: &[Summation],
        on_cpu: impl Fn(&Summation) -> Option<Summed>,
    ) -> Result<Vec<Option<Vec<Paired>>>, Failure> {
        if summations.is_empty() {
            return Ok(Vec::new());
        }
        self.gpu.compile(self.task, &[Shader::Sums, Shader::Posteriors])?;
        let results = self.round(summations)?;
        let mut by_size: Vec<usize> = (0..summations.len()).collect();
        let sampled = *by_size
            .select_nth_unstable_by_key((summations.len() - 1) / 2, |&index| bytes(&summations[index]))
            .1;
        let expected = self.task.timings.measure(Stage::Audit, || on_cpu(&summations[sampled]));
        if expected.zip(results[sampled].as_ref()).is_some_and(|(expected, found)| expected.cells != *found) {
            let (rows, columns) = size(&summations[sampled]);
            return Err(Failure::WrongResult(format!(
                "other probabilities in {} by {} letters",
                rows - 1,
                columns - 1
            )));
        }
        self.task.timings.count(Counter::AuditedPairs, 1);
        Ok(results)
    }

    fn round(&self, summations: &[Summation]) -> Result<Vec<Option<Vec<Paired>>>, Failure> {
        let (round, nonce, odds) = (Round::new(summations), self.gpu.next_nonce(), summations[0].odds);
        let sizes = round.jobs.iter().map(|job| (job.rows, job.columns));
        let waves = sweep::waves(Shader::Sums, sizes, self.resources.tuning.rows_per_tile, nonce);
        let tiles: Vec<Tile> = waves.iter().flat_map(|wave| wave.entries.iter().copied()).collect();
        let (rows, first_record) = (round.wanted.len(), 1 + tiles.len());
        let (least, per_row) =
            if let Wanted::AtLeast(least) = summations[0].wanted { (least, PAIRS_PER_ROW) } else { (0, 1) };
        let (first_pair, stages) = (first_record + RECORD_WORDS * rows, round.stages(nonce, first_record));
        let end_of_pairs = first_pair + per_row * rows;
        let scheme = Scheme {
            pairs: *odds.pairs,
            gaps: [odds.first, odds.later],
            starts_and_ends: [odds.starts, odds.ends].map(|[query, target, both]| [query, target, both, 0.0]),
            zero: 0,
            least: least.into(),
            first_pair: first_pair as u32,
            end_of_pairs: end_of_pairs as u32,
        };
        let work = Work {
            scheme: bytemuck::bytes_of(&scheme).to_vec(),
            inputs: [Input::Bytes(round.letters), Input::of(&round.jobs), Input::of(&round.wanted)],
            scratch_bytes: [16 * round.edges, 0, 8 * round.cells],
            output_words: end_of_pairs as u64,
            cleared_words: 1,
            wanted_words: (first_pair + per_row.div_ceil(4) * rows) as u64,
            fault: self.resources.tuning.next_fault(&self.gpu),
        };
        let done = self.link.run(work, |flight| {
            waves.into_iter().try_for_each(|wave| flight.add(wave))?;
            stages.into_iter().try_for_each(|wave| flight.add(wave))
        })?;
        let end = end_of_pairs.min(first_pair + done.words[0] as usize);
        let words = self.link.release(self.link.read_up_to(done, end as u64)?);

        let mut records = words[first_record..first_pair].as_chunks::<RECORD_WORDS>().0;
        if !sweep::are_finished(&tiles, words[1..].iter().copied(), nonce)
            || records.iter().any(|record| record[2] != nonce)
        {
            return Err(Failure::Unfinished);
        }
        let cells_of = |summation: &Summation| {
            let mut cells = Vec::new();
            for (row, &[first, count, _]) in (0..).zip(records.split_off(..=summation.query.len())?) {
                let paired = |&word: &u32| Paired { row, column: word >> 16, probability: word as u16 };
                cells.extend(words[..end].get(first as usize..)?.get(..count as usize)?.iter().map(paired));
            }
            Some(cells)
        };
        Ok(summations.iter().map(cells_of).collect())
    }
}
