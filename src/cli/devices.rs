//! `wavealign devices`

use clap::Args;

use super::output::Output;
use crate::io::write::Append;
use crate::{Device, Error, Result, adapters, simd};

/// List the CPU and the GPU adapters, and test each against the scalar reference
#[derive(Args)]
#[command(after_help = "The first column is what --device takes. The exit code is 1 if a test fails.")]
pub(super) struct Devices {
    /// Only list them
    #[arg(long)]
    no_test: bool,
}

impl Devices {
    pub fn run(&self) -> Result<()> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let cpu = (
            "cpu".to_owned(),
            Device::Cpu,
            format!("CPU [{} threads]", threads),
            simd::levels()[0].0.to_owned(),
        );
        let gpus = adapters().iter().map(|adapter| {
            (
                adapter.index().to_string(),
                Device::Adapters(vec![adapter.index()]),
                adapter.to_string(),
                adapter.kernels(),
            )
        });
        let mut text = b"device\tname\tkernels\tself-test\n".to_vec();
        let mut failure = None;
        for (argument, device, name, kernels) in [cpu].into_iter().chain(gpus) {
            let verdict = match (!self.no_test).then(|| device.self_test()) {
                None => "not run",
                Some(Ok(())) => "passed",
                Some(Err(error)) => {
                    failure
                        .get_or_insert(Error::Device(format!("device {argument} failed its test: {error}")));
                    "FAILED"
                }
            };
            text.shown(format_args!("{argument}\t{name}\t{kernels}\t{verdict}\n"));
        }
        Output::standard().write_whole(&text)?;
        if adapters().is_empty() {
            super::say("No GPU adapter was found, so everything runs on the CPU.");
        }
        failure.map_or(Ok(()), Err)
    }
}
