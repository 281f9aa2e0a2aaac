//! Reports: one HTML file that shows an alignment or a family, and how uncertain it is. It needs no network and no server.
//!
//! ```
//! use wavealign::report::PairReport;
//! use wavealign::{Aligner, Mode, Scoring, SequenceSet};
//!
//! let (query, target) = (SequenceSet::parse("HEAGAWGHEE")?, SequenceSet::parse("PAWHEAE")?);
//! let page = PairReport::default().html(&Aligner::new(Scoring::protein(), Mode::GLOBAL), &query, &target)?;
//! assert!(page.starts_with("<!doctype html>"));
//! # Ok::<(), wavealign::Error>(())
//! ```

mod alternatives;
mod family;
mod packed;
mod page;
mod pair;

pub use self::family::FamilyReport;
pub use self::pair::PairReport;
