//! The hits of a model among some targets: on the better strand, through the filters, best first.

use rayon::prelude::*;

use super::{Hmm, HmmSearch};
use crate::{Aligner, Alignment, Result, Score, SequenceSet};

/// What a search asks of its E-values.
#[derive(Clone, Copy)]
pub(crate) struct HmmEvalues {
    /// The targets of the whole search, on one strand.
    pub comparisons: f64,
    pub most: f64,
    pub corrects_composition: bool,
}

pub(crate) struct HmmHit {
    pub target: usize,
    /// With the model's consensus as the query. It has no columns unless they are needed.
    pub alignment: Alignment<'static>,
    /// In local mode: the logarithm of the E-value, and the bits.
    pub significance: Option<(f64, f64)>,
    /// Less is better.
    pub rank: i64,
}

impl HmmSearch {
    /// At most as many as the aligner's filter keeps.
    pub fn hits(
        &self,
        hmm: &Hmm,
        aligner: &Aligner,
        targets: &SequenceSet,
        evalues: HmmEvalues,
    ) -> Result<Vec<HmmHit>> {
        aligner.scoring.check_letters(targets)?;
        let is_traced = aligner.detail > crate::dp::Detail::Score || aligner.filter.needs_alignments();
        if is_traced {
            hmm.check_memory(targets, aligner)?;
        }
        let doubled = aligner.both_strands.then(|| targets.with_reverse_complements()).transpose()?;
        let (oriented, count, pool) = (doubled.as_ref().unwrap_or(targets), targets.len(), aligner.pool()?);
        let bits = pool.install(|| self.scores(oriented));
        let ln_comparisons = libm::log(evalues.comparisons * if aligner.both_strands { 2.0 } else { 1.0 });
        let ln_evalue = |bits: f64| self.ln_chance(bits).map(|chance| chance + ln_comparisons);
        let score = |record: usize| Score::from_units((100.0 * bits[record]).round() as i64, 100);
        let better_strand = |target: usize| {
            if bits.get(count + target) > Some(&bits[target]) { count + target } else { target }
        };
        let passes = |&(record, unbiased): &(usize, f64)| {
            unbiased.is_finite()
                && aligner.filter.passes_score(score(record))
                && ln_evalue(unbiased).is_none_or(|own| own <= libm::log(evalues.most))
        };
        let corrects = aligner.mode.is_local() && evalues.corrects_composition;
        let correct = |(record, bits): (usize, f64)| {
            (record, if corrects { bits - self.bias(oriented.letters(record)) } else { bits })
        };
        let candidates = (0..count).into_par_iter().map(better_strand).map(|record| (record, bits[record]));
        let mut ranked: Vec<_> =
            pool.install(|| candidates.filter(passes).map(correct).filter(passes).collect());
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));

        let hit = |&(record, unbiased): &(usize, f64)| {
            let letters = oriented.letters(record);
            let mut alignment = match is_traced {
                true => self.alignment(letters, score(record), &aligner.scoring),
                false => Alignment::untraced(score(record), Default::default()),
            };
            if record >= count {
                alignment = Alignment { is_reverse: true, ..alignment.mirrored(hmm.length(), letters.len()) };
            }
            let significance = ln_evalue(unbiased).map(|ln_evalue| (ln_evalue, bits[record]));
            let passes = aligner.filter.passes_alignment(&alignment, (hmm.length(), letters.len()));
            passes.then_some(HmmHit {
                target: record % count,
                alignment,
                significance,
                rank: crate::util::in_order(-unbiased),
            })
        };
        let (mut hits, top) = (Vec::new(), aligner.filter.top.unwrap_or(usize::MAX));
        for records in ranked.chunks(256) {
            if hits.len() < top {
                pool.install(|| hits.par_extend(records.par_iter().filter_map(hit)));
            }
        }
        hits.truncate(top);
        Ok(hits)
    }
}
