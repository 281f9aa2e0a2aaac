//! What is built on many pairwise results: distances and trees.

mod cluster;
mod distances;
mod joining;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use self::cluster::{Link, Linkage, clusters};
pub use self::distances::Distances;
pub(crate) use self::distances::Triangle;
pub use self::tree::Tree;
