//! Aligns one pair after another, on the calling thread.

use super::{Aligner, Decoding, Device, Pairs, Warnings};
use crate::dp::{Detail, Pair, align_avoiding};
use crate::seq::Frame;
use crate::simd::SingleFill;
use crate::{Alignment, Result, SequenceSet};

/// Aligns one pair after another on the calling thread. It starts no thread, opens no GPU, and reuses its buffers.
///
/// It gives the same alignments as [`Aligner::align`]. [`Aligner::for_each`] is still faster for thousands of pairs, and also
/// for long pairs, where it can skip part of the matrix.
///
/// ```
/// use wavealign::{Aligner, Mode, PairAligner, Scoring};
///
/// let mut aligner = PairAligner::new(&Aligner::new(Scoring::dna(), Mode::GLOBAL));
/// for (query, cigar) in [("ACTGA", "2=1I2="), ("ACGA", "4=")] {
///     assert_eq!(aligner.align(query, "ACGA")?.cigar().to_string(), cigar);
/// }
/// # Ok::<(), wavealign::Error>(())
/// ```
pub struct PairAligner {
    pub(crate) aligner: Aligner,
    /// The SIMD fill, or `None` if the gap costs are not affine.
    fill: Option<SingleFill>,
}

impl PairAligner {
    /// Copies an aligner's scheme, mode, band, strands, decoding, memory limit and warning listener. Its filter and its device
    /// do not apply. Under [`Decoding::Accuracy`], it uses the aligner's threads after all.
    pub fn new(aligner: &Aligner) -> Self {
        let fill = SingleFill::new(&aligner.scoring, aligner.tuning.simd, aligner.memory / 2);
        Self { aligner: aligner.unfiltered(), fill }
    }

    /// Aligns one pair.
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
    pub fn align(&mut self, query: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Result<Alignment<'static>> {
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        self.align_only(None, &Pairs::one_to_one(&queries, &targets)?)
    }

    /// Aligns two sets of one record each. `other`, if given, is used in place of `self.aligner`, and differs only in its
    /// strands.
    pub(crate) fn align_only(
        &mut self,
        other: Option<&Aligner>,
        pairs: &Pairs,
    ) -> Result<Alignment<'static>> {
        let (aligner, fill) = (other.unwrap_or(&self.aligner), &mut self.fill);
        if aligner.decoding() != Decoding::Score {
            let mut only = None;
            aligner
                .clone()
                .with_device(Device::Cpu)
                .for_each(pairs, |hit| only = hit.alignment().map(Alignment::into_owned))?;
            return Ok(only.expect("one pair gives one alignment"));
        }
        aligner.check_cancelled()?;
        let doubled = aligner.frames(pairs.queries).sequences(pairs.queries)?;
        let task = &aligner.strand_task(pairs, doubled.as_ref(), &Warnings::new(aligner.listener.clone()))?;
        aligner.check_memory(task, pairs, Detail::Alignment)?;
        let on_strand = |query: usize| {
            let problem = task.problem(Pair { query: query as u32, target: 0 });
            let best = match fill {
                Some(fill) => fill.best(task, problem, Detail::Alignment),
                None => align_avoiding(&problem, |_, _| false),
            };
            Alignment { is_reverse: task.frames.origin(query).1 == Frame::Reverse, ..best }
        };
        let strands = (0..task.queries.len()).rev().map(on_strand);
        Ok(strands.max_by_key(|best| task.scoring.units_reaching(best.score)).expect("a query has a strand"))
    }
}

impl std::fmt::Debug for PairAligner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("PairAligner").field(&self.aligner).finish()
    }
}
