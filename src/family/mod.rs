//! What is built on many pairwise results: distances, trees, multiple alignments, ancestors and profiles.

mod cluster;
mod distances;
mod exact;
mod joining;
mod msa;
mod parsimony;
pub(crate) mod profile;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use self::cluster::{Link, Linkage, clusters};
pub use self::distances::Distances;
pub(crate) use self::distances::Triangle;
pub(crate) use self::msa::progressive;
pub use self::parsimony::Ancestors;
pub(crate) use self::tree::Node;
pub use self::tree::Tree;
