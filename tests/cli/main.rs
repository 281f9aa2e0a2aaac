//! The command, run as a user would.

mod ambiguity;
mod cards;
mod clusters;
mod distances;
mod docs;
mod faults;
mod files;
mod formats;
mod hits;
mod invariance;
mod iterations;
mod many;
mod models;
mod near;
mod networks;
mod optimal;
mod parametric;
mod paths;
mod probabilities;
mod sam;
mod shards;
mod significance;
mod streams;
mod support;
mod terminal;
mod unmatched;
