//! Results that outlive their run.
//!
//! A [`HitTable`] stores hits in [`Part`]s, beside the sequences that they refer to. Every job hands its hits on in
//! that form. A [`Row`] is the view of one hit from which each [`Column`] and each format is worked out.

mod bytes;
mod codons;
mod column;
mod hit;
mod part;
mod row;
mod standings;
mod table;

pub(crate) use self::codons::Codons;
pub(crate) use self::column::Cell;
pub use self::column::{Column, Value, ValueType};
pub use self::hit::OwnedHit;
pub(crate) use self::part::Part;
pub(crate) use self::row::{Row, inclusive};
pub(crate) use self::standings::{Held, Rivalry, Standings, primary_rows};
pub use self::table::HitTable;
pub(crate) use self::table::{Records, Source};
