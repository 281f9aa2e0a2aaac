//! `wavealign search --profile`

use std::path::Path;

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::database::{self, Database};
use super::delivery::Delivery;
use super::inputs::read_text;
use super::output::Output;
use super::report::Report;
use super::scan::ScanDefaults;
use super::values::named;
use super::warn;
use crate::dp::Task;
use crate::family::profile::{Algorithm, Hmm, HmmLimits, HmmSearch, Pssm};
use crate::io::profile::{Profile, read_profiles};
use crate::io::write::Row;
use crate::seq::detect_alphabet;
use crate::{Aligner, Alphabet, Device, Error, Pairs, Result, SequenceSet, Summary, counted};

const DEFAULT_EVALUE: f64 = 10.0;

#[derive(Args, Clone, Copy, Debug)]
pub(super) struct ModelOptions {
    /// How a profile HMM scores: by all paths, or by the best [default: forward]
    #[arg(long, requires = "profile", value_parser = named(&[("forward", Algorithm::Forward), ("viterbi", Algorithm::Viterbi)]), ignore_case = true)]
    algorithm: Option<Algorithm>,
    /// Keep the hits that reach a profile HMM's gathering cut-offs, as Pfam does, whatever their E-values
    #[arg(long, alias = "cut_ga", requires = "profile")]
    cut_ga: bool,
}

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
    model: ModelOptions,
) -> Result<()> {
    let mut report = Report::new(&options.running);
    options.check_for_profiles()?;
    let layout = options.layout(&Kind::Search)?;
    let output = Output::open(options.running.output.as_deref(), &[profiles, targets])?;
    let text = read_text(profiles)?;
    let (alphabet, profiles) = read_profiles(&text)?;
    profiles.iter().try_for_each(|profile| model.check(options, profile, text.origin()))?;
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
    if let Some((number, shards)) = options.shard {
        let job = options.job(&delivery, shards, |part| {
            part(format!("{:?}", (model, &options.scan, options.hits)).as_bytes());
            text.lines().for_each(|(_, line)| part(line));
            targets.for_each_block(
                |set| options.scan.masked(set, &plain.scoring),
                |block, _| {
                    block
                        .iter()
                        .flat_map(|record| [record.id().as_bytes(), record.letters()])
                        .for_each(&mut *part);
                    Ok(())
                },
            )
        })?;
        delivery.writer.make_shard(&job, number);
    }
    let mut search = Search { delivery, plain, targets };
    for profile in &profiles {
        match profile {
            Profile::Pssm(pssm) => search.with_pssm(pssm)?,
            Profile::Hmm(hmm) => search.with_hmm(hmm, model)?,
        }
        search.delivery.release()?;
        search.delivery.writer.queries_before += 1;
    }
    let Delivery { mut output, mut writer, report, summary, .. } = search.delivery;
    output.write_with(|out| writer.finish(out))?;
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

impl ModelOptions {
    fn check(self, options: &BatchOptions, profile: &Profile, origin: &str) -> Result<()> {
        match profile {
            Profile::Pssm(_) if self.algorithm.is_some() || self.cut_ga || options.scan.prefilter => {
                Err(Error::options("of profiles, only an HMM takes --algorithm, --cut-ga and --prefilter"))
            }
            Profile::Hmm(hmm) if self.cut_ga && hmm.gathering.is_none() => Err(Error::input(
                format_args!("{origin}, model '{}'", hmm.name),
                "--cut-ga needs a GA line, and it has none",
            )),
            _ => Ok(()),
        }
    }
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
        targets.for_each_block_of(
            delivery.options.shard,
            |set| scan.masked(set, &plain.scoring),
            |block| delivery.run(&Pairs::search(&query, block), |_| ()),
        )
    }

    fn with_hmm(&mut self, hmm: &Hmm, model: ModelOptions) -> Result<()> {
        let Self { delivery: Delivery { options, layout, standings, summary, .. }, plain, targets } = self;
        options.check_for_models(plain.mode)?;
        if matches!(plain.device, Device::Gpu | Device::Adapters(_)) && !options.scan.prefilter {
            plain.listener.iter().for_each(|warn| {
                warn("a profile HMM is scored on the CPU only; --prefilter runs on the GPU")
            });
        }
        let (scan, mut aligner, mut query) =
            (&options.scan, plain.clone(), SequenceSet::single(&hmm.name, hmm.consensus())?);
        layout.check_queries(&query)?;
        if scan.strand.wants_both(hmm.alphabet, true)? {
            (aligner, query) = (aligner.with_both_strands(), query.with_reverse_complements()?);
        }
        let enlargement = scan.database_size.map_or(1.0, |size| size as f64 / targets.letters.max(1) as f64);
        aligner.prefilters = scan.prefilter;
        let limits = HmmLimits {
            comparisons: targets.records as f64 * enlargement,
            most_evalue: scan.evalue.unwrap_or(if model.cut_ga { f64::INFINITY } else { DEFAULT_EVALUE }),
            least_bits: hmm.gathering.filter(|_| model.cut_ga),
            corrects_composition: !scan.ignore_composition,
            by_domain: options.hits.is_some(),
        };
        let search = HmmSearch::new(hmm, model.algorithm.unwrap_or(Algorithm::Forward), &aligner)?;
        let search_block = |block: &SequenceSet| {
            let task =
                Task { forward_queries: 1, ..Task::new(&query, block, &aligner.scoring, aligner.mode) };
            let (hits, prefiltered) = search.hits(block, limits)?;
            prefiltered.into_iter().for_each(|own| summary.absorb(Summary { kept: 0, ..own }));
            for hit in hits {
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
        targets.for_each_block_of(options.shard, |set| scan.masked(set, &aligner.scoring), search_block)
    }
}
