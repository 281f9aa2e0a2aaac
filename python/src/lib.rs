//! `wavealign._native`: the library's public API, for the package in `python/wavealign`.
//!
//! Each job takes the keywords of its call as one dictionary, whose keys the package has checked.

mod arrow;
mod batch;
mod family;
mod hits;
mod judging;
mod options;
mod pair;
mod profiles;
mod sequences;
mod work;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: wavealign::cli::Allocator = wavealign::cli::Allocator;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;
    use wavealign::{Device, adapters};

    #[pymodule_export]
    use crate::{
        batch::{Request, Stream, merge},
        family::{
            Rows, add_to, ancestors, cluster, family_report, heat_map, msa, pair_matrix, read_tree, split,
            tree, tree_nodes, tree_of_distances, tree_picture,
        },
        hits::{Hit, Table, usual_columns},
        judging::{Near, best_penalties, column_probabilities, pair_report, parametric, probability_matrix},
        options::matrix_text,
        pair::OnePair,
        profiles::{build_profile, read_profiles, substitution_matrix},
        sequences::Sequences,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| wavealign::cli::run(arguments))
    }

    /// Each adapter's description, and whether it is software.
    #[pyfunction]
    fn list_adapters(py: Python) -> PyResult<Vec<(String, bool)>> {
        crate::work::unwatched(py, || {
            Ok(adapters().iter().map(|own| (own.to_string(), own.is_software())).collect())
        })
    }

    #[pyfunction]
    fn self_test(py: Python, device: String) -> PyResult<()> {
        crate::work::unwatched(py, move || device.parse::<Device>()?.self_test())
    }
}
