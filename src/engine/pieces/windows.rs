//! Aligns queries with windows of their targets on a worker's device. Each window is copied and aligned as a separate pair.

use std::collections::HashMap;
use std::ops::Range;

use crate::dp::{Detail, Outcomes, Pair, Task};
use crate::engine::devices::worker::{Shared, Worker};
use crate::{Alignment, Mode, Result, SequenceSet};

/// The most residues of windows that are copied at once. More gives larger fills, and takes more memory.
const MOST_LETTERS: usize = 1 << 24;

#[derive(Clone)]
pub(crate) struct Window {
    pub pair: Pair,
    pub columns: Range<usize>,
}

impl Window {
    pub fn all(pair: Pair, ranges: &[Range<usize>]) -> impl Iterator<Item = Self> {
        ranges.iter().map(move |columns| Self { pair, columns: columns.clone() })
    }

    /// Shifts an alignment from the window's coordinates to those of the whole target.
    pub fn placed(&self, mut alignment: Alignment<'static>) -> Alignment<'static> {
        alignment.start.column += self.columns.start as u32;
        alignment.end.column += self.columns.start as u32;
        alignment
    }
}

impl Worker<'_> {
    pub(crate) fn score_windows(&self, windows: &[Window], mode: Mode) -> Result<Vec<i64>> {
        self.fill_windows(windows, mode, Detail::Score, |_, outcomes, slot| outcomes.get(slot).score)
    }

    pub(super) fn trace_windows(&self, windows: &[Window], mode: Mode) -> Result<Vec<Alignment<'static>>> {
        let scoring = self.task().scoring;
        self.fill_windows(windows, mode, Detail::Alignment, |window, outcomes, slot| {
            window.placed(outcomes.alignment(slot, scoring).into_owned())
        })
    }

    fn fill_windows<T>(
        &self,
        windows: &[Window],
        mode: Mode,
        detail: Detail,
        result: impl Fn(&Window, &Outcomes, u32) -> T,
    ) -> Result<Vec<T>> {
        let (task, mut results) = (self.task(), Vec::with_capacity(windows.len()));
        let most_letters = MOST_LETTERS.min((self.shared.aligner.memory / 16) as usize);
        while results.len() < windows.len() {
            let (mut queries, mut targets) = (Vec::new(), SequenceSet::new());
            let (mut query_indices, mut target_indices, mut pairs) =
                (HashMap::new(), HashMap::new(), Vec::new());
            for Window { pair, columns } in &windows[results.len()..] {
                let target = *target_indices.entry((pair.target, columns.clone())).or_insert(targets.len());
                if target == targets.len() {
                    if targets.all_letters().len() >= most_letters {
                        break;
                    }
                    targets.push_part(task.targets, pair.target as usize, columns.clone())?;
                }
                let query = *query_indices.entry(pair.query).or_insert(queries.len());
                queries.resize(query_indices.len(), pair.query as usize);
                pairs.push(Pair { query: query as u32, target: target as u32 });
            }
            let queries = task.queries.subset(&queries)?;
            let outcomes = self.fill_for(&task.part(&queries, &targets, mode), &pairs, detail)?;
            let done = (0..pairs.len() as u32).zip(&windows[results.len()..]);
            results.extend(done.map(|(slot, window)| result(window, &outcomes, slot)));
            task.check_stopped()?;
        }
        Ok(results)
    }

    /// Aligns the pairs of another task.
    fn fill_for(&self, task: &Task, pairs: &[Pair], detail: Detail) -> Result<Outcomes> {
        let cpu = self.shared.aligner.cpu_fill(task, self.shared.pool.current_num_threads());
        let (shared, gpu) = (
            Shared { task, cpu: &*cpu, prefilter: None, sieve: None, ..*self.shared },
            self.gpu.map(|gpu| gpu.for_task(task)),
        );
        let (worker, mut outcomes) =
            (Worker { shared: &shared, gpu: gpu.as_ref(), pool: self.pool }, Outcomes::new(pairs.len()));
        worker.fill_whole(pairs, (0..pairs.len() as u32).collect(), detail, &mut outcomes)?;
        self.task().timings.absorb(&task.timings);
        Ok(outcomes)
    }
}
