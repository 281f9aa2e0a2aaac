//! The `--strand` option, and the warning when it is missed.

use clap::Args;

use super::values::named;
use super::warn;
use crate::family::{oriented, reversed_queries};
use crate::{Aligner, Alphabet, Error, Pairs, Result, SequenceSet, counted};

#[derive(Args, Debug)]
pub(super) struct StrandOption {
    /// both: also try the reverse complement, and keep the better [DNA search: both]
    #[arg(long = "strand", value_name = "STRAND", value_parser = named(&[("plus", false), ("both", true)]), ignore_case = true)]
    both: Option<bool>,
}

impl StrandOption {
    pub fn wants_both(&self, alphabet: Alphabet, by_default: bool) -> Result<bool> {
        match self.both {
            Some(true) if alphabet != Alphabet::Dna => Err(Error::options("a protein has no second strand")),
            given => Ok(given.unwrap_or(by_default && alphabet == Alphabet::Dna)),
        }
    }

    /// For a run on one strand, unless that was asked for.
    pub fn warn_if_missed(&self, aligner: &Aligner, pairs: &Pairs) {
        if self.both.is_none() && !aligner.both_strands {
            warn_of_reversed(
                aligner,
                pairs,
                "--strand both tries that too, and --strand plus ends this warning",
            );
        }
    }

    /// For a command that takes a family as a whole. Also returns the records that were turned.
    pub fn orient(&self, aligner: &Aligner, set: SequenceSet) -> Result<(SequenceSet, Vec<usize>)> {
        if self.wants_both(aligner.scoring.alphabet(), false)? {
            aligner.scoring.check_letters(&set)?;
            return oriented(aligner, &set);
        }
        self.warn_if_missed(aligner, &Pairs::all_vs_all(&set));
        Ok((set, Vec::new()))
    }
}

pub(super) fn warn_of_reversed(aligner: &Aligner, pairs: &Pairs, advice: &str) {
    let reversed =
        if aligner.scoring.alphabet() == Alphabet::Dna { reversed_queries(pairs) } else { Vec::new() };
    if !reversed.is_empty() {
        let (origin, which) = (pairs.queries.origin(), name_records(pairs.queries, &reversed));
        warn(&format!("{origin}: {which} would align better as the reverse complement; {advice}"));
    }
}

/// The first of some records, and how many more there are.
pub(super) fn name_records(set: &SequenceSet, records: &[usize]) -> String {
    match records {
        [] => "no record".to_owned(),
        [only] => format!("'{}'", set.id(*only)),
        [first, rest @ ..] => format!("'{}' and {}", set.id(*first), counted(rest.len() as u64, "other")),
    }
}
