//! `wavealign devices`

use clap::Args;

use super::output::Output;
use crate::engine::software_warning;
use crate::gpu::{Selection, why_no_hardware};
use crate::io::write::Append;
use crate::{Adapter, Device, Error, Result, adapters, simd};

const NOTES: &str = "\
The first column is what --device takes. A test fails, and the exit code is 1, if any kernel is refused or gives a
wrong result. An adapter that WAVEALIGN_GPUS or CUDA_VISIBLE_DEVICES rules out is listed and not tested.";

/// List the CPU and the GPU adapters, and test each against the scalar reference
#[derive(Args)]
#[command(after_help = NOTES)]
pub(super) struct Devices {
    /// List the devices without testing them
    #[arg(long)]
    no_test: bool,
}

impl Devices {
    pub fn run(&self) -> Result<()> {
        let Selection { allowed, limited_by } = Selection::from_environment()?;
        let (mut text, mut failures) = (b"device\tname\tkernels\tself-test\n".to_vec(), Vec::new());
        let mut verdict = |argument: &str, device: Device, is_allowed: bool| match (!self.no_test
            && is_allowed)
            .then(|| device.self_test())
        {
            None => "not run",
            Some(Ok(())) => "passed",
            Some(Err(error)) => {
                failures.push(format!("device {argument} failed its test: {error}"));
                "FAILED"
            }
        };
        let (threads, level) =
            (std::thread::available_parallelism().map_or(1, usize::from), simd::levels()[0].0);
        text.shown(format_args!(
            "cpu\tCPU [{threads} threads]\t{level}\t{}\n",
            verdict("cpu", Device::Cpu, true)
        ));
        for adapter in adapters() {
            let (index, kernels) = (adapter.index(), adapter.kernels());
            let is_allowed = allowed.iter().any(|other| other.index() == index);
            let verdict = verdict(&index.to_string(), Device::Adapters(vec![index]), is_allowed);
            let bus =
                if adapter.bus_id().is_empty() { String::new() } else { format!(" at {}", adapter.bus_id()) };
            text.shown(format_args!("{index}\t{adapter}{bus}\t{kernels}\t{verdict}\n"));
        }
        Output::standard().write_whole(&text)?;
        if let Some(variable) = limited_by {
            super::say(format_args!(
                "{variable} excludes some of these adapters, which are neither tested nor used."
            ));
        }
        match adapters() {
            [] => super::say(format_args!(
                "No GPU adapter was found, so everything runs on the CPU: {}.",
                why_no_hardware().0
            )),
            all if all.iter().all(Adapter::is_software) => super::warn(&software_warning(&all[0])),
            _ => (),
        }
        if failures.is_empty() { Ok(()) } else { Err(Error::Device(failures.join("; "))) }
    }
}
