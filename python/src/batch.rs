//! Many pairs: collected, streamed, or searched in rounds.

use std::sync::{Arc, Mutex};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use wavealign::Aligner;
use wavealign::jobs::{Batch, BatchKind, IteratedSearch};
use wavealign::near::Within;

use crate::family::Rows;
use crate::hits::Table;
use crate::options::Options;
use crate::profiles::{Described, described};
use crate::sequences::Sequences;
use crate::work::Job;

pub fn kind_named(name: &str) -> BatchKind {
    match name {
        "search" => BatchKind::Search,
        "all_vs_all" => BatchKind::AllVsAll,
        _ => BatchKind::Align,
    }
}

fn prepared(
    kind: &str,
    queries: &Sequences,
    targets: &Sequences,
    options: &Options,
) -> PyResult<(Batch, Aligner)> {
    let (kind, queries, targets) = (kind_named(kind), Arc::clone(&queries.0), Arc::clone(&targets.0));
    let sets = if Arc::ptr_eq(&queries, &targets) { &[&*queries][..] } else { &[&*queries, &targets] };
    let aligner = options.aligner(sets, kind.usual_mode())?.with_filter(options.filter(kind)?);
    let mut batch = match (kind, options.get("pairs")?) {
        (BatchKind::Search, _) => Batch::search(queries, targets),
        (BatchKind::AllVsAll, _) if options.flag("both_ways")? => Batch::both_ways(queries),
        (BatchKind::AllVsAll, _) => Batch::all_vs_all(queries),
        (_, Some(indices)) => Batch::listed(queries, targets, indices),
        (_, None) => Batch::one_to_one(queries, targets),
    };
    if let Some(count) = options.get("shuffles")? {
        batch = batch.with_shuffles(count, options.get("seed")?.unwrap_or(1));
    }
    let (within, safe) =
        (options.parsed("within")?.unwrap_or(Within::score(10)), options.percentage("safe")?);
    let batch = batch.with_safe_windows(within, safe.unwrap_or(90.into()));
    Ok((batch.with_scan(options.scan()?).with_layout(options.layout()?), aligner))
}

#[pyfunction]
pub fn collect(kind: &str, queries: &Sequences, targets: &Sequences, options: Options) -> PyResult<Table> {
    let (batch, aligner) = prepared(kind, queries, targets, &options)?;
    options.run(aligner, move |aligner| batch.collect(aligner).map(Table))
}

#[pyfunction]
pub fn stream(kind: &str, queries: &Sequences, targets: &Sequences, options: Options) -> PyResult<Stream> {
    let (batch, aligner) = prepared(kind, queries, targets, &options)?;
    let job = Job::start(options.progress()?, move |outlet| {
        batch.stream(&outlet.watch(aligner), |part| outlet.send(Table(part))).map(drop)
    });
    Ok(Stream(Mutex::new(job?)))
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

#[pyfunction]
pub fn iterated_search(
    queries: &Sequences,
    targets: &Sequences,
    options: Options,
) -> PyResult<(Table, Vec<Described>, Vec<Rows>)> {
    let (batch, aligner) = prepared("search", queries, targets, &options)?;
    let search = IteratedSearch::new(batch, options.count("iterations")?.unwrap_or(1));
    let search = options.get("include_evalue")?.into_iter().fold(search, IteratedSearch::with_include_evalue);
    let found = options.run(aligner, move |aligner| search.run(aligner))?;
    Ok((
        Table(found.hits),
        found.profiles.iter().map(described).collect(),
        found.alignments.into_iter().map(Rows::from).collect(),
    ))
}
