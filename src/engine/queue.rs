//! The one queue from which every device takes batches, and from which the results leave in order.
//!
//! Each device gets batches that take it about the same time, so it does the share that its speed earns.
//! When the devices compete, none can hold the run up: a batch that is overdue is started again on another.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::batches::{BatchSize, Batches};
use super::hits::Batch;
use crate::dp::{Scan, Task};
use crate::{Result, lock};

/// How long a GPU's batch should take, when other devices wait for its results and when none does.
const SHARED_SECONDS: f64 = 0.15;
const SOLE_SECONDS: f64 = 2.0;
/// A device that is so many times slower than another costs that one more, in host time and power, than it adds.
const MOST_SLOWNESS: f64 = 10.0;
/// A speed is trusted after so long.
const TRUSTED_SECONDS: f64 = 0.25;
/// How long a device whose speed is not known yet leaves a batch to another.
const PATIENCE_SECONDS: f64 = 0.5;
/// Where nearly all pairs are dropped on the device, a batch may have this many times as many.
const MOST_GROWTH: f64 = 8.0;

/// How a device takes part.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub size: BatchSize,
    /// For a GPU, the cells of a batch until its speed is known.
    pub first_cells: Option<u64>,
    pub workers: usize,
}

struct Standing {
    member: Member,
    /// Recent work, in which older batches count less.
    cells: f64,
    seconds: f64,
    /// The time in batches that were large enough to show its speed.
    proven_seconds: f64,
    last_finished: Instant,
    /// The share of its last batch's pairs that came back.
    returned: f64,
    delivered: bool,
}

impl Standing {
    fn rate(&self) -> Option<f64> {
        (self.seconds > 0.0).then(|| self.cells / self.seconds)
    }
}

struct Entry {
    scan: Arc<Scan>,
    device: usize,
    started: Instant,
    is_repeated: bool,
    /// With the device that gave it.
    result: Option<(Result<Batch>, usize)>,
}

struct State<'a> {
    batches: Batches<'a>,
    cells_left: u128,
    entries: VecDeque<Entry>,
    /// The number of the first entry.
    first: usize,
    is_exhausted: bool,
    devices: Vec<Standing>,
}

pub(super) struct Queue<'a> {
    task: &'a Task<'a>,
    state: Mutex<State<'a>>,
    changed: Condvar,
    /// Whether slow devices drop out, and overdue batches are repeated.
    competes: bool,
}

/// Stops the run if its thread ends by a panic, which the thread's scope then passes on.
pub(super) struct Stopper<'a, 'b>(&'a Queue<'b>, bool);

impl Drop for Stopper<'_, '_> {
    fn drop(&mut self) {
        if self.1 || std::thread::panicking() {
            let _state = lock(&self.0.state);
            self.0.task.stopped.store(true, Relaxed);
            self.0.changed.notify_all();
        }
    }
}

impl<'a> Queue<'a> {
    pub fn new(task: &'a Task<'a>, batches: Batches<'a>, cells: u128, competes: bool) -> Self {
        let state = State {
            batches,
            cells_left: cells,
            entries: VecDeque::new(),
            first: 0,
            is_exhausted: false,
            devices: Vec::new(),
        };
        Self { task, state: Mutex::new(state), changed: Condvar::new(), competes }
    }

    /// Returns the device's number.
    pub fn join(&self, member: Member) -> usize {
        let devices = &mut lock(&self.state).devices;
        let last_finished = Instant::now();
        devices.push(Standing {
            member,
            cells: 0.0,
            seconds: 0.0,
            proven_seconds: 0.0,
            last_finished,
            returned: 1.0,
            delivered: false,
        });
        devices.len() - 1
    }

    pub fn has_delivered(&self, device: usize) -> bool {
        lock(&self.state).devices[device].delivered
    }

    pub fn guard(&self) -> Stopper<'_, 'a> {
        Stopper(self, false)
    }

    /// Does batches as a worker of `device` until the run ends. `compiling` tells the time that the
    /// device has spent on that so far, which says nothing of its speed.
    pub fn serve(
        &self,
        device: usize,
        compiling: impl Fn() -> Duration,
        work: impl Fn(&Scan) -> Result<Batch>,
    ) {
        let _guard = self.guard();
        while let Some((number, scan)) = self.take(device) {
            let (started, compiled) = (Instant::now(), compiling());
            let result = work(&scan);
            let mut state = lock(&self.state);
            let standing = &mut state.devices[device];
            let now = Instant::now();
            let since = started.max(std::mem::replace(&mut standing.last_finished, now));
            let seconds = (now - since).saturating_sub(compiling() - compiled).as_secs_f64().max(1e-4);
            (standing.cells, standing.seconds) =
                (0.6 * standing.cells + scan.cells as f64, 0.6 * standing.seconds + seconds);
            if standing.member.first_cells.is_none() || seconds > SHARED_SECONDS / 2.0 {
                standing.proven_seconds += seconds;
            }
            standing.returned =
                result.as_ref().map_or(1.0, |batch| batch.pairs.len() as f64 / scan.pair_count as f64);
            if let Some(entry) =
                number.checked_sub(state.first).and_then(|place| state.entries.get_mut(place))
            {
                entry.result.get_or_insert((result, device));
            }
            self.changed.notify_all();
        }
    }

    fn take(&self, device: usize) -> Option<(usize, Arc<Scan>)> {
        let mut state = lock(&self.state);
        while !self.task.is_stopped() {
            let is_shared = self.competes || state.devices.len() > 1;
            if !(self.competes && state.is_outclassed(device)) {
                if !state.is_exhausted && state.has_room_for(device, is_shared) {
                    let size = state.size_for(device, is_shared);
                    if let Some(scan) = state.batches.next(size).map(Arc::new) {
                        state.cells_left -= scan.cells;
                        let started = Instant::now();
                        state.entries.push_back(Entry {
                            scan: Arc::clone(&scan),
                            device,
                            started,
                            is_repeated: false,
                            result: None,
                        });
                        return Some((state.first + state.entries.len() - 1, scan));
                    }
                    state.is_exhausted = true;
                    self.changed.notify_all();
                }
                if let Some(place) = state.overdue_for(device).filter(|_| self.competes) {
                    state.entries[place].is_repeated = true;
                    return Some((state.first + place, Arc::clone(&state.entries[place].scan)));
                }
            }
            state = self.wait(state, Duration::from_secs(60));
        }
        None
    }

    fn wait<'s>(&self, state: MutexGuard<'s, State<'a>>, longest: Duration) -> MutexGuard<'s, State<'a>> {
        let longest = if self.competes { Duration::from_millis(10) } else { longest };
        self.changed.wait_timeout(state, longest).unwrap_or_else(PoisonError::into_inner).0
    }

    /// Hands each result to `deliver` in order, and then ends the run. So does an error from `go_on`, which is asked often.
    pub fn drain<E>(
        &self,
        go_on: impl Fn() -> Result<(), E>,
        mut deliver: impl FnMut(Result<Batch>) -> Result<(), E>,
    ) -> Result<(), E> {
        let _stopper = Stopper(self, true);
        loop {
            let mut state = lock(&self.state);
            let (result, device) = loop {
                go_on()?;
                if let Some(result) = state.entries.front_mut().and_then(|entry| entry.result.take()) {
                    break result;
                } else if self.task.is_stopped() || (state.is_exhausted && state.entries.is_empty()) {
                    return Ok(());
                }
                state = self.wait(state, Duration::from_millis(50));
            };
            state.entries.pop_front();
            (state.first, state.devices[device].delivered) = (state.first + 1, true);
            drop(state);
            self.changed.notify_all();
            deliver(result)?;
        }
    }
}

impl State<'_> {
    /// Only a few batches are ever in hand, so memory stays flat. The CPU's are small, and it needs
    /// many to keep going while a GPU works on an earlier one.
    fn has_room_for(&self, device: usize, is_shared: bool) -> bool {
        let Member { workers, first_cells, .. } = self.devices[device].member;
        let most = match (is_shared, first_cells) {
            (false, _) => workers,
            (true, Some(_)) => workers + 1,
            (true, None) => 12 * workers,
        };
        self.entries.iter().filter(|entry| entry.device == device).count() < most
    }

    fn size_for(&self, device: usize, is_shared: bool) -> BatchSize {
        let own = &self.devices[device];
        let Member { mut size, first_cells, .. } = own.member;
        if first_cells.is_some() || is_shared {
            let seconds = if is_shared { SHARED_SECONDS } else { SOLE_SECONDS };
            let by_time =
                own.rate().map(|rate| (rate * seconds).min(16.0 * own.cells).max(f64::from(1 << 24)) as u64);
            size.cells = size.cells.min(by_time.or(first_cells).unwrap_or(u64::MAX));
        }
        if first_cells.is_some() {
            size.pairs = (size.pairs as f64 * (1.0 / own.returned).clamp(1.0, MOST_GROWTH)) as usize;
        }
        if self.devices.len() > 1 {
            // Batches shrink towards the end, so that the devices finish together.
            let total: f64 = self.devices.iter().filter_map(Standing::rate).sum();
            let share = own.rate().map_or(1.0 / self.devices.len() as f64, |rate| rate / total);
            let least = own.rate().unwrap_or(0.0) * SHARED_SECONDS / 8.0;
            size.cells = size.cells.min((self.cells_left as f64 * share / 2.0).max(least) as u64);
        }
        size
    }

    fn is_outclassed(&self, device: usize) -> bool {
        let own = &self.devices[device];
        let best = self.devices.iter().filter_map(Standing::rate).fold(0.0, f64::max);
        own.proven_seconds > TRUSTED_SECONDS && own.rate().is_some_and(|rate| rate * MOST_SLOWNESS < best)
    }

    /// The first batch that another device has held for longer than this one would take.
    fn overdue_for(&self, device: usize) -> Option<usize> {
        let seconds = |entry: &Entry| {
            self.devices[device].rate().map_or(PATIENCE_SECONDS, |rate| entry.scan.cells as f64 / rate)
        };
        self.entries.iter().position(|entry| {
            let is_open = entry.device != device && entry.result.is_none() && !entry.is_repeated;
            is_open && entry.started.elapsed().as_secs_f64() > seconds(entry)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::seq::random::Generator;
    use crate::{Alphabet, Mode, Pairs, Scoring};

    #[test]
    fn a_device_that_hangs_holds_nothing_up() {
        let (set, scoring) = (Generator::new(Alphabet::Dna, 1).set(&[30; 200]), Scoring::dna());
        let (task, pairs) = (Task::new(&set, &set, &scoring, Mode::LOCAL), Pairs::all_vs_all(&set));
        let queue = Queue::new(&task, Batches::new(&task, &pairs, false), pairs.cells(), true);
        let size = BatchSize { pairs: 100, letters: u64::MAX, cells: u64::MAX };
        let [cpu, gpu] =
            [None, Some(1 << 20)].map(|first_cells| queue.join(Member { size, first_cells, workers: 1 }));
        let listed = |scan: &Scan| {
            Ok(Batch {
                pairs: scan.pairs(),
                outcomes: Default::default(),
                kept: Vec::new(),
                biases: Vec::new(),
                cells: 0,
            })
        };
        let ((release, hang), (announce, has_taken)) = (mpsc::channel::<()>(), mpsc::channel());
        let mut delivered = Vec::new();
        std::thread::scope(|scope| {
            let queue = &queue;
            scope.spawn(move || {
                queue.serve(gpu, Duration::default, |scan| {
                    announce.send(()).unwrap();
                    hang.recv().unwrap_err();
                    listed(scan)
                })
            });
            has_taken.recv().unwrap();
            scope.spawn(move || queue.serve(cpu, Duration::default, listed));
            queue.drain(|| Ok(()), |batch| batch.map(|batch| delivered.extend(batch.pairs))).unwrap();
            drop(release);
        });
        assert_eq!(delivered, pairs.iter().collect::<Vec<_>>());
        assert!(!queue.has_delivered(gpu));
    }
}
