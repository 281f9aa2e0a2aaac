//! `wavealign split`

use std::path::PathBuf;

use clap::Args;

use super::inputs::read_sequences;
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::status::Status;
use super::values::{self, named};
use crate::io::write::{Append, write_fasta_record};
use crate::jobs::{Split as Options, Strand};
use crate::{Error, IdentityOver, Mode, Result, Score, SequenceSet, counted};

const EXAMPLES: &str = "\
Examples:
  wavealign split proteins.fa --max-identity 30 --folds 5 --balance label
  wavealign split proteins.fa --max-identity 40 --folds 80,10,10 --fasta fold";

/// Split a data set into folds, so that no close pair crosses from one to another [mode: overlap]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Split {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    /// No pair with a higher identity crosses folds
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    max_identity: Score,
    /// The number of equal folds, or the share of each, such as 80,10,10
    #[arg(long, value_name = "N|SHARES", required = true, value_delimiter = ',')]
    folds: Vec<f64>,
    /// The denominator of percent identity. With shorter, a fragment stays with the sequence that contains it
    #[arg(long, value_name = "BASE", default_value = "full", value_parser = named(&IdentityOver::NAMES), ignore_case = true)]
    identity_over: IdentityOver,
    /// Spread the values of KEY=value in the headers evenly over the folds
    #[arg(long, value_name = "KEY")]
    balance: Option<String>,
    /// Also write the records of each fold, to PREFIX1.fa, PREFIX2.fa and so on
    #[arg(long, value_name = "PREFIX")]
    fasta: Option<PathBuf>,
    /// The strands of DNA to align [default: both]
    #[arg(long, value_parser = named(&Strand::NAMES), ignore_case = true)]
    strand: Option<Strand>,
    /// Leave out the header line
    #[arg(long)]
    no_header: bool,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    running: RunOptions,
}

/// Returns the value of `key=value` in each header.
fn labels(set: &SequenceSet, key: &str) -> Result<Vec<String>> {
    let label = |record: usize| {
        let mut fields = set.header(record).split(['|', ';', ' ', '\t']);
        let value = fields.find_map(|field| field.strip_prefix(key)?.strip_prefix('='));
        let place = || format!("{}, record '{}'", set.origin(), set.id(record));
        value.map(str::to_owned).ok_or_else(|| Error::input(place(), format!("its header has no {key}=")))
    };
    (0..set.len()).map(label).collect()
}

impl Split {
    pub fn run(&self) -> Result<()> {
        let (mut status, mode) = (Status::new(&self.running), self.scoring.mode(Mode::OVERLAP)?);
        let shares = match self.folds[..] {
            [count] if count.fract() == 0.0 && (2.0..=1000.0).contains(&count) => vec![1.0; count as usize],
            [_] => {
                return Err(Error::options(
                    "--folds takes a whole number from 2 to 1,000, or shares such as 80,10,10",
                ));
            }
            _ => self.folds.clone(),
        };
        let files: Vec<_> = [self.file.as_path()].into_iter().chain(self.scoring.matrix_file()).collect();
        let output = Output::open(self.running.output.as_deref(), &files)?;
        let open_fold = |prefix: &PathBuf, fold: usize| {
            let mut name = prefix.clone().into_os_string();
            name.push(format!("{fold}.fa"));
            Output::open(Some(name.as_ref()), &files)
        };
        let fastas =
            self.fasta.iter().flat_map(|prefix| (1..=shares.len()).map(move |fold| open_fold(prefix, fold)));
        let fastas: Vec<Output> = fastas.collect::<Result<_>>()?;
        if fastas.iter().any(|fasta| fasta.collides_with(&output)) {
            return Err(Error::options("two outputs would go to one file: -o names that of a fold"));
        }
        let set = status.measure("read", || read_sequences(&self.file))?;
        let aligner = status.watch(self.running.aligner(self.scoring.scoring(&[&set])?, mode));
        let labels = self.balance.as_ref().map(|key| labels(&set, key)).transpose()?.unwrap_or_default();
        let options = Options {
            identity_over: self.identity_over,
            labels,
            strand: self.strand,
            ..Options::new(self.max_identity, shares)
        };
        let folds = options.run(&aligner, &set)?;

        let members = |fold: Option<usize>| {
            folds.of_records.iter().enumerate().filter(move |record| *record.1 == fold).map(|record| record.0)
        };
        for (fold, fasta) in fastas.into_iter().enumerate() {
            let mut text = Vec::new();
            members(Some(fold))
                .for_each(|record| write_fasta_record(set.header(record), set.letters(record), &mut text));
            fasta.write_whole(&text)?;
        }
        let mut text = if self.no_header { Vec::new() } else { b"member\tfold\n".to_vec() };
        for (record, fold) in folds.of_records.iter().enumerate() {
            text.text(set.id(record))
                .tab()
                .text(&fold.map_or("NA".into(), |fold| (fold + 1).to_string()))
                .text("\n");
        }
        output.write_whole(&text)?;
        let sizes: Vec<_> =
            (0..options.shares.len()).map(|fold| members(Some(fold)).count().to_string()).collect();
        let mut outcome = format!(
            "folds of {}; {} dropped",
            sizes.join(", "),
            counted(members(None).count() as u64, "record")
        );
        if let Some((identity, [a, b])) = folds.closest {
            outcome += &format!(
                "; the highest identity across folds is {identity:.2}%, of '{}' and '{}'",
                set.id(a),
                set.id(b)
            );
        }
        status.finish(&aligner, &folds.summary, Some(outcome));
        Ok(())
    }
}
