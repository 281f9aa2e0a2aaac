//! `wavealign msa`

use std::path::PathBuf;

use clap::Args;

use super::inputs::{read_sequences, read_text};
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::StrandOption;
use super::status::Status;
use super::values::named;
use crate::family::{Tree, progressive};
use crate::io::write::RowFormat;
use crate::{Mode, MultipleAlignment, Result, counted};

const EXAMPLES: &str = "\
Examples:
  wavealign msa family.fa -o family.afa
  wavealign msa family.fa --format clustal --consensus
  wavealign msa three.fa --exact --distance";

/// Build a multiple sequence alignment, progressively or exactly
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Msa {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    #[arg(long, short, default_value = "fasta", value_parser = named(&RowFormat::NAMES[..3]), ignore_case = true)]
    format: RowFormat,
    /// Add a consensus row, with the most common letter of each column
    #[arg(long)]
    consensus: bool,
    /// Rounds of refining the guide tree and the alignment, for up to 200 sequences
    #[arg(long, value_name = "N", default_value = "2", conflicts_with = "exact")]
    rounds: u16,
    /// Find the optimal sum-of-pairs alignment, for a few sequences and linear gap costs [gaps: 0/6 for protein, 0/4 for DNA]
    #[arg(long)]
    exact: bool,
    /// With --exact, minimise the parsimony cost on this Newick tree. Values are then costs, as with --distance
    #[arg(long, value_name = "FILE", requires = "exact")]
    tree: Option<PathBuf>,
    #[command(flatten)]
    strand: StrandOption,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    running: RunOptions,
}

impl Msa {
    pub fn run(&self) -> Result<()> {
        let mut status = Status::new(&self.running);
        self.scoring.refuse_mode("msa")?;
        let files: Vec<_> = [self.file.as_path()]
            .into_iter()
            .chain(self.tree.as_deref())
            .chain(self.scoring.matrix_file())
            .collect();
        let output = Output::open(self.running.output.as_deref(), &files)?;
        let set = status.measure("read", || read_sequences(&self.file))?;
        self.format.check(&set)?;
        let tree = self.tree.as_deref().map(|path| Tree::from_text(&read_text(path)?)).transpose()?;
        let mut options = self.scoring.builder(&[&set])?;
        options = if tree.is_some() { options.distance() } else { options };
        let scoring = if self.exact { options.linear_by_default() } else { options }.build()?;
        let aligner = status.watch(self.running.aligner(scoring, Mode::GLOBAL));
        let (set, turned) = aligner.orient(set, self.strand.strand)?;
        if !turned.is_empty() && !self.running.quiet {
            super::say(format_args!("written as the reverse complement: {}", set.name_records(&turned)));
        }
        let (alignment, how) = if self.exact {
            let (alignment, total) = MultipleAlignment::exact(&aligner, &set, tree.as_ref())?;
            (
                alignment,
                format!("exact, {} {total}", if tree.is_some() { "parsimony cost" } else { "sum of pairs" }),
            )
        } else {
            let (alignment, summary) = progressive(&aligner, &set, self.rounds.into())?;
            (alignment, summary.device().to_owned())
        };
        output.write_whole(alignment.to_text(self.format, self.consensus)?.as_bytes())?;
        let (sequences, columns) =
            (counted(set.len() as u64, "sequence"), counted(alignment.width() as u64, "column"));
        status.finish_with(
            format_args!("{how}; {}; {sequences} and {columns}", aligner.scoring()),
            &Default::default(),
        );
        Ok(())
    }
}
