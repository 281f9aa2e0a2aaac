//! `wavealign report`

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;

use clap::Args;

use super::inputs::open_two;
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::StrandOption;
use super::status::Status;
use super::values::{self, any_path, named};
use crate::Input;
use crate::family::Linkage;
use crate::io::BlockSizes;
use crate::jobs::{Clustering, ScanOptions};
use crate::near::Within;
use crate::report::{FamilyReport, PairReport};
use crate::{Error, Mode, Result, Score};

const EXAMPLES: &str = "\
Examples:
  wavealign report human.fa mouse.fa -o pair.html
  wavealign report family.fa --min-identity 50 -o family.html";

/// Write an HTML report on a pair or a family, with the reliability of its alignments [mode: global for a pair, local for a
/// family]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Report {
    /// A family, or one sequence of a pair: FASTA, GenBank or the like; - is standard input
    #[arg(value_parser = any_path())]
    a: PathBuf,
    /// The other sequence of a pair
    #[arg(value_parser = any_path())]
    b: Option<PathBuf>,
    /// A and B are the sequences themselves
    #[arg(long, requires = "b")]
    literal: bool,
    /// For a pair: an alignment is near-optimal if it is within this score, or this percentage, of the optimum [default: 10,
    /// scaled to the scheme]
    #[arg(long, value_name = "X|P%", requires = "b")]
    within: Option<Within>,
    /// For a pair: a column is safe if at least this percentage of the near-optimal alignments contain it [default: 90]
    #[arg(long, value_name = "PERCENT", requires = "b", value_parser = values::percentage)]
    safe: Option<Score>,
    /// For a family: cluster by this identity, instead of by an E-value of 0.001
    #[arg(long, value_name = "PERCENT", conflicts_with = "b", value_parser = values::percentage)]
    min_identity: Option<Score>,
    /// For a family: link only pairs whose alignment covers this much of both sequences
    #[arg(long, value_name = "PERCENT", conflicts_with = "b", value_parser = values::percentage)]
    min_coverage: Option<Score>,
    /// For a family: the clustering method, as in `cluster` [default: single]
    #[arg(long, conflicts_with = "b", value_parser = named(&Linkage::NAMES), ignore_case = true)]
    linkage: Option<Linkage>,
    #[command(flatten)]
    strand: StrandOption,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    running: RunOptions,
}

/// Quotes an argument for a POSIX shell, if it needs quoting.
fn quoted(argument: &OsString) -> String {
    let text = argument.to_string_lossy();
    let is_plain =
        !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./=,:%+@".contains(c));
    if is_plain { text.into_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

impl Report {
    /// `arguments` are those after the program's name.
    pub fn run(&self, arguments: &[OsString]) -> Result<()> {
        let mut status = Status::new(&self.running);
        if self.running.output.is_none() && std::io::stdout().is_terminal() {
            return Err(Error::options(
                "the report is a page for a browser; name its file, as in -o report.html",
            ));
        }
        let mut files: Vec<_> =
            [&self.a].into_iter().chain(&self.b).filter(|_| !self.literal).map(PathBuf::as_path).collect();
        files.dedup();
        files.extend(self.scoring.matrix_file());
        let output = Output::open(self.running.output.as_deref(), &files)?;
        let read =
            || open_two([&self.a, self.b.as_ref().unwrap_or(&self.a)], [BlockSizes::WHOLE; 2], self.literal);
        let inputs = status.measure("read", read)?;
        let [queries, targets] = inputs.each_ref().map(Input::sample);
        let mode = self.scoring.mode(if self.b.is_some() { Mode::GLOBAL } else { Mode::LOCAL })?;
        let aligner = self.running.aligner(self.scoring.scoring(&[queries, targets])?, mode);
        self.scoring.warn_of_codes(aligner.scoring(), queries);
        let command =
            arguments.iter().map(quoted).fold("wavealign".to_owned(), |line, word| line + " " + &word);
        let Self { min_identity, min_coverage, strand: StrandOption { strand }, .. } = *self;
        let page = if self.b.is_some() {
            let usual = PairReport::default();
            let (within, safe) = (self.within.unwrap_or(usual.within), self.safe.unwrap_or(usual.safe));
            PairReport { within, safe, strand, command }.html(&aligner, queries, targets)
        } else {
            let (linkage, scan) =
                (self.linkage.unwrap_or_default(), ScanOptions { strand, ..ScanOptions::default() });
            let clustering =
                Clustering { min_identity, min_coverage, linkage, scan, ..Clustering::default() };
            FamilyReport { clustering, command }.html(&status.watch(aligner.clone()), queries)
        }?;
        output.write_whole(page.as_bytes())?;
        status.finish_with(
            format_args!("{mode}, {}; a page of {} kB", aligner.scoring(), page.len().div_ceil(1000)),
            &Default::default(),
        );
        Ok(())
    }
}
