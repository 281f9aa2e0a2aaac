//! The ways to run one kernel on a device: which is fastest, and which have failed.

use std::sync::Mutex;

use wgpu::Features;

use super::GpuTuning;
use super::device::{Failure, Gpu};
use super::kernel::{Exchange, Kernel, Style, Unrolling};
use crate::dp::Detail;
use crate::lock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Variant {
    pub style: Style,
    pub packed: bool,
}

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
    plainest: Variant,
    failures: Mutex<Vec<String>>,
}

impl Variants {
    /// In the order that instruction counts suggest, until they are timed.
    pub fn new(gpu: &Gpu, tuning: &GpuTuning) -> Self {
        let is_hardware = !gpu.adapter.is_software();
        let has_subgroups = gpu.has(Features::SUBGROUP) && gpu.adapter.has_subgroups();
        let mut exchanges = vec![Exchange::Subgroup, Exchange::Workgroup];
        exchanges.retain(|&exchange| {
            (has_subgroups || exchange == Exchange::Workgroup)
                && tuning.exchange.is_none_or(|only| only == exchange)
        });
        if gpu.adapter.emulates_shuffles() {
            exchanges.reverse();
        }
        let unrolling = match is_hardware {
            true if gpu.adapter.is_mesa() => Unrolling::ByDriver,
            true => Unrolling::WrittenOut,
            false => Unrolling::Rolled,
        };
        let style = |exchange| Style {
            exchange,
            unrolling: tuning.unrolling.unwrap_or(unrolling),
            stages_table: tuning.stages_table.unwrap_or(is_hardware),
        };
        let plainest = Variant {
            style: Style { exchange: Exchange::Workgroup, unrolling: Unrolling::Rolled, stages_table: true },
            packed: false,
        };
        let standings = [Detail::Score, Detail::End, Detail::Alignment].map(|detail| {
            let may_pack = detail == Detail::Score && tuning.packed && gpu.has(Features::SHADER_I16);
            let widths = [true, false].into_iter().filter(|&packed| may_pack || !packed);
            let mut order: Vec<_> = widths
                .flat_map(|packed| {
                    exchanges.iter().map(move |&exchange| Variant { style: style(exchange), packed })
                })
                .collect();
            order.retain(|&variant| variant != plainest);
            order.push(plainest);
            Mutex::new(Standing { order, ..Standing::default() })
        });
        Self { standings, plainest, failures: Mutex::default() }
    }

    pub fn best(&self, detail: Detail, may_pack: bool) -> Option<Variant> {
        lock(&self.standings[detail as usize])
            .order
            .iter()
            .copied()
            .find(|variant| may_pack || !variant.packed)
    }

    /// The variants to time against each other, to the first caller for whom `is_worth` their number.
    pub fn rivals(&self, detail: Detail, is_worth: impl FnOnce(usize) -> bool) -> Vec<Variant> {
        let mut standing = lock(&self.standings[detail as usize]);
        let rivals: Vec<_> =
            standing.order.iter().copied().filter(|&variant| variant != self.plainest).collect();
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
        let variant = Variant { style: kernel.style, packed: kernel.packed };
        let mut standing = lock(&self.standings[kernel.detail as usize]);
        if standing.order.contains(&variant) {
            // If even the plainest is wrong, none is to be trusted.
            standing.order.retain(|&other| other != variant && variant != self.plainest);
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
        self.standings.iter().any(|standing| !lock(standing).order.contains(&self.plainest))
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
