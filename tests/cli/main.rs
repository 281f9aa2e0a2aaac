//! The command, run as a user would.

mod faults;
mod formats;
mod near;
mod optimal;
mod parametric;
mod support;
