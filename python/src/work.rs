//! Work runs on a thread of its own, so that the calling thread can pass on signals, warnings and progress.

use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use wavealign::{Aligner, Cancellation, Error};

const POLL: Duration = Duration::from_millis(50);
/// How long an interrupted call waits for its thread. One that takes longer ends unobserved.
const GRACE: Duration = Duration::from_millis(500);

pyo3::import_exception!(wavealign._errors, InputError);
pyo3::import_exception!(wavealign._errors, OptionsError);
pyo3::import_exception!(wavealign._errors, LimitError);
pyo3::import_exception!(wavealign._errors, DeviceError);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
        Error::Input { .. } => InputError::new_err(message),
        Error::Options(_) => OptionsError::new_err(message),
        Error::Limit(_) => LimitError::new_err(message),
        Error::Device(_) => DeviceError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

pub fn warn(py: Python, warning: &str) -> PyResult<()> {
    py.import("wavealign._errors")?.call_method1("warn", (warning,)).map(drop)
}

enum Event<T> {
    Warning(String),
    Progress(f64),
    Result(wavealign::Result<T>),
}

/// The working thread's end of a job.
pub struct Outlet<T> {
    events: SyncSender<Event<T>>,
    cancellation: Cancellation,
    tells_progress: bool,
}

impl<T: Send + 'static> Outlet<T> {
    pub fn watch(&self, aligner: Aligner) -> Aligner {
        let (warnings, shares) = (self.events.clone(), self.events.clone());
        let aligner = aligner
            .with_cancellation(self.cancellation.clone())
            .with_warnings(move |warning| drop(warnings.send(Event::Warning(warning.to_owned()))));
        if self.tells_progress {
            aligner.with_progress(move |share| drop(shares.send(Event::Progress(share))))
        } else {
            aligner
        }
    }

    /// Waits while the caller is some results behind.
    pub fn send(&self, result: T) -> wavealign::Result<()> {
        self.events.send(Event::Result(Ok(result))).map_err(|_| Error::Cancelled)
    }
}

/// The calling thread's end of a job. Dropping it cancels the work.
pub struct Job<T> {
    events: Option<Receiver<Event<T>>>,
    cancellation: Cancellation,
    thread: Option<JoinHandle<()>>,
    progress: Option<Py<PyAny>>,
}

impl<T: Send + 'static> Job<T> {
    pub fn start(
        progress: Option<Py<PyAny>>,
        work: impl FnOnce(&Outlet<T>) -> wavealign::Result<()> + Send + 'static,
    ) -> PyResult<Self> {
        let ((sender, events), cancellation) = (sync_channel(2), Cancellation::new());
        let outlet =
            Outlet { events: sender, cancellation: cancellation.clone(), tells_progress: progress.is_some() };
        let thread = std::thread::Builder::new().spawn(move || {
            work(&outlet).unwrap_or_else(|error| drop(outlet.events.send(Event::Result(Err(error)))));
        })?;
        Ok(Self { events: Some(events), cancellation, thread: Some(thread), progress })
    }

    /// The next result, or `None` after the last. Any exception ends the job.
    pub fn next(&mut self, py: Python) -> PyResult<Option<T>> {
        self.wait(py).inspect_err(|_| {
            self.cancellation.cancel();
            self.events = None;
            let (thread, started) = (self.thread.take(), Instant::now());
            py.detach(|| {
                while thread.as_ref().is_some_and(|thread| !thread.is_finished()) && started.elapsed() < GRACE
                {
                    std::thread::sleep(Duration::from_millis(2));
                }
            });
        })
    }

    fn wait(&mut self, py: Python) -> PyResult<Option<T>> {
        while let Some(events) = &mut self.events {
            py.check_signals()?;
            // An exclusive borrow is what may cross to where the lock is released.
            let receive = move || Receiver::recv_timeout(&*events, POLL);
            match py.detach(receive) {
                Ok(Event::Result(result)) => return result.map(Some).map_err(exception),
                Ok(Event::Warning(warning)) => warn(py, &warning)?,
                Ok(Event::Progress(share)) => {
                    self.progress.iter().try_for_each(|tell| tell.call1(py, (share,)).map(drop))?
                }
                Err(RecvTimeoutError::Timeout) => (),
                Err(RecvTimeoutError::Disconnected) => self.events = None,
            }
        }
        match self.thread.take().map(|thread| py.detach(|| thread.join())) {
            Some(Err(_)) => Err(PyRuntimeError::new_err("wavealign failed unexpectedly; please report this")),
            _ => Ok(None),
        }
    }

    /// For work that has one result.
    pub fn finish(mut self, py: Python) -> PyResult<T> {
        self.next(py)?.ok_or_else(|| exception(Error::Cancelled))
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.cancellation.cancel();
    }
}

/// For work that needs no aligner.
pub fn unwatched<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> wavealign::Result<T> + Send + 'static,
) -> PyResult<T> {
    Job::start(None, |outlet| outlet.send(work()?))?.finish(py)
}
