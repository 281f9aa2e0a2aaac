//! The approximate prefilter: seeds for DNA, and gapless alignment for proteins and profiles.

use super::gapless::Gapless;
use super::seeded::Seeded;
use crate::dp::{Scan, Task};
use crate::engine::devices::worker::Worker;
use crate::scoring::Ungapped;
use crate::{Aligner, Alphabet, Error, Result};

pub(in crate::engine) enum Prefilter<'a> {
    Seeded(Seeded<'a>),
    Gapless(Box<Gapless<'a>>),
}

impl<'a> Prefilter<'a> {
    pub fn new(aligner: &Aligner, task: &'a Task<'a>) -> Result<Self> {
        let ungapped = Ungapped::of(task.scoring).filter(|_| task.mode.is_local()).ok_or_else(|| {
            Error::options(format!(
                "the prefilter needs local alignments, in which unrelated letters score below 0; {}",
                crate::advice::LOCAL_FOR_PREFILTER
            ))
        })?;
        Ok(match task.scoring.alphabet() {
            Alphabet::Dna if !task.is_by_position() => Self::Seeded(Seeded::new(task, ungapped.lambda)),
            _ => Self::Gapless(Gapless::new(task, aligner.tuning.simd.level, ungapped.lambda).into()),
        })
    }

    /// Returns the slots of the pairs that pass and so get an exact alignment, in order.
    pub fn survivors(&self, worker: &Worker, scan: &Scan) -> Result<Vec<u32>> {
        match self {
            Self::Seeded(filter) => Ok(worker.pool.install(|| filter.survivors(&scan.pairs()))),
            Self::Gapless(filter) => filter.survivors(worker, scan),
        }
    }
}
