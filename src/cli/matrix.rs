//! The matrix and the heat map of `all-vs-all`.

use std::path::PathBuf;

use clap::Args;

use super::output::Output;
use super::values::named;
use crate::dp::Detail;
use crate::family::{PairTable, Values};
use crate::{Aligner, IdentityOver, Result, SequenceSet, plot};

#[derive(Args)]
#[command(next_help_heading = "Matrix")]
pub(super) struct MatrixOptions {
    /// Also write a square matrix of all the pairs
    #[arg(long, value_name = "FILE")]
    matrix_out: Option<PathBuf>,
    /// What the matrix holds. identity is in percent. distance is 1 minus the fractional identity, leaving out overhangs and
    /// missing data
    #[arg(long, value_name = "VALUES", default_value = "score", requires = "matrix_out", ignore_case = true,
        value_parser = named(&Values::NAMES))]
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
        PairTable::new(aligner, set, None, self.matrix_values, identity_over)
    }

    pub fn write(
        &self,
        aligner: &Aligner,
        mut table: PairTable,
        [matrix, picture]: [Option<Output>; 2],
    ) -> Result<()> {
        if let Some(mut matrix) = matrix {
            table.complete()?;
            matrix.write_with(
                |out| if self.is_phylip { table.write_phylip(out) } else { table.write_tsv(out) },
            )?;
            matrix.finish()?;
        }
        let Some(picture) = picture else { return Ok(()) };
        let (distances, scheme) =
            (table.distances_over_shorter()?, format!("{}, {}", aligner.mode(), aligner.scoring()));
        picture.write_whole(plot::heat_map(&distances, &scheme, "of the shorter sequence").as_bytes())
    }
}
