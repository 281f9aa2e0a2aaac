//! Calls into a graphics driver, each on a thread that nobody joins.
//!
//! A driver may block for ever in any call, and wgpu panics when some calls find the device lost. So the caller
//! only waits for the result, and can stop waiting. This is the one place where such a panic is caught.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

use super::Adapter;
use crate::lock;

/// How often a waiting thread checks whether it should stop waiting.
pub(super) const POLL: Duration = Duration::from_millis(2);
/// The environment variable that sets the seconds after which a silent device counts as hung.
const TIMEOUT_VARIABLE: &str = "WAVEALIGN_GPU_TIMEOUT";
/// The default timeouts. A submission is sized for 0.1 s on hardware. On a software driver it is sized for 1 s, and the first
/// one also compiles.
const TIMEOUT_SECONDS: f64 = 30.0;
const SOFTWARE_TIMEOUT_SECONDS: f64 = 300.0;

static CALLS_UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_DRIVER_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// What a call returned, or the message of its panic.
type Outcome<T> = Result<T, String>;

/// A driver call that runs on its own thread. Its clones share the result.
pub(crate) struct Call<T>(Arc<(Mutex<Option<Outcome<T>>>, Condvar)>);

impl<T> Clone for Call<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Send + 'static> Call<T> {
    /// Starts `work` on a new thread. If `adapter` allows only one thread, such calls run one after another.
    pub fn start(adapter: Option<&'static Adapter>, work: impl FnOnce() -> T + Send + 'static) -> Self {
        static CONTEXT: Mutex<()> = Mutex::new(());
        silence_caught_panics();
        let call = Self(Arc::default());
        let shared = call.clone();
        CALLS_UNDER_WAY.fetch_add(1, SeqCst);
        let body = move || {
            IS_DRIVER_THREAD.set(true);
            let _alone = adapter.is_some_and(Adapter::takes_one_thread).then(|| lock(&CONTEXT));
            let outcome = panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
                let text = payload.downcast_ref::<String>().map(String::as_str);
                one_line(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("wgpu panicked"))
            });
            shared.finish(outcome);
        };
        // Shader compilers recurse deeply.
        let thread = std::thread::Builder::new().name("wavealign-driver".into()).stack_size(8 << 20);
        if let Err(error) = thread.spawn(body) {
            call.finish(Err(format!("no thread could be started for its driver: {error}")));
        }
        call
    }

    fn finish(&self, outcome: Outcome<T>) {
        *lock(&self.0.0) = Some(outcome);
        CALLS_UNDER_WAY.fetch_sub(1, SeqCst);
        self.0.1.notify_all();
    }

    pub fn is_done(&self) -> bool {
        lock(&self.0.0).is_some()
    }

    /// Waits until the call has ended, or until `go_on` fails, and then hands the outcome to `read`.
    fn wait_and<E>(
        &self,
        mut go_on: impl FnMut() -> Result<(), E>,
        read: impl Fn(&mut Option<Outcome<T>>) -> Option<Outcome<T>>,
    ) -> Result<Outcome<T>, E> {
        let mut slot = lock(&self.0.0);
        loop {
            if let Some(outcome) = read(&mut slot) {
                return Ok(outcome);
            }
            go_on()?;
            slot = self.0.1.wait_timeout(slot, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Waits for the outcome until `go_on` fails, and takes it. The call must have no clones.
    pub fn take<E>(self, go_on: impl FnMut() -> Result<(), E>) -> Result<Outcome<T>, E> {
        self.wait_and(go_on, Option::take)
    }

    /// Waits for the outcome until `go_on` fails, and returns a copy.
    pub fn wait<E>(&self, go_on: impl FnMut() -> Result<(), E>) -> Result<Outcome<T>, E>
    where
        T: Clone,
    {
        self.wait_and(go_on, |slot| slot.clone())
    }
}

pub(super) fn one_line(text: impl std::fmt::Display) -> String {
    text.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Keeps the panics of driver threads off standard error, since they become errors. Other threads keep their hook.
fn silence_caught_panics() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_DRIVER_THREAD.get() {
                earlier(info);
            }
        }));
    });
}

/// Whether some thread is still inside a driver.
pub(crate) fn has_calls_under_way() -> bool {
    CALLS_UNDER_WAY.load(SeqCst) > 0
}

/// Makes the process wait a moment at its exit for the calls under way, since a driver's own exit handlers free
/// what those calls use. Handlers run last to first, so this must come after the drivers are loaded.
pub(super) fn wait_at_exit() {
    #[cfg(unix)]
    {
        extern "C" fn wait() {
            let mut deadline = Deadline::after(Duration::from_secs(3));
            while has_calls_under_way() && !super::is_forked() && !deadline.has_passed() {
                std::thread::sleep(POLL);
            }
        }
        // SAFETY: `wait` takes no arguments, does not unwind, and touches only atomics and the clock.
        unsafe { libc::atexit(wait) };
    }
}

/// A limit on waiting. Time in which the process was suspended does not count.
pub(crate) struct Deadline {
    pub limit: Duration,
    waited: Duration,
    last_look: Instant,
}

/// The timeout in seconds that the environment sets, if it sets one. Anything but a positive number is an error.
pub(super) fn chosen_timeout() -> crate::Result<Option<f64>> {
    let Some(text) = std::env::var(TIMEOUT_VARIABLE).ok().filter(|text| !text.is_empty()) else {
        return Ok(None);
    };
    let seconds = text.trim().parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    seconds.map(Some).ok_or_else(|| {
        crate::Error::options(format!("{TIMEOUT_VARIABLE}: '{text}' is not a positive number of seconds"))
    })
}

impl Deadline {
    pub fn after(limit: Duration) -> Self {
        Self { limit, waited: Duration::ZERO, last_look: Instant::now() }
    }

    /// The time after which an adapter that shows no progress counts as hung.
    pub fn for_adapter(adapter: Option<&Adapter>) -> Self {
        let is_software = adapter.is_some_and(Adapter::is_software);
        let usual = if is_software { SOFTWARE_TIMEOUT_SECONDS } else { TIMEOUT_SECONDS };
        Self::after(Duration::from_secs_f64(chosen_timeout().ok().flatten().unwrap_or(usual).min(1e9)))
    }

    pub fn has_passed(&mut self) -> bool {
        /// Callers poll more often than this, so a longer gap means that the process was suspended.
        const LONGEST_GAP: Duration = Duration::from_millis(500);
        let now = Instant::now();
        self.waited += (now - std::mem::replace(&mut self.last_look, now)).min(LONGEST_GAP);
        self.waited > self.limit
    }

    /// The message that says that the limit has passed.
    pub fn cause(&self) -> String {
        format!("it gave no answer for {} s ({TIMEOUT_VARIABLE} sets that limit)", self.limit.as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_panic_becomes_an_outcome_and_a_blocked_call_can_be_left() {
        let panicked = Call::<()>::start(None, || panic!("Error in\n  {}", "poll"));
        assert_eq!(panicked.take(|| Ok::<_, ()>(())), Ok(Err("Error in poll".into())));

        let (release, blocked) = mpsc::channel();
        let call = Call::start(None, move || blocked.recv().unwrap());
        let mut deadline = Deadline::after(Duration::from_millis(10));
        assert_eq!(call.wait(|| if deadline.has_passed() { Err("left") } else { Ok(()) }), Err("left"));
        release.send(7).unwrap();
        assert_eq!(call.wait(|| Ok::<_, ()>(())), Ok(Ok(7)));
    }
}
