//! `wavealign tree`

use std::path::PathBuf;

use clap::Args;

use super::inputs::{read_alignment, read_sequences, read_text};
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::StrandOption;
use super::status::Status;
use super::values::named;
use super::warn;
use crate::family::{Distances, Tree};
use crate::io::distances::read_distances;
use crate::{Alphabet, Mode, Result, counted};

const EXAMPLES: &str = "\
Examples:
  wavealign tree family.fa --correct -o family.nwk
  wavealign tree family.afa --aligned
  wavealign tree --distances matrix.phy --method upgma";

type Method = fn(&Distances) -> Tree;
const METHODS: [(&str, Method); 2] = [("nj", Tree::neighbour_joining), ("upgma", Tree::upgma)];

/// Build a tree from all the pairwise distances, and write it as Newick [mode: overlap]
#[derive(Args)]
#[command(name = "tree", after_help = EXAMPLES)]
pub(super) struct TreeCommand {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    /// FILE is a matrix of distances, as TSV, CSV or PHYLIP
    #[arg(long, conflicts_with = "correct")]
    distances: bool,
    /// FILE is a multiple alignment; take the distances from it without realigning
    #[arg(long, conflicts_with_all = ["distances", "strand"])]
    aligned: bool,
    /// nj: neighbour joining, unrooted. upgma: rooted, with all leaves at one depth
    #[arg(long, default_value = "nj", value_parser = named(&METHODS), ignore_case = true)]
    method: Method,
    /// Correct for multiple substitutions (Jukes-Cantor). Without it, a distance is the fraction of aligned residues that differ
    #[arg(long)]
    correct: bool,
    #[command(flatten)]
    strand: StrandOption,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    running: RunOptions,
}

impl TreeCommand {
    pub fn run(&self) -> Result<()> {
        let mut status = Status::new(&self.running);
        let files: Vec<_> = [self.file.as_path()].into_iter().chain(self.scoring.matrix_file()).collect();
        let output = Output::open(self.running.output.as_deref(), &files)?;
        let write =
            |distances: &Distances| output.write_whole(format!("{}\n", (self.method)(distances)).as_bytes());
        if self.distances {
            return write(&read_distances(&read_text(&self.file)?)?);
        }
        if self.aligned {
            let alignment = status.measure("read", || read_alignment(&self.file))?;
            let aligner = self.running.aligner(self.scoring.scoring(&[alignment.sequences()])?, Mode::GLOBAL);
            let mut distances = Distances::in_alignment(&aligner, &alignment)?;
            self.correct(&mut distances, aligner.scoring().alphabet());
            status.measure("tree", || write(&distances))?;
            let (rows, columns) =
                (counted(alignment.iter().len() as u64, "row"), counted(alignment.width() as u64, "column"));
            status.finish_with(
                format_args!("{}; {rows} and {columns}", aligner.scoring().alphabet()),
                &Default::default(),
            );
            return Ok(());
        }
        let set = status.measure("read", || read_sequences(&self.file))?;
        let aligner = self.running.aligner(self.scoring.scoring(&[&set])?, self.scoring.mode(Mode::OVERLAP)?);
        let (set, _) = aligner.orient(set, self.strand.strand)?;
        let (mut distances, summary) = Distances::measure(&status.watch(aligner.clone()), &set)?;
        self.correct(&mut distances, aligner.scoring().alphabet());
        status.measure("tree", || write(&distances))?;
        status.finish(&aligner, &summary, None);
        Ok(())
    }

    fn correct(&self, distances: &mut Distances, alphabet: Alphabet) {
        if self.correct {
            distances.correct(alphabet).iter().for_each(|warning| warn(warning));
        }
    }
}
