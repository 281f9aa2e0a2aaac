//! `wavealign search --profile`

use std::ops::Range;
use std::path::Path;

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::database::{self, Database};
use super::delivery::Delivery;
use super::inputs::read_text;
use super::output::Output;
use super::status::Status;
use super::values::named;
use crate::dp::Task;
use crate::family::Algorithm;
use crate::io::write::Row;
use crate::jobs::{self, HmmOptions, Profile, ProfileQuery, warn_of_nucleotides};
use crate::{Aligner, Error, Pairs, Result, SequenceSet, Summary, counted};

#[derive(Args, Clone, Copy, Debug)]
pub(super) struct ModelOptions {
    /// How a profile HMM scores: by all paths, or by the best [default: forward]
    #[arg(long, requires = "profile", value_parser = named(&Algorithm::NAMES), ignore_case = true)]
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
    let mut status = Status::new(&options.running);
    let (layout, scan) = (options.layout(&Kind::Search)?, options.scan.options());
    options.annotations().check_for_profiles(&layout)?;
    let model =
        HmmOptions { algorithm: model.algorithm, cut_ga: model.cut_ga, by_domain: options.hits.is_some() };
    let output = Output::open(options.running.output.as_deref(), &[profiles, targets])?;
    let text = read_text(profiles)?;
    let profiles = Profile::from_text(&text)?;
    profiles.iter().try_for_each(|profile| model.check(profile, &scan, text.origin()))?;
    if options.scoring.sets_gaps() && profiles.iter().any(Profile::is_hmm) {
        return Err(Error::options("a profile HMM has its own gap costs"));
    }
    let alphabet = profiles[0].alphabet();
    let plain = options
        .plain_aligner(options.scoring.for_profiles(alphabet)?, &Kind::Search, &layout)?
        .warning_once();
    let mut stream = database::start_targets(targets, options.running.memory);
    status.measure("read", || stream.advance())?;
    warn_of_nucleotides(&plain, &stream.set);
    let check = |set: &SequenceSet| plain.scoring.check_letters(set).map(drop);
    let mut targets = status.measure("read", || Database::new(stream, &layout, check))?;
    targets.edit(|set| scan.masked(set, &plain));
    let mut delivery = options.delivery(
        plain.clone(),
        &Pairs::search(&SequenceSet::new(), targets.sample()),
        &layout,
        output,
        status,
    )?;
    targets.header.take().into_iter().for_each(|header| delivery.writer.header = header);
    delivery.standings = Some(layout.standings(true, plain.filter.top));
    if let Some((number, shards)) = options.shard {
        let job = options.job(&delivery, shards, |part| {
            part(format!("{:?}", (model, scan, options.hits)).as_bytes());
            text.lines().for_each(|(_, line)| part(line));
            targets.for_each_block(
                |set| scan.masked(set, &plain),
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
    let share = |done: usize| done as f64 / profiles.len() as f64;
    for (place, profile) in profiles.iter().enumerate() {
        search.with(profile, model, share(place)..share(place + 1))?;
        search.delivery.release()?;
        search.delivery.writer.queries_before += 1;
    }
    let Delivery { mut output, mut writer, status, summary, .. } = search.delivery;
    output.write_with(|out| writer.finish(out))?;
    output.finish()?;
    let [profiles, targets, rows] =
        [(profiles.len() as u64, "profile"), (search.targets.records, "target"), (summary.kept, "row")]
            .map(|(count, noun)| counted(count, noun));
    let (device, mode) = (if summary.device.is_empty() { "CPU" } else { &summary.device }, search.plain.mode);
    status.finish_with(
        format_args!("{device}; {mode}, {alphabet}; {profiles} against {targets} ({rows} kept)"),
        &[],
    );
    Ok(())
}

impl Search<'_> {
    /// `part` is that of the whole job.
    fn with(&mut self, profile: &Profile, model: HmmOptions, part: Range<f64>) -> Result<()> {
        let Self { delivery, plain, targets } = self;
        let (scan, shard) = (delivery.options.scan.options(), delivery.options.shard);
        let watched =
            if targets.is_streamed() { plain.clone() } else { delivery.status.watch(plain.clone()) };
        delivery.status.show_share(part.start);
        let database =
            jobs::Database { sample: targets.sample(), records: targets.records, letters: targets.letters };
        let own = ProfileQuery::new(profile, &watched.during(part), (&scan, model), database)?;
        let (ProfileQuery { aligner, query, .. }, mask) = (&own, |set: &SequenceSet| scan.masked(set, plain));
        let Some((search, limits)) = own.hmm_search()? else {
            delivery.aligner = aligner.clone();
            return targets
                .for_each_block_of(shard, mask, |block| delivery.run(&Pairs::search(query, block), |_| ()));
        };
        let Delivery { layout, standings, summary, .. } = delivery;
        layout.check_queries(query)?;
        let strands = if aligner.both_strands { query.with_reverse_complements()? } else { query.clone() };
        targets.for_each_block_of(shard, mask, |block| {
            let task =
                Task { forward_queries: 1, ..Task::new(&strands, block, &aligner.scoring, aligner.mode) };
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
        })
    }
}
