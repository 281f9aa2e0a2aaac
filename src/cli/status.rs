//! Progress, the summary and timings, all on standard error.

use std::io::IsTerminal;
use std::sync::{LazyLock, Once};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::options::RunOptions;
use super::say;
use crate::dp::Counter;
use crate::{Aligner, Summary, counted};

/// The progress bar appears only once a job has run for this long.
const BAR_DELAY: Duration = Duration::from_secs(1);
const BAR_STEPS: u64 = 1_000_000;
/// A lower speed is left out of the summary, where it would print as 0.00.
const LEAST_GCUPS_SHOWN: f64 = 0.01;

static BAR: LazyLock<ProgressBar> = LazyLock::new(|| {
    let style =
        ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left").expect("the template is valid");
    ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::hidden()).with_style(style)
});

/// Writes to the terminal with the bar out of the way.
pub(super) fn above_bar<T>(write: impl FnOnce() -> T) -> T {
    if BAR.is_hidden() || BAR.is_finished() { write() } else { BAR.suspend(write) }
}

fn show(share: f64, started: Instant) {
    static SHOWN: Once = Once::new();
    BAR.set_position((share * BAR_STEPS as f64) as u64);
    if started.elapsed() > BAR_DELAY {
        SHOWN.call_once(|| BAR.set_draw_target(ProgressDrawTarget::stderr()));
    }
}

pub(super) fn clear_bar() {
    BAR.finish_and_clear();
}

pub(super) struct Status<'a> {
    options: &'a RunOptions,
    started: Instant,
    /// The time of each stage outside the engine, such as reading the input.
    stages: Vec<(&'static str, Duration)>,
    has_bar: bool,
}

impl<'a> Status<'a> {
    pub fn new(options: &'a RunOptions) -> Self {
        let has_bar = !options.quiet && std::io::stderr().is_terminal();
        Self { options, started: Instant::now(), stages: Vec::new(), has_bar }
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

    /// Connects an aligner to the progress bar. The aligner's work must be the whole job.
    pub fn watch(&self, aligner: Aligner) -> Aligner {
        let started = self.started;
        if self.has_bar { aligner.with_progress(move |share| show(share, started)) } else { aligner }
    }

    /// Prints the summary of a job of pairs. `outcome` describes the results, such as "3 rows kept", unless each pair gave one
    /// row.
    pub fn finish(self, aligner: &Aligner, summary: &Summary, outcome: Option<String>) {
        let (device, scoring, mode) = (summary.device(), aligner.scoring(), aligner.mode());
        let pairs =
            counted(summary.pairs(), "pair") + &outcome.map(|text| format!(" ({text})")).unwrap_or_default();
        let gcups = summary.cells as f64 / self.started.elapsed().as_nanos() as f64;
        let rate = if gcups >= LEAST_GCUPS_SHOWN { format!(" at {gcups:.2} GCUPS") } else { String::new() };
        self.finish_with(format_args!("{device}; {mode}, {scoring}; {pairs}{rate}"), summary);
    }

    /// Says what was done and how long it took, with the details of `summary` under `--timings`.
    pub fn finish_with(self, done: impl std::fmt::Display, summary: &Summary) {
        clear_bar();
        let seconds = self.started.elapsed().as_secs_f64();
        if !self.options.quiet {
            say(format_args!("{done} in {seconds:.2} s"));
        }
        if self.options.timings {
            say("seconds by stage, summed over threads; stages overlap:");
            let mut stages = summary.stages.clone();
            for &(name, time) in &self.stages {
                match stages.iter_mut().find(|stage| stage.0 == name) {
                    Some(stage) => stage.1 += time,
                    None => stages.push((name, time)),
                }
            }
            for (stage, time) in stages.iter().filter(|(_, time)| !time.is_zero()) {
                say(format_args!("  {stage:<18}{:>9.3}", time.as_secs_f64()));
            }
            say(format_args!("  {:<18}{seconds:>9.3}", "wall clock"));
            if let Ok(time) = cpu_time::ProcessTime::try_now() {
                say(format_args!("  {:<18}{:>9.3}", "host CPU", time.as_duration().as_secs_f64()));
            }
            say_paths(summary);
            if summary.count(Counter::Dispatches) > 0 {
                say_gpu_counts(summary);
            }
        }
    }
}

/// Prints how many pairs took each shortcut and passed each filter, leaving out the counts that are 0.
fn say_paths(summary: &Summary) {
    let counts = Counter::PATHS.map(|(name, counter)| (name, summary.count(counter)));
    let mut taken = counts.iter().filter(|(_, count)| *count > 0).peekable();
    taken.peek().into_iter().for_each(|_| {
        say("pairs by path; a pair may count under several, and once for each strand and fill:")
    });
    taken.for_each(|(name, count)| say(format_args!("  {name:<44}{count:>12}")));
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
        ("buffers created", summary.count(Counter::BuffersCreated)),
        ("batches", summary.count(Counter::GpuBatches)),
        ("batches overlapped", summary.count(Counter::OverlappedBatches)),
        ("second read-backs", summary.count(Counter::SecondReadBacks)),
        ("results checked", summary.count(Counter::AuditedPairs)),
    ] {
        say(format_args!("  {name:<22}{value:>12}"));
    }
    summary.kernels.iter().for_each(|kernel| say(format_args!("  kernel {kernel}")));
    let [banded, filled] =
        [Counter::BandedCells, Counter::CellsInBands].map(|counter| summary.count(counter));
    if banded > 0 {
        say(format_args!(
            "filled for proved bands: {:.1}% of their pairs' cells",
            100.0 * filled as f64 / banded as f64
        ));
    }
    if real > 0 {
        say(format_args!(
            "real cells: {:.1}% of those computed on the GPU",
            100.0 * real as f64 / computed as f64
        ));
    }
}
