//! Prints the closest relative of each sequence in a FASTA file:
//!
//!     cargo run --release --example best_partners examples/globins.fa

use wavealign::{Aligner, Filter, Mode, Pairs, Scoring, SequenceSet};

fn main() -> wavealign::Result<()> {
    let path = std::env::args().nth(1).unwrap_or("examples/globins.fa".into());
    let set = SequenceSet::read(path)?;
    // One of a record's two best hits is the record itself.
    let aligner = Aligner::new(Scoring::protein(), Mode::LOCAL).with_filter(Filter::new().top(2));
    let summary = aligner.for_each(&Pairs::search(&set, &set), |hit| {
        if let Some(alignment) = hit.alignment().filter(|_| hit.query_index() != hit.target_index()) {
            let (query, target) = (hit.query().id(), hit.target().id());
            println!("{query}\t{target}\t{}\t{}", hit.score(), alignment.cigar());
        }
    })?;
    eprintln!("{} pairs on {}", summary.pairs(), summary.device());
    Ok(())
}
