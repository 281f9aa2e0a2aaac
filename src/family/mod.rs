//! Analyses built on many pairwise results: distances, trees, clusters, multiple alignments and ancestral sequences.

mod cluster;
mod codons;
mod comparison;
mod distances;
mod exact;
mod folds;
mod joining;
mod msa;
mod orientation;
mod pair_table;
mod parsimony;
#[cfg(test)]
mod tests;
mod tree;
mod triangle;

pub(crate) use self::cluster::{KnownLink, Twins, abundance};
pub use self::cluster::{Linkage, Precedence};
#[cfg(feature = "cli")]
pub(crate) use self::codons::by_codons;
use self::comparison::Comparer;
pub use self::distances::Distances;
pub(crate) use self::folds::Dealer;
pub use self::msa::Insertion;
#[cfg(feature = "cli")]
pub(crate) use self::msa::progressive;
pub(crate) use self::msa::{Placed, Placer};
pub(crate) use self::orientation::{oriented, reversed_queries};
pub use self::pair_table::{PairTable, Values};
pub use self::parsimony::Ancestors;
pub(crate) use self::tree::Node;
pub use self::tree::Tree;
pub(crate) use self::triangle::Triangle;
pub use crate::profile::Algorithm;
