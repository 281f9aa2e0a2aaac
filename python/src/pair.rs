//! One pair at a time, with as little as possible done for each.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavealign::jobs::{Batch, ScanOptions, Strand};
use wavealign::{Aligner, Decoding, Device, Error, Mode, PairAligner, SequenceSet};

use crate::hits::Hit;
use crate::options::{ALPHABETS, Options, Scheme};
use crate::sequences::{Letters, Sequences};
use crate::work::{exception, warn};

/// A larger pair takes long enough to want threads, and to be interrupted.
const MOST_DIRECT_CELLS: usize = 1 << 22;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What one thread needs for pairs over one alphabet.
struct Worker {
    aligner: Aligner,
    direct: PairAligner,
    warnings: Arc<Mutex<Vec<String>>>,
}

#[derive(FromPyObject)]
pub enum Side<'py> {
    Letters(Letters),
    Record(Bound<'py, Sequences>),
}

impl Side<'_> {
    fn into_set(self, id: &str) -> PyResult<Arc<SequenceSet>> {
        match self {
            Self::Record(sequences) => Ok(Arc::clone(&sequences.get().0)),
            Self::Letters(letters) => {
                let mut set = SequenceSet::named(id);
                set.push(id, letters).map_err(exception).map(|()| Arc::new(set))
            }
        }
    }
}

#[pyclass(frozen, module = "wavealign._native")]
pub struct OnePair {
    options: Py<PyDict>,
    scheme: Scheme,
    strand: Option<Strand>,
    /// Whether hits get probabilities, which only a batch computes.
    weighs: bool,
    /// The idle ones, for each of [`ALPHABETS`]. Python threads may share this object.
    workers: [Mutex<Vec<Worker>>; 2],
}

#[pymethods]
impl OnePair {
    #[new]
    fn new(options: Bound<PyDict>) -> PyResult<Self> {
        let own: Options = options.extract()?;
        own.mode(Mode::GLOBAL)?;
        Ok(Self {
            scheme: own.scheme()?,
            strand: own.parsed("strand")?,
            weighs: own.flag("confidence")? || own.parsed("decode")? == Some(Decoding::Accuracy),
            options: options.unbind(),
            workers: Default::default(),
        })
    }

    fn align(&self, py: Python, query: Side, target: Side) -> PyResult<Hit> {
        let (query, target) = (query.into_set("query")?, target.into_set("target")?);
        let alphabet = self.scheme.alphabet(py, &[&query, &target])?;
        let (idle, options) =
            (&self.workers[usize::from(alphabet == ALPHABETS[1])], || self.options.extract::<Options>(py));
        let spare = lock(idle).pop();
        let mut worker = match spare {
            Some(worker) => worker,
            None => Worker::new(options()?.with_scoring(self.scheme.scoring(alphabet)?, Mode::GLOBAL)?),
        };
        self.scheme.warn_of_codes(py, worker.aligner.scoring(), &query)?;
        let cells =
            [&query, &target].map(|set| set.iter().map(|record| record.letters().len()).sum::<usize>());
        let hit =
            if cells[0].saturating_mul(cells[1]) <= MOST_DIRECT_CELLS && worker.is_on_cpu() && !self.weighs {
                py.detach(|| worker.direct.hit(query, target, self.strand)).map_err(exception)
            } else {
                let mut scan = ScanOptions::default();
                scan.strand = self.strand;
                let (batch, threads) =
                    (Batch::one_to_one(query, target).with_scan(scan), worker.aligner.threads());
                let first = move |aligner: &Aligner| batch.collect(aligner)?.get(0).ok_or(Error::Cancelled);
                options()?.run(worker.aligner.clone().with_threads(threads), first)
            };
        let warnings = std::mem::take(&mut *lock(&worker.warnings));
        lock(idle).push(worker);
        warnings.iter().try_for_each(|warning| warn(py, warning))?;
        hit.map(Hit)
    }
}

impl Worker {
    fn new(aligner: Aligner) -> Self {
        let warnings = Arc::<Mutex<Vec<String>>>::default();
        let kept = Arc::clone(&warnings);
        let direct = PairAligner::new(
            &aligner.clone().with_warnings(move |warning| lock(&kept).push(warning.to_owned())),
        );
        Self { aligner, direct, warnings }
    }

    fn is_on_cpu(&self) -> bool {
        matches!(self.aligner.device(), Device::Auto | Device::Cpu)
    }
}
