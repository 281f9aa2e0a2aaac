//! Splits a data set into folds, so that no close pair crosses from one fold to another.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::Strand;
use crate::family::{Dealer, Twins};
use crate::util::in_order;
use crate::{Aligner, Error, IdentityOver, Pairs, Result, Score, SequenceSet, Summary, counted};

/// The memory for each pair above the limit.
const BYTES_PER_LINK: u64 = 40;
/// Folds get a warning if their sizes, each over its share, differ by more than this factor.
const UNEVEN: f64 = 1.1;

/// The options for a split. All pairs are aligned exactly, in the aligner's mode.
///
/// ```
/// use wavealign::jobs::Split;
/// use wavealign::{Aligner, Mode, Scoring, SequenceSet};
///
/// let set = SequenceSet::parse(">a\nMKWCHEAGYF\n>b\nPPLLTRNDQS\n>c\nMKWCHEAGWF\n>d\nVVIIGGSSTT\n")?;
/// let folds = Split::new(50, vec![1.0, 1.0]).run(&Aligner::new(Scoring::protein(), Mode::OVERLAP), &set)?;
/// assert_eq!(folds.of_records, [Some(0), Some(1), Some(0), Some(1)]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Split {
    /// No pair with a higher identity, in percent, crosses folds.
    pub max_identity: Score,
    /// The denominator of identity. The default is [`IdentityOver::Full`].
    pub identity_over: IdentityOver,
    /// The relative size of each fold.
    pub shares: Vec<f64>,
    /// A label for each record, which is spread over the folds by their shares, or else nothing.
    pub labels: Vec<String>,
    /// The strands to align. The default is both for DNA.
    pub strand: Option<Strand>,
}

/// The result of a [`Split`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Folds {
    /// Each record's fold, counted from 0, or `None` if it was dropped.
    pub of_records: Vec<Option<usize>>,
    /// The highest percent identity between two folds, with the two records.
    pub closest: Option<(f64, [usize; 2])>,
    /// The summary of the alignments.
    pub summary: Summary,
}

/// A pair's percent identity, and its two records.
type Judged = (f64, (u32, u32));

fn closest_first(pairs: &mut [Judged]) {
    pairs.par_sort_unstable_by_key(|&(identity, pair)| (Reverse(in_order(identity)), pair));
}

impl Split {
    /// A split into folds of these relative sizes.
    pub fn new(max_identity: impl Into<Score>, shares: Vec<f64>) -> Self {
        Self {
            max_identity: max_identity.into(),
            identity_over: IdentityOver::Full,
            shares,
            labels: Vec::new(),
            strand: None,
        }
    }

    /// Aligns all the pairs. Returns those above the limit, and the closest of the others that are `wanted`, both closest first.
    fn judge(
        &self,
        aligner: &Aligner,
        set: &SequenceSet,
        wanted: impl Fn(usize, usize) -> bool + Sync,
    ) -> Result<([Vec<Judged>; 2], Summary)> {
        let (mut links, mut runners_up, mut floor, most) =
            (Vec::new(), Vec::new(), -1.0, 8 * set.len() + 1000);
        let summary = aligner.run(&Pairs::all_vs_all(set), |hits| {
            let judge = |index: usize| {
                let hit = hits.get(index);
                let (tally, pair) = (hit.alignment()?.tally(), (hit.query_index(), hit.target_index()));
                let base = tally.identity_base(self.identity_over, hit.lengths());
                let identity = 100.0 * tally.matches as f64 / base as f64;
                let is_link =
                    -100 * (tally.matches as i128) < self.max_identity.negated().ceil_units(base as i64);
                (is_link || (identity > floor && wanted(pair.0, pair.1)))
                    .then_some((is_link, (identity, (pair.0 as u32, pair.1 as u32))))
            };
            let judged: Vec<_> = hits
                .pool
                .install(|| (0..hits.len()).into_par_iter().with_min_len(1024).filter_map(judge).collect());
            for (is_link, pair) in judged {
                if is_link { &mut links } else { &mut runners_up }.push(pair);
            }
            if runners_up.len() > 2 * most {
                hits.pool.install(|| closest_first(&mut runners_up));
                runners_up.truncate(most);
                floor = runners_up[most - 1].0;
            }
            match BYTES_PER_LINK * links.len() as u64 {
                bytes if bytes > aligner.memory() => {
                    Err(Error::memory("keeping the close pairs found so far", bytes, aligner.memory()))
                }
                _ => Ok(()),
            }
        })?;
        aligner.pool()?.install(|| [&mut links, &mut runners_up].map(|pairs| closest_first(pairs)));
        runners_up.truncate(most);
        Ok(([links, runners_up], summary))
    }

    /// Finds the folds. The order of the records decides nothing, except among identical ones.
    ///
    /// # Errors
    /// [`Error::Options`] for fewer than two shares, one that is not above 0, or a wrong number of labels;
    /// [`Error::Input`] if a fold stays empty; and otherwise as
    /// [`Aligner::for_each`].
    pub fn run(&self, aligner: &Aligner, set: &SequenceSet) -> Result<Folds> {
        let total: f64 = self.shares.iter().sum();
        if !(2..=set.len()).contains(&self.shares.len())
            || !total.is_finite()
            || self.shares.iter().any(|&share| share <= 0.0)
        {
            let records = counted(set.len() as u64, "record");
            return Err(Error::options(format!(
                "a split needs at least two folds, each with a share above 0, and no more than its {records}"
            )));
        } else if !self.labels.is_empty() && self.labels.len() != set.len() {
            return Err(Error::options(format!(
                "there are {} labels for {} records",
                self.labels.len(),
                set.len()
            )));
        }
        aligner.scoring().check_letters(set)?;
        let mut order: Vec<usize> = (0..set.len()).collect();
        order.sort_by_key(|&record| {
            (Reverse(set.length(record)), set.letters(record), self.labels.get(record))
        });
        let (sorted, both_strands) = (set.subset(&order)?, Strand::wants_both(self.strand, aligner, true)?);
        let plain = aligner.plain().without_band().with_strands(both_strands);
        let watched = plain.clone().with_warnings_of(aligner).with_progress_of(aligner);
        let ([links, runners_up], summary) = self.judge(&watched, &sorted, |_, _| true)?;

        let numbers: BTreeMap<_, usize> =
            self.labels.iter().collect::<BTreeSet<_>>().into_iter().zip(0..).collect();
        let labels: Vec<usize> =
            order.iter().map(|&record| self.labels.get(record).map_or(0, |label| numbers[label])).collect();
        let (links, shares): (Vec<_>, Vec<_>) = (
            links.into_iter().map(|link| link.1).collect(),
            self.shares.iter().map(|share| share / total).collect(),
        );
        // Runs of N can give identical records a low identity.
        let twins = Twins::new(&sorted, aligner.scoring().alphabet(), both_strands);
        let links: Vec<_> = twins.pairs().chain(links).collect();
        let folds = Dealer::new(&links, &labels, &shares).deal();
        let size = |fold: usize| folds.iter().filter(|&&own| own == Some(fold)).count();
        if (0..shares.len()).any(|fold| size(fold) == 0) {
            let cause = format!(
                "too many of its pairs are above {}% identity to fill {} folds",
                self.max_identity,
                shares.len()
            );
            return Err(Error::input(set.origin(), cause));
        }
        let relative =
            || shares.iter().enumerate().map(|(fold, share)| (size(fold) as f64 / share, 1.0 / share));
        if relative().any(|a| relative().any(|b| a.0 - a.1 > UNEVEN * (b.0 + b.1))) {
            let sizes: Vec<_> = (0..shares.len()).map(|fold| size(fold).to_string()).collect();
            aligner.warn(&format!(
                "large families keep the folds from their shares: they have {} records",
                sizes.join(", ")
            ));
        }

        let dropped = folds.iter().filter(|fold| fold.is_none()).count();
        if 10 * dropped > folds.len() {
            aligner
                .warn(&format!("{dropped} of {} had to be dropped", counted(folds.len() as u64, "record")));
        }

        let crosses = |a: usize, b: usize| folds[a].zip(folds[b]).is_some_and(|(a, b)| a != b);
        let closest = match runners_up.into_iter().find(|&(_, (a, b))| crosses(a as usize, b as usize)) {
            None => self.judge(&plain, &sorted, crosses)?.0[1].first().copied(),
            found => found,
        };
        let mut of_records = vec![None; set.len()];
        order.iter().zip(&folds).for_each(|(&record, &fold)| of_records[record] = fold);
        Ok(Folds {
            of_records,
            closest: closest.map(|(identity, (a, b))| (identity, [order[a as usize], order[b as usize]])),
            summary,
        })
    }
}
