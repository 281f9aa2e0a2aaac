//! Workgroups that may run at once, and how they are cut into dispatches that take a measured time.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::shader::Shader;

/// The time that a dispatch should take: long enough to hide the barrier between dispatches, and far from the two seconds after
/// which Windows resets a GPU.
const DISPATCH_SECONDS: f64 = 0.1;
/// The same for a software driver, which has no watchdog, and shares its cores with the host's work for each dispatch.
const SOFTWARE_DISPATCH_SECONDS: f64 = 1.0;
/// WebGPU's default limit on the workgroups of one dispatch.
const MOST_WORKGROUPS: u32 = 65_535;

/// Workgroups of one shader that do not depend on each other. They run after all earlier waves.
pub(super) struct Wave<Entry> {
    pub shader: Shader,
    /// What the shader finds at binding 3.
    pub entries: Vec<Entry>,
    /// Runs of workgroups: how many, and the cells that each computes.
    pub workgroups: Vec<(u32, u64)>,
    pub nonce: u32,
    pub argument: u32,
}

impl<Entry> Wave<Entry> {
    pub fn new(shader: Shader, nonce: u32, argument: u32) -> Self {
        Self { shader, entries: Vec::new(), workgroups: Vec::new(), nonce, argument }
    }

    /// Splits the wave into dispatches of about equal work, none much above `most_cells`. Returns the workgroups and the cells
    /// of each.
    pub fn dispatches(&self, most_cells: u64) -> Vec<(Range<u32>, u64)> {
        let total: u64 = self.workgroups.iter().map(|&(count, cells)| u64::from(count) * cells).sum();
        let share = total.div_ceil(total.div_ceil(most_cells).max(1)).max(1);
        let mut dispatches: Vec<(Range<u32>, u64)> = Vec::new();
        for &(mut count, cells) in &self.workgroups {
            while count > 0 {
                match dispatches.last_mut() {
                    Some((range, sum)) if *sum < share && range.end - range.start < MOST_WORKGROUPS => {
                        let room = MOST_WORKGROUPS - (range.end - range.start);
                        let taken = (share - *sum).checked_div(cells).map_or(u64::MAX, |whole| whole + 1);
                        let taken = taken.min(count.min(room).into()) as u32;
                        (range.end, *sum, count) =
                            (range.end + taken, *sum + u64::from(taken) * cells, count - taken);
                    }
                    last => {
                        let start = last.map_or(0, |(range, _)| range.end);
                        dispatches.push((start..start, 0));
                    }
                }
            }
        }
        dispatches
    }
}

/// How fast a device has been working.
pub(super) struct Pace {
    /// The cells to give one dispatch.
    pub cells: u64,
    seconds: f64,
    /// All the time that the device has worked.
    busy: Duration,
    last_done: Instant,
}

impl Pace {
    /// Starts with a dispatch size that the slowest device of its kind finishes well within the watchdog's time.
    pub fn new(is_software: bool) -> Self {
        let (cells, seconds) =
            if is_software { (1 << 28, SOFTWARE_DISPATCH_SECONDS) } else { (1 << 30, DISPATCH_SECONDS) };
        Self { cells, seconds, busy: Duration::ZERO, last_done: Instant::now() }
    }

    /// Returns the device's cells per second, and the seconds that it has worked so far.
    pub fn rate_and_seconds(&self) -> (f64, f64) {
        (self.cells as f64 / self.seconds, self.busy.as_secs_f64())
    }

    /// Records that a submission of `cells` cells has just ended, and returns the time that the device spent on it.
    pub fn record(&mut self, cells: u64, submitted: Instant) -> Duration {
        let now = Instant::now();
        let busy = now - submitted.max(std::mem::replace(&mut self.last_done, now));
        self.adjust(cells, busy);
        self.busy += busy;
        busy
    }

    /// Adapts the dispatch size to a measured time. A small dispatch that ended in good time is ignored, since it did not fill
    /// the device.
    fn adjust(&mut self, cells: u64, busy: Duration) {
        let seconds = busy.as_secs_f64().max(1e-5);
        let due = (cells as f64 * self.seconds / seconds) as u64;
        if due > self.cells || seconds > self.seconds {
            self.cells = due.min(8 * cells.max(self.cells / 8)).max(self.cells / 4).max(1 << 22);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dispatches_share_a_wave_evenly_and_within_the_limits() {
        let wave = |workgroups: &[(u32, u64)]| Wave::<()> {
            workgroups: workgroups.to_vec(),
            ..Wave::new(Shader::Finish, 0, 0)
        };
        assert_eq!(wave(&[(5, 100), (60, 10)]).dispatches(1000), [(0..11, 560), (11..65, 540)]);
        assert_eq!(wave(&[(70_000, 0)]).dispatches(1000), [(0..65_535, 0), (65_535..70_000, 0)]);
        assert_eq!(wave(&[(2, 5000)]).dispatches(1000), [(0..1, 5000), (1..2, 5000)]);
    }

    #[test]
    fn dispatches_settle_at_a_tenth_of_a_second() {
        for rate in [1e9, 3e12] {
            let mut pace = Pace::new(false);
            (0..6).for_each(|_| pace.adjust(pace.cells, Duration::from_secs_f64(pace.cells as f64 / rate)));
            pace.adjust(1000, Duration::from_millis(1));
            assert!((0.09..0.11).contains(&(pace.cells as f64 / rate)), "{rate}: {}", pace.cells);
        }
    }
}
