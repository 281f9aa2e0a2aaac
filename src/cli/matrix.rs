//! The matrix and the heat map of `all-vs-all`.

use std::path::PathBuf;

use clap::Args;

use super::output::Output;
use super::values::named;
use crate::dp::Detail;
use crate::engine::Hits;
use crate::family::{Distances, Tree, Triangle};
use crate::io::matrix::write_matrix;
use crate::io::write::Append;
use crate::{Aligner, Hit, IdentityOver, Pairs, Result, SequenceSet, plot};

#[derive(Clone, Copy, PartialEq)]
enum Values {
    Score,
    Identity,
    Distance,
}

#[derive(Args)]
#[command(next_help_heading = "Matrix")]
pub(super) struct MatrixOptions {
    /// Also write a square matrix of all the pairs
    #[arg(long, value_name = "FILE")]
    matrix_out: Option<PathBuf>,
    /// identity is in percent, and distance is 1 less the identity as a fraction
    #[arg(long, value_name = "VALUES", default_value = "score", requires = "matrix_out", ignore_case = true,
        value_parser = named(&[("score", Values::Score), ("identity", Values::Identity), ("distance", Values::Distance)]))]
    matrix_values: Values,
    #[arg(long = "matrix-format", value_name = "FORMAT", default_value = "tsv", requires = "matrix_out", ignore_case = true,
        action = clap::ArgAction::Set, value_parser = named(&[("tsv", false), ("phylip", true)]))]
    is_phylip: bool,
    /// Also draw a heat map of identity, ordered by clustering
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

/// The score of a pair in units, its identical columns, and what those are a share of.
type Entry = (i64, u32, u32);

pub(super) struct Gatherer<'a> {
    options: &'a MatrixOptions,
    aligner: Aligner,
    set: &'a SequenceSet,
    identity_over: IdentityOver,
    entries: Triangle<Entry>,
}

impl MatrixOptions {
    pub fn paths(&self) -> [&Option<PathBuf>; 2] {
        [&self.matrix_out, &self.plot]
    }

    pub fn detail(&self) -> Detail {
        if self.plot.is_none() && self.matrix_values == Values::Score {
            Detail::Score
        } else {
            Detail::Alignment
        }
    }

    pub fn gatherer<'a>(
        &'a self,
        aligner: &Aligner,
        set: &'a SequenceSet,
        identity_over: IdentityOver,
    ) -> Result<Gatherer<'a>> {
        aligner.check_table(set.len(), size_of::<Entry>() + 2 * size_of::<f64>())?;
        let mut entries = Triangle::new(set.len(), (0, 1, 1));
        let aligner = aligner.plain().scores_only();
        if self.matrix_out.is_some() && self.matrix_values == Values::Score {
            let keep = |hit: Hit| entries[(hit.query_index(), hit.query_index())].0 = hit.units();
            aligner.for_each(&Pairs::one_to_one(set, set)?, keep)?;
        }
        Ok(Gatherer { options: self, aligner, set, identity_over, entries })
    }
}

impl Gatherer<'_> {
    pub fn add(&mut self, hits: Hits) {
        for hit in hits.iter() {
            let tally = hit.alignment().map(|alignment| alignment.tally()).unwrap_or_default();
            let base = tally.identity_base(self.identity_over, hit.lengths());
            self.entries[(hit.query_index(), hit.target_index())] =
                (hit.units(), tally.matches as u32, base as u32);
        }
    }

    pub fn write(self, [matrix, picture]: [Option<Output>; 2]) -> Result<()> {
        let Self { options, aligner, set, entries, .. } = self;
        let names: Vec<_> = set.iter().map(|record| record.id()).collect();
        if let Some(mut matrix) = matrix {
            let write_entry = |row, column, text: &mut Vec<u8>| {
                let (units, matches, base): Entry = entries[(row, column)];
                match options.matrix_values {
                    Values::Score => text.score(aligner.scoring.score(units)),
                    Values::Identity => text.percentage((matches as usize, base as usize)),
                    Values::Distance => {
                        text.shown(format_args!("{:.6}", f64::from(base - matches) / f64::from(base)))
                    }
                };
            };
            matrix.write_with(|out| write_matrix(&names, options.is_phylip, write_entry, out))?;
            matrix.finish()?;
        }
        let Some(picture) = picture else { return Ok(()) };
        // Over the shorter sequence, so that a chance local match of a few letters does not look like kinship.
        let distances = Distances::from_fn(names, |a, b| {
            1.0 - f64::from(entries[(a, b)].1) / set.length(a).min(set.length(b)).max(1) as f64
        })?;
        let scheme = format!("{}, {}", aligner.mode, aligner.scoring);
        picture.write_whole(plot::heat_map(&distances, &Tree::upgma(&distances), &scheme).as_bytes())
    }
}
