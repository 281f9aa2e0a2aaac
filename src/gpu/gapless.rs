//! The host's side of `shaders/gapless.wgsl`: which pairs of a scan reach a gapless score.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use super::device::Failure;
use super::fill::GpuFill;
use super::shader::Shader;
use super::transfer::{Input, Work};
use super::waves::Wave;
use crate::Result;
use crate::dp::{Counter, Pair};
use crate::seq::{CODES, code};

const BAND: usize = 8;
/// A larger pair is left to the CPU, since lavapipe would end its loops early.
const MOST_CELLS: usize = 1 << 23;
const MOST_LETTERS: usize = 20_000;
/// The most bytes that one round uploads.
const ROUND_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Job {
    profile: u32,
    rows: u32,
    target_start: u32,
    columns: u32,
    least: i32,
    slot: u32,
}

/// What defines the filter.
pub(crate) trait GaplessTest {
    /// The scores of each position of a query.
    fn rows(&self, query: u32) -> Vec<[i8; CODES]>;
    /// The least score with which a pair passes.
    fn least(&self, pair: Pair) -> u8;
    fn passes_on_cpu(&self, pair: Pair) -> bool;
}

#[derive(Default)]
struct Round {
    letters: Vec<u8>,
    profiles: Vec<u8>,
    jobs: Vec<Job>,
    /// The index of each job's pair.
    indices: Vec<usize>,
    query_starts: HashMap<u32, u32>,
    target_starts: HashMap<u32, u32>,
}

impl Round {
    fn add(&mut self, test: &impl GaplessTest, (index, pair): (usize, Pair), rows: usize, target: &[u8]) {
        let profile = *self.query_starts.entry(pair.query).or_insert_with(|| {
            let (start, scores, padding) = (self.profiles.len(), test.rows(pair.query), [i8::MIN; BAND]);
            for letter in 0..CODES {
                let row =
                    padding.into_iter().chain(scores.iter().map(|scores| scores[letter])).chain(padding);
                self.profiles.extend(row.map(|score| score as u8));
            }
            start as u32
        });
        let target_start = *self.target_starts.entry(pair.target).or_insert_with(|| {
            self.letters.extend(target.iter().map(|&letter| code(letter)));
            (self.letters.len() - target.len()) as u32
        });
        let (least, slot) = (test.least(pair).into(), self.jobs.len() as u32);
        self.jobs.push(Job {
            profile,
            rows: rows as u32,
            target_start,
            columns: target.len() as u32,
            least,
            slot,
        });
        self.indices.push(index);
    }

    fn bytes(&self) -> u64 {
        (self.letters.len() + self.profiles.len() + size_of_val(&self.jobs[..])) as u64
    }
}

impl GpuFill<'_> {
    /// Returns whether each pair passes, or `None` for one that is left to the CPU.
    pub fn gapless(&self, test: &impl GaplessTest, pairs: &[Pair]) -> Result<Vec<Option<bool>>> {
        self.gpu.check()?;
        let (mut verdicts, mut round) = (vec![None; pairs.len()], Round::default());
        for (index, &pair) in pairs.iter().enumerate() {
            let (rows, columns) = self.task.lengths(pair);
            if rows.max(columns) <= MOST_LETTERS && (1..=MOST_CELLS).contains(&(rows * columns)) {
                round.add(test, (index, pair), rows, self.task.targets.letters(pair.target as usize));
            }
            if !round.jobs.is_empty()
                && (index + 1 == pairs.len() || round.bytes() > ROUND_BYTES.min(self.most_batch_bytes()))
            {
                match self.gapless_round(test, pairs, std::mem::take(&mut round), &mut verdicts) {
                    Ok(()) | Err(Failure::OutOfMemory) => (),
                    Err(Failure::Fatal(error)) => return Err(error),
                    Err(failure) => return Err(self.gpu.fail(format_args!("the gapless shader {failure}"))),
                }
            }
        }
        self.task.timings.count(Counter::PrefilteredOnGpu, verdicts.iter().flatten().count() as u64);
        Ok(verdicts)
    }

    /// Runs a round, and has the CPU check one pair that passed and one that did not.
    fn gapless_round(
        &self,
        test: &impl GaplessTest,
        pairs: &[Pair],
        mut round: Round,
        verdicts: &mut [Option<bool>],
    ) -> Result<(), Failure> {
        self.gpu.compile(self.task, &[Shader::Gapless])?;
        // The last verdicts in the buffer must not pass for new ones.
        let nonce = self.gpu.next_nonce().wrapping_mul(4);
        let (mut wave, count) = (Wave::new(Shader::Gapless, nonce, 0), round.jobs.len() as u64);
        wave.workgroups = round.jobs.iter().map(|job| (1, u64::from(job.rows * job.columns))).collect();
        wave.entries = round.jobs;
        for bytes in [&mut round.letters, &mut round.profiles] {
            bytes.resize(bytes.len().next_multiple_of(4) + 12, 0);
        }
        let work = Work {
            scheme: vec![0; 16],
            inputs: [Input::Bytes(round.letters), Input::Bytes(round.profiles), Input::NONE],
            scratch_bytes: [0; 3],
            output_words: count,
            cleared_words: 0,
            wanted_words: count,
            fault: self.resources.tuning.next_fault(&self.gpu),
        };
        let words = self.link.release(self.link.run(work, |flight| flight.add(wave))?);
        let found =
            || round.indices.iter().zip(&words).map(|(&index, word)| (index, word.wrapping_sub(nonce)));
        if words.len() < round.indices.len() || found().any(|(_, verdict)| verdict > 1) {
            return Err(Failure::Unfinished);
        }
        for (index, verdict) in
            [0, 1].into_iter().filter_map(|wanted| found().find(|found| found.1 == wanted))
        {
            if test.passes_on_cpu(pairs[index]) != (verdict == 1) {
                return Err(Failure::WrongResult(format!(
                    "another verdict on {}",
                    self.task.describe(pairs[index])
                )));
            }
            self.task.timings.count(Counter::AuditedPairs, 1);
        }
        found().for_each(|(index, verdict)| verdicts[index] = Some(verdict == 1));
        Ok(())
    }
}
