//! Many pairs, with the columns that are wanted of them.

use std::sync::Arc;

use super::ScanOptions;
use super::scan::ScanDefaults;
use crate::engine::Hits;
use crate::io::write::{Column, Extras, Layout};
use crate::near::Within;
use crate::results::HitTable;
use crate::{
    Aligner, CoverageOf, Error, Mode, Pairs, Result, Score, SequenceSet, Statistics, Summary, advice, stats,
};

pub(crate) const TOP_SEES_LATER: &str = "top hits come only from the partners later in the file";

/// What sets the three kinds of [`Batch`] apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BatchKind {
    /// Given pairs. An E-value is that of the pair alone.
    Align,
    /// The pairs within one set.
    AllVsAll,
    /// Each query against every target. E-values above 10 are dropped, and DNA is aligned on both strands.
    Search,
}

impl BatchKind {
    /// The mode that the command takes unless it is told another.
    pub fn usual_mode(self) -> Mode {
        if self == Self::Align { Mode::GLOBAL } else { Mode::LOCAL }
    }

    /// The sequence that a limit on coverage is about, unless the command is told another.
    pub fn usual_coverage(self) -> CoverageOf {
        if self == Self::AllVsAll { CoverageOf::Both } else { CoverageOf::Query }
    }

    /// The columns that the command writes unless it is told others.
    pub fn usual_columns(self, mode: Mode, has_shuffles: bool) -> Vec<Column> {
        let evalues = (self == Self::Search && mode.is_local()).then_some([Column::Evalue, Column::Bits]);
        let extras = [evalues, has_shuffles.then_some([Column::Z, Column::Pvalue])];
        Column::DEFAULT.into_iter().chain(extras.into_iter().flatten().flatten()).collect()
    }

    /// Adds strands and significance to an aligner. `pairs` are the first of the job.
    pub(crate) fn aligner(
        self,
        aligner: Aligner,
        scan: &ScanOptions,
        pairs: &Pairs,
        layout: &Layout,
    ) -> Result<Aligner> {
        let plain = ScanDefaults { shows_evalues: layout.shows_evalues(), ..ScanDefaults::default() };
        let own = match self {
            Self::Align => (1, plain),
            Self::AllVsAll => (pairs.targets.len().saturating_sub(1), plain),
            Self::Search => (pairs.targets.len(), ScanDefaults::SEARCH),
        };
        scan.apply(aligner, pairs, own, Statistics::with_threads_of)
    }
}

/// What is worked out for each hit beside its alignment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Annotations {
    pub shuffles: Option<u32>,
    pub seed: u64,
    pub within: Within,
    pub safe: Score,
}

impl Annotations {
    /// Refuses columns that the job cannot fill.
    pub fn check(&self, layout: &Layout, mode: Mode, is_optimal: bool) -> Result<()> {
        let asks_for = |columns: &[Column]| layout.columns.iter().any(|column| columns.contains(column));
        let faults = [
            (
                asks_for(&[Column::Safe]) && !is_optimal,
                "safe is about the optimal alignment, so it takes no band and one hit a pair".to_owned(),
            ),
            (
                asks_for(&[Column::Evalue, Column::Bits]) && !mode.is_local(),
                format!("evalue and bits are for local mode; {}", advice::SHUFFLES),
            ),
            (
                asks_for(&[Column::Z, Column::Pvalue]) && self.shuffles.is_none(),
                "z and pvalue need shuffles".to_owned(),
            ),
            (self.shuffles.is_some_and(|count| count < 2), "a Z-score needs at least 2 shuffles".to_owned()),
        ];
        faults.into_iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::Options(fault.1)))
    }

    pub fn check_for_profiles(&self, layout: &Layout) -> Result<()> {
        if self.shuffles.is_some() || layout.columns.contains(&Column::Safe) {
            return Err(Error::options("shuffles and the column safe do not go with a profile"));
        }
        Ok(())
    }

    pub fn of(&self, aligner: &Aligner, hits: Hits, layout: &Layout) -> Result<Extras> {
        let mut extras = Extras::default();
        if let Some(count) = self.shuffles {
            extras.z_scores = stats::z_scores(aligner, hits, count as usize, self.seed)?;
        }
        if layout.columns.contains(&Column::Safe) {
            extras.safe_columns = aligner.safe_columns(hits, self.within, self.safe)?;
        }
        Ok(extras)
    }
}

#[derive(Clone, Debug)]
enum Pairing {
    OneToOne,
    Listed(Vec<(usize, usize)>),
    AllVsAll,
    BothWays,
    Search,
}

/// Pairs to align, whose results outlive the run. The aligner's filter, band and hits apply.
#[derive(Clone, Debug)]
#[must_use]
pub struct Batch {
    pub(super) sets: [Arc<SequenceSet>; 2],
    pairing: Pairing,
    pub(super) scan: ScanOptions,
    layout: Option<Layout>,
    pub(super) annotations: Annotations,
}

impl Batch {
    fn new(sets: [Arc<SequenceSet>; 2], pairing: Pairing) -> Self {
        let annotations = Annotations { shuffles: None, seed: 1, within: Within::score(10), safe: 90.into() };
        Self { sets, pairing, scan: ScanOptions::default(), layout: None, annotations }
    }

    /// See [`Pairs::one_to_one`].
    pub fn one_to_one(queries: impl Into<Arc<SequenceSet>>, targets: impl Into<Arc<SequenceSet>>) -> Self {
        Self::new([queries.into(), targets.into()], Pairing::OneToOne)
    }

    /// See [`Pairs::listed`].
    pub fn listed(
        queries: impl Into<Arc<SequenceSet>>,
        targets: impl Into<Arc<SequenceSet>>,
        indices: Vec<(usize, usize)>,
    ) -> Self {
        Self::new([queries.into(), targets.into()], Pairing::Listed(indices))
    }

    /// See [`Pairs::all_vs_all`].
    pub fn all_vs_all(set: impl Into<Arc<SequenceSet>>) -> Self {
        let set = set.into();
        Self::new([Arc::clone(&set), set], Pairing::AllVsAll)
    }

    /// See [`Pairs::both_ways`].
    pub fn both_ways(set: impl Into<Arc<SequenceSet>>) -> Self {
        Self { pairing: Pairing::BothWays, ..Self::all_vs_all(set) }
    }

    /// See [`Pairs::search`].
    pub fn search(queries: impl Into<Arc<SequenceSet>>, targets: impl Into<Arc<SequenceSet>>) -> Self {
        Self::new([queries.into(), targets.into()], Pairing::Search)
    }

    /// Sets significance, strands and masks.
    pub fn with_scan(self, scan: ScanOptions) -> Self {
        Self { scan, ..self }
    }

    /// Does just the work that a layout needs, in place of that for [`BatchKind::usual_columns`].
    pub fn with_layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// Gives each hit a Z-score and its P-value, from `count` shuffles of the target.
    pub fn with_shuffles(self, count: u32, seed: u64) -> Self {
        Self { annotations: Annotations { shuffles: Some(count), seed, ..self.annotations }, ..self }
    }

    /// For [`Column::Safe`]: a column is safe if `percent` of the alignments `within` a threshold have it.
    /// The defaults are a loss of 10, and 90.
    pub fn with_safe_windows(self, within: Within, percent: impl Into<Score>) -> Self {
        Self { annotations: Annotations { within, safe: percent.into(), ..self.annotations }, ..self }
    }

    /// Its kind.
    pub fn kind(&self) -> BatchKind {
        match self.pairing {
            Pairing::OneToOne | Pairing::Listed(_) => BatchKind::Align,
            Pairing::AllVsAll | Pairing::BothWays => BatchKind::AllVsAll,
            Pairing::Search => BatchKind::Search,
        }
    }

    /// Aligns the pairs, and keeps all the results.
    ///
    /// # Errors
    /// [`Error::Options`] if the options contradict each other or the mode, and otherwise as [`Aligner::for_each`].
    pub fn collect(&self, aligner: &Aligner) -> Result<HitTable> {
        self.run(aligner, |_| Ok(()))
    }

    /// Aligns the pairs, and hands `deliver` the results part by part, in order, so that memory stays flat.
    ///
    /// # Errors
    /// As [`Self::collect`], and the first from `deliver`.
    pub fn stream<E: From<Error>>(
        &self,
        aligner: &Aligner,
        mut deliver: impl FnMut(HitTable) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let hand_over = |table: &mut HitTable| if table.is_empty() { Ok(()) } else { deliver(table.take()) };
        Ok(self.run(aligner, hand_over)?.summary)
    }

    /// Also checks it.
    pub(super) fn layout(&self, aligner: &Aligner) -> Result<Layout> {
        let usual =
            || Layout::tsv(self.kind().usual_columns(aligner.mode, self.annotations.shuffles.is_some()));
        let layout = self.layout.clone().unwrap_or_else(usual);
        self.annotations.check(&layout, aligner.mode, aligner.band.is_none() && aligner.hits == 1)?;
        Ok(layout)
    }

    pub(super) fn masked_sets(&self, aligner: &Aligner) -> [Arc<SequenceSet>; 2] {
        let ([given_queries, given_targets], mask) = (&self.sets, |set| self.scan.as_aligned(set, aligner));
        let queries = mask(given_queries);
        let targets = if Arc::ptr_eq(given_queries, given_targets) {
            Arc::clone(&queries)
        } else {
            mask(given_targets)
        };
        [queries, targets]
    }

    fn run<E: From<Error>>(
        &self,
        aligner: &Aligner,
        mut after_part: impl FnMut(&mut HitTable) -> Result<(), E>,
    ) -> Result<HitTable, E> {
        let (layout, sets) = (self.layout(aligner)?, self.masked_sets(aligner));
        let [queries, targets] = &sets;
        let pairs = match &self.pairing {
            Pairing::OneToOne => Pairs::one_to_one(queries, targets)?,
            Pairing::Listed(indices) => Pairs::listed(queries, targets, indices.iter().copied())?,
            Pairing::AllVsAll => Pairs::all_vs_all(queries),
            Pairing::BothWays => Pairs::both_ways(queries),
            Pairing::Search => Pairs::search(queries, targets),
        };
        if matches!(self.pairing, Pairing::AllVsAll) && aligner.filter.top.is_some() {
            aligner.warn(&format!("{TOP_SEES_LATER}; {}", advice::BOTH_WAYS));
        }
        let mut aligner = self.kind().aligner(aligner.clone(), &self.scan, &pairs, &layout)?;
        aligner.detail = aligner.detail.min(layout.detail_to_keep(aligner.mode));
        let mut table = HitTable::new(&aligner.scoring, sets.clone(), layout.identity_over);
        let summary = aligner.run(&pairs, |hits| {
            table.add(hits, &self.annotations.of(&aligner, hits, &layout)?, 0);
            after_part(&mut table)
        })?;
        table.summary = summary;
        Ok(table)
    }
}
