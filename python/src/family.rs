//! Clusters, matrices, trees and multiple alignments. Python holds a tree as its Newick text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use wavealign::family::{Ancestors, Distances, PairTable, Tree, Values};
use wavealign::jobs::{Addition, Split, Strand};
use wavealign::report::FamilyReport;
use wavealign::{Aligner, IdentityOver, Mode, MultipleAlignment, Scoring, plot};

use crate::hits::exact;
use crate::options::Options;
use crate::sequences::{Record, Sequences};
use crate::work::{OptionsError, exception, unwatched, warn};

/// A multiple alignment.
#[pyclass(frozen, module = "wavealign._native")]
pub struct Rows(pub Arc<MultipleAlignment>);

impl From<MultipleAlignment> for Rows {
    fn from(alignment: MultipleAlignment) -> Self {
        Self(Arc::new(alignment))
    }
}

fn text_of(letters: &[u8]) -> String {
    String::from_utf8_lossy(letters).into_owned()
}

#[pymethods]
impl Rows {
    #[new]
    fn new(records: Vec<Record>) -> PyResult<Self> {
        let rows = records.iter().map(|(id, description, row)| (&**id, &**description, row.as_ref()));
        MultipleAlignment::from_rows(rows).map(Self::from).map_err(exception)
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        let alignment = unwatched(py, || MultipleAlignment::read(path))?;
        alignment.sequences().warnings().iter().try_for_each(|warning| warn(py, warning))?;
        Ok(alignment.into())
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        MultipleAlignment::parse(text).map(Self::from).map_err(exception)
    }

    fn records(&self) -> Vec<(String, String, String)> {
        let rows = crate::sequences::listed(self.0.sequences()).into_iter().zip(self.0.iter());
        rows.map(|((id, description, _), (_, row))| (id, description, text_of(row))).collect()
    }

    fn positions(&self) -> Option<Vec<bool>> {
        self.0.positions().map(<[bool]>::to_vec)
    }

    fn with_positions(&self, positions: Vec<bool>) -> PyResult<Self> {
        (*self.0).clone().with_positions(positions).map(Self::from).map_err(exception)
    }

    fn consensus(&self) -> String {
        text_of(&self.0.consensus())
    }

    fn text(&self, format: &str, with_consensus: bool) -> PyResult<String> {
        format.parse().and_then(|format| self.0.to_text(format, with_consensus)).map_err(exception)
    }

    fn with_support(&self, options: Options) -> PyResult<Self> {
        let alignment = (*self.0).clone();
        options.run(options.aligner(&[alignment.sequences()], Mode::GLOBAL)?, move |aligner| {
            alignment.with_support(aligner).map(Self::from)
        })
    }

    fn support(&self, options: Options) -> PyResult<Vec<Option<f64>>> {
        let alignment = Arc::clone(&self.0);
        options.run(options.aligner(&[alignment.sequences()], Mode::GLOBAL)?, move |aligner| {
            alignment.support(aligner)
        })
    }
}

/// The members of each family, each record's identity if that was asked for, and each family's abundance.
type Families = (Vec<Vec<usize>>, Vec<f64>, Vec<u64>);

#[pyfunction]
pub fn cluster(sequences: &Sequences, options: Options) -> PyResult<Families> {
    let (set, clustering) = (Arc::clone(&sequences.0), options.clustering()?);
    options.run(options.aligner(&[&set], Mode::LOCAL)?, move |aligner| {
        let clusters = clustering.run(aligner, &set)?;
        Ok((
            clusters.families().to_vec(),
            (0..set.len()).filter_map(|record| clusters.identity(record)).collect(),
            clusters.abundances().to_vec(),
        ))
    })
}

/// Each record's fold, and the highest identity across folds with its two records.
type Folds = (Vec<Option<usize>>, Option<(f64, [usize; 2])>);

#[pyfunction]
pub fn split(
    sequences: &Sequences,
    shares: Vec<f64>,
    labels: Vec<String>,
    options: Options,
) -> PyResult<Folds> {
    let most =
        options.percentage("max_identity")?.ok_or_else(|| OptionsError::new_err("give max_identity"))?;
    let (set, mut split) = (Arc::clone(&sequences.0), Split::new(most, shares));
    split.identity_over = options.parsed("identity_over")?.unwrap_or(split.identity_over);
    (split.labels, split.strand) = (labels, options.parsed("strand")?);
    options.run(options.aligner(&[&set], Mode::OVERLAP)?, move |aligner| {
        split.run(aligner, &set).map(|folds| (folds.of_records, folds.closest))
    })
}

/// Does `work` with the table of one set, or of that set against `targets`.
fn with_table<T: Send + 'static>(
    (sequences, targets): (&Sequences, Option<&Sequences>),
    (values, over): (Values, IdentityOver),
    options: &Options,
    work: impl FnOnce(&PairTable, &Aligner) -> wavealign::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (set, targets) = (Arc::clone(&sequences.0), targets.map(|targets| Arc::clone(&targets.0)));
    let sets: Vec<_> = [&*set].into_iter().chain(targets.as_deref()).collect();
    let (aligner, strand) = (options.aligner(&sets, Mode::LOCAL)?, options.parsed("strand")?);
    let aligner = if strand == Some(Strand::Both) { aligner.with_both_strands() } else { aligner };
    options.run(aligner, move |aligner| {
        if strand.is_none() {
            // This only warns of records that seem to be on the other strand.
            let mut all = (*set).clone();
            for record in targets.iter().flat_map(|targets| targets.iter()) {
                all.push(record.id(), record.letters())?;
            }
            aligner.orient(all, None)?;
        }
        let table = match &targets {
            Some(targets) => PairTable::between(aligner, &set, targets, values, over),
            None => PairTable::of(aligner, &set, values, over),
        };
        work(&table?, aligner)
    })
}

/// The matrix row after row, as the bytes of 64-bit floats.
#[pyfunction]
pub fn pair_matrix<'py>(
    sequences: &Sequences,
    targets: Option<&Sequences>,
    options: Options<'py>,
) -> PyResult<Bound<'py, PyByteArray>> {
    let kind = (
        options.parsed("values")?.unwrap_or(Values::Score),
        options.parsed("identity_over")?.unwrap_or_default(),
    );
    let (rows, columns) = (sequences.0.len(), targets.unwrap_or(sequences).0.len());
    let bytes: Vec<u8> = with_table((sequences, targets), kind, &options, move |table, _| {
        let row = |a| (0..columns).filter_map(move |b| table.get(a, b));
        Ok((0..rows).flat_map(row).flat_map(f64::to_ne_bytes).collect())
    })?;
    Ok(PyByteArray::new(options.py(), &bytes))
}

#[pyfunction]
pub fn heat_map(sequences: &Sequences, options: Options) -> PyResult<String> {
    with_table((sequences, None), (Values::Identity, IdentityOver::Shorter), &options, |table, aligner| {
        let scheme = format!("{}, {}", aligner.mode(), aligner.scoring());
        Ok(plot::heat_map(&table.distances_over_shorter()?, &scheme, "of the shorter sequence"))
    })
}

fn method(options: &Options) -> PyResult<fn(&Distances) -> Tree> {
    match options.get::<String>("method")?.as_deref() {
        None | Some("nj") => Ok(Tree::neighbour_joining),
        Some("upgma") => Ok(Tree::upgma),
        Some(other) => Err(OptionsError::new_err(format!("method: '{other}' is no method (nj, upgma)"))),
    }
}

#[derive(FromPyObject)]
pub enum Family<'py> {
    Loose(Bound<'py, Sequences>),
    Aligned(Bound<'py, Rows>),
}

#[pyfunction]
pub fn tree(family: Family, options: Options) -> PyResult<String> {
    let (join, strand) = (method(&options)?, options.parsed("strand")?);
    let (mut distances, alphabet) = match family {
        Family::Loose(sequences) => {
            let set = (*sequences.get().0).clone();
            options.run(options.aligner(&[&set], Mode::OVERLAP)?, move |aligner| {
                Ok((Distances::of(aligner, &aligner.orient(set, strand)?.0)?, aligner.scoring().alphabet()))
            })?
        }
        Family::Aligned(rows) => {
            let alignment = Arc::clone(&rows.get().0);
            options.run(options.aligner(&[alignment.sequences()], Mode::GLOBAL)?, move |aligner| {
                Ok((Distances::in_alignment(aligner, &alignment)?, aligner.scoring().alphabet()))
            })?
        }
    };
    if options.flag("correct")? {
        distances.correct(alphabet).map_or(Ok(()), |warning| warn(options.py(), &warning))?;
    }
    unwatched(options.py(), move || Ok(join(&distances).to_string()))
}

/// The package has checked that the matrix is square.
#[pyfunction]
pub fn tree_of_distances(names: Vec<String>, rows: Vec<Vec<f64>>, options: Options) -> PyResult<String> {
    let (join, entry) = (method(&options)?, move |a: usize, b: usize| rows.get(a)?.get(b).copied());
    unwatched(options.py(), move || {
        Ok(join(&Distances::from_fn(names, |a, b| entry(a, b).unwrap_or(f64::NAN))?).to_string())
    })
}

#[pyfunction]
pub fn read_tree(path: PathBuf) -> PyResult<String> {
    Ok(Tree::read(path).map_err(exception)?.to_string())
}

/// A node's name, the length of its branch, and its children.
type Node = (String, Option<f64>, Vec<usize>);

/// Children come before their parent.
#[pyfunction]
pub fn tree_nodes(newick: &str) -> PyResult<Vec<Node>> {
    let tree = Tree::parse(newick).map_err(exception)?;
    let node = |node| (tree.name(node).to_owned(), tree.branch_length(node), tree.children(node).to_vec());
    Ok((0..=tree.root()).map(node).collect())
}

#[pyfunction]
pub fn tree_picture(newick: &str) -> PyResult<String> {
    Ok(plot::tree(&Tree::parse(newick).map_err(exception)?))
}

#[pyfunction]
pub fn msa(sequences: &Sequences, newick: Option<&str>, options: Options) -> PyResult<Rows> {
    let (set, tree) = ((*sequences.0).clone(), newick.map(Tree::parse).transpose().map_err(exception)?);
    let (is_exact, rounds, strand) =
        (options.flag("exact")?, options.get("rounds")?.unwrap_or(2), options.parsed("strand")?);
    if options.flag("codons")? {
        let (code, of_bases) =
            (options.get("genetic_code")?.unwrap_or(1), Aligner::new(Scoring::dna(), Mode::GLOBAL));
        return options.run(options.aligner_for_translation(Mode::GLOBAL)?, move |aligner| {
            let (set, _) = of_bases.orient(set, strand)?;
            MultipleAlignment::by_codons(aligner, &set, rounds, code).map(Rows::from)
        });
    }
    options.run(options.aligner(&[&set], Mode::GLOBAL)?, move |aligner| {
        let (set, _) = aligner.orient(set, strand)?;
        Ok(Rows::from(match is_exact {
            true => MultipleAlignment::exact(aligner, &set, tree.as_ref())?.0,
            false => MultipleAlignment::progressive(aligner, &set, rounds)?,
        }))
    })
}

/// An insertion's record, the columns and the letters before it, and its letters.
type Dropped = (String, usize, usize, String);

#[pyfunction]
pub fn add_to(rows: &Rows, sequences: &Sequences, options: Options) -> PyResult<(Rows, Vec<Dropped>)> {
    let (old, new) = (Arc::clone(&rows.0), Arc::clone(&sequences.0));
    let (keeps_columns, strand) = (options.flag("keep_columns")?, options.parsed("strand")?);
    options.run(options.aligner(&[&new, old.sequences()], Mode::GLOBAL)?, move |aligner| {
        let addition = Addition::new(&old).with_strand(strand);
        let (alignment, dropped) =
            if keeps_columns { addition.keeping_columns() } else { addition }.run(aligner, &new)?;
        let id = |record| new.get(record).map_or_else(String::new, |record| record.id().to_owned());
        Ok((
            alignment.into(),
            dropped.into_iter().map(|own| (id(own.record), own.column, own.start, own.letters)).collect(),
        ))
    })
}

/// Each inner node's name and row.
type NamedRows = Vec<(String, String)>;

/// Also the cost, and the tree with those names.
#[pyfunction]
pub fn ancestors(rows: &Rows, newick: &str, options: Options) -> PyResult<(NamedRows, Py<PyAny>, String)> {
    let (alignment, tree) = (Arc::clone(&rows.0), Tree::parse(newick).map_err(exception)?);
    let aligner = options.aligner(&[alignment.sequences()], Mode::GLOBAL)?;
    let found = options.run(aligner, move |aligner| Ancestors::new(&alignment, &tree, aligner.scoring()))?;
    let rows = found.rows().map(|(name, row)| (name.to_owned(), text_of(row))).collect();
    Ok((rows, exact(options.py(), found.cost())?, found.tree().to_string()))
}

#[pyfunction]
pub fn family_report(sequences: &Sequences, command: String, options: Options) -> PyResult<String> {
    let (set, mut report) = (Arc::clone(&sequences.0), FamilyReport::default());
    (report.clustering, report.command) = (options.clustering()?, command);
    options.run(options.aligner(&[&set], Mode::LOCAL)?, move |aligner| report.html(aligner, &set))
}
