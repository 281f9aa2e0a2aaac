//! `wavealign ancestors`

use std::path::PathBuf;

use clap::Args;

use super::inputs::{read_alignment, read_text};
use super::options::ScoringOptions;
use super::output::Output;
use super::{say, warn};
use crate::family::{Ancestors, Tree};
use crate::io::write::write_fasta_record;
use crate::{Result, counted};

const EXAMPLES: &str = "\
Values are costs, as with --distance: by default each change costs 1. A gap is one more state, at the cost of --gap-extend.

Example:
  wavealign ancestors family.afa family.nwk --transition 1 --transversion 2.5 --tree-out named.nwk";

/// Reconstruct ancestral sequences at the internal nodes of a tree, by maximum parsimony
#[derive(Args)]
#[command(name = "ancestors", after_help = EXAMPLES)]
pub(super) struct AncestorsCommand {
    /// Aligned FASTA, Clustal or Stockholm; - is standard input
    alignment: PathBuf,
    /// A tree in Newick format, whose leaves are named with the alignment's ids
    tree: PathBuf,
    /// Also write the tree, with the names given to its internal nodes
    #[arg(long, value_name = "FILE")]
    tree_out: Option<PathBuf>,
    /// Write to FILE, which is created only once it is complete
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print no summary; warnings still appear
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    scoring: ScoringOptions,
}

impl AncestorsCommand {
    pub fn run(&self) -> Result<()> {
        self.scoring.refuse_mode("ancestors")?;
        let files: Vec<_> =
            [self.alignment.as_path(), &self.tree].into_iter().chain(self.scoring.matrix_file()).collect();
        let (output, [tree_output]) = Output::with_extras(self.output.as_deref(), [&self.tree_out], &files)?;
        let (alignment, tree) = (read_alignment(&self.alignment)?, Tree::from_text(&read_text(&self.tree)?)?);
        let scoring = self.scoring.builder(&[alignment.sequences()])?.distance().build()?;
        scoring.check_letters(alignment.sequences())?.iter().for_each(|warning| warn(warning));
        let ancestors = Ancestors::new(&alignment, &tree, &scoring)?;
        let mut text = Vec::new();
        for (index, (name, row)) in ancestors.rows().enumerate() {
            let header = if index == 0 {
                format!("{name} root total_cost={}", ancestors.cost())
            } else {
                name.to_owned()
            };
            write_fasta_record(&header, row, &mut text);
        }
        tree_output
            .map_or(Ok(()), |output| output.write_whole(format!("{}\n", ancestors.tree()).as_bytes()))?;
        output.write_whole(&text)?;
        if !self.quiet {
            say(format_args!(
                "{scoring}; {}; total cost {}",
                counted(ancestors.rows().count() as u64, "ancestor"),
                ancestors.cost()
            ));
        }
        Ok(())
    }
}
