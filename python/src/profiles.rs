//! Profiles and substitution matrices. Python holds them as their text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use wavealign::Mode;
use wavealign::jobs::{BatchKind, HmmOptions, Profile, ProfileOptions, ProfileSearch, SubstitutionMatrix};

use crate::family::Rows;
use crate::hits::Table;
use crate::options::Options;
use crate::sequences::Sequences;
use crate::work::{OptionsError, exception, unwatched};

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

#[pyfunction]
pub fn profile_search(text: &str, targets: &Sequences, options: Options) -> PyResult<Table> {
    let profiles = Profile::parse(text).map_err(exception)?;
    let sets_gaps = ["gap_open", "gap_extend"].into_iter().map(|key| options.parsed::<wavealign::Score>(key));
    if sets_gaps.collect::<PyResult<Vec<_>>>()?.iter().any(Option::is_some)
        && profiles.iter().any(Profile::is_hmm)
    {
        return Err(OptionsError::new_err("a profile HMM has its own gap costs"));
    }
    let scoring = options.scheme()?.scoring(profiles[0].alphabet())?;
    let aligner = options.with_scoring(scoring, Mode::LOCAL)?.with_filter(options.filter(BatchKind::Search)?);
    let mut hmm = HmmOptions::default();
    (hmm.algorithm, hmm.cut_ga) = (options.parsed("algorithm")?, options.flag("cut_ga")?);
    hmm.by_domain = options.count("hits")?.is_some();
    let search = ProfileSearch::new(profiles, Arc::clone(&targets.0)).with_hmm_options(hmm);
    let search = search.with_scan(options.scan()?).with_layout(options.layout()?);
    options.run(aligner, move |aligner| search.collect(aligner).map(Table))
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
