//! Profiles of a family, and substitution matrices, from alignments.

use std::fmt;
use std::path::Path;

use crate::io::Text;
use crate::io::profile::{Model, read_profiles, write_hmm, write_pssm, write_substitutions};
use crate::profile::{Estimation, Hmm, Pssm, Substitutions};
use crate::{Aligner, Alphabet, Error, Matrix, MultipleAlignment, Result, Scoring, SequenceSet, counted};

/// How the columns of an alignment become a [`Profile`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ProfileOptions {
    /// The weight of the pseudocounts, which come from the scoring scheme. The default is 10.
    pub pseudocounts: f64,
    /// Whether sequences are weighted, so that near-identical rows count as one. The default is true.
    pub weights: bool,
    /// The percentage of rows that must have a letter for a column to be a position. The default is 50, or the
    /// positions of an A2M or A3M file.
    pub min_occupancy: Option<f64>,
}

impl Default for ProfileOptions {
    fn default() -> Self {
        Self { pseudocounts: 10.0, weights: true, min_occupancy: None }
    }
}

impl ProfileOptions {
    fn estimation(&self, name: &str, set: &SequenceSet, scoring: &Scoring) -> Result<Estimation> {
        let faults = [
            (
                name.is_empty() || name.contains(|c: char| c.is_whitespace() || c.is_control()),
                "a name is one word",
            ),
            (!(0.0..f64::INFINITY).contains(&self.pseudocounts), "pseudocounts cannot be negative"),
            (
                self.min_occupancy.is_some_and(|percent| !(0.0..=100.0).contains(&percent)),
                "occupancy is from 0 to 100",
            ),
            (scoring.is_distance(), "a profile holds similarities, and this scheme is a distance"),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::options(fault.1)))?;
        scoring.check_letters(set)?;
        Estimation::new(
            scoring,
            self.pseudocounts,
            self.weights,
            self.min_occupancy.map(|percent| percent / 100.0),
        )
    }
}

/// A position-specific scoring matrix (PSSM) or a profile HMM. `Display` writes it in its file format.
///
/// ```
/// use wavealign::jobs::{Profile, ProfileOptions};
/// use wavealign::{MultipleAlignment, Scoring};
///
/// let family = MultipleAlignment::parse(">a\nMKWCH\n>b\nMRW-H\n>c\nMKWCH\n")?;
/// let profile = Profile::pssm("motif", &family, &Scoring::protein(), &ProfileOptions::default())?;
/// assert_eq!(profile.consensus(), b"MKWCH");
/// assert_eq!(Profile::parse(profile.to_string())?, [profile]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Profile(pub(crate) Model);

impl Profile {
    /// Builds a PSSM from an alignment. Its scores are on the scale of `scoring`, so the same gap costs can be used with it.
    ///
    /// # Errors
    /// [`Error::Options`] for a name that is not one word, an option out of range, or a scheme that is no similarity.
    /// [`Error::Input`] if the scheme lacks a letter, or no column is a position.
    pub fn pssm(
        name: &str,
        alignment: &MultipleAlignment,
        scoring: &Scoring,
        options: &ProfileOptions,
    ) -> Result<Self> {
        let estimation = options.estimation(name, alignment.sequences(), scoring)?;
        Ok(Self(Model::Pssm(Pssm::new(name, alignment, &estimation, scoring)?)))
    }

    /// Builds a profile HMM from an alignment, and calibrates it for E-values. HMMER can read the result.
    ///
    /// # Errors
    /// As [`Self::pssm`].
    pub fn hmm(
        name: &str,
        alignment: &MultipleAlignment,
        scoring: &Scoring,
        options: &ProfileOptions,
    ) -> Result<Self> {
        Ok(Self::calibrated(Hmm::new(
            name,
            alignment,
            &options.estimation(name, alignment.sequences(), scoring)?,
        )?))
    }

    /// As [`Self::hmm`], refined on whole unaligned sequences by up to `rounds` rounds of Baum–Welch.
    /// Also returns the sequences' mean score in bits, before training and after each round.
    ///
    /// # Errors
    /// As [`Self::pssm`]. Also [`Error::Input`] if the model can emit none of the sequences, and [`Error::Limit`] if training
    /// needs more than the aligner's memory limit.
    pub fn trained_hmm(
        name: &str,
        alignment: &MultipleAlignment,
        (set, rounds): (&SequenceSet, usize),
        aligner: &Aligner,
        options: &ProfileOptions,
    ) -> Result<(Self, Vec<f64>)> {
        let estimation = options.estimation(name, alignment.sequences(), aligner.scoring())?;
        aligner.scoring().check_letters(set)?;
        let mut hmm = Hmm::new(name, alignment, &estimation)?;
        let training = hmm.train(set, &estimation, rounds, aligner)?;
        if training.impossible > 0 {
            let lost = counted(training.impossible as u64, "sequence");
            aligner.warn(&format!("{}: {lost} left out, since the model cannot make them", set.origin()));
        }
        Ok((Self::calibrated(hmm), training.bits))
    }

    fn calibrated(mut hmm: Hmm) -> Self {
        hmm.calibration = Some(hmm.calibrated());
        Self(Model::Hmm(hmm))
    }

    /// Reads all the profiles of a file: PSSMs in wavealign's format, or HMMs in HMMER3's.
    ///
    /// # Errors
    /// [`Error::Io`], or [`Error::Input`] with the line at fault.
    pub fn read(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        Self::from_text(&Text::read(path.as_ref())?)
    }

    /// As [`Self::read`], from text in memory.
    ///
    /// # Errors
    /// [`Error::Input`] with the line at fault.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Vec<Self>> {
        Self::from_text(&Text::from_reader("profile", text.as_ref())?)
    }

    pub(crate) fn from_text(text: &Text) -> Result<Vec<Self>> {
        Ok(read_profiles(text)?.into_iter().map(Self).collect())
    }

    /// Its name.
    pub fn name(&self) -> &str {
        match &self.0 {
            Model::Pssm(Pssm { name, .. }) | Model::Hmm(Hmm { name, .. }) => name,
        }
    }

    /// The alphabet that it scores.
    pub fn alphabet(&self) -> Alphabet {
        match self.0 {
            Model::Pssm(Pssm { alphabet, .. }) | Model::Hmm(Hmm { alphabet, .. }) => alphabet,
        }
    }

    /// Whether it is a profile HMM.
    pub fn is_hmm(&self) -> bool {
        matches!(self.0, Model::Hmm(_))
    }

    /// Returns the consensus sequence, with one residue for each position.
    pub fn consensus(&self) -> Vec<u8> {
        match &self.0 {
            Model::Pssm(pssm) => pssm.rows.iter().map(|row| row.0).collect(),
            Model::Hmm(hmm) => hmm.consensus(),
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        match &self.0 {
            Model::Pssm(pssm) => write_pssm(pssm, &mut text),
            Model::Hmm(hmm) => write_hmm(hmm, &mut text),
        }
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

/// A substitution matrix in half-bit units, estimated from the residue pairs of alignments. `Display` writes it in NCBI format.
#[derive(Clone, Debug)]
pub struct SubstitutionMatrix {
    title: String,
    text: String,
}

impl SubstitutionMatrix {
    /// Builds a BLOSUM matrix by the Henikoffs' method: clusters the rows at `percent` identity (62 by default), and counts the
    /// residue pairs between clusters.
    ///
    /// # Errors
    /// [`Error::Input`] if no alignment has two clusters.
    pub fn blosum(
        alphabet: Alphabet,
        alignments: &[MultipleAlignment],
        percent: Option<f64>,
    ) -> Result<Self> {
        let percent = percent.unwrap_or(62.0);
        let title = format!("BLOSUM-style matrix at {percent}% identity");
        Ok(Self::new(&Substitutions::blosum(alphabet, alignments, percent)?, title))
    }

    /// Builds a PAM matrix by Dayhoff's method: counts substitutions between rows of at least `percent` identity (85 by default),
    /// and extrapolates to `changes` mutations per 100 residues.
    ///
    /// # Errors
    /// [`Error::Input`] if no two different rows are that close, and [`Error::Options`] if `changes` is 0.
    pub fn pam(
        alphabet: Alphabet,
        alignments: &[MultipleAlignment],
        percent: Option<f64>,
        changes: u16,
    ) -> Result<Self> {
        if changes == 0 {
            return Err(Error::options("a PAM matrix is for at least 1 change"));
        }
        let substitutions = Substitutions::pam(alphabet, alignments, percent.unwrap_or(85.0), changes)?;
        Ok(Self::new(&substitutions, format!("PAM-style matrix at {changes} PAM")))
    }

    fn new(substitutions: &Substitutions, title: String) -> Self {
        let mut text = Vec::new();
        write_substitutions(substitutions, &title, &mut text);
        Self { title, text: String::from_utf8_lossy(&text).into_owned() }
    }

    /// Returns a one-line description, such as "BLOSUM-style matrix at 62% identity".
    pub fn title(&self) -> &str {
        &self.title
    }

    /// Converts it to a [`Matrix`], for use with [`crate::ScoringBuilder::matrix`].
    ///
    /// # Errors
    /// As [`Matrix::parse`].
    pub fn to_matrix(&self) -> Result<Matrix> {
        Matrix::parse(&self.title, &self.text)
    }
}

impl fmt::Display for SubstitutionMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
