//! The hits of a model among some targets: on the better strand, through the filters, best first.

use rayon::prelude::*;

use super::HmmSearch;
use super::search::Located;
use crate::{Alignment, Result, Score, SequenceSet, Summary};

/// Progress is told after so many targets.
const LOT_RECORDS: usize = 4096;

/// What a search asks of its hits, beside the aligner's filter.
#[derive(Clone, Copy)]
pub(crate) struct HmmLimits {
    /// The targets of the whole search, on one strand.
    pub comparisons: f64,
    pub most_evalue: f64,
    /// For a target and for a domain, after the correction for composition.
    pub least_bits: Option<[f64; 2]>,
    pub corrects_composition: bool,
    /// Whether each hit is a domain with a score of its own. The aligner says how many a target may have.
    pub by_domain: bool,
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

/// A target on one strand, or a domain of it.
struct Candidate {
    record: usize,
    bits: f64,
    unbiased: f64,
    alignment: Option<Alignment<'static>>,
}

impl HmmHit {
    /// Scores are in hundredths of a bit.
    pub const DENOMINATOR: i64 = 100;
}

fn score(bits: f64) -> Score {
    Score::from_units((HmmHit::DENOMINATOR as f64 * bits).round() as i64, HmmHit::DENOMINATOR)
}

/// One block of targets.
struct Judging<'a> {
    search: &'a HmmSearch<'a>,
    limits: HmmLimits,
    /// The targets, and then their reverse complements if those count.
    oriented: &'a SequenceSet,
    count: usize,
}

impl HmmSearch<'_> {
    /// At most as many as the aligner's filter keeps. Also returns the summary of the prefilter, if there is one.
    pub fn hits(&self, targets: &SequenceSet, limits: HmmLimits) -> Result<(Vec<HmmHit>, Option<Summary>)> {
        let aligner = self.aligner;
        aligner.scoring.check_letters(targets)?;
        let is_traced = aligner.traces();
        if is_traced && !aligner.mode.is_local() {
            self.hmm.check_memory(targets, aligner)?;
        }
        let doubled = aligner.both_strands.then(|| targets.with_reverse_complements()).transpose()?;
        let judging = Judging {
            search: self,
            limits,
            oriented: doubled.as_ref().unwrap_or(targets),
            count: targets.len(),
        };
        let (records, summary) =
            aligner.prefilters.then(|| self.promising(judging.oriented)).transpose()?.unzip();
        let records = records.unwrap_or_else(|| (0..judging.oriented.len()).collect());
        aligner.pool()?.install(|| {
            let (mut hits, top) = (Vec::new(), aligner.filter.top.unwrap_or(usize::MAX));
            for some in judging.ranked(&records)?.chunks(256) {
                aligner.check_cancelled()?;
                if hits.len() < top {
                    let own: Result<Vec<_>> =
                        some.par_iter().map(|own| judging.hit(own, is_traced)).collect();
                    hits.extend(own?.into_iter().flatten());
                }
            }
            hits.truncate(top);
            Ok((hits, summary))
        })
    }
}

impl Judging<'_> {
    fn ln_evalue(&self, bits: f64) -> Option<f64> {
        let strands = (self.oriented.len() / self.count.max(1)) as f64;
        self.search.ln_chance(bits).map(|chance| chance + libm::log(self.limits.comparisons * strands))
    }

    /// Scores a record or a `domain` of it, and applies the limits. Only what passes without is corrected.
    fn candidate(&self, record: usize, domain: Option<Alignment<'static>>) -> Option<Candidate> {
        let (whole, Self { search, limits, .. }) = (self.oriented.letters(record), self);
        let letters = domain.as_ref().map_or(whole, |domain| &whole[domain.target_range()]);
        let bits = search.bits(letters, whole.len());
        let passes = |unbiased: f64| {
            limits.least_bits.is_none_or(|least| unbiased >= least[usize::from(domain.is_some())])
                && self.ln_evalue(unbiased).is_none_or(|own| own <= libm::log(limits.most_evalue))
        };
        if !(bits.is_finite() && search.aligner.filter.passes_score(score(bits)) && passes(bits)) {
            return None;
        }
        // A domain is not to pay for the composition of another stretch.
        let is_reported = domain.is_some() || !limits.by_domain;
        let corrects = is_reported && limits.corrects_composition && search.aligner.mode.is_local();
        let unbiased = if corrects { bits - search.bias(letters) } else { bits };
        passes(unbiased).then_some(Candidate { record, bits, unbiased, alignment: domain })
    }

    fn traced(&self, record: usize, hit: &Located) -> Result<Alignment<'static>> {
        let (start, end, runs) =
            self.search.trace((self.oriented.id(record), self.oriented.letters(record)), hit)?;
        Ok(Alignment::new(0.into(), start, end, runs))
    }

    /// The best hit, and then each time the best that lies between those before.
    fn domains(&self, record: usize) -> Result<Vec<Candidate>> {
        let letters = self.oriented.letters(record);
        let (mut located, mut domains) =
            (Vec::from_iter(self.search.locate(letters, 0..letters.len())), Vec::new());
        let mut is_first = true;
        while domains.len() < self.search.aligner.hits
            && let Some(hit) = located.pop()
        {
            let alignment = self.traced(record, &hit)?;
            let taken = alignment.target_range();
            // Any stretch has a best hit, so a further one must at least beat unrelated letters.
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

    /// Best first, and ties in the order of the targets.
    fn ranked(&self, records: &[usize]) -> Result<Vec<Candidate>> {
        let (aligner, mut found) = (self.search.aligner, Vec::new());
        for (number, lot) in (1..).zip(records.chunks(LOT_RECORDS)) {
            let wanted = lot.par_iter().filter(|_| aligner.check_cancelled().is_ok());
            found.par_extend(wanted.filter_map(|&record| self.candidate(record, None)));
            aligner.check_cancelled()?;
            aligner.tell_progress((number * LOT_RECORDS) as f64 / records.len() as f64);
        }
        if self.limits.by_domain {
            let domains: Result<Vec<_>> = found.par_iter().map(|whole| self.domains(whole.record)).collect();
            found = domains?.into_iter().flatten().collect();
        }
        found.sort_by(|a, b| {
            (a.record % self.count).cmp(&(b.record % self.count)).then(b.bits.total_cmp(&a.bits))
        });
        let mut taken = (0, 0);
        found.retain(|own| {
            taken =
                (own.record % self.count, if taken.0 == own.record % self.count { taken.1 + 1 } else { 1 });
            taken.1 <= self.search.aligner.hits
        });
        found.sort_by(|a, b| b.unbiased.total_cmp(&a.unbiased));
        Ok(found)
    }

    /// `None` if its alignment fails the filter.
    fn hit(&self, candidate: &Candidate, is_traced: bool) -> Result<Option<HmmHit>> {
        let (&Candidate { record, bits, unbiased, .. }, search) = (candidate, self.search);
        let (letters, mut alignment) = (self.oriented.letters(record), candidate.alignment.clone());
        if alignment.is_none() && is_traced {
            alignment =
                search.locate(letters, 0..letters.len()).map(|hit| self.traced(record, &hit)).transpose()?;
        }
        let mut alignment = alignment.unwrap_or(Alignment::untraced(0.into(), Default::default()));
        alignment.score = score(bits);
        if record >= self.count {
            alignment =
                Alignment { is_reverse: true, ..alignment.mirrored(search.hmm.length(), letters.len()) };
        }
        Ok(search.aligner.filter.passes_alignment(&alignment, (search.hmm.length(), letters.len())).then(
            || HmmHit {
                target: record % self.count,
                alignment,
                significance: self.ln_evalue(unbiased).map(|ln_evalue| (ln_evalue, bits)),
                rank: crate::util::in_order(-unbiased),
            },
        ))
    }
}
