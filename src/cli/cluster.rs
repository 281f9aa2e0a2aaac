//! `wavealign cluster`

use std::path::PathBuf;

use clap::Args;

use super::inputs::read_sequences;
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::scan::ScanArguments;
use super::status::Status;
use super::values::{self, named};
use crate::family::{Linkage, Precedence, abundance};
use crate::io::write::write_fasta_record;
use crate::jobs::Clustering;
use crate::{IdentityOver, Mode, Result, Score, counted};

const EXAMPLES: &str = "\
Examples:
  wavealign cluster proteins.fa
  wavealign cluster proteomes.fa --linkage mcl --prefilter
  wavealign cluster amplicons.fa --min-identity 97 --linkage greedy --sort-by abundance --identities
  wavealign cluster proteins.fa --min-identity 90 --min-coverage 80 --linkage greedy --representatives nr.fa";

/// Group sequences into families, and name a representative for each [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Cluster {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    /// Link only pairs with at least this identity. Without it, or with identity over columns, a link needs an E-value of at most
    /// 0.001
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_identity: Option<Score>,
    /// The denominator of percent identity: span is the shorter sequence with its inner gaps [default: span; columns with
    /// --min-coverage]
    #[arg(long, value_name = "BASE", value_parser = named(&IdentityOver::NAMES), ignore_case = true)]
    identity_over: Option<IdentityOver>,
    /// Link only pairs whose alignment covers at least this much of both sequences
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_coverage: Option<Score>,
    /// single: sequences joined by any chain of links form a family. greedy: each member is linked directly to the representative.
    /// mcl: Markov clustering, which cuts the few links between dense groups
    #[arg(long, default_value = "single", value_parser = named(&Linkage::NAMES), ignore_case = true)]
    linkage: Linkage,
    /// With --linkage mcl: from 1.1 to 10, and greater for smaller clusters [default: 1.4]
    #[arg(long, value_name = "X")]
    inflation: Option<f64>,
    /// The order in which representatives are chosen. abundance reads size=N from the headers [greedy: length, otherwise links]
    #[arg(long, value_name = "ORDER", value_parser = named(&Precedence::NAMES), ignore_case = true)]
    sort_by: Option<Precedence>,
    /// Add a column with each member's identity to its representative
    #[arg(long)]
    identities: bool,
    /// Also write the representatives as FASTA
    #[arg(long, value_name = "FILE")]
    representatives: Option<PathBuf>,
    /// Give each of --representatives the summed abundance of its cluster, as size=N
    #[arg(long, requires = "representatives")]
    sizes: bool,
    /// Leave out the header line
    #[arg(long)]
    no_header: bool,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    scan: ScanArguments,
    #[command(flatten)]
    running: RunOptions,
}

impl Cluster {
    pub fn run(&self) -> Result<()> {
        let (mut status, mode) = (Status::new(&self.running), self.scoring.mode(Mode::LOCAL)?);
        let files: Vec<_> = [self.file.as_path()].into_iter().chain(self.scoring.matrix_file()).collect();
        let (mut output, [fasta]) =
            Output::with_extras(self.running.output.as_deref(), [&self.representatives], &files)?;
        let set = status.measure("read", || read_sequences(&self.file))?;
        let aligner = status.watch(self.running.aligner(self.scoring.scoring(&[&set])?, mode));
        let Self {
            min_identity,
            identity_over,
            min_coverage,
            linkage,
            inflation,
            sort_by: precedence,
            identities,
            ..
        } = *self;
        let scan = self.scan.options();
        let clusters = Clustering {
            min_identity,
            identity_over,
            min_coverage,
            linkage,
            inflation,
            precedence,
            identities,
            scan,
        }
        .run(&aligner, &set)?;
        let (families, summary) = (clusters.families(), clusters.summary());
        output.write_with(|out| clusters.write_tsv(&set, !self.no_header, out))?;
        if let Some(fasta) = fasta {
            let mut records = Vec::new();
            for (members, &abundance) in families.iter().zip(clusters.abundances()) {
                let (header, id) = (set.header(members[0]), set.id(members[0]));
                let sized = self.sizes.then(|| with_size(header, id, abundance));
                write_fasta_record(sized.as_deref().unwrap_or(header), set.letters(members[0]), &mut records);
            }
            fasta.write_whole(&records)?;
        }
        output.finish()?;
        let outcome =
            format!("{}, {}", counted(summary.kept, "link"), counted(families.len() as u64, "cluster"));
        status.finish(&aligner, summary, Some(outcome));
        Ok(())
    }
}

/// Replaces the `size=N` of a header, or adds one to its id as vsearch does.
fn with_size(header: &str, id: &str, size: u64) -> String {
    let mut start = 0;
    for field in header.split([';', ' ', '\t']) {
        if abundance(field).is_some() {
            return format!("{}size={size}{}", &header[..start], &header[start + field.len()..]);
        }
        start += field.len() + 1;
    }
    format!("{};size={size}{}", id.trim_end_matches(';'), header.strip_prefix(id).unwrap_or_default())
}
