//! How far to trust an alignment: probabilities, near-optimal alignments, maps of penalties, and the report on a pair.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use wavealign::near::{Neighbourhood, Within, safe_windows};
use wavealign::parametric::{Analysis, Parameter, Reference};
use wavealign::report::PairReport;
use wavealign::{Aligner, Error, HitTable, Mode, Pairs, Score, SequenceSet, plot};

use crate::family::Rows;
use crate::hits::{Table, exact};
use crate::options::Options;
use crate::sequences::Sequences;
use crate::work::{exception, unwatched};

/// The package has seen to it that each set has one record.
fn only_records(sets: &[Arc<SequenceSet>; 2]) -> wavealign::Result<[wavealign::Sequence<'_>; 2]> {
    let records = sets[0].get(0).zip(sets[1].get(0));
    records.map(Into::into).ok_or_else(|| Error::Options("a pair needs two sequences".into()))
}

fn prepared(
    query: &Sequences,
    target: &Sequences,
    options: &Options,
) -> PyResult<([Arc<SequenceSet>; 2], Aligner)> {
    Ok(([&query.0, &target.0].map(Arc::clone), options.aligner(&[&query.0, &target.0], Mode::GLOBAL)?))
}

/// Returns the probabilities of all letter pairs, as the bytes of an array of doubles with a row for each query letter.
#[pyfunction]
pub fn probability_matrix<'py>(
    query: &Sequences,
    target: &Sequences,
    options: Options<'py>,
) -> PyResult<(Bound<'py, PyByteArray>, usize, usize)> {
    let (sets, aligner) = prepared(query, target, &options)?;
    let [rows, columns] = only_records(&sets).map_err(exception)?.map(|record| record.letters().len());
    let bytes = rows.saturating_mul(columns).saturating_mul(size_of::<f64>());
    if bytes as u64 > aligner.memory() {
        let cause =
            format!("a matrix of {rows} by {columns} probabilities exceeds the memory limit; raise `memory`");
        return Err(exception(Error::Limit(cause)));
    }
    let probabilities = options.run(aligner, move |aligner| {
        aligner.warn_of_reversed(&Pairs::one_to_one(&sets[0], &sets[1])?);
        let [query, target] = only_records(&sets)?;
        aligner.probabilities(query.letters(), target.letters())
    })?;
    let fill = |bytes: &mut [u8]| {
        let cells = bytes.as_chunks_mut().0;
        probabilities.iter().for_each(|(row, column, one)| cells[row * columns + column] = one.to_ne_bytes());
        Ok(())
    };
    Ok((PyByteArray::new_with(options.py(), bytes, fill)?, rows, columns))
}

/// Returns the probability of each column of the optimal alignment.
#[pyfunction]
pub fn column_probabilities(query: &Sequences, target: &Sequences, options: Options) -> PyResult<Vec<f64>> {
    let (sets, aligner) = prepared(query, target, &options)?;
    options.run(aligner, move |aligner| {
        let [query, target] = only_records(&sets)?;
        Ok(aligner.probabilities(query.letters(), target.letters())?.columns())
    })
}

struct Filled {
    near: Neighbourhood,
    within: Within,
    sets: [Arc<SequenceSet>; 2],
    scoring: wavealign::Scoring,
    scheme: String,
}

#[pyclass(frozen, module = "wavealign._native")]
pub struct Near(Arc<Filled>);

impl Near {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        ask: impl FnOnce(&Filled) -> wavealign::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let filled = Arc::clone(&self.0);
        unwatched(py, move || ask(&filled))
    }
}

/// The places of its query letter and its target letter, its margin and its share.
type JudgedColumn = (Option<usize>, Option<usize>, Option<Py<PyAny>>, f64);

#[pymethods]
impl Near {
    #[new]
    fn new(query: &Sequences, target: &Sequences, options: Options) -> PyResult<Self> {
        let ((sets, aligner), within) =
            (prepared(query, target, &options)?, options.parsed("within")?.unwrap_or(Within::score(0)));
        options.run(aligner, move |aligner| {
            aligner.warn_of_reversed(&Pairs::one_to_one(&sets[0], &sets[1])?);
            let [query, target] = only_records(&sets)?;
            let near = aligner.neighbourhood_within(query.letters(), target.letters(), within)?;
            let (scoring, scheme) =
                (aligner.scoring().clone(), format!("{}, {}", aligner.mode(), aligner.scoring()));
            Ok(Self(Arc::new(Filled { near, within, sets, scoring, scheme })))
        })
    }

    fn alignments(&self, py: Python, limit: usize) -> PyResult<Table> {
        self.ask(py, move |own| {
            HitTable::of_pair(&own.scoring, own.sets.clone(), own.near.alignments(own.within)?.take(limit))
                .map(Table)
        })
    }

    fn sample(&self, py: Python, count: usize, seed: u64) -> PyResult<Table> {
        self.ask(py, move |own| {
            HitTable::of_pair(&own.scoring, own.sets.clone(), own.near.samples(own.within, seed)?.take(count))
                .map(Table)
        })
    }

    /// Each score, with its count in hexadecimal, of which Python reads any number of digits.
    fn counts(&self, py: Python) -> PyResult<Vec<(Py<PyAny>, String)>> {
        let counts = self.ask(py, |own| own.near.counts(own.within))?;
        counts.into_iter().map(|(score, count)| Ok((exact(py, score)?, count.to_str_radix(16)))).collect()
    }

    fn columns(&self, py: Python) -> PyResult<Vec<JudgedColumn>> {
        let (columns, shares) = self.ask(py, |own| Ok((own.near.columns(), own.near.shares(own.within)?)))?;
        let judged = columns.iter().zip(shares).map(|(column, share)| {
            let margin = column.margin().map(|margin| exact(py, margin)).transpose()?;
            Ok((column.query_index(), column.target_index(), margin, share.percent()))
        });
        judged.collect()
    }

    fn safe_windows(&self, options: Options) -> PyResult<Vec<(usize, usize)>> {
        let safe: Score = options.percentage("safe")?.unwrap_or(90.into());
        let windows =
            self.ask(options.py(), move |own| Ok(safe_windows(&own.near.shares(own.within)?, safe)))?;
        Ok(windows.into_iter().map(|window| (window.start, window.end)).collect())
    }

    fn cells(&self, py: Python) -> PyResult<Vec<(usize, usize, Py<PyAny>)>> {
        let cells = self.ask(py, |own| own.near.cells(own.within))?;
        cells.into_iter().map(|(row, column, loss)| Ok((row, column, exact(py, loss)?))).collect()
    }

    fn picture(&self, py: Python) -> PyResult<String> {
        self.ask(py, |own| plot::neighbourhood(&own.near, own.within, only_records(&own.sets)?, &own.scheme))
    }
}

fn parameters(options: &Options) -> PyResult<Vec<Parameter>> {
    Ok(options.list("vary")?.unwrap_or_default())
}

/// The map as JSON, as a table and as a picture; an alignment for each region; and whether its best point is proved.
#[pyfunction]
pub fn parametric(
    query: &Sequences,
    target: &Sequences,
    trusted: Option<&Rows>,
    options: Options,
) -> PyResult<(String, String, String, Table, bool)> {
    let ((sets, aligner), trusted) =
        (prepared(query, target, &options)?, trusted.map(|rows| Arc::clone(&rows.0)));
    let (parameters, counts) = (parameters(&options)?, options.flag("count")?);
    options.run(aligner, move |aligner| {
        aligner.warn_of_reversed(&Pairs::one_to_one(&sets[0], &sets[1])?);
        let (space, records) = (aligner.parametric(&parameters)?, only_records(&sets)?);
        let space = if counts { space.with_counts() } else { space };
        let map = space.map(records[0].letters(), records[1].letters())?;
        let analysis = Analysis::new(&space, records, map, trusted.as_deref().map(Reference::new).as_ref())?;
        let alignments = analysis.map().regions().iter().map(|region| region.alignment().clone());
        let is_proved = analysis.best().is_some_and(|best| best.is_proved());
        let table = HitTable::of_pair(aligner.scoring(), sets.clone(), alignments)?;
        Ok((analysis.to_json(), analysis.to_string(), plot::regions(&analysis), Table(table), is_proved))
    })
}

/// The point as fractions, the mean agreement there, and whether it is proved to be the best.
#[pyfunction]
pub fn best_penalties(
    queries: &Sequences,
    targets: &Sequences,
    trusted: &Rows,
    options: Options,
) -> PyResult<(Vec<String>, f64, bool)> {
    let (([queries, targets], aligner), trusted) =
        (prepared(queries, targets, &options)?, Arc::clone(&trusted.0));
    let parameters = parameters(&options)?;
    options.run(aligner, move |aligner| {
        let (space, reference, mut grades) =
            (aligner.parametric(&parameters)?, Reference::new(&trusted), Vec::new());
        space.for_each_map(&Pairs::one_to_one(&queries, &targets)?, |query, target, map| {
            if let Some(records) = queries.get(query).zip(targets.get(target)) {
                grades.extend(Analysis::new(&space, records.into(), map, Some(&reference))?.grades());
            }
            Ok::<_, Error>(())
        })?;
        let best = space.best_overall(&grades)?;
        Ok((best.point().iter().map(ToString::to_string).collect(), best.agreement(), best.is_proved()))
    })
}

#[pyfunction]
pub fn pair_report(
    query: &Sequences,
    target: &Sequences,
    command: String,
    options: Options,
) -> PyResult<String> {
    let (([queries, targets], aligner), mut report) =
        (prepared(query, target, &options)?, PairReport::default());
    report.within = options.parsed("within")?.unwrap_or(report.within);
    report.safe = options.percentage("safe")?.unwrap_or(report.safe);
    (report.strand, report.command) = (options.parsed("strand")?, command);
    options.run(aligner, move |aligner| report.html(aligner, &queries, &targets))
}
