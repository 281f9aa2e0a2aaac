//! `wavealign parametric`

use std::path::PathBuf;

use clap::Args;

use super::inputs::{PairArguments, read_alignment};
use super::options::{RunOptions, ScoringOptions};
use super::output::Output;
use super::say;
use super::status::Status;
use super::values::named;
use crate::jobs::warn_of_reversed;
use crate::parametric::{Analysis, Parameter, Reference};
use crate::{Mode, Result, counted, plot};

const EXAMPLES: &str = "\
Examples:
  wavealign parametric a.fa b.fa --vary gap-open=0..30 --vary gap-extend=0..inf --plot map.svg
  wavealign parametric --literal GTAAAGTGGAC CGCGAGTCTAC --mode local --vary 'mismatch*2+gap-extend=0..inf'
  wavealign parametric first.fa rest.fa --vary gap-open=0..30 --vary gap-extend=0..5 --reference trusted.afa";

/// Find the optimal alignments for all values of one to three scoring parameters [mode: global]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Parametric {
    #[command(flatten)]
    inputs: PairArguments,
    /// A parameter to vary, and its range. NAME is match, mismatch, transition, transversion, matrix-offset, gap-open or
    /// gap-extend, or several that vary together, such as mismatch*2+gap-extend. HIGH may be inf
    #[arg(long, value_name = "NAME=LOW..HIGH", required = true)]
    vary: Vec<Parameter>,
    /// Also count the alignments that are optimal throughout each region
    #[arg(long)]
    count: bool,
    /// A trusted alignment in FASTA. Scores each region against it, and reports the best penalties
    #[arg(long, value_name = "ALIGNMENT")]
    reference: Option<PathBuf>,
    /// Also draw the regions of a single pair
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[arg(long = "format", short = 'f', value_name = "FORMAT", default_value = "pretty", action = clap::ArgAction::Set, value_parser = named(&[("pretty", false), ("jsonl", true)]))]
    is_json: bool,
    #[command(flatten)]
    scoring: ScoringOptions,
    #[command(flatten)]
    running: RunOptions,
}

impl Parametric {
    pub fn run(&self) -> Result<()> {
        let (mut status, mode) = (Status::new(&self.running), self.scoring.mode(Mode::GLOBAL)?);
        let mut files: Vec<_> = self.inputs.files().into_iter().chain(self.scoring.matrix_file()).collect();
        files.extend(self.reference.as_deref());
        let (mut output, [mut picture]) =
            Output::with_extras(self.running.output.as_deref(), [&self.plot], &files)?;
        let sets = status.measure("read", || self.inputs.read())?;
        let pairs = sets.pairs(picture.is_some())?;
        let aligner = status.watch(self.running.aligner(self.scoring.scoring(&sets.all())?, mode));
        self.scoring.warn_of_codes(aligner.scoring(), sets.queries());
        warn_of_reversed(&aligner, &pairs, "parametric takes one strand, so reverse it first");
        let space = aligner.parametric(&self.vary)?;
        let space = if self.count { space.with_counts() } else { space };
        let trusted = self.reference.as_deref().map(read_alignment).transpose()?;
        let reference = trusted.as_ref().map(Reference::new);
        let records =
            |query: usize, target: usize| [sets.queries().record(query), sets.targets().record(target)];
        let truth = |records| reference.as_ref().map(|reference| reference.truth(records)).transpose();
        pairs
            .iter()
            .try_for_each(|pair| truth(records(pair.query as usize, pair.target as usize)).map(drop))?;

        let (mut graded, mut regions) = (Vec::new(), 0);
        let summary = space.for_each_map(&pairs, |query, target, map| {
            let records = records(query, target);
            let analysis = Analysis::new(&space, records, map, reference.as_ref())?;
            regions += analysis.map.regions().len() as u64;
            graded.extend(analysis.grades());
            if let Some(picture) = picture.take() {
                picture.write_whole(plot::regions(&analysis).as_bytes())?;
            }
            let text = if self.is_json { analysis.to_json() } else { analysis.to_string() };
            output.write_with(|out| out.write_all(text.as_bytes()))
        })?;
        super::status::clear_bar();
        if graded.len() > 1 {
            let best = space.describe_choice(&space.best_overall(&graded)?);
            let line = format!("Best over {}: on average {best}.", counted(graded.len() as u64, "pair"));
            if self.is_json { say(line) } else { output.write_with(|out| writeln!(out, "{line}"))? }
        }
        output.finish()?;
        status.finish(&aligner, &summary, Some(counted(regions, "region")));
        Ok(())
    }
}
