//! Profiles and substitution matrices. Python holds them as their text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use wavealign::Mode;
use wavealign::jobs::{Profile, ProfileOptions, SubstitutionMatrix};

use crate::family::Rows;
use crate::options::Options;
use crate::sequences::Sequences;
use crate::work::unwatched;

/// A profile's name, whether it is an HMM, its consensus and its text.
pub type Described = (String, bool, String, String);

pub fn described(profile: &Profile) -> Described {
    let consensus = String::from_utf8_lossy(&profile.consensus()).into_owned();
    (profile.name().to_owned(), profile.is_hmm(), consensus, profile.to_string())
}

#[pyfunction]
pub fn read_profiles(py: Python, path: PathBuf) -> PyResult<Vec<Described>> {
    unwatched(py, || Ok(Profile::read(path)?.iter().map(described).collect()))
}

#[pyfunction]
pub fn build_profile(
    name: String,
    rows: &Rows,
    is_hmm: bool,
    training: Option<&Sequences>,
    options: Options,
) -> PyResult<Described> {
    let (alignment, training, mut own) =
        (Arc::clone(&rows.0), training.map(|set| Arc::clone(&set.0)), ProfileOptions::default());
    own.pseudocounts = options.get("pseudocounts")?.unwrap_or(own.pseudocounts);
    own.weights = options.get("weights")?.unwrap_or(own.weights);
    own.min_occupancy = options.get("min_occupancy")?;
    let (rounds, sets): (_, Vec<_>) = (
        options.get("rounds")?.unwrap_or(20),
        [alignment.sequences()].into_iter().chain(training.as_deref()).collect(),
    );
    options.run(options.aligner(&sets, Mode::LOCAL)?, move |aligner| {
        Ok(described(&match training {
            Some(set) => Profile::trained_hmm(&name, &alignment, (&set, rounds), aligner, &own)?.0,
            None if is_hmm => Profile::hmm(&name, &alignment, aligner.scoring(), &own)?,
            None => Profile::pssm(&name, &alignment, aligner.scoring(), &own)?,
        }))
    })
}

/// Of the BLOSUM kind unless `pam` is given.
#[pyfunction]
pub fn substitution_matrix(
    all: Vec<Bound<Rows>>,
    identity: Option<f64>,
    pam: Option<u16>,
    options: Options,
) -> PyResult<String> {
    let alignments: Vec<_> = all.iter().map(|rows| (*rows.get().0).clone()).collect();
    let sets: Vec<_> = alignments.iter().map(|alignment| alignment.sequences()).collect();
    let alphabet = options.scheme()?.alphabet(options.py(), &sets)?;
    unwatched(options.py(), move || {
        let matrix = match pam {
            Some(changes) => SubstitutionMatrix::pam(alphabet, &alignments, identity, changes),
            None => SubstitutionMatrix::blosum(alphabet, &alignments, identity),
        };
        Ok(matrix?.to_string())
    })
}
