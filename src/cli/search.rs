//! `wavealign search`

use std::path::{Path, PathBuf};

use clap::Args;

use super::batch::{self, BatchOptions};
use super::inputs::{self, for_several_passes, origin_of, read_text};
use super::output::Output;
use super::status::Status;
use super::translation::TranslationArguments;
use super::values::{self, any_path, named};
use crate::dp::Detail;
use crate::io::BlockSizes;
use crate::io::profile::for_each_profile;
use crate::jobs::{
    Batch, BatchKind, HmmOptions, Job, Observer, Profile, ProfileSource, Profiles, Queries, Rounds,
};
use crate::profile::Algorithm;
use crate::{Alphabet, Error, MultipleAlignment, Result, RowFormat, SequenceSet, counted};

const USAGE: &str = "wavealign search [OPTIONS] <QUERIES> <TARGETS>
       wavealign search [OPTIONS] --profile <FILE> <TARGETS>";
const EXAMPLES: &str = "\
Examples:
  wavealign search queries.fa database.fa.gz --top 10
  wavealign search primers.fa genes.fa --mode fit --distance --max-distance 2 --ambiguity match
  wavealign search proteins.fa genome.fa --frameshift 15 --hits 20 -e 1e-5 --format gff
  wavealign search protein.fa database.fa --iterations 3 --alignment-out family.a3m
  wavealign search --profile family.hmm database.fa --prefilter --hits 10";

/// Align each query with every target, best hits first [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
pub(super) struct Search {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    #[arg(value_parser = any_path())]
    queries: PathBuf,
    /// The sequences to search
    #[arg(value_parser = any_path(), required_unless_present = "profile", conflicts_with = "profile")]
    targets: Option<PathBuf>,
    /// Search with the profiles in FILE, from `wavealign profile` or HMMER3, in place of QUERIES
    #[arg(long, value_name = "FILE", conflicts_with = "literal")]
    profile: Option<PathBuf>,
    /// How a profile HMM scores a target: by the sum over all alignments, or by the best one [default: forward]
    #[arg(long, requires = "profile", value_parser = named(&Algorithm::NAMES), ignore_case = true)]
    algorithm: Option<Algorithm>,
    /// Keep the hits that reach a profile HMM's gathering (GA) cut-offs, as Pfam does, whatever their E-values
    #[arg(long, alias = "cut_ga", requires = "profile")]
    cut_ga: bool,
    /// Keep only the pairs in which each sequence has the other as its best hit, by score
    #[arg(long, conflicts_with_all = ["profile", "top"])]
    reciprocal: bool,
    /// QUERIES and TARGETS are the sequences themselves
    #[arg(long)]
    literal: bool,
    #[command(flatten)]
    options: BatchOptions,
    #[command(flatten)]
    translation: TranslationArguments,
    #[command(flatten)]
    iteration: IterationOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Iterated search")]
struct IterationOptions {
    /// Search up to N times, each time with a PSSM of the query and its hits
    ///
    /// The PSSM takes the significant hits. Only the last round's hits are written
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), conflicts_with_all = ["profile", "literal"])]
    iterations: Option<u16>,
    /// Hits with an E-value of at most E go into profiles and --alignment-out
    #[arg(long, value_name = "E", default_value_t = Rounds::INCLUDE_EVALUE, value_parser = values::evalue, conflicts_with = "profile")]
    include_evalue: f64,
    /// Also write the profile of each query's last round, for --profile
    #[arg(long, value_name = "FILE", conflicts_with_all = ["profile", "literal"])]
    profile_out: Option<PathBuf>,
    /// Also write each query with its significant hits as a multiple alignment
    #[arg(long, value_name = "FILE", conflicts_with_all = ["profile", "literal"])]
    alignment_out: Option<PathBuf>,
    /// The format of --alignment-out. A3M holds only one query [default: a3m if FILE ends in .a3m, otherwise stockholm]
    #[arg(long, value_name = "FORMAT", requires = "alignment_out", value_parser = named(&[("stockholm", RowFormat::Stockholm), ("a3m", RowFormat::A3m)]), ignore_case = true)]
    alignment_format: Option<RowFormat>,
}

impl IterationOptions {
    /// Returns the settings of an iterated search, or `None` for a plain search.
    fn rounds(&self) -> Option<Rounds> {
        let count = usize::from(self.iterations.unwrap_or(1));
        let is_iterated = count > 1 || self.profile_out.is_some() || self.alignment_out.is_some();
        is_iterated.then_some(Rounds { count, include_evalue: self.include_evalue })
    }

    fn alignment_format(&self) -> RowFormat {
        let ending = self.alignment_out.as_ref().and_then(|path| path.extension());
        let is_a3m = ending.is_some_and(|ending| ending.eq_ignore_ascii_case("a3m"));
        self.alignment_format.unwrap_or(if is_a3m { RowFormat::A3m } else { RowFormat::Stockholm })
    }
}

impl Search {
    pub fn run(&self) -> Result<()> {
        match (&self.profile, &self.targets) {
            (Some(profiles), _) => self.with_profiles(profiles, &self.queries),
            (None, targets) => {
                self.with_sequences([&self.queries, targets.as_ref().unwrap_or(&self.queries)])
            }
        }
    }

    fn with_sequences(&self, paths: [&Path; 2]) -> Result<()> {
        let Self { options: shared, iteration, .. } = self;
        let (mut status, options) = (
            Status::new(&shared.running),
            shared.options(BatchKind::Search, false, iteration.rounds(), self.translation.options())?,
        );
        let mut files = if self.literal { Vec::new() } else { paths.to_vec() };
        files.dedup();
        let extras = [&iteration.profile_out, &iteration.alignment_out];
        let (mut output, [mut profiles, mut alignments]) =
            Output::with_extras(shared.running.output.as_deref(), extras, &shared.files(files))?;
        let sizes = BlockSizes::within(shared.running.memory);
        let query_sizes = if options.shard.is_some() { for_several_passes(paths[0], sizes) } else { sizes };
        let sizes = [query_sizes, for_several_passes(paths[1], sizes)];
        let inputs = status.measure("read", || inputs::open_two(paths, sizes, self.literal))?;
        let format = iteration.alignment_format();
        if format == RowFormat::A3m && inputs[0].held().is_none_or(|queries| queries.len() > 1) {
            return Err(Error::options(
                "an A3M file holds the hits of one query; Stockholm holds those of several",
            ));
        }
        let (scoring, [queries, targets]) = (shared.scoring_for(&inputs, &options)?, inputs);
        let batch = Batch { options, ..Batch::search(queries, targets) };
        let batch = if self.reciprocal { batch.reciprocal() } else { batch };
        let mut job = Job::new(&batch, &shared.aligner(scoring, BatchKind::Search, &status)?, true)?;
        if alignments.is_some() {
            job.aligner = job.aligner.with_detail(Detail::Alignment);
        }
        let mut write_profile =
            profiles.as_mut().map(|file| |profile: Profile| file.write_with(|out| write!(out, "{profile}")));
        let mut write_alignment = alignments.as_mut().map(|file| {
            |alignment: MultipleAlignment| {
                alignment
                    .to_text(format, false)
                    .and_then(|text| file.write_with(|out| out.write_all(text.as_bytes())))
            }
        });
        let observer = Observer {
            hits: None,
            profiles: write_profile.as_mut().map(|write| write as _),
            alignments: write_alignment.as_mut().map(|write| write as _),
        };
        let summary = batch::write(&job, &mut output, observer)?;
        [profiles, alignments].into_iter().flatten().try_for_each(Output::finish)?;
        batch::finish(&job, &summary, output, status)
    }

    fn with_profiles(&self, profiles: &Path, targets: &Path) -> Result<()> {
        let shared = &self.options;
        let (mut status, options) = (
            Status::new(&shared.running),
            shared.options(BatchKind::Search, true, None, self.translation.options())?,
        );
        let mut output = Output::open(shared.running.output.as_deref(), &[profiles, targets])?;
        let (source, alphabet) = open_profiles(profiles)?;
        let scoring = shared.scoring.for_profiles(alphabet)?;
        let sizes = for_several_passes(targets, BlockSizes::within(shared.running.memory));
        let targets = status.measure("read", || inputs::open(targets, sizes))?;
        let (algorithm, cut_ga) = (self.algorithm, self.cut_ga);
        let hmm = HmmOptions {
            algorithm,
            cut_ga,
            by_domain: shared.hits.is_some(),
            has_chosen_gaps: shared.scoring.sets_gaps(),
        };
        let queries = Queries::Profiles(Profiles { source, options: hmm });
        let batch = Batch { queries, options, ..Batch::search(SequenceSet::new(), targets) };
        let job = Job::new(&batch, &shared.aligner(scoring, BatchKind::Search, &status)?, true)?;
        let summary = batch::write(&job, &mut output, Observer::default())?;
        output.finish()?;
        let [profiles, targets, rows] =
            [(job.sizes[0].records, "profile"), (job.sizes[1].records, "target"), (summary.kept(), "row")]
                .map(|(count, noun)| counted(count, noun));
        let (device, mode) =
            (if summary.device().is_empty() { "CPU" } else { summary.device() }, job.aligner.mode());
        status.finish_with(
            format_args!("{device}; {mode}, {alphabet}; {profiles} against {targets} ({rows} kept)"),
            &summary,
        );
        Ok(())
    }
}

/// Opens a file of profiles, and returns it with the alphabet of the first. A pipe is read into memory at once.
fn open_profiles(path: &Path) -> Result<(ProfileSource, Alphabet)> {
    if !origin_of(path).can_be_read_again() {
        let profiles = Profile::from_text(&read_text(path)?)?;
        return Ok((profiles.clone().into(), profiles[0].alphabet()));
    }
    let mut alphabet = None;
    let stopped = for_each_profile(path, |model| {
        alphabet = Some(Profile(model).alphabet());
        Err(Error::Cancelled)
    });
    alphabet
        .map(|alphabet| (ProfileSource::File(path.to_owned()), alphabet))
        .ok_or_else(|| stopped.err().unwrap_or(Error::Cancelled))
}
