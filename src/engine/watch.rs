//! Lets a caller follow and stop a job: warnings, progress and cancellation.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::Aligner;
use crate::{Error, Result, lock};

/// A callback that gets each warning as it arises.
pub(crate) type Listener = Arc<dyn Fn(&str) + Send + Sync>;

/// The warnings of a run, without duplicates.
pub(crate) struct Warnings {
    all: Mutex<Vec<String>>,
    listener: Option<Listener>,
}

impl Warnings {
    pub fn new(listener: Option<Listener>) -> Self {
        Self { all: Mutex::default(), listener }
    }

    pub fn add(&self, warning: String) {
        let mut all = lock(&self.all);
        if !all.contains(&warning) {
            self.listener.iter().for_each(|listener| listener(&warning));
            all.push(warning);
        }
    }

    pub fn all(&self) -> Vec<String> {
        lock(&self.all).clone()
    }
}

#[derive(Clone)]
pub(crate) struct Progress {
    report: Arc<dyn Fn(f64) + Send + Sync>,
    /// The part of the whole job that this aligner's work makes up.
    span: Range<f64>,
}

impl Progress {
    fn at(&self, share: f64) -> f64 {
        self.span.start + share.clamp(0.0, 1.0) * (self.span.end - self.span.start)
    }
}

/// Stops the work of the aligners that were given a clone of it, from any thread.
///
/// ```
/// use wavealign::{Aligner, Cancellation, Error, Mode, Scoring};
///
/// let cancellation = Cancellation::new();
/// let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL).with_cancellation(cancellation.clone());
/// cancellation.cancel();
/// assert!(matches!(aligner.align("ACGT", "ACT"), Err(Error::Cancelled)));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Creates a token that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes all work, under way or to come, end with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

impl Aligner {
    /// Calls `listener` with each warning as it arises, on any thread. Without a listener, warnings appear only in the
    /// [`crate::Summary`].
    pub fn with_warnings(self, listener: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Calls `report` with the fraction of the work that is done, from 0 to 1, whether or not any result passes the filter.
    pub fn with_progress(self, report: impl Fn(f64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Progress { report: Arc::new(report), span: 0.0..1.0 }), ..self }
    }

    /// Lets `cancellation` stop the work.
    pub fn with_cancellation(self, cancellation: Cancellation) -> Self {
        Self { cancellation: Some(cancellation), ..self }
    }

    pub(crate) fn warn(&self, warning: &str) {
        self.listener.iter().for_each(|listener| listener(warning));
    }

    /// Whether a listener for warnings has been set.
    pub(crate) fn has_listener(&self) -> bool {
        self.listener.is_some()
    }

    /// Sends this aligner's warnings to the listener of `other`.
    pub(crate) fn with_warnings_of(self, other: &Self) -> Self {
        Self { listener: other.listener.clone(), ..self }
    }

    /// Reports its progress as `other` does.
    pub(crate) fn with_progress_of(self, other: &Self) -> Self {
        Self { progress: other.progress.clone(), ..self }
    }

    /// A copy that reports no progress.
    pub(crate) fn without_progress(&self) -> Self {
        Self { progress: None, ..self.clone() }
    }

    /// A copy that gives no warnings.
    pub(crate) fn silent(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }

    /// A copy that gives only the first warning of each kind, for a job whose every run would repeat them.
    pub(crate) fn warning_once(&self) -> Self {
        Self { listener: self.listener.clone().map(once_of_each_kind), ..self.clone() }
    }

    /// Returns a copy whose progress, from 0 to 1, is reported as the range `part` of this aligner's.
    pub(crate) fn during(&self, part: Range<f64>) -> Self {
        let narrowed = |whole: Progress| Progress { span: whole.at(part.start)..whole.at(part.end), ..whole };
        Self { progress: self.progress.clone().map(narrowed), ..self.clone() }
    }

    pub(crate) fn tell_progress(&self, share: f64) {
        self.progress.iter().for_each(|progress| (progress.report)(progress.at(share)));
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        if self.cancellation.as_ref().is_some_and(Cancellation::is_cancelled) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }
}

/// Wraps `listener` so that it gets only the first warning of each kind. Two warnings are of one kind if their text after the
/// last `: ` is the same but for its digits.
fn once_of_each_kind(listener: Listener) -> Listener {
    let given = Mutex::new(Vec::<String>::new());
    Arc::new(move |warning| {
        let (mut given, kind) =
            (lock(&given), warning.rsplit(": ").next().unwrap_or(warning).replace(char::is_numeric, ""));
        if !given.contains(&kind) {
            given.push(kind);
            listener(warning);
        }
    })
}
