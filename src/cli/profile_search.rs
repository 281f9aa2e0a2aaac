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
    Aligner, Alignment, Alphabet, Device, Error, Mode, Pairs, Result, Score, SequenceSet, counted, stats,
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
    let filter = options.filters.filter(false, layout.identity_over)?;
    let output = Output::open(options.running.output.as_deref(), &[profiles, targets])?;
    let (alphabet, profiles) = read_profiles(&read_text(profiles)?)?;
    let mut targets = report.measure("read", || read_sequences(targets))?;
    if alphabet == Alphabet::Protein
        && detect_alphabet(&[&targets]).is_ok_and(|found| found == (Alphabet::Dna, false))
    {
        warn(&format!("{}: this looks like DNA, but the profile makes it protein", targets.origin()));
    }
    if options.scan.mask {
        targets = stats::masked(&targets, alphabet);
    }
    let mut aligner = options
        .running
        .aligner(options.scoring.for_profiles(alphabet)?, mode)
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
        let both_strands = options.scan.wants_both_strands(hmm.alphabet, true)?;
        let (mut query, mut doubled) = (SequenceSet::single(&hmm.name, hmm.consensus())?, None);
        let mut writer = Writer::new(layout, &Pairs::search(&query, targets))?;
        if both_strands {
            (query, doubled) = (query.with_reverse_complements()?, Some(targets.with_reverse_complements()?));
        }
        let (oriented, count, pool) = (doubled.as_ref().unwrap_or(targets), targets.len(), aligner.pool()?);
        let bits = pool.install(|| search.scores(oriented));
        let ln_evalue = |record: usize| {
            search.ln_chance(bits[record]).map(|chance| chance + libm::log(oriented.len() as f64))
        };
        let score = |record: usize| Score::from_units((100.0 * bits[record]).round() as i64, 100);
        let ln_most = libm::log(options.scan.evalue.unwrap_or(DEFAULT_EVALUE));
        let better_strand = |target: usize| {
            if bits.get(count + target) > Some(&bits[target]) { count + target } else { target }
        };
        let passes = |&record: &usize| {
            bits[record].is_finite()
                && aligner.filter.passes_score(score(record))
                && ln_evalue(record).is_none_or(|own| own <= ln_most)
        };
        let mut ranked: Vec<usize> = (0..count).map(better_strand).filter(passes).collect();
        ranked.sort_by(|&a, &b| bits[b].total_cmp(&bits[a]));

        let task = Task { forward_queries: 1, ..Task::new(&query, targets, &aligner.scoring, aligner.mode) };
        let row = |&record: &usize| {
            let (letters, untraced) =
                (oriented.letters(record), Alignment::untraced(score(record), Default::default()));
            let alignment =
                if is_traced { search.alignment(letters, score(record), &aligner.scoring) } else { untraced };
            let alignment =
                if record < count { alignment } else { alignment.mirrored(hmm.length(), letters.len()) };
            let mut row = Row::new(&task, record / count, record % count, alignment, layout.identity_over);
            row.given = ln_evalue(record).map(|ln_evalue| (ln_evalue, bits[record]));
            aligner.filter.passes_identity(&row.tally, (hmm.length(), letters.len())).then_some(row)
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
