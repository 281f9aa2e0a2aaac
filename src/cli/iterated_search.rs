//! `wavealign search --iterations`

use std::path::{Path, PathBuf};

use clap::Args;

use super::batch::{BatchOptions, Kind};
use super::database::{self, Database};
use super::output::Output;
use super::status::Status;
use super::stream::Stream;
use super::values::{self, named};
use crate::dp::Detail;
use crate::family::profile::{Iteration, Relatives};
use crate::io::profile::write_pssm;
use crate::io::write::RowFormat;
use crate::jobs::IteratedSearch;
use crate::{Error, Pairs, Result, SequenceSet};

/// The memory that a letter of a query takes with its profile and its share of the hits, and more.
const BYTES_PER_LETTER: u64 = 4096;

#[derive(Args)]
#[command(next_help_heading = "Iterated search")]
pub(super) struct IterationOptions {
    /// Search up to N times, each time with a profile of the query and its significant hits. The rows are those of the last round
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), conflicts_with_all = ["profile", "literal"])]
    iterations: Option<u16>,
    /// Hits with an E-value of at most E go into profiles and --alignment-out
    #[arg(long, value_name = "E", default_value_t = IteratedSearch::INCLUDE_EVALUE, value_parser = values::evalue, conflicts_with = "profile")]
    include_evalue: f64,
    /// Also write the profile of each query's last round, for --profile
    #[arg(long, value_name = "FILE", conflicts_with_all = ["profile", "literal"])]
    profile_out: Option<PathBuf>,
    /// Also write each query with its significant hits as a multiple alignment
    #[arg(long, value_name = "FILE", conflicts_with_all = ["profile", "literal"])]
    alignment_out: Option<PathBuf>,
    /// A3M holds one query [default: a3m if FILE ends so, and otherwise stockholm]
    #[arg(long, value_name = "FORMAT", requires = "alignment_out", value_parser = named(&[("stockholm", RowFormat::Stockholm), ("a3m", RowFormat::A3m)]), ignore_case = true)]
    alignment_format: Option<RowFormat>,
}

impl IterationOptions {
    pub fn apply(&self) -> bool {
        self.iterations.is_some_and(|rounds| rounds > 1)
            || self.profile_out.is_some()
            || self.alignment_out.is_some()
    }

    fn format(&self) -> Option<RowFormat> {
        let is_a3m =
            self.alignment_out.as_ref()?.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("a3m"));
        Some(self.alignment_format.unwrap_or(if is_a3m { RowFormat::A3m } else { RowFormat::Stockholm }))
    }

    pub fn run(&self, options: &BatchOptions, paths: [&Path; 2]) -> Result<()> {
        options.check_for_iterations()?;
        let (mut status, layout, memory) =
            (Status::new(&options.running), options.layout(&Kind::Search)?, options.running.memory);
        options.annotations().check_for_profiles(&layout)?;
        let (output, [mut profiles_out, mut alignments_out]) = Output::with_extras(
            options.running.output.as_deref(),
            [&self.profile_out, &self.alignment_out],
            &options.with_matrix_file(paths.to_vec()),
        )?;
        let block_bytes = (memory / BYTES_PER_LETTER).max(1 << 16) as usize;
        let streams =
            [Stream::start(paths[0], block_bytes, block_bytes), database::start_targets(paths[1], memory)];
        let [mut queries, targets] = options.first_blocks(&mut status, streams)?;
        if self.format() == Some(RowFormat::A3m) && queries.set.len() > 1 {
            return Err(Error::options(
                "an A3M file holds the hits of one query; Stockholm holds those of several",
            ));
        }
        let scoring = options.scoring_for(&[&queries.set, &targets.set])?;
        let mut targets = status.measure("read", || {
            Database::new(targets, &layout, |set| scoring.check_letters(set).map(drop))
        })?;
        let mask = |set: &SequenceSet| options.masked(set, &scoring);
        mask(&queries.set).into_iter().for_each(|masked| queries.set = masked);
        targets.edit(mask);
        let first = Pairs::search(&queries.set, targets.sample());
        let mut aligner = options.aligner(scoring.clone(), &Kind::Search, &first, &layout)?;
        aligner = aligner.warning_once();
        aligner.database_size.get_or_insert(targets.letters);
        aligner.detail = if alignments_out.is_some() { Detail::Alignment } else { aligner.detail };
        let mut delivery = options.delivery(aligner, &first, &layout, output, status)?;
        delivery.standings = Some(layout.standings(true, delivery.aligner.filter.top));
        targets.header.take().into_iter().for_each(|header| delivery.writer.header = header);

        let (rounds, mut before) = (self.iterations.unwrap_or(1), 0.0);
        loop {
            scoring.check_letters(&queries.set)?;
            let mut iteration = Iteration::new(&delivery.aligner, &queries.set, self.include_evalue)?;
            for round in 1..rounds {
                if !iteration.has_converged() {
                    let summary =
                        iteration.advance(|search| targets.for_each_block(mask, |block, _| search(block)))?;
                    delivery.summary.absorb(summary);
                }
                delivery
                    .status
                    .show_share(before + (queries.share - before) * f64::from(round) / f64::from(rounds));
            }
            let (last, mut relatives) =
                (iteration.queries()?, Relatives::new(queries.set.len(), self.include_evalue));
            targets.for_each_block(mask, |block, _| {
                delivery.run(&Pairs::search(&last, block), |hits| {
                    alignments_out.iter().for_each(|_| relatives.add(hits))
                })
            })?;
            delivery.release()?;
            if let Some(out) = &mut profiles_out {
                let mut text = Vec::new();
                iteration.into_profiles().iter().for_each(|profile| write_pssm(profile, &mut text));
                out.write_with(|out| out.write_all(&text))?;
            }
            if let Some((out, format)) = alignments_out.as_mut().zip(self.format()) {
                for query in (0..last.len()).filter(|&query| last.length(query) > 0) {
                    let text = relatives.alignment(&last, query)?.to_text(format, false)?;
                    out.write_with(|out| out.write_all(text.as_bytes()))?;
                }
            }
            before = queries.share;
            if !options.advance(&mut delivery, &mut queries)? {
                return delivery.finish(|_| {
                    [profiles_out, alignments_out].into_iter().flatten().try_for_each(Output::finish)
                });
            }
        }
    }
}
