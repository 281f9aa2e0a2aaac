//! The command, run as a user would.

mod faults;
mod formats;
mod optimal;
mod support;
