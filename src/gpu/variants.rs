//! The ways to run one kernel on a device: which is fastest, and which have failed.

use std::sync::Mutex;

use super::GpuTuning;
use super::candidates::{Variant, candidates};
use super::device::{Failure, Gpu};
use super::kernel::Kernel;
use crate::dp::Detail;
use crate::lock;

#[derive(Default)]
struct Standing {
    /// The variants still trusted, best first. The last is the plainest until that fails too.
    order: Vec<Variant>,
    /// The pairs whose results each variant has handed on.
    delivered: Vec<(Variant, u64)>,
    is_timed: bool,
}

pub(super) struct Variants {
    /// By detail.
    standings: [Mutex<Standing>; 3],
    failures: Mutex<Vec<String>>,
}

impl Variants {
    /// In the order that instruction counts suggest, until they are timed.
    pub fn new(gpu: &Gpu, tuning: &GpuTuning) -> Self {
        let standings = [Detail::Score, Detail::End, Detail::Alignment].map(|detail| {
            Mutex::new(Standing { order: candidates(gpu, tuning, detail), ..Standing::default() })
        });
        Self { standings, failures: Mutex::default() }
    }

    pub fn best(&self, detail: Detail, may_pack: bool) -> Option<Variant> {
        lock(&self.standings[detail as usize])
            .order
            .iter()
            .copied()
            .find(|variant| may_pack || !variant.is_packed())
    }

    /// The variants to time against each other, to the first caller for whom `is_worth` their number.
    pub fn rivals(&self, detail: Detail, is_worth: impl FnOnce(usize) -> bool) -> Vec<Variant> {
        let mut standing = lock(&self.standings[detail as usize]);
        let rivals: Vec<_> =
            standing.order.iter().copied().filter(|&variant| variant != Variant::PLAINEST).collect();
        if standing.is_timed || rivals.len() < 2 || !is_worth(rivals.len()) {
            return Vec::new();
        }
        standing.is_timed = true;
        rivals
    }

    /// Puts the variants in order of these times. Those that have none go last.
    pub fn rank(&self, detail: Detail, seconds: &[(Variant, f64)]) {
        let time = |variant: &Variant| {
            seconds.iter().find(|timed| timed.0 == *variant).map_or(f64::MAX, |timed| timed.1)
        };
        lock(&self.standings[detail as usize]).order.sort_by(|a, b| time(a).total_cmp(&time(b)));
    }

    pub fn count_delivered(&self, variant: Variant, detail: Detail, pairs: u64) {
        let delivered = &mut lock(&self.standings[detail as usize]).delivered;
        match delivered.iter_mut().find(|known| known.0 == variant) {
            Some(known) => known.1 += pairs,
            None => delivered.push((variant, pairs)),
        }
    }

    /// Each variant that gave results, with its detail.
    pub fn used(&self) -> Vec<(Variant, Detail)> {
        let details = [Detail::Score, Detail::End, Detail::Alignment].into_iter().zip(&self.standings);
        details
            .flat_map(|(detail, standing)| {
                lock(standing).delivered.iter().map(|used| (used.0, detail)).collect::<Vec<_>>()
            })
            .collect()
    }

    /// Takes a kernel's variant out of use.
    pub fn strike(&self, kernel: Kernel, failure: &Failure) {
        let variant = Variant::of(kernel);
        let mut standing = lock(&self.standings[kernel.detail as usize]);
        if standing.order.contains(&variant) {
            // If even the plainest is wrong, none is to be trusted.
            standing.order.retain(|&other| other != variant && variant != Variant::PLAINEST);
            let earlier = standing.delivered.iter().find(|used| used.0 == variant);
            let doubt = earlier.filter(|_| matches!(failure, Failure::WrongResult(_))).map(|&(_, pairs)| {
                format!(
                    " after {} whose sample was right, so run again with the CPU alone to be sure",
                    crate::counted(pairs, "pair")
                )
            });
            lock(&self.failures).push(format!("{kernel} {failure}{}", doubt.unwrap_or_default()));
        }
    }

    pub fn has_run_out(&self) -> bool {
        self.standings.iter().any(|standing| !lock(standing).order.contains(&Variant::PLAINEST))
    }

    /// All that failed, in one line that a user can paste into a bug report.
    pub fn warning(&self, gpu: &Gpu) -> Option<String> {
        let failures = lock(&self.failures);
        let successor = if self.has_run_out() { "the CPU" } else { "a plainer kernel" };
        (!failures.is_empty()).then(|| {
            let (device, failures) = (gpu.adapter.description(), failures.join("; "));
            format!("a GPU kernel failed, and {successor} did its work. Please report this line: {device}: {failures}")
        })
    }
}
