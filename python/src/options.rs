//! From keywords to schemes and aligners.

use std::path::PathBuf;
use std::str::FromStr;

use pyo3::conversion::FromPyObjectOwned;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavealign::jobs::{BatchKind, Clustering, FilterOptions, ScanOptions, Translation, chosen_mode};
use wavealign::{
    Aligner, Alphabet, Column, End, Error, Filter, Input, Layout, Matrix, Mode, Score, Scoring,
    ScoringBuilder, SequenceSet,
};

use crate::work::{Job, OptionsError, exception, warn};

/// The keywords of a call. One that is `None` counts as left out.
#[derive(FromPyObject)]
pub struct Options<'py>(Bound<'py, PyDict>);

impl<'py> Options<'py> {
    pub fn py(&self) -> Python<'py> {
        self.0.py()
    }

    fn value(&self, key: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        Ok(self.0.get_item(key)?.filter(|value| !value.is_none()))
    }

    pub fn get<T: FromPyObjectOwned<'py>>(&self, key: &str) -> PyResult<Option<T>> {
        let fault = |error: PyErr| OptionsError::new_err(format!("{key}: {}", error.value(self.py())));
        self.value(key)?
            .map(|value| value.extract().map_err(|error: T::Error| fault(error.into())))
            .transpose()
    }

    pub fn flag(&self, key: &str) -> PyResult<bool> {
        Ok(self.get(key)?.unwrap_or(false))
    }

    /// A whole number above 0.
    pub fn count(&self, key: &str) -> PyResult<Option<usize>> {
        match self.get(key)? {
            Some(0) => Err(OptionsError::new_err(format!("{key}: the least is 1"))),
            count => Ok(count),
        }
    }

    /// By way of the value's text, which keeps a decimal or a fraction exact.
    pub fn parsed<T: FromStr<Err = Error>>(&self, key: &str) -> PyResult<Option<T>> {
        self.value(key)?.map(|value| parse(key, &value)).transpose()
    }

    /// The package has made it a list.
    pub fn list<T: FromStr<Err = Error>>(&self, key: &str) -> PyResult<Option<Vec<T>>> {
        self.value(key)?.map(|list| list.try_iter()?.map(|value| parse(key, &value?)).collect()).transpose()
    }

    pub fn percentage(&self, key: &str) -> PyResult<Option<Score>> {
        match self.parsed(key)? {
            Some(percent) if !(Score::from(0)..=Score::from(100)).contains(&percent) => {
                Err(OptionsError::new_err(format!("{key}: expected 0 to 100")))
            }
            percent => Ok(percent),
        }
    }

    pub fn scheme(&self) -> PyResult<Scheme> {
        let matrix = self.get::<(String, Option<String>)>("matrix")?;
        let matrix = matrix.map(|(name, text)| {
            text.map_or_else(|| Matrix::named(&name), |text| Matrix::parse(&name, &text))
        });
        let (matrix, mut builders) =
            (matrix.transpose().map_err(exception)?, ALPHABETS.map(Scoring::builder));
        let mut apply =
            |change: &dyn Fn(ScoringBuilder) -> ScoringBuilder| builders = builders.clone().map(change);
        type Setter = fn(ScoringBuilder, Score) -> ScoringBuilder;
        let setters: [(&str, Setter); 7] = [
            ("match", ScoringBuilder::match_score),
            ("mismatch", ScoringBuilder::mismatch),
            ("transition", ScoringBuilder::transition),
            ("transversion", ScoringBuilder::transversion),
            ("matrix_offset", ScoringBuilder::matrix_offset),
            ("gap_open", ScoringBuilder::gap_open),
            ("gap_extend", ScoringBuilder::gap_extend),
        ];
        for (key, set) in setters {
            self.parsed(key)?.into_iter().for_each(|value| apply(&|builder| set(builder, value)));
        }
        matrix.iter().for_each(|matrix| apply(&|builder| builder.matrix(matrix.clone())));
        self.list::<Score>("gap_costs")?
            .iter()
            .for_each(|costs| apply(&|builder| builder.gap_costs(costs.clone())));
        if self.flag("distance")? {
            apply(&ScoringBuilder::distance);
        }
        if self.flag("exact")? {
            apply(&ScoringBuilder::linear_by_default);
        }
        let ambiguity = self.get::<String>("ambiguity")?;
        match ambiguity.as_deref() {
            Some("match") => apply(&ScoringBuilder::match_ambiguity),
            None | Some("mismatch") => (),
            Some(other) => {
                return Err(OptionsError::new_err(format!(
                    "ambiguity: '{other}' is no rule (match, mismatch)"
                )));
            }
        }
        Ok(Scheme {
            alphabet: self.parsed("alphabet")?,
            matrix,
            builders,
            warns_of_codes: ambiguity.is_none(),
        })
    }

    pub fn mode(&self, usual: Mode) -> PyResult<Mode> {
        let ends: Vec<End> = self.list("free_ends")?.unwrap_or_default();
        chosen_mode(self.parsed("mode")?, &ends, self.flag("distance")?, usual).map_err(exception)
    }

    pub fn with_scoring(&self, scoring: Scoring, usual: Mode) -> PyResult<Aligner> {
        let aligner = Aligner::new(scoring, self.mode(usual)?)
            .with_device(self.parsed("device")?.unwrap_or_default())
            .with_threads(self.count("threads")?.unwrap_or(0))
            .with_hits(self.count("hits")?.unwrap_or(1))
            .with_decoding(self.parsed("decode")?.unwrap_or_default())
            .with_memory(self.memory()?);
        let aligner = if self.flag("confidence")? { aligner.with_confidence() } else { aligner };
        Ok(self.get("band")?.into_iter().fold(aligner, Aligner::with_band))
    }

    /// The memory limit in bytes.
    pub fn memory(&self) -> PyResult<u64> {
        let Some(size) = self.value("memory")? else { return Ok(Aligner::DEFAULT_MEMORY) };
        wavealign::parse_size(&size.str()?.to_cow()?).map_err(exception)
    }

    /// An aligner whose alphabet suits some sets, of which the first has the queries.
    pub fn aligner(&self, sets: &[&SequenceSet], usual: Mode) -> PyResult<Aligner> {
        let scheme = self.scheme()?;
        self.aligner_in(scheme.alphabet(self.py(), sets)?, &scheme, sets[0], usual)
    }

    /// An aligner for the amino acids that DNA is translated to.
    pub fn aligner_for_translation(&self, usual: Mode) -> PyResult<Aligner> {
        if self.value("alphabet")?.is_some() {
            return Err(OptionsError::new_err(
                "translation finds out which input is DNA, so leave out alphabet",
            ));
        }
        self.with_scoring(self.scheme()?.scoring(Alphabet::Protein)?, usual)
    }

    /// Any of the options of a translated search turns it on.
    pub fn translation(&self) -> PyResult<Option<Translation>> {
        let mut translation = Translation::default();
        (translation.genetic_code, translation.frameshift) =
            (self.get("genetic_code")?, self.parsed("frameshift")?);
        let is_wanted =
            self.flag("translate")? || translation.genetic_code.is_some() || translation.frameshift.is_some();
        Ok(is_wanted.then_some(translation))
    }

    /// As [`Self::aligner`], for inputs that may be streamed.
    pub fn aligner_for_inputs(&self, inputs: &[&Input], usual: Mode) -> PyResult<Aligner> {
        let scheme = self.scheme()?;
        let alphabet =
            scheme.given_or(self.py(), || Input::choose_alphabet(scheme.matrix.as_ref(), inputs))?;
        self.aligner_in(alphabet, &scheme, inputs[0].sample(), usual)
    }

    fn aligner_in(
        &self,
        alphabet: Alphabet,
        scheme: &Scheme,
        queries: &SequenceSet,
        usual: Mode,
    ) -> PyResult<Aligner> {
        let scoring = scheme.scoring(alphabet)?;
        scheme.warn_of_codes(self.py(), &scoring, queries)?;
        self.with_scoring(scoring, usual)
    }

    pub fn filter(&self, kind: BatchKind) -> PyResult<Filter> {
        let mut limits = FilterOptions::default();
        limits.min_score = self.parsed("min_score")?;
        limits.max_distance = self.parsed("max_distance")?;
        limits.min_identity = self.percentage("min_identity")?;
        limits.identity_over = self.parsed("identity_over")?.unwrap_or_default();
        limits.min_coverage = self.percentage("min_coverage")?;
        limits.coverage_of = self.parsed("coverage_of")?;
        limits.min_confidence = self.percentage("min_confidence")?;
        limits.ranks_by_identity = match self.get::<String>("rank_by")?.as_deref() {
            None | Some("score") => false,
            Some("identity") => true,
            Some(other) => {
                return Err(OptionsError::new_err(format!("rank_by is score or identity, not {other}")));
            }
        };
        limits.top = self.count("top")?;
        limits.filter(kind, self.flag("distance")?).map_err(exception)
    }

    pub fn scan(&self) -> PyResult<ScanOptions> {
        let mut scan = ScanOptions::default();
        scan.evalue = self.get("evalue")?;
        scan.database_size = self.get::<f64>("database_size")?.map(|letters| letters as u64);
        scan.ignore_composition = self.flag("ignore_composition")?;
        scan.strand = self.parsed("strand")?;
        scan.mask = self.flag("mask")?;
        scan.mask_lowercase = self.flag("mask_lowercase")?;
        scan.max_n = self.percentage("max_n")?;
        scan.prefilter = self.flag("prefilter")?;
        Ok(scan)
    }

    pub fn layout(&self) -> PyResult<Layout> {
        let mut layout = Layout::tsv(self.list::<Column>("columns")?.unwrap_or_default());
        layout.format = self.parsed("format")?.unwrap_or(layout.format);
        layout.header = self.get("header")?.unwrap_or(true);
        layout.identity_over = self.parsed("identity_over")?.unwrap_or_default();
        layout.colour = self.flag("colour")?;
        Ok(layout)
    }

    pub fn clustering(&self) -> PyResult<Clustering> {
        let mut clustering = Clustering::default();
        clustering.min_identity = self.percentage("min_identity")?;
        clustering.identity_over = self.parsed("identity_over")?;
        clustering.min_coverage = self.percentage("min_coverage")?;
        clustering.linkage = self.parsed("linkage")?.unwrap_or_default();
        clustering.inflation = self.get("inflation")?;
        clustering.precedence = self.parsed("sort_by")?;
        clustering.identities = self.flag("identities")?;
        clustering.scan = self.scan()?;
        Ok(clustering)
    }

    pub fn progress(&self) -> PyResult<Option<Py<PyAny>>> {
        Ok(self.value("progress")?.map(Bound::unbind))
    }

    /// Does work with an aligner, whose threads end with it. So a later fork finds none missing.
    pub fn run<T: Send + 'static>(
        &self,
        aligner: Aligner,
        work: impl FnOnce(&Aligner) -> wavealign::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let job = Job::start(self.progress()?, |outlet| {
            let result = work(&outlet.watch(aligner))?;
            outlet.send(result)
        });
        job?.finish(self.py())
    }
}

fn parse<T: FromStr<Err = Error>>(key: &str, value: &Bound<PyAny>) -> PyResult<T> {
    value.str()?.to_cow()?.parse().map_err(|error| OptionsError::new_err(format!("{key}: {error}")))
}

pub const ALPHABETS: [Alphabet; 2] = [Alphabet::Dna, Alphabet::Protein];

/// A scheme whose alphabet may wait for the letters.
pub struct Scheme {
    alphabet: Option<Alphabet>,
    matrix: Option<Matrix>,
    /// For each of [`ALPHABETS`].
    builders: [ScoringBuilder; 2],
    warns_of_codes: bool,
}

impl Scheme {
    pub fn alphabet(&self, py: Python, sets: &[&SequenceSet]) -> PyResult<Alphabet> {
        self.given_or(py, || Alphabet::choose(self.matrix.as_ref(), sets))
    }

    /// The alphabet that was given, or else the one that `choose` picks, whose warning is passed on.
    fn given_or(
        &self,
        py: Python,
        choose: impl FnOnce() -> wavealign::Result<(Alphabet, Option<String>)>,
    ) -> PyResult<Alphabet> {
        let chosen = self.alphabet.map_or_else(choose, |given| Ok((given, None)));
        let (alphabet, doubt) = chosen.map_err(exception)?;
        doubt.map_or(Ok(()), |warning| warn(py, &warning)).map(|()| alphabet)
    }

    pub fn scoring(&self, alphabet: Alphabet) -> PyResult<Scoring> {
        self.builders[usize::from(alphabet == ALPHABETS[1])].build().map_err(exception)
    }

    pub fn warn_of_codes(&self, py: Python, scoring: &Scoring, queries: &SequenceSet) -> PyResult<()> {
        let warning = self.warns_of_codes.then(|| scoring.ambiguity_warning(queries)).flatten();
        warning.map_or(Ok(()), |warning| warn(py, &warning))
    }
}

/// The matrix of a file in NCBI format, or `None` if its name is that of a built-in one.
#[pyfunction]
pub fn matrix_text(path: PathBuf) -> PyResult<Option<String>> {
    match Matrix::named(&path.to_string_lossy()) {
        Ok(_) => Ok(None),
        Err(error) if !path.exists() && path.components().count() == 1 => {
            Err(OptionsError::new_err(format!("{error}, nor a file")))
        }
        Err(_) => Ok(Some(Matrix::read(path).map_err(exception)?.to_string())),
    }
}
