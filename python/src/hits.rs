//! Results, one by one and as tables.

use std::fs::File;
use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};
use wavealign::{Column, HitTable, OwnedHit, Score, Value};

use crate::options::Options;
use crate::work::{exception, unwatched};

/// An `int`, or else a `Fraction`.
pub fn exact(py: Python, score: Score) -> PyResult<Py<PyAny>> {
    if score.denominator() == 1 {
        return score.numerator().into_py_any(py);
    }
    Ok(py.import("fractions")?.call_method1("Fraction", (score.numerator(), score.denominator()))?.unbind())
}

#[pyfunction]
pub fn usual_columns(kind: &str, options: Options) -> PyResult<Vec<&'static str>> {
    let kind = crate::batch::kind_named(kind);
    let columns = kind.usual_columns(options.mode(kind.usual_mode())?, options.count("shuffles")?.is_some());
    let translated =
        options.translation()?.map(|translation| translation.usual_columns()).unwrap_or_default();
    Ok(columns.iter().chain(translated).copied().map(Column::name).collect())
}

#[pyclass(frozen, module = "wavealign._native")]
pub struct Hit(pub OwnedHit);

#[pymethods]
impl Hit {
    /// `None` if the job did not find it out.
    fn value(&self, py: Python, column: &str) -> PyResult<Py<PyAny>> {
        match self.0.values(&[column.parse().map_err(exception)?]).next() {
            Some(Value::Text(text)) => text.into_py_any(py),
            Some(Value::Count(count)) => count.into_py_any(py),
            Some(Value::Score(score)) => exact(py, score),
            Some(Value::Number(number)) => number.into_py_any(py),
            _ => Ok(py.None()),
        }
    }

    fn probabilities(&self) -> Option<Vec<Option<f64>>> {
        self.0.probabilities()
    }

    fn is_unmatched(&self) -> bool {
        self.0.is_unmatched()
    }

    fn indices(&self) -> (usize, Option<usize>) {
        (self.0.query_index(), (!self.0.is_unmatched()).then(|| self.0.target_index()))
    }

    fn sequences(&self) -> (String, String) {
        [self.0.query(), self.0.target()]
            .map(|record| String::from_utf8_lossy(record.letters()).into_owned())
            .into()
    }

    fn alone(&self) -> Table {
        Table(self.0.alone())
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}

#[pyclass(frozen, module = "wavealign._native")]
pub struct Table(pub HitTable);

#[pymethods]
impl Table {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn get(&self, index: usize) -> PyResult<Hit> {
        self.0.get(index).map(Hit).ok_or_else(|| PyIndexError::new_err("there is no such hit"))
    }

    fn alphabet(&self) -> String {
        self.0.scoring().alphabet().to_string()
    }

    fn device(&self) -> &str {
        self.0.summary().device()
    }

    fn text(&self, options: Options) -> PyResult<String> {
        let (table, layout) = (self.0.clone(), options.layout()?);
        unwatched(options.py(), move || {
            let mut text = Vec::new();
            table.write(&layout, &mut text).map(|()| String::from_utf8_lossy(&text).into_owned())
        })
    }

    fn write(&self, path: PathBuf, options: Options) -> PyResult<()> {
        let (table, layout, file) = (self.0.clone(), options.layout()?, File::create(path)?);
        unwatched(options.py(), move || table.write(&layout, file))
    }

    fn arrow_stream<'py>(&self, options: Options<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let (table, columns) = (self.0.clone(), options.layout()?.columns);
        let stream = unwatched(options.py(), move || Ok(crate::arrow::stream(&table, &columns)))?;
        PyCapsule::new_with_value(options.py(), stream, c"arrow_array_stream")
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &py.detach(|| self.0.to_bytes()))
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8], options: Options) -> PyResult<Self> {
        let scheme = options.scheme()?;
        let scoring = scheme.scoring(scheme.alphabet(options.py(), &[])?)?;
        options.py().detach(|| HitTable::from_bytes(bytes, &scoring)).map(Self).map_err(exception)
    }
}
