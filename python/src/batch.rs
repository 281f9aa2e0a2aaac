//! Many pairs: collected, streamed, written, or searched in rounds.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Mutex;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use wavealign::jobs::{Batch, BatchKind, HmmOptions, IteratedSearch, Profile, ProfileSearch, merge_shards};
use wavealign::near::{SAFE_PERCENT, Within};
use wavealign::{Aligner, Mode, Score};

use crate::family::Rows;
use crate::hits::Table;
use crate::options::Options;
use crate::profiles::{Described, described};
use crate::sequences::Source;
use crate::work::{Job, exception, unwatched};

pub fn kind_named(name: &str) -> BatchKind {
    match name {
        "search" | "profile_search" => BatchKind::Search,
        "all_vs_all" => BatchKind::AllVsAll,
        _ => BatchKind::Align,
    }
}

/// A batch and its aligner, ready to run.
#[pyclass(frozen, module = "wavealign._native")]
pub struct Request(Batch, Aligner);

impl Request {
    /// A copy of the aligner with threads of its own. They end with the run, though a traceback may keep the request alive.
    fn aligner(&self) -> Aligner {
        self.1.clone().with_threads(self.1.threads())
    }

    /// Adds the options that every kind of batch takes.
    fn with_options(mut batch: Batch, aligner: Aligner, options: &Options) -> PyResult<Self> {
        if let Some(count) = options.get("shuffles")? {
            batch = batch.with_shuffles(count, options.get("seed")?.unwrap_or(1));
        }
        batch = options.translation()?.into_iter().fold(batch, Batch::with_translation);
        if options.flag("reciprocal")? {
            batch = batch.reciprocal();
        }
        if options.flag("unmatched")? {
            batch = batch.with_unmatched();
        }
        let within = options.parsed("within")?.unwrap_or(Within::for_safe_windows());
        let batch =
            batch.with_safe_windows(within, options.percentage("safe")?.unwrap_or(SAFE_PERCENT.into()));
        let aligner = aligner.with_filter(options.filter(batch.kind())?);
        Ok(Self(batch.with_scan(options.scan()?).with_layout(options.layout()?), aligner))
    }
}

#[pymethods]
impl Request {
    /// Without `targets`, the queries are the targets too.
    #[new]
    fn new(kind: &str, queries: Source, targets: Option<Source>, options: Options) -> PyResult<Self> {
        let (kind, queries) = (kind_named(kind), queries.open(&options)?);
        let targets = targets.map(|targets| targets.open(&options)).transpose()?;
        let inputs: Vec<_> = [&queries].into_iter().chain(&targets).collect();
        let aligner = match options.translation()? {
            Some(_) => options.aligner_for_translation(kind.usual_mode())?,
            None => options.aligner_for_inputs(&inputs, kind.usual_mode())?,
        };
        let targets = targets.unwrap_or_else(|| queries.clone());
        let batch = match (kind, options.get("pairs")?) {
            (BatchKind::Search, _) => Batch::search(queries, targets),
            (BatchKind::AllVsAll, _) if options.flag("both_ways")? => Batch::both_ways(queries),
            (BatchKind::AllVsAll, _) => Batch::all_vs_all(queries),
            (_, Some(indices)) => Batch::listed(queries, targets, indices),
            (_, None) => Batch::one_to_one(queries, targets),
        };
        Self::with_options(batch, aligner, &options)
    }

    #[staticmethod]
    fn of_profiles(text: &str, targets: Source, options: Options) -> PyResult<Self> {
        let profiles = Profile::parse(text).map_err(exception)?;
        let aligner =
            options.with_scoring(options.scheme()?.scoring(profiles[0].alphabet())?, Mode::LOCAL)?;
        let mut hmm = HmmOptions::default();
        hmm.algorithm = options.parsed("algorithm")?;
        hmm.cut_ga = options.flag("cut_ga")?;
        hmm.by_domain = options.count("hits")?.is_some();
        hmm.has_chosen_gaps =
            options.parsed::<Score>("gap_open")?.or(options.parsed("gap_extend")?).is_some();
        let search = ProfileSearch::new(profiles, targets.open(&options)?).with_hmm_options(hmm);
        Self::with_options(search.into(), aligner, &options)
    }

    fn collect(&self, options: Options) -> PyResult<Table> {
        let batch = self.0.clone();
        options.run(self.aligner(), move |aligner| batch.collect(aligner).map(Table))
    }

    fn stream(&self, options: Options) -> PyResult<Stream> {
        let (batch, aligner) = (self.0.clone(), self.aligner());
        let job = Job::start(options.progress()?, move |outlet| {
            batch.stream(&outlet.watch(aligner), |part| outlet.send(Table(part))).map(drop)
        });
        Ok(Stream(Mutex::new(job?)))
    }

    fn write(&self, path: PathBuf, shard: Option<(u64, u64)>, options: Options) -> PyResult<()> {
        let (batch, file) = (self.0.clone(), File::create(path)?);
        options.run(self.aligner(), move |aligner| match shard {
            Some((number, count)) => batch.write_shard(aligner, number, count, file).map(drop),
            None => batch.write(aligner, file).map(drop),
        })
    }

    fn iterate(&self, options: Options) -> PyResult<(Table, Vec<Described>, Vec<Rows>)> {
        let search = IteratedSearch::new(self.0.clone(), options.count("iterations")?.unwrap_or(1));
        let search =
            options.get("include_evalue")?.into_iter().fold(search, IteratedSearch::with_include_evalue);
        let found = options.run(self.aligner(), move |aligner| search.run(aligner))?;
        Ok((
            Table(found.hits),
            found.profiles.iter().map(described).collect(),
            found.alignments.into_iter().map(Rows::from).collect(),
        ))
    }
}

#[pyfunction]
pub fn merge(py: Python, shards: Vec<PathBuf>, path: PathBuf) -> PyResult<()> {
    let file = File::create(path)?;
    unwatched(py, move || merge_shards(&shards, file))
}

#[pyclass(frozen, module = "wavealign._native")]
pub struct Stream(Mutex<Job<Table>>);

#[pymethods]
impl Stream {
    fn next_part(&self, py: Python) -> PyResult<Option<Table>> {
        self.0
            .try_lock()
            .map_err(|_| PyValueError::new_err("another thread is reading this stream"))?
            .next(py)
    }
}
