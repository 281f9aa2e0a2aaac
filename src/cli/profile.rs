//! `wavealign profile`

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::inputs::{is_standard, read_alignments, read_sequences};
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::status::Status;
use super::values;
use crate::io::bare_id;
use crate::io::write::Append;
use crate::jobs::{Profile, ProfileOptions, SubstitutionMatrix};
use crate::{Aligner, Error, Mode, MultipleAlignment, Result, Score, SequenceSet, counted};

const EXAMPLES: &str = "\
Examples:
  wavealign profile family.afa -o family.pssm
  wavealign profile family.afa --kind hmm --train more.fa -o family.hmm
  wavealign search --profile family.hmm database.fa
  wavealign profile families/*.afa --kind blosum --identity 62 -o my.matrix";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// A position-specific scoring matrix (PSSM)
    Pssm,
    /// A profile HMM, in HMMER3's text format
    Hmm,
    /// A substitution matrix from pairs of distant sequences, in NCBI format
    Blosum,
    /// A substitution matrix extrapolated from pairs of close sequences
    Pam,
}

/// Build a PSSM, a profile HMM or a substitution matrix from multiple alignments
#[derive(Args)]
#[command(name = "profile", after_help = EXAMPLES)]
pub(super) struct ProfileCommand {
    /// Aligned FASTA, A2M, A3M, Clustal or Stockholm; - is standard input. Each alignment gives a profile, or all give one matrix
    #[arg(required = true, value_name = "ALIGNMENT")]
    alignments: Vec<PathBuf>,
    #[arg(long, default_value = "pssm", ignore_case = true)]
    kind: Kind,
    /// The profile's name [default: that of the file]
    #[arg(long)]
    name: Option<String>,
    /// The weight of the pseudocounts, which come from the scoring scheme; 0 uses only the observed counts
    #[arg(long, value_name = "N", default_value = "10")]
    pseudocounts: Score,
    /// Turn off sequence weighting, so that near-identical rows each count in full
    #[arg(long)]
    no_weights: bool,
    /// A column is a profile position, and not an insertion, if at least this percentage of rows have a residue in it [default:
    /// 50, or the positions of an A2M or A3M file]
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_occupancy: Option<Score>,
    /// Refine the HMM on these unaligned sequences, by expectation maximisation
    #[arg(long, value_name = "FILE")]
    train: Option<PathBuf>,
    /// The maximum number of training rounds
    #[arg(long, value_name = "N", default_value = "20", requires = "train")]
    rounds: u16,
    /// blosum: cluster the rows at this identity [62]. pam: compare only rows with at least this identity [85]
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    identity: Option<Score>,
    /// pam: the PAM distance, in accepted mutations per 100 residues [250]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=2000))]
    pam: Option<u16>,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    running: RunOptions,
}

impl ProfileCommand {
    fn check(&self, alignments: usize) -> Result<()> {
        self.scoring.refuse_mode("profile")?;
        let is_one_profile = alignments == 1 && matches!(self.kind, Kind::Pssm | Kind::Hmm);
        let faults = [
            (
                self.train.is_some() && !(is_one_profile && self.kind == Kind::Hmm),
                "--train needs --kind hmm and one alignment",
            ),
            (self.name.is_some() && !is_one_profile, "--name is for a single profile"),
            (
                self.identity.is_some() && !matches!(self.kind, Kind::Blosum | Kind::Pam),
                "--identity needs --kind blosum or pam",
            ),
            (self.pam.is_some() && self.kind != Kind::Pam, "--pam needs --kind pam"),
            (self.scoring.distance, "a profile holds similarities, so --distance does not apply"),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::options(fault.1)))
    }

    pub fn run(&self) -> Result<()> {
        let mut status = Status::new(&self.running);
        self.check(self.alignments.len())?;
        let files: Vec<_> = self
            .alignments
            .iter()
            .chain(&self.train)
            .map(PathBuf::as_path)
            .chain(self.scoring.matrix_file())
            .collect();
        let output = Output::open(self.running.output.as_deref(), &files)?;
        let (names, alignments) = status.measure("read", || self.read())?;
        self.check(alignments.len())?;
        let training = self.train.as_deref().map(read_sequences).transpose()?;
        let sets: Vec<_> = alignments.iter().map(MultipleAlignment::sequences).chain(&training).collect();
        let aligner = status.watch(self.running.aligner(self.scoring.scoring(&sets)?, Mode::LOCAL));
        sets.iter().try_for_each(|set| aligner.scoring().check_letters(set).map(drop))?;
        let mut text = Vec::new();
        let done = match self.kind {
            Kind::Pssm | Kind::Hmm => {
                self.write_profiles(&names, &alignments, training.as_ref(), &aligner, &mut text)?
            }
            Kind::Blosum | Kind::Pam => {
                let (alphabet, percent) = (aligner.scoring().alphabet(), self.identity.map(Score::to_f64));
                let matrix = match self.kind {
                    Kind::Blosum => SubstitutionMatrix::blosum(alphabet, &alignments, percent),
                    _ => SubstitutionMatrix::pam(alphabet, &alignments, percent, self.pam.unwrap_or(250)),
                }?;
                text.shown(&matrix);
                matrix.title().to_owned()
            }
        };
        output.write_whole(&text)?;
        status.finish_with(format_args!("{}; {done}", aligner.scoring().alphabet()), &Default::default());
        Ok(())
    }

    /// Reads the alignments, and returns a profile name for each. That is the file's name, unless the file holds several
    /// alignments: those keep the names that it gives them, or are numbered.
    fn read(&self) -> Result<(Vec<String>, Vec<MultipleAlignment>)> {
        let mut named = Vec::new();
        for path in &self.alignments {
            let all = read_alignments(path)?;
            let (is_alone, file) =
                (all.len() == 1, if is_standard(path) { "profile" } else { bare_id(path) });
            for (number, (own, alignment)) in (1..).zip(all) {
                let name = if is_alone {
                    file.to_owned()
                } else {
                    own.map_or_else(
                        || format!("{file}_{number}"),
                        |own| own.replace(char::is_whitespace, "_"),
                    )
                };
                named.push((self.name.clone().unwrap_or(name), alignment));
            }
        }
        Ok(named.into_iter().unzip())
    }

    /// Builds a profile from each alignment, and appends it to `text`. Returns a description of them for the summary line.
    fn write_profiles(
        &self,
        names: &[String],
        alignments: &[MultipleAlignment],
        training: Option<&SequenceSet>,
        aligner: &Aligner,
        text: &mut Vec<u8>,
    ) -> Result<String> {
        let options = ProfileOptions {
            pseudocounts: self.pseudocounts.to_f64(),
            weights: !self.no_weights,
            min_occupancy: self.min_occupancy.map(Score::to_f64),
        };
        let (mut positions, mut trained) = (0, String::new());
        for (alignment, name) in alignments.iter().zip(names) {
            let profile = match (self.kind, training) {
                (Kind::Pssm, _) => Profile::pssm(name, alignment, aligner.scoring(), &options)?,
                (_, None) => Profile::hmm(name, alignment, aligner.scoring(), &options)?,
                (_, Some(set)) => {
                    let (profile, bits) =
                        Profile::trained_hmm(name, alignment, (set, self.rounds.into()), aligner, &options)?;
                    let (first, last, rounds) =
                        (bits[0], bits[bits.len() - 1], counted(bits.len() as u64 - 1, "round"));
                    trained = format!(", trained from {first:.1} to {last:.1} bits a sequence by {rounds}");
                    profile
                }
            };
            positions += profile.consensus().len();
            text.shown(profile);
        }
        Ok(format!(
            "{} with {}{trained}",
            counted(alignments.len() as u64, "profile"),
            counted(positions as u64, "position")
        ))
    }
}
