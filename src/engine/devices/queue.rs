//! The one queue from which every device takes batches, and from which the results leave in order.
//!
//! Each device gets batches that take it about the same time, so its share of the work follows its speed.
//! When the devices compete, none can hold the run up: a batch that is overdue is started again on another.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::batches::{BatchSize, Batches};
use crate::dp::{Scan, Task};
use crate::{Result, lock};

/// How long a batch should take: `SHARED_SECONDS` when other devices wait for its results, and `SOLE_SECONDS` on a GPU that
/// works alone.
const SHARED_SECONDS: f64 = 0.15;
const SOLE_SECONDS: f64 = 2.0;
/// A device gets no more batches if another is this many times faster: it would cost more host time and power than it adds.
const MOST_SLOWNESS: f64 = 10.0;
/// A device's speed is trusted once it has been measured for this many seconds.
const TRUSTED_SECONDS: f64 = 0.25;
/// How long a device whose speed is not known yet waits before it repeats a batch that another is working on.
const PATIENCE_SECONDS: f64 = 0.5;
/// A device is stalled when it has finished nothing for `STALL_SECONDS`, and for `STALL_FACTOR` times its batch's usual time.
const STALL_SECONDS: f64 = 1.0;
const STALL_FACTOR: f64 = 8.0;
/// The largest factor by which a GPU's batch may grow in pairs, when the GPU itself filters out nearly all of them.
const MOST_GROWTH: f64 = 8.0;

/// The results of one batch.
pub(in crate::engine) trait Results: Send {
    /// The number of pairs that came back from the device.
    fn pair_count(&self) -> usize;
}

impl<T: Send> Results for Vec<T> {
    fn pair_count(&self) -> usize {
        self.len()
    }
}

/// A device's speed, measured over its recent batches. Older batches count less.
#[derive(Clone, Copy, Default)]
pub(in crate::engine) struct Speed {
    cells: f64,
    seconds: f64,
    /// The time in batches that were large enough to show its speed.
    proven_seconds: f64,
    /// The fraction of its last batch's pairs that the device filtered out.
    dropped: f64,
}

impl Speed {
    /// Returns the cells per second, or `None` if nothing has been measured.
    pub fn rate(&self) -> Option<f64> {
        (self.seconds > 0.0).then(|| self.cells / self.seconds)
    }

    pub fn is_outclassed_by(&self, other_rate: f64) -> bool {
        self.proven_seconds > TRUSTED_SECONDS
            && self.rate().is_some_and(|rate| rate * MOST_SLOWNESS < other_rate)
    }
}

/// A device that takes batches from the queue: its batch size, its number of workers and its speed.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Member {
    pub size: BatchSize,
    /// For a GPU, the cells of a batch until its speed is known.
    pub first_cells: Option<u64>,
    pub workers: usize,
    /// The device's speed, which starts as that measured in the job's earlier runs.
    pub speed: Speed,
}

/// How far a run has come on one device.
#[derive(Clone, Copy, Default)]
pub(in crate::engine) struct Load {
    /// The time in which the device has had a batch to work on.
    pub seconds: f64,
    /// The cells of all the batches that it has started.
    pub taken: u128,
    /// The cells that no device has finished.
    pub unfinished: u128,
}

struct DeviceState {
    member: Member,
    batches_in_work: usize,
    /// When it last finished a batch, or last got one after being idle.
    last_event: Instant,
    busy: Duration,
    taken: u128,
    last_batch_cells: u128,
    has_left: bool,
    has_delivered: bool,
}

impl DeviceState {
    fn rate(&self) -> Option<f64> {
        self.member.speed.rate()
    }

    fn is_stalled(&self) -> bool {
        let usual = self.rate().map_or(0.0, |rate| self.last_batch_cells as f64 / rate);
        self.batches_in_work > 0
            && self.last_event.elapsed().as_secs_f64() > STALL_SECONDS.max(STALL_FACTOR * usual)
    }
}

struct Entry<T> {
    scan: Arc<Scan>,
    /// The devices that have started it, in order.
    holders: Vec<usize>,
    started: Instant,
    /// The batch's result, with the number of the device that computed it.
    result: Option<(Result<T>, usize)>,
}

struct State<'a, T> {
    batches: Batches<'a>,
    /// The cells that no device has started.
    cells_left: u128,
    entries: VecDeque<Entry<T>>,
    /// The number of the first of `entries`, counted over all the batches of the run.
    first: usize,
    is_exhausted: bool,
    devices: Vec<DeviceState>,
}

pub(in crate::engine) struct Queue<'a, T> {
    task: &'a Task<'a>,
    state: Mutex<State<'a, T>>,
    changed: Condvar,
    /// Whether slow devices drop out, and overdue batches are repeated.
    competes: bool,
}

/// A guard that stops the run when it is dropped: always if its flag is set, and otherwise only during a panic, which the
/// thread's scope then passes on.
pub(in crate::engine) struct Stopper<'a, 'b, T>(&'a Queue<'b, T>, bool);

impl<T> Drop for Stopper<'_, '_, T> {
    fn drop(&mut self) {
        if self.1 || std::thread::panicking() {
            let _state = lock(&self.0.state);
            self.0.task.stopped.store(true, Relaxed);
            self.0.changed.notify_all();
        }
    }
}

impl<'a, T: Results> Queue<'a, T> {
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

    /// Adds a device to the queue, and returns its number.
    pub fn join(&self, member: Member) -> usize {
        let devices = &mut lock(&self.state).devices;
        devices.push(DeviceState {
            member,
            batches_in_work: 0,
            last_event: Instant::now(),
            busy: Duration::ZERO,
            taken: 0,
            last_batch_cells: 0,
            has_left: false,
            has_delivered: false,
        });
        self.changed.notify_all();
        devices.len() - 1
    }

    /// Gives a device no more batches. Another device must remain to do them.
    pub fn leave(&self, device: usize) {
        lock(&self.state).devices[device].has_left = true;
        self.changed.notify_all();
    }

    pub fn has_delivered(&self, device: usize) -> bool {
        lock(&self.state).devices[device].has_delivered
    }

    pub fn speed(&self, device: usize) -> Speed {
        lock(&self.state).devices[device].member.speed
    }

    pub fn load(&self, device: usize) -> Load {
        let state = lock(&self.state);
        let standing = &state.devices[device];
        let busy = standing.busy
            + if standing.batches_in_work > 0 { standing.last_event.elapsed() } else { Duration::ZERO };
        let under_way =
            state.entries.iter().filter(|entry| entry.result.is_none()).map(|entry| entry.scan.cells);
        Load {
            seconds: busy.as_secs_f64(),
            taken: standing.taken,
            unfinished: state.cells_left + under_way.sum::<u128>(),
        }
    }

    /// Returns a guard that stops the run when it is dropped.
    pub fn stopper(&self) -> Stopper<'_, 'a, T> {
        Stopper(self, true)
    }

    /// Returns a guard that stops the run only if its thread panics.
    pub fn guard(&self) -> Stopper<'_, 'a, T> {
        Stopper(self, false)
    }

    /// Runs `work` on batches as a worker of `device`, until the run ends or the device leaves. `compiling` returns the time
    /// that the device has waited for pipelines so far, which is left out of its speed.
    pub fn serve(&self, device: usize, compiling: impl Fn() -> Duration, work: impl Fn(&Scan) -> Result<T>) {
        let _guard = self.guard();
        while let Some((number, scan)) = self.take(device) {
            let compiled = compiling();
            let result = work(&scan);
            let compiled = compiling().saturating_sub(compiled);
            let mut state = lock(&self.state);
            let (standing, now) = (&mut state.devices[device], Instant::now());
            let busy = now - std::mem::replace(&mut standing.last_event, now);
            (standing.busy, standing.batches_in_work) = (standing.busy + busy, standing.batches_in_work - 1);
            // A batch that failed would have taken at least this long, so its time may only lower the measured speed.
            let seconds = busy.saturating_sub(compiled).as_secs_f64().max(1e-4);
            let Member { speed, first_cells, .. } = &mut standing.member;
            if result.is_ok() || speed.rate().is_some_and(|rate| rate * seconds > scan.cells as f64) {
                (speed.cells, speed.seconds) =
                    (0.6 * speed.cells + scan.cells as f64, 0.6 * speed.seconds + seconds);
                if first_cells.is_none() || seconds > SHARED_SECONDS / 2.0 {
                    speed.proven_seconds += seconds;
                }
            }
            speed.dropped = result
                .as_ref()
                .map_or(0.0, |results| 1.0 - results.pair_count() as f64 / scan.pair_count as f64);
            // Once the run has been stopped, results are discarded: an error would only report the stop.
            if let Some(entry) =
                number.checked_sub(state.first).and_then(|index| state.entries.get_mut(index))
                && !self.task.is_stopped()
            {
                entry.result.get_or_insert((result, device));
            }
            self.changed.notify_all();
        }
    }

    fn take(&self, device: usize) -> Option<(usize, Arc<Scan>)> {
        let mut state = lock(&self.state);
        while !self.task.is_stopped() && !state.devices[device].has_left {
            let is_outclassed = self.competes && state.is_outclassed(device);
            let repeated = (self.competes && !is_outclassed).then(|| state.overdue_for(device)).flatten();
            let wants_new = !is_outclassed && !state.is_exhausted && state.has_room_for(device);
            if let Some(index) = wants_new.then(|| state.add_entry(device)).flatten().or(repeated) {
                return Some(state.start(index, device));
            }
            if wants_new {
                self.changed.notify_all();
            }
            state = self.wait(state, Duration::from_secs(60));
        }
        None
    }

    fn wait<'s>(
        &self,
        state: MutexGuard<'s, State<'a, T>>,
        longest: Duration,
    ) -> MutexGuard<'s, State<'a, T>> {
        let longest =
            if self.competes && state.devices.len() > 1 { Duration::from_millis(10) } else { longest };
        self.changed.wait_timeout(state, longest).unwrap_or_else(PoisonError::into_inner).0
    }

    /// Hands each result to `deliver` in order, and then ends the run. `go_on` is polled often, and its error ends the run
    /// early.
    pub fn drain<E>(
        &self,
        mut go_on: impl FnMut() -> Result<(), E>,
        mut deliver: impl FnMut(Result<T>) -> Result<(), E>,
    ) -> Result<(), E> {
        let _stopper = self.stopper();
        loop {
            go_on()?;
            let mut state = lock(&self.state);
            if let Some((result, device)) = state.entries.front_mut().and_then(|entry| entry.result.take()) {
                state.entries.pop_front();
                (state.first, state.devices[device].has_delivered) = (state.first + 1, true);
                drop(state);
                self.changed.notify_all();
                deliver(result)?;
            } else if self.task.is_stopped() || (state.is_exhausted && state.entries.is_empty()) {
                return Ok(());
            } else {
                drop(self.wait(state, Duration::from_millis(20)));
            }
        }
    }
}

impl<T> State<'_, T> {
    /// The devices that have not left.
    fn present(&self) -> impl Iterator<Item = &DeviceState> {
        self.devices.iter().filter(|device| !device.has_left)
    }

    /// Cuts the next batch for a device, and returns its index in `entries`.
    fn add_entry(&mut self, device: usize) -> Option<usize> {
        let scan = self.batches.next(self.size_for(device));
        self.is_exhausted = scan.is_none();
        let scan = Arc::new(scan?);
        self.cells_left -= scan.cells;
        self.entries.push_back(Entry { scan, holders: Vec::new(), started: Instant::now(), result: None });
        Some(self.entries.len() - 1)
    }

    /// Records that a device starts the entry at `index`, and returns the batch's number and its pairs.
    fn start(&mut self, index: usize, device: usize) -> (usize, Arc<Scan>) {
        let (entry, standing) = (&mut self.entries[index], &mut self.devices[device]);
        entry.holders.push(device);
        if standing.batches_in_work == 0 {
            standing.last_event = Instant::now();
        }
        standing.batches_in_work += 1;
        (standing.taken, standing.last_batch_cells) = (standing.taken + entry.scan.cells, entry.scan.cells);
        (self.first + index, Arc::clone(&entry.scan))
    }

    /// Whether a device may start another batch. Only a few are undelivered at any time, which bounds the memory. The CPU's
    /// batches are small, and it needs many to keep going while a GPU works on an earlier one.
    fn has_room_for(&self, device: usize) -> bool {
        let Member { workers, first_cells, .. } = self.devices[device].member;
        let most = match first_cells {
            Some(_) => workers + 1,
            None if self.present().count() > 1 => 12 * workers,
            None => workers,
        };
        self.entries.iter().filter(|entry| entry.holders[0] == device).count() < most
    }

    fn size_for(&self, device: usize) -> BatchSize {
        let (Member { mut size, first_cells, speed, .. }, devices) =
            (self.devices[device].member, self.present().count());
        if first_cells.is_some() || devices > 1 {
            let seconds = if devices > 1 { SHARED_SECONDS } else { SOLE_SECONDS };
            let by_time = speed
                .rate()
                .map(|rate| (rate * seconds).min(16.0 * speed.cells).max(f64::from(1 << 24)) as u64);
            size.cells = size.cells.min(by_time.or(first_cells).unwrap_or(u64::MAX));
        }
        if first_cells.is_some() {
            size.pairs = (size.pairs as f64 * (1.0 / (1.0 - speed.dropped)).clamp(1.0, MOST_GROWTH)) as usize;
        }
        if devices > 1 {
            // Batches shrink towards the end, so that the devices finish together.
            let total: f64 = self.present().filter_map(DeviceState::rate).sum();
            let share = speed.rate().map_or(1.0 / devices as f64, |rate| rate / total);
            let least = speed.rate().unwrap_or(0.0) * SHARED_SECONDS / 8.0;
            size.cells = size.cells.min((self.cells_left as f64 * share / 2.0).max(least) as u64);
        }
        size
    }

    /// Whether a much faster device is at work. One that is stalled, or is not ready yet, does not count.
    fn is_outclassed(&self, device: usize) -> bool {
        let at_work = self.present().filter(|other| other.taken > 0 && !other.is_stalled());
        self.devices[device]
            .member
            .speed
            .is_outclassed_by(at_work.filter_map(DeviceState::rate).fold(0.0, f64::max))
    }

    /// Returns the index of the first batch that `device` should repeat: one that only stalled devices hold, or that one other
    /// device has held for longer than `device` would take.
    fn overdue_for(&self, device: usize) -> Option<usize> {
        let seconds = |entry: &Entry<T>| {
            self.devices[device].rate().map_or(PATIENCE_SECONDS, |rate| entry.scan.cells as f64 / rate)
        };
        self.entries.iter().position(|entry| {
            let is_late = entry.holders.len() == 1 && entry.started.elapsed().as_secs_f64() > seconds(entry);
            let is_stuck = entry.holders.iter().all(|&holder| self.devices[holder].is_stalled());
            entry.result.is_none() && !entry.holders.contains(&device) && (is_late || is_stuck)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::dp::Pair;
    use crate::seq::random::Generator;
    use crate::{Alphabet, Mode, Pairs, Scoring};

    #[test]
    fn a_device_that_hangs_holds_nothing_up_even_if_it_had_outclassed_the_cpu() {
        let (set, scoring) = (Generator::new(Alphabet::Dna, 1).set(&[30; 200]), Scoring::dna());
        let proven = |cells| Speed { cells, seconds: 1.0, proven_seconds: 1.0, dropped: 0.0 };
        for [cpu_speed, gpu_speed] in [[Speed::default(); 2], [proven(1.0), proven(1e12)]] {
            let (task, pairs) = (Task::new(&set, &set, &scoring, Mode::LOCAL), Pairs::all_vs_all(&set));
            let queue =
                Queue::<Vec<Pair>>::new(&task, Batches::new(&task, &pairs, false), pairs.cells(), true);
            let size = BatchSize { pairs: 100, letters: u64::MAX, cells: u64::MAX };
            let [cpu, gpu] = [(None, cpu_speed), (Some(1 << 20), gpu_speed)]
                .map(|(first_cells, speed)| queue.join(Member { size, first_cells, workers: 1, speed }));
            let ((release, hang), (announce, has_taken)) = (mpsc::channel::<()>(), mpsc::channel());
            let mut delivered = Vec::new();
            std::thread::scope(|scope| {
                let queue = &queue;
                scope.spawn(move || {
                    queue.serve(gpu, Duration::default, |scan| {
                        announce.send(()).unwrap();
                        hang.recv().unwrap_err();
                        Ok(scan.pairs())
                    })
                });
                has_taken.recv().unwrap();
                scope.spawn(move || queue.serve(cpu, Duration::default, |scan| Ok(scan.pairs())));
                queue.drain(|| Ok(()), |batch| batch.map(|batch| delivered.extend(batch))).unwrap();
                drop(release);
            });
            assert_eq!(delivered, pairs.iter().collect::<Vec<_>>());
            assert!(!queue.has_delivered(gpu));
        }
    }
}
