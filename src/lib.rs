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
//! | to | see |
//! |---|---|
//! | align one pair, or one after another | [`Aligner::align`], [`PairAligner`] |
//! | keep results, and write them | [`Aligner::collect`], [`HitTable`] |
//! | search, cluster, and build or use profiles, with the command's defaults | [`jobs`] |
//! | search a file that is larger than memory, or run a job as shards | [`Input`], [`jobs::Batch::write_shard`] |
//! | build trees and multiple alignments | [`family`], [`MultipleAlignment`] |
//! | judge an alignment | [`Aligner::with_confidence`], [`Aligner::probabilities`], [`near`], [`parametric`], [`report`] |
//! | draw | [`plot`] |
//! | follow or stop the work | [`Aligner::with_progress`], [`Aligner::with_warnings`], [`Cancellation`] |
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

#![warn(missing_docs, clippy::missing_errors_doc, clippy::undocumented_unsafe_blocks)]

mod advice;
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
pub mod jobs;
pub mod near;
pub mod parametric;
pub mod plot;
mod profile;
pub mod report;
mod results;
mod scoring;
mod seq;
mod simd;
mod stats;
#[cfg(test)]
mod testing;
mod translated;
mod util;

pub use alignment::{Alignment, IdentityOver, Op};
pub use engine::parse_size;
pub use engine::{
    Aligner, Cancellation, CoverageOf, Decoding, Device, Filter, Hit, PairAligner, Pairs, Summary,
};
use error::size_text;
pub use error::{Error, Result};
pub use gpu::{Adapter, adapters};
pub use io::Input;
pub use io::write::{Format, Layout, RowFormat};
pub use results::{Column, HitTable, OwnedHit, Value, ValueType};
pub use scoring::{End, Matrix, Mode, Score, Scoring, ScoringBuilder, Statistics};
pub use seq::{Alphabet, MAX_LENGTH, MultipleAlignment, Sequence, SequenceSet};
use util::{counted, lock};
