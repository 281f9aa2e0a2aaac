//! `wavealign cluster`

use std::path::PathBuf;

use clap::Args;

use super::inputs::read_sequences;
use super::options::{IDENTITY_BASES, RunOptions, ScoringOptions};
use super::output::Output;
use super::report::Report;
use super::scan::{ScanDefaults, ScanOptions};
use super::stream::warn_once;
use super::values::{self, named};
use super::warn;
use crate::family::{Linkage, Precedence, Twins, abundance};
use crate::io::write::{Append, write_fasta_record};
use crate::{
    Aligner, CoverageOf, Error, Filter, IdentityOver, Mode, Pairs, Result, Score, SequenceSet, counted,
};

const EXAMPLES: &str = "\
Examples:
  wavealign cluster proteins.fa
  wavealign cluster amplicons.fa --min-identity 97 --linkage greedy --sort-by abundance --identities
  wavealign cluster proteins.fa --min-identity 90 --min-coverage 80 --linkage greedy --representatives nr.fa";

const PRECEDENCES: [(&str, Precedence); 4] = [
    ("links", Precedence::Links),
    ("length", Precedence::Length),
    ("abundance", Precedence::Abundance),
    ("input", Precedence::Input),
];

/// Group sequences into families, and name a representative for each [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Cluster {
    /// FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    file: PathBuf,
    /// Link only pairs with at least this identity. Without it, or with identity over columns, a link needs an E-value of 0.001
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_identity: Option<Score>,
    /// What identity is a percentage of: alignment columns, or the length of a sequence [default: shorter; columns with --min-coverage]
    #[arg(long, value_name = "BASE", value_parser = named(&IDENTITY_BASES), ignore_case = true)]
    identity_over: Option<IdentityOver>,
    /// Link only pairs whose alignment covers at least this much of both sequences
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_coverage: Option<Score>,
    /// single: any chain of links makes a family. greedy: each member is linked to the representative
    #[arg(long, default_value = "single", value_parser = named(&[("single", Linkage::Single), ("greedy", Linkage::Greedy)]), ignore_case = true)]
    linkage: Linkage,
    /// Which sequence comes first as a representative. abundance reads size=N from the headers [single: links, greedy: length]
    #[arg(long, value_name = "ORDER", value_parser = named(&PRECEDENCES), ignore_case = true)]
    sort_by: Option<Precedence>,
    /// Add a column with each member's identity to its representative
    #[arg(long)]
    identities: bool,
    /// Also write the representatives as FASTA
    #[arg(long, value_name = "FILE")]
    representatives: Option<PathBuf>,
    /// Leave out the header line
    #[arg(long)]
    no_header: bool,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    scan: ScanOptions,
    #[command(flatten)]
    running: RunOptions,
}

impl Cluster {
    pub fn run(&self) -> Result<()> {
        let (mut report, mode) = (Report::new(&self.running), self.scoring.mode(Mode::LOCAL)?);
        let files: Vec<_> = [self.file.as_path()].into_iter().chain(self.scoring.matrix_file()).collect();
        let (mut output, [fasta]) =
            Output::with_extras(self.running.output.as_deref(), [&self.representatives], &files)?;
        let set = report.measure("read", || read_sequences(&self.file))?;
        let scoring = self.scoring.scoring(&[&set])?;
        scoring.check_letters(&set)?;
        let precedence = self.precedence(&set);
        let twins =
            Twins::new(&set, scoring.alphabet(), self.scan.strand.wants_both(scoring.alphabet(), false)?);
        let masked = self.scan.masked(&set, &scoring);
        let aligned = masked.as_ref().unwrap_or(&set);
        let distinct = aligned.subset(&twins.distinct())?;
        let pairs = Pairs::all_vs_all(&distinct);
        let mut aligner = self.linker(self.running.aligner(scoring, mode), &pairs)?;
        aligner.listener = Some(warn_once());

        report.start_progress_by_share();
        let (families, summary) =
            twins.clusters(&aligner, &distinct, (self.linkage, precedence), |share| {
                report.show_share(share)
            })?;
        let identities = self
            .identities
            .then(|| twins.identities(&aligner, aligned, &families, self.identity_over()))
            .transpose()?;

        output.write_with(|out| out.write_all(&self.table(&set, &families, identities.as_deref())))?;
        if let Some(fasta) = fasta {
            let mut records = Vec::new();
            families.iter().for_each(|members| {
                write_fasta_record(set.header(members[0]), set.letters(members[0]), &mut records)
            });
            fasta.write_whole(&records)?;
        }
        output.finish()?;
        let outcome =
            format!("{}, {}", counted(summary.kept, "link"), counted(families.len() as u64, "cluster"));
        report.finish(&aligner, &summary, Some(outcome));
        Ok(())
    }

    fn identity_over(&self) -> IdentityOver {
        let has_coverage = self.min_coverage.is_some_and(|percent| percent > 0.into());
        self.identity_over.unwrap_or(if has_coverage { IdentityOver::Columns } else { IdentityOver::Shorter })
    }

    fn precedence(&self, set: &SequenceSet) -> Precedence {
        let has_sizes = || (0..set.len()).any(|record| abundance(set.header(record)).is_some());
        if self.sort_by == Some(Precedence::Abundance) && !has_sizes() {
            warn(&format!(
                "{}: no header has size=N, so abundance is the number of identical records",
                set.origin()
            ));
        }
        self.sort_by.unwrap_or(if self.linkage == Linkage::Single {
            Precedence::Links
        } else {
            Precedence::Length
        })
    }

    /// An aligner whose results are the links.
    fn linker(&self, aligner: Aligner, pairs: &Pairs) -> Result<Aligner> {
        let filter = self
            .min_identity
            .map_or(Filter::new(), |percent| Filter::new().min_identity(percent, self.identity_over()));
        let filter =
            self.min_coverage.map_or(filter, |percent| filter.min_coverage(percent, CoverageOf::Both));
        // Identity over a whole sequence needs no E-value to keep chance matches out.
        let needs_evalues = self.min_identity.is_none() || self.identity_over() == IdentityOver::Columns;
        let defaults = ScanDefaults { evalue: needs_evalues.then_some(0.001), ..ScanDefaults::default() };
        let aligner = self.scan.apply(
            aligner.with_filter(filter).scores_only(),
            pairs,
            pairs.targets.len() - 1,
            defaults,
        )?;
        if aligner.evalues.is_none() && self.min_identity.is_none() {
            return Err(Error::options("with no E-values, every pair would be linked; give --min-identity"));
        }
        Ok(aligner)
    }

    fn table(
        &self,
        set: &SequenceSet,
        families: &[Vec<usize>],
        identities: Option<&[(usize, usize)]>,
    ) -> Vec<u8> {
        let mut text = Vec::new();
        if !self.no_header {
            text.text("cluster\tsize\trepresentative\tmember").text(if self.identities {
                "\tidentity\n"
            } else {
                "\n"
            });
        }
        for (number, members) in (1..).zip(families) {
            for &member in members {
                text.number(number)
                    .tab()
                    .number(members.len())
                    .tab()
                    .text(set.id(members[0]))
                    .tab()
                    .text(set.id(member));
                identities.iter().for_each(|identities| _ = text.tab().percentage(identities[member]));
                text.text("\n");
            }
        }
        text
    }
}
