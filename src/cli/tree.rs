//! `wavealign tree`

use std::path::PathBuf;

use clap::Args;

use super::inputs::{read_alignment, read_sequences, read_text};
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::report::Report;
use super::strands::StrandOption;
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
    /// FILE is an alignment, whose columns are taken as they are
    #[arg(long, conflicts_with_all = ["distances", "both"])]
    aligned: bool,
    /// nj: neighbour joining, unrooted. upgma: rooted, with all leaves at one depth
    #[arg(long, default_value = "nj", value_parser = named(&METHODS), ignore_case = true)]
    method: Method,
    /// Allow for repeated changes at one place (Jukes-Cantor). Without it, a distance is the share of aligned letters that differ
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
        let mut report = Report::new(&self.running);
        let files: Vec<_> = [self.file.as_path()].into_iter().chain(self.scoring.matrix_file()).collect();
        let output = Output::open(self.running.output.as_deref(), &files)?;
        let write =
            |distances: &Distances| output.write_whole(format!("{}\n", (self.method)(distances)).as_bytes());
        if self.distances {
            return write(&read_distances(&read_text(&self.file)?)?);
        }
        if self.aligned {
            let alignment = report.measure("read", || read_alignment(&self.file))?;
            let aligner = self.running.aligner(self.scoring.scoring(&[alignment.sequences()])?, Mode::GLOBAL);
            aligner.scoring.check_letters(alignment.sequences())?;
            let (mut distances, warning) = Distances::in_alignment(&aligner, &alignment)?;
            self.correct(&mut distances, aligner.scoring.alphabet(), warning.as_slice());
            report.measure("tree", || write(&distances))?;
            let (rows, columns) =
                (counted(alignment.iter().len() as u64, "row"), counted(alignment.width() as u64, "column"));
            report.finish_with(format_args!("{}; {rows} and {columns}", aligner.scoring.alphabet()), &[]);
            return Ok(());
        }
        let set = report.measure("read", || read_sequences(&self.file))?;
        if set.was_aligned {
            warn(&format!(
                "{}: this is an alignment, and its pairs are aligned anew; --aligned takes its columns as they are",
                set.origin()
            ));
        }
        let aligner = self.running.aligner(self.scoring.scoring(&[&set])?, self.scoring.mode(Mode::OVERLAP)?);
        let (set, _) = self.strand.orient(&aligner, set)?;
        report.start_progress(crate::Pairs::all_vs_all(&set).cells());
        let (mut distances, summary) = Distances::measure(&aligner, &set, |cells| report.advance(cells))?;
        report.clear_progress();
        self.correct(&mut distances, aligner.scoring.alphabet(), summary.warnings());
        report.measure("tree", || write(&distances))?;
        report.finish(&aligner, &summary, None);
        Ok(())
    }

    /// Also gives the `warnings` of the measuring.
    fn correct(&self, distances: &mut Distances, alphabet: Alphabet, warnings: &[String]) {
        warnings.iter().for_each(|warning| warn(warning));
        let saturated = if self.correct { distances.correct(alphabet) } else { 0 };
        if saturated > 0 {
            warn(&format!(
                "{} as different as unrelated sequences; given the largest distance",
                counted(saturated, "pair")
            ));
        }
    }
}
