//! Opens devices in the background. A device outlives a run, and keeps its compiled kernels.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex};

use super::driver::{Call, Deadline};
use super::history::History;
use super::{Adapter, Gpu, GpuTuning};
use crate::dp::Task;
use crate::{Error, Result, lock};

/// The most times that an adapter is reopened after a refused pipeline has lost its device. Then it is given up.
const MOST_REOPENINGS: u32 = 8;

/// A device that is being opened, or has been.
#[derive(Clone)]
pub(crate) struct Opening {
    adapter: &'static Adapter,
    call: Call<Result<Arc<Gpu>, String>>,
}

impl Opening {
    fn start(adapter: &'static Adapter, tuning: GpuTuning, history: Option<Arc<History>>) -> Self {
        let open = move || {
            let history = history.unwrap_or_else(|| Arc::new(History::new(adapter)));
            Gpu::open(adapter, &tuning, history).map(Arc::new)
        };
        Self { adapter, call: Call::start(Some(adapter), open) }
    }

    /// Returns the process's shared device for an adapter, and opens it if it is new or has failed. Each `copy` is a separate
    /// device.
    pub fn of(adapter: &'static Adapter, tuning: &GpuTuning, copy: usize) -> Self {
        /// The device set, the adapter's index, the copy, and whether optional features and bounds checks are on.
        type Key = (usize, usize, usize, bool, bool);
        static OPEN: LazyLock<Mutex<HashMap<Key, Opening>>> = LazyLock::new(Mutex::default);
        if tuning.fault.is_some() {
            return Self::start(adapter, *tuning, None);
        }
        let key = (tuning.device_set, adapter.index(), copy, tuning.extras, tuning.checks_bounds);
        let mut open = lock(&OPEN);
        if open.get(&key).is_none_or(Self::has_failed) {
            open.insert(key, Self::start(adapter, *tuning, None));
        }
        open[&key].clone()
    }

    fn has_failed(&self) -> bool {
        self.ready().is_some_and(|opened| opened.and_then(|gpu| gpu.check()).is_err())
    }

    /// Returns the result of [`Self::wait`] if it is available at once, and otherwise `None`.
    pub fn ready(&self) -> Option<Result<Arc<Gpu>>> {
        Some(self.wait(|| Err(Error::Cancelled))).filter(|opened| !matches!(opened, Err(Error::Cancelled)))
    }

    /// Waits for the device until `go_on` fails. If the device has been reopened since, returns the new one.
    pub fn wait(&self, go_on: impl Fn() -> Result<()>) -> Result<Arc<Gpu>> {
        let failure = |cause| Error::Device(format!("{} could not be opened: {cause}", self.adapter.name()));
        let mut deadline = Deadline::for_adapter(Some(self.adapter));
        let in_time = || if deadline.has_passed() { Err(failure(deadline.cause())) } else { go_on() };
        let gpu = self.call.wait(in_time)?.and_then(|opened| opened).map_err(failure)?;
        gpu.successor.get().cloned().map_or(Ok(gpu), |successor| successor.wait(go_on))
    }
}

impl Gpu {
    /// Starts to open the adapter again, unless that has happened too often.
    pub(super) fn reopen(&self) {
        if self.history.reopenings.fetch_add(1, Relaxed) < MOST_REOPENINGS {
            let history = Some(Arc::clone(&self.history));
            self.successor.get_or_init(|| Opening::start(self.adapter, self.tuning, history));
        }
    }

    /// Returns the reopened device, if this one was lost to a pipeline that the driver refused. It is also `None` if reopening
    /// failed.
    pub fn successor(&self) -> Option<&Opening> {
        self.check().is_err().then(|| self.pipelines.wait_for_culprit(self));
        self.successor.get().filter(|_| !self.history.cannot_reopen.load(Relaxed))
    }

    /// Waits for the [successor](Self::successor) to open, until the task stops.
    pub fn wait_for_successor(&self, task: &Task) -> Option<Arc<Gpu>> {
        let opened = self.successor()?.wait(|| task.check_stopped()).ok();
        self.history.cannot_reopen.fetch_or(opened.is_none() && !task.is_stopped(), Relaxed);
        opened
    }
}
