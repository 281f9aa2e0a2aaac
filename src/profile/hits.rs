//! Finds the hits of a profile HMM among some targets: picks the better strand, applies the filters, and ranks them best first.

use std::ops::Range;

use rayon::prelude::*;

use super::HmmSearch;
use super::search::Located;
use crate::dp::{Counter, Detail};
use crate::results::Part;
use crate::seq::{Frame, Frames};
use crate::{Alignment, Result, Score, SequenceSet, Summary};

/// Progress is reported after each chunk of this many targets.
const CHUNK_RECORDS: usize = 4096;

/// The thresholds and options of an HMM search, in addition to the aligner's filter.
#[derive(Clone, Copy)]
pub(crate) struct HmmLimits {
    /// The number of targets in the whole search, counting one strand.
    pub comparisons: f64,
    pub most_evalue: f64,
    /// The minimum bit scores of a target and of a domain, after the correction for composition.
    pub least_bits: Option<[f64; 2]>,
    pub corrects_composition: bool,
    /// Whether each hit is a separately scored domain. The aligner limits how many a target may have.
    pub by_domain: bool,
}

/// A target on one strand, or a domain of it.
struct Candidate {
    record: usize,
    bits: f64,
    unbiased: f64,
    alignment: Option<Alignment<'static>>,
}

fn score(bits: f64) -> Score {
    Score::from_units((HmmSearch::DENOMINATOR as f64 * bits).round() as i64, HmmSearch::DENOMINATOR)
}

/// The state for scoring and filtering one block of targets.
struct Judging<'a> {
    search: &'a HmmSearch<'a>,
    limits: HmmLimits,
    /// The targets, followed by their reverse complements if both strands are searched.
    oriented: &'a SequenceSet,
    frames: Frames,
}

impl HmmSearch<'_> {
    /// Scores are in hundredths of a bit.
    pub const DENOMINATOR: i64 = 100;

    /// Returns the hits among the targets in a `range` of a block, as result rows for query number `query`. The
    /// aligner's filter limits their number, and the model's consensus serves as the query sequence.
    pub fn hits(
        &self,
        query: usize,
        block: &SequenceSet,
        range: Range<usize>,
        limits: HmmLimits,
    ) -> Result<(Part, Summary)> {
        let aligner = self.aligner;
        let subset = (range.len() < block.len())
            .then(|| block.subset(&range.clone().collect::<Vec<_>>()))
            .transpose()?;
        let (targets, is_traced) = (subset.as_ref().unwrap_or(block), aligner.traces());
        if is_traced && !aligner.mode().is_local() {
            self.hmm.check_memory(targets, aligner)?;
        }
        let frames = aligner.frames(targets);
        let both_strands = frames.sequences(targets)?;
        let judging =
            Judging { search: self, limits, oriented: both_strands.as_ref().unwrap_or(targets), frames };
        let (records, mut summary) = match aligner.has_prefilter() {
            true => {
                let (records, mut summary) = self.promising(judging.oriented)?;
                summary.set_count(Counter::PassedPrefilter, records.len());
                summary.set_count(Counter::DroppedByPrefilter, judging.oriented.len() - records.len());
                summary.set_count(Counter::PassedScoreFilters, 0);
                (records, summary)
            }
            false => ((0..judging.oriented.len()).collect(), Summary::default()),
        };
        let mut part =
            Part::new(if is_traced { Detail::Alignment } else { Detail::Score }, HmmSearch::DENOMINATOR);
        let (pool, top) = (aligner.pool()?, aligner.filter().top.unwrap_or(usize::MAX));
        for candidates in pool.install(|| judging.ranked(&records))?.chunks(256) {
            aligner.check_cancelled()?;
            if part.len() >= top {
                break;
            }
            let alignments: Result<Vec<_>> = pool.install(|| {
                candidates.par_iter().map(|candidate| judging.alignment(candidate, is_traced)).collect()
            });
            let passed = candidates
                .iter()
                .zip(alignments?)
                .filter_map(|(candidate, alignment)| Some((candidate, alignment?)));
            for (&Candidate { record, bits, unbiased, .. }, alignment) in passed.take(top - part.len()) {
                part.push(
                    [query, range.start + frames.origin(record).0],
                    &alignment,
                    crate::util::in_order(-unbiased),
                );
                part.significance.extend(judging.ln_evalue(unbiased).map(|ln_evalue| [ln_evalue, bits]));
            }
        }
        summary.set_count(Counter::PassedAllFilters, part.len());
        Ok((part, Summary { pairs: targets.len() as u64, ..summary }))
    }
}

impl Judging<'_> {
    fn ln_evalue(&self, bits: f64) -> Option<f64> {
        let strands = self.frames.count() as f64;
        self.search
            .ln_chance(bits)
            .map(|ln_p_value| ln_p_value + libm::log(self.limits.comparisons * strands))
    }

    /// Scores a record or one `domain` of it, and returns `None` if it fails the limits. The correction for
    /// composition is computed only if the uncorrected score passes.
    fn candidate(&self, record: usize, domain: Option<Alignment<'static>>) -> Option<Candidate> {
        let (whole, Self { search, limits, .. }) = (self.oriented.letters(record), self);
        let letters = domain.as_ref().map_or(whole, |domain| &whole[domain.target_range()]);
        let bits = search.bits(letters, whole.len());
        let passes = |unbiased: f64| {
            limits.least_bits.is_none_or(|least| unbiased >= least[usize::from(domain.is_some())])
                && self.ln_evalue(unbiased).is_none_or(|ln_evalue| ln_evalue <= libm::log(limits.most_evalue))
        };
        if !(bits.is_finite() && search.aligner.filter().passes_score(score(bits)) && passes(bits)) {
            return None;
        }
        // When domains are reported, the whole target is not corrected: a domain must not pay for bias in another region.
        let is_reported = domain.is_some() || !limits.by_domain;
        let corrects = is_reported && limits.corrects_composition && search.aligner.mode().is_local();
        let unbiased = if corrects { bits - search.bias(letters) } else { bits };
        passes(unbiased).then_some(Candidate { record, bits, unbiased, alignment: domain })
    }

    fn traced(&self, record: usize, hit: &Located) -> Result<Alignment<'static>> {
        let (start, end, runs) =
            self.search.trace((self.oriented.id(record), self.oriented.letters(record)), hit)?;
        Ok(Alignment::new(0.into(), start, end, runs))
    }

    /// Returns a record's domains: the best hit, and then repeatedly the best hit in the regions that earlier hits leave free.
    fn domains(&self, record: usize) -> Result<Vec<Candidate>> {
        let letters = self.oriented.letters(record);
        let (mut located, mut domains) =
            (Vec::from_iter(self.search.locate(letters, 0..letters.len())), Vec::new());
        let mut is_first = true;
        while domains.len() < self.search.aligner.hits()
            && let Some(hit) = located.pop()
        {
            let alignment = self.traced(record, &hit)?;
            let taken = alignment.target_range();
            // Every region has some best hit, so each hit after the first must at least score above the null model.
            if !std::mem::take(&mut is_first)
                && self.search.bits(&letters[taken.clone()], letters.len()) <= 0.0
            {
                continue;
            }
            domains.extend(self.candidate(record, Some(alignment)));
            let flanks = [hit.stretch.start..taken.start, taken.end..hit.stretch.end];
            located.extend(flanks.into_iter().filter_map(|flank| self.search.locate(letters, flank)));
            located
                .sort_by(|a, b| a.ln_odds.total_cmp(&b.ln_odds).then(b.stretch.start.cmp(&a.stretch.start)));
        }
        Ok(domains)
    }

    /// Scores `records`, and returns the candidates that pass, best first. Ties stay in the order of the targets.
    fn ranked(&self, records: &[usize]) -> Result<Vec<Candidate>> {
        let (aligner, mut found) = (self.search.aligner, Vec::new());
        for (number, chunk) in (1..).zip(records.chunks(CHUNK_RECORDS)) {
            let wanted = chunk.par_iter().filter(|_| aligner.check_cancelled().is_ok());
            found.par_extend(wanted.filter_map(|&record| self.candidate(record, None)));
            aligner.check_cancelled()?;
            aligner.tell_progress((number * CHUNK_RECORDS) as f64 / records.len() as f64);
        }
        if self.limits.by_domain {
            let domains: Result<Vec<_>> = found.par_iter().map(|whole| self.domains(whole.record)).collect();
            found = domains?.into_iter().flatten().collect();
        }
        let target = |candidate: &Candidate| self.frames.origin(candidate.record).0;
        found.sort_by(|a, b| target(a).cmp(&target(b)).then(b.bits.total_cmp(&a.bits)));
        let (mut last_target, mut taken) = (0, 0);
        found.retain(|candidate| {
            taken = if std::mem::replace(&mut last_target, target(candidate)) == last_target {
                taken + 1
            } else {
                1
            };
            taken <= aligner.hits()
        });
        found.sort_by(|a, b| b.unbiased.total_cmp(&a.unbiased));
        Ok(found)
    }

    /// A candidate's alignment, which has no columns unless it `is_traced`. `None` if it fails the filter.
    fn alignment(&self, candidate: &Candidate, is_traced: bool) -> Result<Option<Alignment<'static>>> {
        let (&Candidate { record, bits, .. }, search) = (candidate, self.search);
        let (letters, mut alignment) = (self.oriented.letters(record), candidate.alignment.clone());
        if alignment.is_none() && is_traced {
            alignment =
                search.locate(letters, 0..letters.len()).map(|hit| self.traced(record, &hit)).transpose()?;
        }
        let mut alignment = alignment.unwrap_or(Alignment::untraced(0.into(), Default::default()));
        alignment.score = score(bits);
        if self.frames.origin(record).1 == Frame::Reverse {
            alignment =
                Alignment { is_reverse: true, ..alignment.mirrored(search.hmm.length(), letters.len()) };
        }
        Ok(search
            .aligner
            .filter()
            .passes_alignment(&alignment, (search.hmm.length(), letters.len()))
            .then_some(alignment))
    }
}
