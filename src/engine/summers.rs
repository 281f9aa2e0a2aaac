//! Sums over alignments on the CPU: one pair at a time on each thread, in a corridor that is widened until it is wide enough.

use std::sync::Mutex;

use super::Aligner;
use crate::dp::sums::{Paired, Region, Summation, Summed, reference};
use crate::dp::{Counter, Timings};
use crate::simd::sums::{Summer, Unsummed};
use crate::{Error, Result, lock};

/// The buffers of the threads that are not summing at the moment.
#[derive(Default)]
pub(crate) struct Summers(Mutex<Vec<Summer>>);

/// The run that a sum belongs to.
pub(crate) struct Caller<'a> {
    pub aligner: &'a Aligner,
    pub timings: &'a Timings,
    /// Fails once the run has been stopped.
    pub check: &'a dyn Fn() -> Result<()>,
    /// Names the pair in an error.
    pub describe: &'a dyn Fn() -> String,
}

impl Summers {
    /// `corridor` gives the cells within a margin, or `None` for the whole matrix. The margin grows fourfold for as long as the
    /// corridor is cramped.
    pub fn sum(
        &self,
        Caller { aligner, timings, check, describe }: Caller,
        summation: &Summation,
        mut margin: usize,
        corridor: impl Fn(usize) -> Option<Region>,
    ) -> Result<Vec<Paired>> {
        let memory = aligner.memory / 4 / aligner.pool()?.current_num_threads() as u64;
        let mut summer =
            lock(&self.0).pop().unwrap_or_else(|| Summer::new(aligner.tuning.simd.level, memory));
        let check_need = |bytes| match bytes <= aligner.memory {
            true => Ok(()),
            false => Err(Error::memory(describe(), bytes, aligner.memory)),
        };
        let lengths = (summation.query.len(), summation.target.len());
        loop {
            let narrow = if 2 * margin < lengths.0.max(lengths.1) { corridor(margin) } else { None };
            let counter = if narrow.is_some() { Counter::SummedInCorridor } else { Counter::SummedWhole };
            let region = narrow.unwrap_or_else(|| Region::whole(lengths));
            check_need(Summer::bytes_needed(&region))?;
            let Summed { cells, is_cramped } = match summer.sum(summation, &region, &|| check().is_err()) {
                Ok(summed) => summed,
                Err(Unsummed::Stopped) => return check().map(|()| Vec::new()),
                Err(Unsummed::Overflow) => {
                    check_need(reference::bytes_needed(&region))?;
                    reference::sum(summation, &region)
                }
            };
            // A further hit is judged where it lies, since a wider corridor would take in a better one.
            if !is_cramped || aligner.hits > 1 {
                timings.count(counter, 1);
                lock(&self.0).push(summer);
                return Ok(cells);
            }
            timings.count(Counter::CorridorWidened, 1);
            margin *= 4;
        }
    }
}
