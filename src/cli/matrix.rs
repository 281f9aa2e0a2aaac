//! The matrix and the heat map of `all-vs-all`.

use std::path::PathBuf;

use clap::Args;

use super::output::Output;
use super::values::named;
use super::warn;
use crate::dp::Detail;
use crate::family::{PairTable, Tree, Values};
use crate::io::write::{Append, write_matrix};
use crate::{Aligner, IdentityOver, Result, SequenceSet, counted, plot};

#[derive(Args)]
#[command(next_help_heading = "Matrix")]
pub(super) struct MatrixOptions {
    /// Also write a square matrix of all the pairs
    #[arg(long, value_name = "FILE")]
    matrix_out: Option<PathBuf>,
    /// identity is in percent, and distance is 1 less the identity as a fraction, without overhangs and missing data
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

    pub fn table<'a>(
        &self,
        aligner: &Aligner,
        set: &'a SequenceSet,
        identity_over: IdentityOver,
    ) -> Result<PairTable<'a>> {
        PairTable::new(aligner, set, self.matrix_values, identity_over)
    }

    pub fn write(
        &self,
        aligner: &Aligner,
        mut table: PairTable,
        [matrix, picture]: [Option<Output>; 2],
    ) -> Result<()> {
        if let Some(mut matrix) = matrix {
            table.complete()?;
            let write_entry = |row, column, text: &mut Vec<u8>| {
                let (part, whole) = table.share((row, column));
                match self.matrix_values {
                    Values::Score => text.score(table.score((row, column))),
                    Values::Identity => text.percentage((part, whole)),
                    Values::Distance => text.shown(format_args!("{:.6}", part as f64 / whole as f64)),
                };
            };
            let names: Vec<_> = table.set.iter().map(|record| record.id()).collect();
            matrix.write_with(|out| write_matrix(&names, self.is_phylip, write_entry, out))?;
            matrix.finish()?;
        }
        if table.unclear > 0 {
            warn(&format!(
                "the matrix gives {} the identity of a short or weak alignment; --identity-over shorter compares whole sequences",
                counted(table.unclear, "pair")
            ));
        }
        let Some(picture) = picture else { return Ok(()) };
        let (distances, scheme) =
            (table.distances_over_shorter()?, format!("{}, {}", aligner.mode, aligner.scoring));
        picture.write_whole(plot::heat_map(&distances, &Tree::upgma(&distances), &scheme).as_bytes())
    }
}
