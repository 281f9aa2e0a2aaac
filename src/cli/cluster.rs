//! `wavealign cluster`

use std::path::PathBuf;

use clap::Args;

use super::inputs::read_sequences;
use super::options::{IDENTITY_BASES, RunOptions, ScoringOptions};
use super::output::Output;
use super::report::Report;
use super::scan::{ScanDefaults, ScanOptions};
use super::values::{self, named};
use crate::dp::Detail;
use crate::family::{Link, Linkage, clusters};
use crate::io::write::{Append, write_fasta_record};
use crate::{Error, Filter, Hit, IdentityOver, Mode, Pairs, Result, Score, counted, stats};

const EXAMPLES: &str = "\
Examples:
  wavealign cluster proteins.fa
  wavealign cluster proteins.fa --min-identity 90 --min-coverage 80 --linkage greedy --representatives nr.fa";

/// Group sequences into families, and name a representative for each [mode: local]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Cluster {
    /// FASTA or FASTQ, plain or compressed; - is standard input
    file: PathBuf,
    /// Link only pairs with at least this identity
    #[arg(long, value_name = "PERCENT", value_parser = values::percentage)]
    min_identity: Option<Score>,
    /// What identity is a percentage of: alignment columns, or the length of a sequence
    #[arg(long, value_name = "BASE", default_value = "columns", value_parser = named(&IDENTITY_BASES), ignore_case = true)]
    identity_over: IdentityOver,
    /// Link only pairs whose alignment covers at least this much of both sequences
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = values::percentage)]
    min_coverage: Score,
    /// single: any chain of links makes a family. greedy: each member is linked to the representative, its longest sequence
    #[arg(long, default_value = "single", value_parser = named(&[("single", Linkage::Single), ("greedy", Linkage::Greedy)]), ignore_case = true)]
    linkage: Linkage,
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
        let masked = self.scan.mask.then(|| stats::masked(&set, scoring.alphabet()));
        let pairs = Pairs::all_vs_all(masked.as_ref().unwrap_or(&set));
        let filter = self
            .min_identity
            .map_or(Filter::new(), |percent| Filter::new().min_identity(percent, self.identity_over));
        let defaults = ScanDefaults { evalue: Some(0.001), ..ScanDefaults::default() };
        let mut aligner = self.scan.apply(
            self.running.aligner(scoring, mode).with_filter(filter),
            &pairs,
            set.len() - 1,
            defaults,
        )?;
        if aligner.significance.is_none() && self.min_identity.is_none() {
            return Err(Error::options("with no E-values, every pair would be linked; give --min-identity"));
        }
        aligner.detail = if self.min_coverage == 0.into() { Detail::Score } else { Detail::Alignment };

        let mut links = Vec::new();
        report.start_progress(pairs.cells());
        let summary = aligner.run(&pairs, |hits| {
            report.advance(hits.cells());
            let link = |hit: Hit| Link {
                ends: [hit.query_index() as u32, hit.target_index() as u32],
                strength: hit.units(),
            };
            links.extend(hits.iter().filter(|hit| self.covers(hit)).map(link));
            Ok::<_, Error>(())
        })?;
        let families = clusters(&set, &links, self.linkage);

        let mut text =
            if self.no_header { Vec::new() } else { b"cluster\tsize\trepresentative\tmember\n".to_vec() };
        let mut records = Vec::new();
        for (number, members) in (1..).zip(&families) {
            write_fasta_record(set.id(members[0]), set.letters(members[0]), &mut records);
            for &member in members {
                text.number(number)
                    .tab()
                    .number(members.len())
                    .tab()
                    .text(set.id(members[0]))
                    .tab()
                    .text(set.id(member))
                    .text("\n");
            }
        }
        output.write_with(|out| out.write_all(&text))?;
        fasta.map_or(Ok(()), |fasta| fasta.write_whole(&records))?;
        output.finish()?;
        let outcome =
            format!("{}, {}", counted(links.len() as u64, "link"), counted(families.len() as u64, "cluster"));
        report.finish(&aligner, &summary, Some(outcome));
        Ok(())
    }

    fn covers(&self, hit: &Hit) -> bool {
        hit.alignment().is_none_or(|alignment| {
            let sides =
                [(alignment.query_range(), hit.lengths().0), (alignment.target_range(), hit.lengths().1)];
            sides.iter().all(|(range, length)| {
                100 * range.len() as i128 >= self.min_coverage.ceil_units(*length as i64)
            })
        })
    }
}
