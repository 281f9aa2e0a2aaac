//! The kernels that one task can run on a device, in the order in which to try them.

use std::sync::{Arc, Mutex};

use super::Adapter;
use super::candidates::Variant;
use super::device::Failure;
use super::history::History;
use super::kernel::Kernel;
use crate::dp::Detail;
use crate::{counted, lock};

/// What a run's kernels did on one device.
#[derive(Default)]
pub(super) struct Log {
    /// The number of pairs for which each kernel has delivered results.
    delivered: Vec<(Kernel, u64)>,
    /// The kernels that the run would have used, and what went wrong with each.
    failures: Vec<(Kernel, String)>,
    /// Whether even a plainest kernel has failed.
    has_run_out: bool,
}

struct Order {
    /// Fastest first, and the plainest last.
    kernels: Vec<(Variant, Kernel)>,
    /// Whether they have been timed, or a thread is timing them.
    is_timed: bool,
}

impl Order {
    fn rivals(&self) -> &[(Variant, Kernel)] {
        &self.kernels[..self.kernels.len() - 1]
    }

    fn names(&self) -> Vec<String> {
        self.rivals().iter().map(|rival| rival.1.to_string()).collect()
    }

    fn follow(&mut self, history: &History) {
        if let Some(ranking) = history.ranking_of(&self.names()) {
            let rank = |kernel: Kernel| ranking.iter().position(|name| *name == kernel.to_string());
            self.kernels.sort_by_key(|&(_, kernel)| rank(kernel).unwrap_or(usize::MAX));
            self.is_timed = true;
        }
    }
}

pub(super) struct Variants {
    /// The order of the variants for each [`Detail`].
    orders: [Mutex<Order>; 3],
    history: Arc<History>,
    pub log: Arc<Mutex<Log>>,
}

impl Variants {
    /// `candidates` gives the order that holds until the kernels have been timed.
    pub fn new(
        history: &Arc<History>,
        log: Arc<Mutex<Log>>,
        candidates: impl Fn(Detail) -> Vec<(Variant, Kernel)>,
    ) -> Self {
        let orders = [Detail::Score, Detail::End, Detail::Alignment].map(|detail| {
            let mut order = Order { kernels: candidates(detail), is_timed: false };
            order.follow(history);
            Mutex::new(order)
        });
        Self { orders, history: Arc::clone(history), log }
    }

    /// Whether a kernel is still in use. If it is not, the run's warning will say why.
    fn is_trusted(&self, (variant, kernel): (Variant, Kernel)) -> bool {
        let Some(failure) = self.history.failure_of(kernel) else { return true };
        let mut log = lock(&self.log);
        log.has_run_out |= variant == Variant::PLAINEST;
        if log.failures.iter().all(|known| known.0 != kernel) {
            log.failures.push((kernel, failure));
        }
        false
    }

    /// The first variant that is still trusted. If even the plainest has failed, none is.
    pub fn best(&self, detail: Detail, may_pack: bool) -> Option<Variant> {
        let order = lock(&self.orders[detail as usize]);
        let allowed = order.kernels.iter().filter(|(variant, _)| may_pack || !variant.is_packed());
        let best = allowed.copied().find(|&candidate| self.is_trusted(candidate));
        best.filter(|_| order.kernels.last().is_some_and(|&plainest| self.is_trusted(plainest)))
            .map(|candidate| candidate.0)
    }

    /// The trusted variants, if there are several and they are still to be timed.
    pub fn untimed(&self, detail: Detail) -> Vec<Variant> {
        let order = lock(&self.orders[detail as usize]);
        let trusted = order.rivals().iter().filter(|&&rival| !order.is_timed && self.is_trusted(rival));
        Some(trusted.map(|rival| rival.0).collect::<Vec<_>>())
            .filter(|rivals| rivals.len() > 1)
            .unwrap_or_default()
    }

    /// Claims the task of timing the variants. Returns true only for the first caller.
    pub fn claim_timing(&self, detail: Detail) -> bool {
        !std::mem::replace(&mut lock(&self.orders[detail as usize]).is_timed, true)
    }

    /// Sorts the variants by these times, with the untimed ones last, and saves the order in the history.
    pub fn rank(&self, detail: Detail, seconds: &[(Variant, f64)]) {
        let time =
            |variant| seconds.iter().find(|timed| timed.0 == variant).map_or(f64::MAX, |timed| timed.1);
        let mut order = lock(&self.orders[detail as usize]);
        order.kernels.sort_by(|a, b| time(a.0).total_cmp(&time(b.0)));
        self.history.keep_ranking(order.names());
    }

    pub fn count_delivered(&self, kernel: Kernel, pairs: u64) {
        let delivered = &mut lock(&self.log).delivered;
        match delivered.iter_mut().find(|known| known.0 == kernel) {
            Some(known) => known.1 += pairs,
            None => delivered.push((kernel, pairs)),
        }
    }

    /// The names of the kernels that gave results.
    pub fn used(&self) -> Vec<String> {
        lock(&self.log).delivered.iter().map(|used| used.0.to_string()).collect()
    }

    /// Takes a kernel out of use.
    pub fn strike(&self, variant: Variant, kernel: Kernel, failure: &Failure) {
        self.history.strike(kernel, failure);
        self.is_trusted((variant, kernel));
        let Log { delivered, failures, .. } = &mut *lock(&self.log);
        let earlier = delivered.iter().find(|used| used.0 == kernel && used.1 > 0);
        if let (Some(&(_, pairs)), Failure::WrongResult(_)) = (earlier, failure) {
            let pairs = counted(pairs, "pair");
            let doubt = format!(
                "{kernel} {failure} after {pairs} whose sample was right, so run again with the CPU alone to be sure"
            );
            failures
                .iter_mut()
                .filter(|known| known.0 == kernel)
                .for_each(|known| known.1.clone_from(&doubt));
        }
    }

    pub fn has_run_out(&self) -> bool {
        lock(&self.log).has_run_out
    }

    /// Returns a warning that lists every failed kernel, in one line that a user can paste into a bug report.
    pub fn warning(&self, adapter: &Adapter) -> Option<String> {
        let log = lock(&self.log);
        let successor = if log.has_run_out { "the CPU" } else { "a plainer kernel" };
        let failures: Vec<&str> = log.failures.iter().map(|failure| failure.1.as_str()).collect();
        (!failures.is_empty()).then(|| {
            let (device, failures) = (adapter.description(), failures.join("; "));
            format!("a GPU kernel failed, and {successor} did its work. Please report this line: {device}: {failures}")
        })
    }
}
