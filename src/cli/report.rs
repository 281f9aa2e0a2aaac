//! Progress, the summary and timings, all on standard error.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::options::RunOptions;
use super::say;
use crate::dp::Counter;
use crate::{Aligner, Summary, counted};

pub(super) struct Report<'a> {
    options: &'a RunOptions,
    started: Instant,
    /// Stages outside the engine.
    stages: Vec<(&'static str, Duration)>,
    bar: ProgressBar,
    /// Whether the bar follows the input, since the cells of the whole job are not known.
    goes_by_share: bool,
}

impl<'a> Report<'a> {
    pub fn new(options: &'a RunOptions) -> Self {
        Self {
            options,
            started: Instant::now(),
            stages: Vec::new(),
            bar: ProgressBar::hidden(),
            goes_by_share: false,
        }
    }

    pub fn measure<T>(&mut self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        match self.stages.iter_mut().find(|(name, _)| *name == stage) {
            Some((_, time)) => *time += started.elapsed(),
            None => self.stages.push((stage, started.elapsed())),
        }
        result
    }

    /// Shows a bar on a terminal, unless the results scroll past on one.
    pub fn start_progress(&mut self, cells: u128) {
        let results_show = self.options.output.is_none() && std::io::stdout().is_terminal();
        if !self.options.quiet && !results_show {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")
                .expect("the template is valid");
            self.bar = ProgressBar::new(progress_units(cells))
                .with_style(style)
                .with_finish(ProgressFinish::AndClear);
        }
    }

    pub fn advance(&self, cells: u128) {
        self.bar.inc(if self.goes_by_share { 0 } else { progress_units(cells) });
    }

    pub fn start_progress_by_share(&mut self) {
        self.start_progress(1 << 30);
        self.goes_by_share = true;
    }

    pub fn show_share(&self, share: f64) {
        if let Some(length) = self.bar.length().filter(|_| self.goes_by_share) {
            self.bar.set_position((share * length as f64) as u64);
        }
    }

    pub fn clear_progress(&self) {
        self.bar.finish_and_clear();
    }

    /// `outcome` says what came of the pairs, if not a row for each.
    pub fn finish(self, aligner: &Aligner, summary: &Summary, outcome: Option<String>) {
        let (device, scoring, mode) = (summary.device(), &aligner.scoring, aligner.mode);
        let pairs =
            counted(summary.pairs(), "pair") + &outcome.map(|text| format!(" ({text})")).unwrap_or_default();
        let gcups = summary.cells as f64 / self.started.elapsed().as_nanos() as f64;
        let shows_gpu = self.options.timings && summary.count(Counter::Dispatches) > 0;
        self.finish_with(
            format_args!("{device}; {mode}, {scoring}; {pairs} at {gcups:.2} GCUPS"),
            &summary.stages,
        );
        if shows_gpu {
            say_gpu_counts(summary);
        }
    }

    /// Says what was done and how long it took, with the `inner` stages of the engine.
    pub fn finish_with(self, done: impl std::fmt::Display, inner: &[(&'static str, Duration)]) {
        self.clear_progress();
        let seconds = self.started.elapsed().as_secs_f64();
        if !self.options.quiet {
            say(format_args!("{done} in {seconds:.2} s"));
        }
        if self.options.timings {
            say("seconds by stage, summed over threads; stages overlap:");
            let (read, written) = self.stages.split_at(self.stages.len().min(1));
            for (stage, time) in read.iter().chain(inner).chain(written).filter(|(_, time)| !time.is_zero()) {
                say(format_args!("  {stage:<18}{:>9.3}", time.as_secs_f64()));
            }
            say(format_args!("  {:<18}{seconds:>9.3}", "wall clock"));
            if let Ok(time) = cpu_time::ProcessTime::try_now() {
                say(format_args!("  {:<18}{:>9.3}", "host CPU", time.as_duration().as_secs_f64()));
            }
        }
    }
}

fn say_gpu_counts(summary: &Summary) {
    let [real, computed, dispatches] = [Counter::RealCells, Counter::ComputedCells, Counter::Dispatches]
        .map(|counter| summary.count(counter));
    say("on the GPU:");
    for (name, value) in [
        ("bytes uploaded", summary.count(Counter::BytesUploaded)),
        ("bytes read back", summary.count(Counter::BytesReadBack)),
        ("dispatches of fills", dispatches),
        ("workgroups a dispatch", summary.count(Counter::Workgroups) / dispatches),
        ("results checked", summary.count(Counter::AuditedPairs)),
    ] {
        say(format_args!("  {name:<22}{value:>12}"));
    }
    summary.kernels.iter().for_each(|kernel| say(format_args!("  kernel {kernel}")));
    if real > 0 {
        say(format_args!(
            "real cells: {:.1}% of those computed on the GPU",
            100.0 * real as f64 / computed as f64
        ));
    }
}

fn progress_units(cells: u128) -> u64 {
    (cells >> 10).try_into().unwrap_or(u64::MAX)
}
