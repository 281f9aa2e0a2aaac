//! The groups of options that several commands share.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;

use super::values::{self, named};
use super::{inputs, warn};
use crate::gpu::{Cells, Fault, Lookup};
use crate::io::write::{Format, Layout};
use crate::jobs::{self, chosen_mode};
use crate::scoring::Setting;
use crate::{
    Aligner, Alphabet, Column, CoverageOf, Device, End, Error, IdentityOver, Input, Matrix, Mode, Result,
    Score, Scoring, ScoringBuilder, SequenceSet,
};

const ALPHABETS: [(&str, Option<Alphabet>); 3] =
    [("auto", None), ("dna", Some(Alphabet::Dna)), ("protein", Some(Alphabet::Protein))];

/// `None` stands for `auto`. The alias hides the `Option` from clap, which would take it for an optional argument.
type AlphabetOrAuto = Option<Alphabet>;

#[derive(Args)]
#[command(next_help_heading = "Scoring (any N may be a decimal or a fraction, such as 2.5 or 1/3)")]
pub(super) struct ScoringOptions {
    /// fit: the whole query inside the target. overlap: all four end gaps are free
    #[arg(long, value_parser = named(&Mode::NAMES), ignore_case = true)]
    mode: Option<Mode>,
    /// Sequence ends that may stay unaligned at no cost
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = named(&End::NAMES), ignore_case = true)]
    free_ends: Vec<End>,
    /// BLOSUM45/50/62/80/90, BLAST-BLOSUM80, PAM30/70/120/250, NUC.4.4, or a file in NCBI format [protein: BLOSUM62]
    #[arg(long, value_name = "NAME|FILE")]
    matrix: Option<PathBuf>,
    /// Reward for equal letters [DNA: 2]
    #[arg(long = "match", value_name = "N", allow_hyphen_values = true)]
    matched: Option<Score>,
    /// Penalty for different letters; the sign is ignored [DNA: 3]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    mismatch: Option<Score>,
    /// Penalty for A/G and C/T, in place of --mismatch
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    transition: Option<Score>,
    /// Penalty for a purine against a pyrimidine, in place of --mismatch
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    transversion: Option<Score>,
    /// Subtracted from every entry of the matrix
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    matrix_offset: Option<Score>,
    /// A gap of k letters costs open + k * extend [protein: 11, DNA: 5]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    gap_open: Option<Score>,
    /// Cost of each letter of a gap, the first included [protein: 1, DNA: 2]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    gap_extend: Option<Score>,
    /// Costs of gaps of 1, 2, ... letters; longer gaps continue with the last difference. Runs on the CPU only
    #[arg(long, value_name = "W1,W2,...", value_delimiter = ',', allow_hyphen_values = true)]
    gap_costs: Vec<Score>,
    /// Treat the values as costs, and minimise the total [match 0, mismatch 1, open 0, extend 1, mode global]
    #[arg(long)]
    pub distance: bool,
    /// match: an IUPAC code such as R or N matches the letters that it stands for [default: mismatch]
    #[arg(long = "ambiguity", value_name = "RULE", value_parser = named(&[("mismatch", false), ("match", true)]), ignore_case = true)]
    matches_ambiguity: Option<bool>,
    /// auto: detect one alphabet for the whole run, from the matrix or else from the sequences
    #[arg(long, default_value = "auto", value_parser = named(&ALPHABETS), ignore_case = true)]
    alphabet: AlphabetOrAuto,
}

impl ScoringOptions {
    pub fn mode(&self, default: Mode) -> Result<Mode> {
        chosen_mode(self.mode, &self.free_ends, self.distance, default)
    }

    /// Fails unless the mode is global, for a command that always takes the sequences whole.
    pub fn refuse_mode(&self, command: &str) -> Result<()> {
        if self.mode(Mode::GLOBAL)? != Mode::GLOBAL {
            return Err(Error::options(format!(
                "{command} takes the sequences whole, so --mode and --free-ends do not apply"
            )));
        }
        Ok(())
    }

    pub fn matrix_file(&self) -> Option<&Path> {
        self.matrix.as_deref().filter(|path| Matrix::named(&path.to_string_lossy()).is_err())
    }

    fn matrix(&self) -> Result<Option<Matrix>> {
        let Some(path) = &self.matrix else { return Ok(None) };
        match Matrix::named(&path.to_string_lossy()) {
            Ok(matrix) => Ok(Some(matrix)),
            Err(_) if inputs::is_standard(path) || path.exists() => {
                Matrix::from_text(&inputs::read_text(path)?).map(Some)
            }
            Err(error) if path.components().count() == 1 => {
                Err(Error::options(format!("{error}, nor a file")))
            }
            Err(_) => Matrix::read(path).map(Some),
        }
    }

    pub fn scoring(&self, sets: &[&SequenceSet]) -> Result<Scoring> {
        self.builder(sets)?.build()
    }

    pub fn builder(&self, sets: &[&SequenceSet]) -> Result<ScoringBuilder> {
        self.builder_with(|matrix| Alphabet::choose(matrix, sets))
    }

    /// As [`Self::builder`], for inputs that may be streamed.
    pub fn builder_for(&self, inputs: &[&Input]) -> Result<ScoringBuilder> {
        self.builder_with(|matrix| Input::choose_alphabet(matrix, inputs))
    }

    /// The scheme for amino acids that come from DNA, whatever the letters of the inputs.
    pub fn for_translation(&self) -> Result<ScoringBuilder> {
        if self.alphabet.is_some() {
            return Err(Error::options("translation finds out which input is DNA, so leave out --alphabet"));
        }
        self.builder_with(|_| Ok((Alphabet::Protein, None)))
    }

    fn builder_with(
        &self,
        choose: impl FnOnce(Option<&Matrix>) -> Result<(Alphabet, Option<String>)>,
    ) -> Result<ScoringBuilder> {
        let matrix = self.matrix()?;
        let (alphabet, doubt) =
            self.alphabet.map_or_else(|| choose(matrix.as_ref()), |given| Ok((given, None)))?;
        doubt.iter().for_each(|warning| warn(warning));
        Ok(self.applied_to(matrix.into_iter().fold(Scoring::builder(alphabet), ScoringBuilder::matrix)))
    }

    /// Warns if the queries have many ambiguity codes, unless `--ambiguity` was given.
    pub fn warn_of_codes(&self, scoring: &Scoring, queries: &SequenceSet) {
        if self.matches_ambiguity.is_none() {
            scoring.ambiguity_warning(queries).iter().for_each(|warning| warn(warning));
        }
    }

    pub fn sets_gaps(&self) -> bool {
        self.gap_open.or(self.gap_extend).is_some() || !self.gap_costs.is_empty()
    }

    /// Builds the scheme for a profile search. The profile scores the residues, so any option but a gap cost is an error.
    pub fn for_profiles(&self, alphabet: Alphabet) -> Result<Scoring> {
        let sets_pairs =
            [self.matched, self.mismatch, self.transition, self.transversion, self.matrix_offset]
                .iter()
                .any(Option::is_some);
        if sets_pairs
            || self.matrix.is_some()
            || self.distance
            || self.matches_ambiguity == Some(true)
            || self.alphabet.is_some_and(|given| given != alphabet)
        {
            return Err(Error::options(
                "a profile decides the alphabet and scores the letters, so of the scheme only gap costs apply",
            ));
        }
        self.applied_to(Scoring::builder(alphabet)).build()
    }

    fn applied_to(&self, mut builder: ScoringBuilder) -> ScoringBuilder {
        let values = [
            self.matched,
            self.mismatch,
            self.transition,
            self.transversion,
            self.matrix_offset,
            self.gap_open,
            self.gap_extend,
        ];
        for ((_, setting), value) in Setting::NAMES.into_iter().zip(values) {
            builder = value.into_iter().fold(builder, |builder, value| setting.set(builder, value));
        }
        if !self.gap_costs.is_empty() {
            builder = builder.gap_costs(self.gap_costs.iter().copied());
        }
        if self.matches_ambiguity == Some(true) {
            builder = builder.match_ambiguity();
        }
        if self.distance { builder.distance() } else { builder }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub(super) struct RunOptions {
    /// auto: the CPU, plus all hardware GPUs if the job is large enough. gpu: the best adapter, even a software driver
    #[arg(long, value_name = "auto|cpu|gpu|INDEX[,INDEX...]", default_value = "auto")]
    device: Device,
    /// CPU threads [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Limit on working memory, not counting the sequences, such as 500M
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = crate::parse_size)]
    pub memory: u64,
    /// Write to FILE, which is created only once it is complete
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print no progress bar and no summary; warnings still appear
    #[arg(long, short)]
    pub quiet: bool,
    /// Report the time of each stage, and the data transferred to and from the GPU
    #[arg(long)]
    pub timings: bool,
    /// For testing: make the GPU fail in this way
    #[arg(long, hide = true, value_parser = named(&Fault::NAMES))]
    inject_fault: Option<Fault>,
    /// For testing: let auto take the first adapter for any job, even a software one
    #[arg(long, hide = true)]
    any_adapter: bool,
    /// For testing: run the half-float kernel of NVIDIA's cards on any adapter that can
    #[arg(long, hide = true)]
    half_floats: bool,
}

impl RunOptions {
    pub fn aligner(&self, scoring: Scoring, mode: Mode) -> Aligner {
        let aligner = Aligner::new(scoring, mode).with_device(self.device.clone()).with_memory(self.memory);
        aligner.with_threads(self.threads.map_or(0, usize::from)).with_warnings(warn).with_tuning(|tuning| {
            tuning.gpu.timestamps = self.timings;
            tuning.gpu.fault = self.inject_fault.map(|fault| (fault, 0));
            tuning.auto_takes_any = self.any_adapter;
            if self.half_floats {
                tuning.gpu.cells = Some(Cells::F16);
                tuning.gpu.lookup = Some(Lookup::ROWS);
                tuning.gpu.for_nvidia = true;
            }
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct LayoutOptions {
    /// [default: tsv]
    #[arg(long, short, value_parser = named(&Format::NAMES), ignore_case = true)]
    pub format: Option<Format>,
    /// The columns of tsv and jsonl, such as query,target,identity,evalue
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = named(&Column::NAMES), ignore_case = true, hide_possible_values = true, long_help = columns_help())]
    pub columns: Vec<Column>,
    /// Leave out the header of tsv or sam
    #[arg(long)]
    pub no_header: bool,
    /// The denominator of percent identity: the alignment's columns, or the length of a sequence
    #[arg(long, value_name = "BASE", default_value = "columns", value_parser = named(&IdentityOver::NAMES), ignore_case = true)]
    pub identity_over: IdentityOver,
    /// When to colour --format pretty. auto: on a terminal, unless NO_COLOR is set
    #[arg(long, alias = "colour", value_name = "WHEN", default_value = "auto", ignore_case = true)]
    color: clap::ColorChoice,
}

fn columns_help() -> String {
    let [all, usual] =
        [Column::NAMES.map(|known| known.0).join(", "), Column::DEFAULT.map(Column::name).join(",")];
    format!(
        "The columns of tsv and jsonl. Only what they need is computed, so query,target,score runs no traceback\n\n\
         [default: {usual}]\n[possible values: {all}]"
    )
}

impl LayoutOptions {
    pub fn layout(&self, running: &RunOptions) -> Result<Layout> {
        let format = self.format.unwrap_or(Format::Tsv);
        let asks_for_digits = format == Format::Pretty && self.columns == [Column::Confidence];
        if !self.columns.is_empty() && !format.has_columns() && !asks_for_digits {
            return Err(Error::options("--columns is for --format tsv, jsonl and graphml only"));
        }
        let columns = if self.columns.is_empty() { Column::DEFAULT.to_vec() } else { self.columns.clone() };
        let colour = match self.color {
            clap::ColorChoice::Auto => {
                let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
                let is_dumb = std::env::var_os("TERM").is_some_and(|kind| kind == "dumb");
                running.output.is_none() && std::io::stdout().is_terminal() && !is_set("NO_COLOR") && !is_dumb
            }
            choice => choice == clap::ColorChoice::Always,
        };
        Ok(Layout { format, columns, header: !self.no_header, identity_over: self.identity_over, colour })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Filters")]
pub(super) struct FilterOptions {
    /// Keep scores of at least N
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    min_score: Option<Score>,
    /// With --distance, keep distances of at most N
    #[arg(long, value_name = "N", allow_hyphen_values = true, requires = "distance")]
    max_distance: Option<Score>,
    /// Keep alignments with at least this identity, from 0 to 100
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_identity: Option<Score>,
    /// Keep alignments that span at least this much of a sequence, from 0 to 100
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_coverage: Option<Score>,
    /// The sequence that --min-coverage applies to [all-vs-all: both, otherwise query]
    #[arg(long, value_name = "WHICH", requires = "min_coverage", value_parser = named(&CoverageOf::NAMES), ignore_case = true)]
    coverage_of: Option<CoverageOf>,
    /// Keep alignments with at least this confidence, from 0 to 100
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    pub min_confidence: Option<Score>,
    /// Keep the K best rows of each query
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    top: Option<u32>,
    /// What makes a row the best: its score, or E-value where rows are filtered on that; or its identity
    #[arg(long, value_name = "BY", default_value = "score", value_parser = named(&[("score", false), ("identity", true)]), ignore_case = true, action = clap::ArgAction::Set)]
    rank_by: bool,
}

impl FilterOptions {
    pub fn options(&self, identity_over: IdentityOver) -> jobs::FilterOptions {
        let Self {
            min_score,
            max_distance,
            min_identity,
            min_coverage,
            coverage_of,
            min_confidence,
            top,
            rank_by,
        } = *self;
        let top = top.map(|top| top as usize);
        jobs::FilterOptions {
            min_score,
            max_distance,
            min_identity,
            identity_over,
            min_coverage,
            coverage_of,
            min_confidence,
            top,
            ranks_by_identity: rank_by,
        }
    }
}
