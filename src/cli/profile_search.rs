//! `wavealign search --profile`

use std::path::Path;

use rayon::prelude::*;

use super::batch::{BatchOptions, Kind};
use super::inputs::{read_sequences, read_text};
use super::output::Output;
use super::report::Report;
use super::scan::ScanDefaults;
use super::warn;
use crate::dp::{Detail, Task};
use crate::family::profile::{Algorithm, Hmm, HmmSearch, Pssm};
use crate::io::profile::{Profile, read_profiles};
use crate::io::write::{Layout, Row, Writer};
use crate::seq::detect_alphabet;
use crate::{
    Aligner, Alignment, Alphabet, CoverageOf, Device, Error, Mode, Pairs, Result, Score, SequenceSet, counted,
};

const DEFAULT_EVALUE: f64 = 10.0;

struct Search<'a> {
    options: &'a BatchOptions,
    aligner: Aligner,
    layout: Layout,
    targets: SequenceSet,
    output: Output,
    rows: u64,
}

pub(super) fn run(
    options: &BatchOptions,
    profiles: &Path,
    targets: &Path,
    algorithm: Option<Algorithm>,
) -> Result<()> {
    let mut report = Report::new(&options.running);
    options.check_for_profiles()?;
    let mode = options.scoring.mode(Mode::LOCAL)?;
    let layout = options.layout(&Kind::Search, mode)?;
    let filter = options.filters.filter(false, layout.identity_over, CoverageOf::Query)?;
    let output = Output::open(options.running.output.as_deref(), &[profiles, targets])?;
    let (alphabet, profiles) = read_profiles(&read_text(profiles)?)?;
    let mut targets = report.measure("read", || read_sequences(targets))?;
    if alphabet == Alphabet::Protein
        && detect_alphabet(&[&targets]).is_ok_and(|found| found == (Alphabet::Dna, false))
    {
        warn(&format!("{}: this looks like DNA, but the profile makes it protein", targets.origin()));
    }
    let scoring = options.scoring.for_profiles(alphabet)?;
    targets = options.scan.masked(&targets, &scoring).unwrap_or(targets);
    let mut aligner = options
        .running
        .aligner(scoring, mode)
        .with_filter(filter)
        .with_hits(options.hits.unwrap_or(1) as usize);
    (aligner.band, aligner.detail) = (options.band, layout.detail(mode));
    let mut search = Search { options, aligner, layout, targets, output, rows: 0 };
    let mut device = "CPU".to_owned();
    for profile in &profiles {
        match profile {
            Profile::Pssm(_) if algorithm.is_some() => {
                return Err(Error::options("--algorithm is for a profile HMM"));
            }
            Profile::Pssm(pssm) => device = search.with_pssm(pssm)?,
            Profile::Hmm(hmm) => search.with_hmm(hmm, algorithm.unwrap_or(Algorithm::Forward))?,
        }
        search.layout.header = false;
    }
    search.output.finish()?;
    let [profiles, targets, rows] =
        [(profiles.len() as u64, "profile"), (search.targets.len() as u64, "target"), (search.rows, "row")]
            .map(|(count, noun)| counted(count, noun));
    report.finish_with(
        format_args!("{device}; {mode}, {alphabet}; {profiles} against {targets} ({rows} kept)"),
        &[],
    );
    Ok(())
}

impl Search<'_> {
    /// Returns the device.
    fn with_pssm(&mut self, pssm: &Pssm) -> Result<String> {
        let query = pssm.as_query(&self.aligner.scoring)?;
        let pairs = Pairs::search(&query, &self.targets);
        let defaults = ScanDefaults { evalue: Some(DEFAULT_EVALUE), both_strands: true, shows_evalues: true };
        let aligner = self.options.scan.apply_with(
            self.aligner.clone(),
            &pairs,
            self.targets.len(),
            defaults,
            |aligner| pssm.statistics(aligner),
        )?;
        let mut writer = Writer::new(&self.layout, &pairs)?;
        let summary =
            aligner.run(&pairs, |hits| self.output.write_with(|out| writer.write(hits, &[], out)))?;
        self.output.write_with(|out| writer.finish(out))?;
        self.rows += summary.kept;
        Ok(summary.device)
    }

    fn with_hmm(&mut self, hmm: &Hmm, algorithm: Algorithm) -> Result<()> {
        let Self { options, ref aligner, ref layout, ref targets, .. } = *self;
        options.check_for_models(aligner.mode)?;
        if matches!(aligner.device, Device::Gpu | Device::Adapters(_)) {
            warn("a profile HMM is scored on the CPU only");
        }
        aligner.scoring.check_letters(targets)?;
        let is_traced = aligner.detail > Detail::Score || aligner.filter.needs_alignments();
        let search = HmmSearch::new(hmm, algorithm, aligner, is_traced.then_some(targets))?;
        let both_strands = options.scan.strand.wants_both(hmm.alphabet, true)?;
        let (mut query, mut doubled) = (SequenceSet::single(&hmm.name, hmm.consensus())?, None);
        let mut writer = Writer::new(layout, &Pairs::search(&query, targets))?;
        if both_strands {
            (query, doubled) = (query.with_reverse_complements()?, Some(targets.with_reverse_complements()?));
        }
        let (oriented, count, pool) = (doubled.as_ref().unwrap_or(targets), targets.len(), aligner.pool()?);
        let bits = pool.install(|| search.scores(oriented));
        let enlargement = options
            .scan
            .database_size
            .map_or(1.0, |size| size as f64 / targets.all_letters().len().max(1) as f64);
        let ln_comparisons = libm::log(oriented.len() as f64 * enlargement);
        let ln_evalue = |bits: f64| search.ln_chance(bits).map(|chance| chance + ln_comparisons);
        let score = |record: usize| Score::from_units((100.0 * bits[record]).round() as i64, 100);
        let ln_most = libm::log(options.scan.evalue.unwrap_or(DEFAULT_EVALUE));
        let better_strand = |target: usize| {
            if bits.get(count + target) > Some(&bits[target]) { count + target } else { target }
        };
        let passes = |&(record, unbiased): &(usize, f64)| {
            unbiased.is_finite()
                && aligner.filter.passes_score(score(record))
                && ln_evalue(unbiased).is_none_or(|own| own <= ln_most)
        };
        let corrects = aligner.mode.is_local() && !options.scan.ignore_composition;
        let correct = |(record, bits): (usize, f64)| {
            (record, if corrects { bits - search.bias(oriented.letters(record)) } else { bits })
        };
        let candidates = (0..count).into_par_iter().map(better_strand).map(|record| (record, bits[record]));
        let mut ranked: Vec<_> =
            pool.install(|| candidates.filter(passes).map(correct).filter(passes).collect());
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));

        let task = Task { forward_queries: 1, ..Task::new(&query, targets, &aligner.scoring, aligner.mode) };
        let row = |&(record, unbiased): &(usize, f64)| {
            let (letters, untraced) =
                (oriented.letters(record), Alignment::untraced(score(record), Default::default()));
            let alignment =
                if is_traced { search.alignment(letters, score(record), &aligner.scoring) } else { untraced };
            let alignment =
                if record < count { alignment } else { alignment.mirrored(hmm.length(), letters.len()) };
            let mut row = Row::new(&task, record / count, record % count, alignment, layout.identity_over);
            (row.ln_evalue, row.bits) =
                ln_evalue(unbiased).map(|ln_evalue| (ln_evalue, bits[record])).unzip();
            aligner.filter.passes_alignment(&row.alignment, (hmm.length(), letters.len())).then_some(row)
        };
        let mut room = aligner.filter.top.unwrap_or(usize::MAX);
        for records in ranked.chunks(256) {
            let rows: Vec<_> =
                pool.install(|| records.par_iter().filter(|_| room > 0).filter_map(row).collect());
            let kept = rows.len().min(room);
            self.output.write_with(|out| writer.write_rows(0, rows.into_iter().take(kept), out))?;
            (room, self.rows) = (room - kept, self.rows + kept as u64);
        }
        self.output.write_with(|out| writer.finish(out))
    }
}
