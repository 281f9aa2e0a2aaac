//! Exact pairwise sequence alignment in large batches, on any GPU or with CPU SIMD.
//!
//! Read [`SequenceSet`]s, name the [`Pairs`] among them, and run an [`Aligner`]:
//!
//! ```
//! use wavealign::{Aligner, Mode, Pairs, Scoring, SequenceSet};
//!
//! let set = SequenceSet::parse(">a\nACTGA\n>b\nACGA\n")?;
//! let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL);
//! let mut lines = Vec::new();
//! aligner.for_each(&Pairs::all_vs_all(&set), |hit| {
//!     let alignment = hit.alignment().unwrap();
//!     lines.push(format!("{} {} {} {}", hit.query().id(), hit.target().id(), hit.score(), alignment.cigar()));
//! })?;
//! assert_eq!(lines, ["a b 1 2=1I2="]);
//! # Ok::<(), wavealign::Error>(())
//! ```
//!
//! # Conventions
//!
//! A gap of k letters costs `open + k × extend`. Scores are exact rationals ([`Score`]).
//!
//! Every device, thread count and memory limit gives the same alignment, by one rule for ties:
//!
//! 1. Of the optimal alignments, take one that ends earliest in the target, then earliest in the query.
//! 2. Walk back from there. Of the steps that keep the alignment optimal, prefer stopping, then a pair
//!    of letters, then an insertion, then a deletion; and take the shortest gap.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]
// Writers and reports are compiled always, but only the command calls them.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod alignment;
#[doc(hidden)]
pub mod bench;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod dp;
mod engine;
mod error;
pub mod family;
mod gpu;
mod io;
pub mod near;
pub mod parametric;
mod plot;
mod scoring;
mod seq;
mod simd;
mod stats;
#[cfg(test)]
mod testing;
mod util;

pub use alignment::{Alignment, IdentityOver, Op};
pub use engine::{Aligner, CoverageOf, Device, Filter, Hit, Pairs, Summary};
pub use error::{Error, Result};
pub use gpu::{Adapter, adapters};
pub use scoring::{End, Matrix, Mode, Score, Scoring, ScoringBuilder, Statistics};
pub use seq::{Alphabet, MAX_LENGTH, MultipleAlignment, Sequence, SequenceSet};
use util::{counted, lock, size_text};
