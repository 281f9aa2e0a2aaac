//! Sets of sequences, from files and from Python's objects.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use wavealign::{Input, Mode, SequenceSet};

use crate::options::Options;
use crate::work::{exception, unwatched, warn};

/// A `str` or `bytes`.
#[derive(FromPyObject)]
pub enum Letters {
    Text(PyBackedStr),
    Bytes(PyBackedBytes),
}

impl AsRef<[u8]> for Letters {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

/// An id, a description and the letters.
pub type Record = (PyBackedStr, PyBackedStr, Letters);

/// Each record's id, description and letters.
pub fn listed(set: &SequenceSet) -> Vec<(String, String, String)> {
    let own = |(index, record): (usize, wavealign::Sequence)| {
        let description = set.description(index).unwrap_or_default();
        (
            record.id().to_owned(),
            description.to_owned(),
            String::from_utf8_lossy(record.letters()).into_owned(),
        )
    };
    set.iter().enumerate().map(own).collect()
}

#[pyclass(frozen, module = "wavealign._native")]
pub struct Sequences(pub Arc<SequenceSet>);

impl Sequences {
    fn with_warnings(py: Python, set: SequenceSet) -> PyResult<Self> {
        set.warnings().iter().try_for_each(|warning| warn(py, warning))?;
        Ok(Self(Arc::new(set)))
    }
}

/// The queries or the targets of a batch.
#[derive(FromPyObject)]
pub enum Source<'py> {
    Held(Bound<'py, Sequences>),
    /// A file, which is streamed if it is large for the memory limit.
    File(PathBuf),
}

impl Source<'_> {
    pub fn open(self, options: &Options) -> PyResult<Input> {
        let (path, memory) = match self {
            Self::Held(held) => return Ok(Arc::clone(&held.get().0).into()),
            Self::File(path) => (path, options.memory()?),
        };
        let input = unwatched(options.py(), move || Input::open(path, memory))?;
        input.sample().warnings().iter().try_for_each(|warning| warn(options.py(), warning))?;
        Ok(input)
    }
}

#[pymethods]
impl Sequences {
    #[new]
    fn new(origin: &str, records: &Bound<PyAny>) -> PyResult<Self> {
        let mut set = SequenceSet::named(origin);
        for record in records.try_iter()? {
            let (id, description, letters): Record = record?.extract()?;
            set.push_described(&id, &description, letters).map_err(exception)?;
        }
        Ok(Self(Arc::new(set)))
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        Self::with_warnings(py, unwatched(py, || SequenceSet::read(path))?)
    }

    #[staticmethod]
    fn parse(py: Python, origin: String, text: Letters) -> PyResult<Self> {
        Self::with_warnings(py, unwatched(py, move || SequenceSet::from_reader(&origin, text.as_ref()))?)
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn ids(&self) -> Vec<&str> {
        self.0.iter().map(|record| record.id()).collect()
    }

    fn records(&self) -> Vec<(String, String, String)> {
        listed(&self.0)
    }

    fn masked(&self, options: Options) -> PyResult<Self> {
        let set = Arc::clone(&self.0);
        options.run(options.aligner(&[&set], Mode::GLOBAL)?, move |aligner| {
            Ok(Self(set.masked(aligner.scoring()).into()))
        })
    }
}
