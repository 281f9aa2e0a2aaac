//! Times a kernel's variants against each other, early in the first job that is long enough.

use super::attempt::Request;
use super::bands::Bands;
use super::fill::{GpuFill, Tried};
use crate::dp::Detail;
use crate::{Result, lock};

/// The variants are timed once the device's past and coming work adds up to this many seconds. A software driver compiles on
/// the cores that do its work, so there a job must be longer to be worth the extra pipelines.
const LONG_JOB_SECONDS: f64 = 2.0;
const SOFTWARE_LONG_JOB_SECONDS: f64 = 60.0;
/// How long each timed run should take. A run shorter than `LEAST_TRIAL_SECONDS` is too noisy to judge by.
const TRIAL_SECONDS: f64 = 0.025;
const LEAST_TRIAL_SECONDS: f64 = 0.002;
/// The variant in use stays first unless another takes less than this fraction of its time.
const CLEAR_LEAD: f64 = 0.97;

impl GpuFill<'_> {
    /// Times each variant on the start of a batch, if that is due. Their pipelines compile while earlier batches run.
    pub(super) fn time_variants(&self, request: Request, detail: Detail, may_pack: bool) -> Result<()> {
        let (is_forced, rivals) = (self.resources.tuning.always_times, self.variants.untimed(detail));
        if rivals.is_empty() || (!may_pack && rivals.iter().any(|rival| rival.is_packed())) {
            return Ok(());
        }
        let (rate, seconds_so_far) = lock(&self.gpu.pace).rate_and_seconds();
        let long = if self.gpu.adapter.is_software() { SOFTWARE_LONG_JOB_SECONDS } else { LONG_JOB_SECONDS };
        let is_long = seconds_so_far > 0.0 && seconds_so_far + self.resources.cells as f64 / rate >= long;
        let shaders =
            || rivals.iter().flat_map(|&rival| self.usual_shaders(rival, detail)).collect::<Vec<_>>();
        // A kernel that a test has chosen keeps its place.
        let is_due = is_long
            && self.resources.tuning.cells.is_none()
            && self.gpu.has_compiled(&shaders())
            && request.cells(self.task) as f64 >= 2.0 * LEAST_TRIAL_SECONDS * rate;
        if !(is_due || is_forced) || !self.variants.claim_timing(detail) {
            return Ok(());
        }
        let pairs = request.first_pairs(self.task, (rate * TRIAL_SECONDS) as u64);
        let (mut times, mut shortest) = (Vec::new(), f64::MAX);
        for (index, &variant) in rivals.iter().enumerate() {
            // The first run may include the driver's own compiling.
            let mut best = f64::MAX;
            for _ in 0..2 {
                let Tried::Done(attempted) =
                    self.try_variant(variant, Request::List(&pairs, Bands::None), detail)?
                else {
                    break;
                };
                shortest = shortest.min(attempted.busy.as_secs_f64());
                best = best.min(attempted.busy.as_secs_f64() / attempted.cells as f64);
            }
            times.push((variant, if index == 0 { best * CLEAR_LEAD } else { best }));
        }
        if shortest >= LEAST_TRIAL_SECONDS || is_forced {
            self.variants.rank(detail, &times);
        }
        Ok(())
    }
}
