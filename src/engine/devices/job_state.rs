//! What a job knows of its devices from run to run, and when `auto` starts a GPU.
//!
//! A job is all the runs of an aligner and its clones: the blocks of a stream, the stages of a multiple alignment,
//! the models of a search. `auto` does not predict the CPU's time, which shortcuts change by orders of magnitude.
//! It lets the CPU start, and measures it.

use std::sync::{Arc, Mutex, OnceLock};

use super::queue::{Load, Speed};
use crate::dp::Detail;
use crate::engine::Aligner;
use crate::gpu::{Buffers, Call, Gpu, Opening, Selection, Sweep, adapters, why_no_hardware};
use crate::{Mode, Result, lock};

/// About the time that a GPU takes to open and to compile its kernels. `auto` starts no GPU for a shorter job.
const SECONDS_TO_REPAY_A_GPU: f64 = 0.75;
/// A run with less time left gets no GPU, since it would be over before even an open GPU had returned a batch.
const LEAST_SHARED_SECONDS: f64 = 0.01;
/// Upper bounds on the cells per second that one thread can fill, for scores and for alignments (`wavealign bench`). A CPU that
/// is faster is skipping most cells, by diagonal transition or a filter, and a GPU would have to fill them all.
const MOST_SCORE_RATE: f64 = 100e9;
const MOST_TRACED_RATE: f64 = 25e9;

/// The kind of work that a run does. A device's speed is recorded separately for each kind.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Workload {
    /// Ordinary fills, with the mode and the [`Detail`] of the first fill and of the results.
    Fills(Mode, [Detail; 2]),
    /// Fills whose hits get probabilities, which takes most of the time.
    Sums,
    Sweeps(Sweep),
}

/// The hardware GPUs that `auto` found.
#[derive(Clone, Default)]
pub(in crate::engine) struct FoundGpus {
    pub openings: Vec<Opening>,
    pub warning: Option<String>,
}

#[derive(Default)]
pub(in crate::engine) struct JobState {
    /// The time that the CPU has worked in runs that a GPU could have shared.
    cpu_seconds: Mutex<f64>,
    search: OnceLock<Call<FoundGpus>>,
    buffers: Mutex<Vec<(Arc<Gpu>, Arc<Buffers>)>>,
    /// The measured speeds, by adapter index (`None` for the CPU) and workload.
    speeds: Mutex<Vec<(Option<usize>, Workload, Speed)>>,
}

impl JobState {
    /// Returns the buffers that the job keeps on a GPU, and frees those of GPUs that have failed.
    pub fn buffers_on(&self, gpu: &Arc<Gpu>) -> Arc<Buffers> {
        let mut all = lock(&self.buffers);
        all.retain(|(other, _)| other.check().is_ok());
        let known = all.iter().find(|(other, _)| Arc::ptr_eq(other, gpu)).map(|entry| Arc::clone(&entry.1));
        known.unwrap_or_else(|| {
            all.push((Arc::clone(gpu), Arc::default()));
            Arc::clone(&all[all.len() - 1].1)
        })
    }

    /// Returns the speed measured for `workload` on `gpu`, or on the CPU if that is `None`.
    pub fn speed(&self, gpu: Option<&Gpu>, workload: Workload) -> Speed {
        let device = gpu.map(|gpu| gpu.adapter.index());
        let speeds = lock(&self.speeds);
        speeds
            .iter()
            .find(|known| (known.0, known.1) == (device, workload))
            .map(|known| known.2)
            .unwrap_or_default()
    }

    pub fn keep_speed(&self, gpu: Option<&Gpu>, workload: Workload, speed: Speed) {
        let (device, mut speeds) = (gpu.map(|gpu| gpu.adapter.index()), lock(&self.speeds));
        speeds.retain(|known| (known.0, known.1) != (device, workload));
        speeds.push((device, workload, speed));
    }

    pub fn add_cpu_seconds(&self, seconds: f64) {
        *lock(&self.cpu_seconds) += seconds;
    }

    /// Whether a GPU has proved too slow at `workload` to help the CPU.
    pub fn is_outclassed(&self, gpu: &Gpu, workload: Workload) -> bool {
        self.speed(None, workload)
            .rate()
            .is_some_and(|rate| self.speed(Some(gpu), workload).is_outclassed_by(rate))
    }
}

impl Aligner {
    /// Whether GPUs should join a run, given what the CPU has done of it so far.
    pub(in crate::engine) fn repays_a_gpu(&self, workload: Workload, load: Load, threads: usize) -> bool {
        if self.tuning.auto_takes_any {
            return true;
        }
        let most_rate = match workload {
            Workload::Fills(_, [Detail::Alignment, _]) | Workload::Sums => MOST_TRACED_RATE,
            _ => MOST_SCORE_RATE * if self.both_strands { 0.5 } else { 1.0 },
        };
        // Batches that are under way count as done, so this rate is never too low.
        let rate = match self.job.speed(None, workload).rate() {
            _ if load.seconds >= LEAST_SHARED_SECONDS => load.taken as f64 / load.seconds,
            Some(earlier) => earlier,
            None => return false,
        };
        let seconds_left = load.unfinished as f64 / rate;
        // A job is expected to go on for as long as its earlier runs have taken.
        let is_long = *lock(&self.job.cpu_seconds) + seconds_left >= SECONDS_TO_REPAY_A_GPU;
        rate < most_rate * threads as f64 && seconds_left >= LEAST_SHARED_SECONDS && is_long
    }

    /// Starts to find and open the GPUs for `auto` in the background. This happens only once in a job.
    pub(in crate::engine) fn search_for_gpus(&self) -> &Call<FoundGpus> {
        let crate::engine::Tuning { gpu: tuning, auto_takes_any, .. } = self.tuning;
        let find = move || -> Result<FoundGpus> {
            let selection = Selection::from_environment()?;
            let cards = if auto_takes_any { adapters().iter().take(1).collect() } else { selection.cards() };
            let (causes, has_card) = why_no_hardware();
            let is_missed = cards.is_empty() && has_card && selection.limited_by.is_none();
            Ok(FoundGpus {
                openings: cards.into_iter().map(|adapter| Opening::of(adapter, &tuning, 0)).collect(),
                warning: is_missed
                    .then(|| format!("this machine seems to have a GPU, but none was found: {causes}")),
            })
        };
        let or_warn = move || {
            find().unwrap_or_else(|error| FoundGpus {
                warning: Some(cpu_fallback_warning(&error)),
                ..FoundGpus::default()
            })
        };
        self.job.search.get_or_init(|| Call::start(None, or_warn))
    }
}

/// The warning for a GPU that `auto` cannot use.
pub(in crate::engine) fn cpu_fallback_warning(error: &crate::Error) -> String {
    format!("{error}; finishing on the CPU")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scoring;

    #[test]
    fn a_gpu_starts_for_a_job_that_is_long_on_the_cpu_and_not_for_one_that_only_has_many_cells() {
        let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL);
        let traced = Workload::Fills(Mode::GLOBAL, [Detail::Alignment; 2]);
        let after = |seconds: f64, taken: f64, unfinished: f64| {
            aligner.repays_a_gpu(
                traced,
                Load { seconds, taken: taken as u128, unfinished: unfinished as u128 },
                2,
            )
        };
        assert!(after(0.1, 1e9, 1e10), "a second of filling is left");
        assert!(!after(0.1, 1e9, 5e9), "half a second is left");
        assert!(!after(0.1, 1e10, 1e13), "diagonal transition skips most cells");
        assert!(!after(0.0, 0.0, 1e13), "nothing has been measured");
        assert!(!after(0.5, 1e10, 1e10) && after(0.8, 1e10, 1e10), "one long pair is under way");
        aligner.clone().job.add_cpu_seconds(1.0);
        assert!(after(0.02, 2e8, 3e8), "a short run of a long job");
        assert!(!after(0.02, 2e8, 1e7), "a run that is nearly over");
    }
}
