//! `wavealign search --profile`

use std::path::Path;

use super::batch::{BatchOptions, Kind};
use super::database::{self, Database};
use super::delivery::Delivery;
use super::inputs::read_text;
use super::output::Output;
use super::report::Report;
use super::scan::ScanDefaults;
use super::warn;
use crate::dp::Task;
use crate::family::profile::{Algorithm, Hmm, HmmEvalues, HmmSearch, Pssm};
use crate::io::profile::{Profile, read_profiles};
use crate::io::write::Row;
use crate::seq::detect_alphabet;
use crate::{Aligner, Alphabet, Device, Error, Pairs, Result, SequenceSet, counted};

const DEFAULT_EVALUE: f64 = 10.0;

struct Search<'a> {
    delivery: Delivery<'a>,
    /// With no E-values, since each profile has its own.
    plain: Aligner,
    targets: Database,
}

pub(super) fn run(
    options: &BatchOptions,
    profiles: &Path,
    targets: &Path,
    algorithm: Option<Algorithm>,
) -> Result<()> {
    let mut report = Report::new(&options.running);
    options.check_for_profiles()?;
    let layout = options.layout(&Kind::Search)?;
    let output = Output::open(options.running.output.as_deref(), &[profiles, targets])?;
    let (alphabet, profiles) = read_profiles(&read_text(profiles)?)?;
    let scoring = options.scoring.for_profiles(alphabet)?;
    let mut stream = database::start_targets(targets, options.running.memory);
    report.measure("read", || stream.advance())?;
    if alphabet == Alphabet::Protein
        && detect_alphabet(&[&stream.set]).is_ok_and(|found| found == (Alphabet::Dna, false))
    {
        warn(&format!("{}: this looks like DNA, but the profile makes it protein", stream.set.origin()));
    }
    let mut targets = report
        .measure("read", || Database::new(stream, &layout, |set| scoring.check_letters(set).map(drop)))?;
    targets.edit(|set| options.scan.masked(set, &scoring));
    let mut plain = options.plain_aligner(scoring, &Kind::Search, &layout)?;
    plain.listener = Some(super::stream::warn_once());
    let mut delivery = options.delivery(
        plain.clone(),
        &Pairs::search(&SequenceSet::new(), targets.sample()),
        &layout,
        output,
        report,
    )?;
    targets.header.take().into_iter().for_each(|header| delivery.writer.header = header);
    delivery.standings = Some(layout.standings(true, plain.filter.top));
    let mut search = Search { delivery, plain, targets };
    for profile in &profiles {
        match profile {
            Profile::Pssm(_) if algorithm.is_some() => {
                return Err(Error::options("--algorithm is for a profile HMM"));
            }
            Profile::Pssm(pssm) => search.with_pssm(pssm)?,
            Profile::Hmm(hmm) => search.with_hmm(hmm, algorithm.unwrap_or(Algorithm::Forward))?,
        }
        search.delivery.release()?;
    }
    let Delivery { output, report, summary, .. } = search.delivery;
    output.finish()?;
    let [profiles, targets, rows] =
        [(profiles.len() as u64, "profile"), (search.targets.records, "target"), (summary.kept, "row")]
            .map(|(count, noun)| counted(count, noun));
    let (device, mode) = (if summary.device.is_empty() { "CPU" } else { &summary.device }, search.plain.mode);
    report.finish_with(
        format_args!("{device}; {mode}, {alphabet}; {profiles} against {targets} ({rows} kept)"),
        &[],
    );
    Ok(())
}

impl Search<'_> {
    fn with_pssm(&mut self, pssm: &Pssm) -> Result<()> {
        let Self { delivery, plain, targets } = self;
        let (scan, query) = (&delivery.options.scan, pssm.as_query(&plain.scoring)?);
        let defaults = ScanDefaults { evalue: Some(DEFAULT_EVALUE), both_strands: true, shows_evalues: true };
        let first = Pairs::search(&query, targets.sample());
        delivery.aligner =
            scan.apply_with(plain.clone(), &first, 1, defaults, |aligner| pssm.statistics(aligner))?;
        delivery.aligner.database_size.get_or_insert(targets.letters);
        targets.for_each_block(
            |set| scan.masked(set, &plain.scoring),
            |block, _| delivery.run(&Pairs::search(&query, block), |_| ()),
        )
    }

    fn with_hmm(&mut self, hmm: &Hmm, algorithm: Algorithm) -> Result<()> {
        let Self { delivery: Delivery { options, layout, standings, .. }, plain, targets } = self;
        options.check_for_models(plain.mode)?;
        if matches!(plain.device, Device::Gpu | Device::Adapters(_)) {
            warn("a profile HMM is scored on the CPU only");
        }
        let (scan, mut aligner, mut query) =
            (&options.scan, plain.clone(), SequenceSet::single(&hmm.name, hmm.consensus())?);
        layout.check_queries(&query)?;
        if scan.strand.wants_both(hmm.alphabet, true)? {
            (aligner, query) = (aligner.with_both_strands(), query.with_reverse_complements()?);
        }
        let enlargement = scan.database_size.map_or(1.0, |size| size as f64 / targets.letters.max(1) as f64);
        let evalues = HmmEvalues {
            comparisons: targets.records as f64 * enlargement,
            most: scan.evalue.unwrap_or(DEFAULT_EVALUE),
            corrects_composition: !scan.ignore_composition,
        };
        let search = HmmSearch::new(hmm, algorithm, &aligner)?;
        let search_block = |block: &SequenceSet, _| {
            let task =
                Task { forward_queries: 1, ..Task::new(&query, block, &aligner.scoring, aligner.mode) };
            for hit in search.hits(hmm, &aligner, block, evalues)? {
                let strand = usize::from(hit.alignment.is_reverse());
                let mut row = Row::new(&task, strand, hit.target, hit.alignment, layout.identity_over);
                (row.ln_evalue, row.bits) = hit.significance.unzip();
                standings
                    .iter_mut()
                    .for_each(|standings| standings.rows.push(layout.held(&row, 0, hit.rank)));
            }
            standings.iter_mut().for_each(|standings| standings.thin_out());
            Ok(())
        };
        targets.for_each_block(|set| scan.masked(set, &aligner.scoring), search_block)
    }
}
