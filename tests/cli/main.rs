//! The command, run as a user would.

mod families;
mod faults;
mod formats;
mod many;
mod near;
mod optimal;
mod parametric;
mod shards;
mod support;
