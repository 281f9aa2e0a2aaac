//! `wavealign msa`

use std::borrow::Cow;
use std::path::PathBuf;

use clap::Args;

use super::inputs::{open, read_alignment, read_sequences, read_text};
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::StrandOption;
use super::status::Status;
use super::values::named;
use crate::family::{Insertion, Tree, by_codons, progressive};
use crate::io::BlockSizes;
use crate::io::write::{RowFormat, write_fasta_record};
use crate::jobs::Addition;
use crate::seq::check_translatable;
use crate::{Aligner, Mode, MultipleAlignment, Result, Scoring, SequenceSet, Summary, counted};

/// The most text of new records, or of their rows, that `--keep-columns` holds at once.
const MOST_BLOCK_BYTES: usize = 2 << 20;

const EXAMPLES: &str = "\
Examples:
  wavealign msa family.fa -o family.afa
  wavealign msa family.fa --format clustal --consensus
  wavealign msa genomes.fa --add-to reference.fa --keep-columns --insertions insertions.tsv
  wavealign msa genes.fa --codons --genetic-code 11
  wavealign msa three.fa --exact --distance";

/// Build a multiple sequence alignment, or add sequences to one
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
    /// Add the sequences to this alignment or reference sequence, whose rows stay aligned as they are
    #[arg(long, value_name = "ALIGNMENT", conflicts_with_all = ["exact", "rounds"])]
    add_to: Option<PathBuf>,
    /// With --add-to, drop the new sequences' insertions, and list them on standard error
    #[arg(long, requires = "add_to")]
    keep_columns: bool,
    /// With --keep-columns, list the insertions in this file instead
    #[arg(long, value_name = "FILE", requires = "keep_columns")]
    insertions: Option<PathBuf>,
    /// Align coding DNA by its translation, so that gaps are whole codons. Warnings name the records with a frameshift or an inner stop
    #[arg(long, conflicts_with_all = ["exact", "add_to"])]
    codons: bool,
    /// With --codons, translate by NCBI's table N [default: 1]
    #[arg(long, value_name = "N", requires = "codons")]
    genetic_code: Option<u8>,
    /// Rounds of refining the alignment of a small family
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
        let status = Status::new(&self.running);
        self.scoring.refuse_mode("msa")?;
        let others = [self.tree.as_deref(), self.add_to.as_deref(), self.scoring.matrix_file()];
        let files: Vec<_> = [self.file.as_path()].into_iter().chain(others.into_iter().flatten()).collect();
        let (output, [insertions]) =
            Output::with_extras(self.running.output.as_deref(), [&self.insertions], &files)?;
        match &self.add_to {
            Some(path) => self.add(status, &read_alignment(path)?, output, insertions),
            None => self.align(status, output),
        }
    }

    fn say_reversed(&self, set: &SequenceSet, reversed: &[usize]) {
        if !reversed.is_empty() && !self.running.quiet {
            super::say(format_args!("written as the reverse complement: {}", set.name_records(reversed)));
        }
    }

    fn text(&self, aligner: &Aligner, alignment: MultipleAlignment) -> Result<String> {
        let has_support = self.format == RowFormat::Stockholm && !self.codons;
        let alignment = if has_support {
            alignment.with_support(&aligner.silent().without_progress())?
        } else {
            alignment
        };
        alignment.to_text(self.format, self.consensus)
    }

    fn align(&self, mut status: Status, output: Output) -> Result<()> {
        let set = status.measure("read", || read_sequences(&self.file))?;
        self.format.check(&set)?;
        let tree = self.tree.as_deref().map(|path| Tree::from_text(&read_text(path)?)).transpose()?;
        let mut options =
            if self.codons { self.scoring.for_translation()? } else { self.scoring.builder(&[&set])? };
        options = if tree.is_some() { options.distance() } else { options };
        let scoring = if self.exact { options.linear_by_default() } else { options }.build()?;
        let aligner = status.watch(self.running.aligner(scoring, Mode::GLOBAL));
        let (set, turned) = match self.codons {
            true => check_translatable(&set).and_then(|()| {
                aligner.clone().with_scoring(Scoring::dna()).orient(set, self.strand.strand)
            })?,
            false => aligner.orient(set, self.strand.strand)?,
        };
        self.say_reversed(&set, &turned);
        let (alignment, how, summary) = if self.exact {
            let (alignment, total) = MultipleAlignment::exact(&aligner, &set, tree.as_ref())?;
            let objective = if tree.is_some() { "parsimony cost" } else { "sum of pairs" };
            (alignment, format!("exact, {objective} {total}"), Summary::default())
        } else {
            let (alignment, summary) = match self.codons {
                true => by_codons(&aligner, &set, self.rounds.into(), self.genetic_code.unwrap_or(1))?,
                false => progressive(&aligner, &set, self.rounds.into())?,
            };
            (alignment, summary.device().to_owned(), summary)
        };
        let (sequences, columns) =
            (counted(set.len() as u64, "sequence"), counted(alignment.width() as u64, "column"));
        output.write_whole(self.text(&aligner, alignment)?.as_bytes())?;
        status.finish_with(format_args!("{how}; {}; {sequences} and {columns}", aligner.scoring()), &summary);
        Ok(())
    }

    fn add(
        &self,
        status: Status,
        old: &MultipleAlignment,
        mut output: Output,
        mut list: Option<Output>,
    ) -> Result<()> {
        // A row of FASTA can be written as soon as its record is placed, if no later record can add a column.
        let streams = self.keep_columns && self.format == RowFormat::Fasta && !self.consensus;
        let bytes = BlockSizes::within(self.running.memory).block.min(MOST_BLOCK_BYTES);
        let new = open(
            &self.file,
            if streams { BlockSizes { whole: bytes, block: bytes } } else { BlockSizes::WHOLE },
        )?;
        let scoring = self.scoring.builder_for(&[&new, &old.sequences().clone().into()])?.build()?;
        let aligner = status.watch(self.running.aligner(scoring, Mode::GLOBAL));
        let addition = Addition::new(old).with_strand(self.strand.strand);
        let addition = if self.keep_columns { addition.keeping_columns() } else { addition };
        let (placer, mut summary, mut count, mut width) =
            (addition.placer(&aligner)?, Summary::default(), 0, old.width());
        if streams {
            let text = old.to_text(RowFormat::Fasta, false)?;
            output.write_with(|out| out.write_all(text.as_bytes()))?;
        }
        list.iter_mut()
            .try_for_each(|list| list.write_with(|out| writeln!(out, "id\tafter_column\tstart\tletters")))?;
        let once = aligner.warning_once();
        new.for_each_block(|block| {
            let whole = &block.records.set;
            whole.warnings().iter().filter(|_| new.held().is_none()).for_each(|warning| once.warn(warning));
            self.format.check(whole)?;
            // Rows can be far longer than their records, as for reads against a genome.
            let step = if streams { bytes / (old.width() + 1) + 1 } else { whole.len().max(1) };
            for first in (0..whole.len().max(1)).step_by(step) {
                let records: Vec<usize> = (first..whole.len().min(first + step)).collect();
                let set = if records.len() == whole.len() {
                    Cow::Borrowed(&**whole)
                } else {
                    Cow::Owned(whole.subset(&records)?)
                };
                let share = |done: usize| {
                    block.share.start
                        + (block.share.end - block.share.start) * done as f64 / whole.len().max(1) as f64
                };
                let mut placed = addition.place(
                    &aligner.during(share(first)..share(first + records.len())),
                    &placer,
                    &set,
                )?;
                self.say_reversed(&set, &placed.reversed);
                let mut text = Vec::new();
                if streams {
                    (0..)
                        .zip(&placed.rows)
                        .for_each(|(record, row)| write_fasta_record(set.header(record), row, &mut text));
                } else {
                    let alignment = addition.finish(&placer, &set, &mut placed)?;
                    width = alignment.width();
                    text = self.text(&aligner, alignment)?.into_bytes();
                }
                output.write_with(|out| out.write_all(&text))?;
                placed
                    .insertions
                    .iter()
                    .try_for_each(|insertion| list_insertion(&set, insertion, list.as_mut()))?;
                summary.absorb(placed.summary);
            }
            count += whole.len() as u64;
            Ok(())
        })?;
        [output].into_iter().chain(list).try_for_each(Output::finish)?;
        let (sequences, columns) = (counted(count, "sequence"), counted(width as u64, "column"));
        status.finish_with(
            format_args!("{}; {}; {sequences} added, in {columns}", summary.device(), aligner.scoring()),
            &summary,
        );
        Ok(())
    }
}

fn list_insertion(set: &SequenceSet, insertion: &Insertion, list: Option<&mut Output>) -> Result<()> {
    let (id, Insertion { column, letters, .. }, start) =
        (set.id(insertion.record), insertion, insertion.start + 1);
    match list {
        Some(list) => list.write_with(|out| writeln!(out, "{id}\t{column}\t{start}\t{letters}"))?,
        None => super::say(format_args!("dropped from '{id}' after column {column}: {letters}")),
    }
    Ok(())
}
