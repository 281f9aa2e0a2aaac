//! The public API, as a program that depends on the crate sees it.

mod basics;
mod first_release;
mod jobs;
mod layers;
mod results;
mod watching;

const GLOBINS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/globins.fa");

fn globins() -> wavealign::SequenceSet {
    wavealign::SequenceSet::read(GLOBINS).unwrap()
}

fn local() -> wavealign::Aligner {
    wavealign::Aligner::new(wavealign::Scoring::protein(), wavealign::Mode::LOCAL)
}
