//! Results that outlive their run.

mod bytes;
mod hit;
mod table;

pub use self::hit::{OwnedHit, Value};
pub use self::table::HitTable;
