//! `wavealign bench`

use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::output::Output;
use super::values::named;
use crate::bench::Case;
use crate::gpu::Selection;
use crate::{Adapter, Alphabet, Device, Error, Result, Scoring, Summary};

const EXAMPLES: &str = "\
Each case is first checked against the scalar reference. GCUPS is for the whole engine, with upload, read-back
and traceback; kernel GCUPS is by the GPU's own clock, where it has one.

Examples:
  wavealign bench
  wavealign bench --device gpu --lengths 150,1000 --alphabet dna --json > results.jsonl";

/// Benchmark each kernel, integer width, mode and sequence length on this machine
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Bench {
    /// Run only the cases whose names, such as AVX2/16/local/scores, contain this text
    #[arg(default_value = "", hide_default_value = true)]
    name: String,
    /// The devices to measure. auto: the CPU and every hardware GPU
    #[arg(long, value_name = "auto|cpu|gpu|INDEX[,INDEX...]", default_value = "auto")]
    device: Device,
    /// Lengths of the sequences
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "128,512,2048", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    lengths: Vec<u32>,
    /// The alphabet of the test sequences, which also selects the default scoring scheme
    #[arg(long, default_value = "protein", value_parser = named(&[("protein", Alphabet::Protein), ("dna", Alphabet::Dna)]))]
    alphabet: Alphabet,
    /// The minimum duration of each measured run
    #[arg(long, value_name = "N", default_value = "200")]
    milliseconds: u16,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub fn run(&self) -> Result<()> {
        let scoring = Scoring::builder(self.alphabet).build()?;
        let devices: Vec<_> = match &self.device {
            Device::Cpu => vec![None],
            Device::Auto => [None]
                .into_iter()
                .chain(Selection::from_environment()?.cards().into_iter().map(Some))
                .collect(),
            chosen => chosen.adapters()?.into_iter().map(Some).collect(),
        };
        let (mut output, mut rows, mut failures) = (Output::standard(), 0, 0);
        for adapter in devices {
            let device = adapter.map_or("CPU".to_owned(), Adapter::description);
            if !self.json {
                let heading =
                    table_row(["case", "length", "pairs", "GCUPS", "kernel GCUPS"].map(String::from));
                output.write_with(|out| writeln!(out, "{device}; {scoring}\n{heading}"))?;
            }
            for case in Case::all(adapter, &scoring).iter().filter(|case| case.name().contains(&self.name)) {
                for &length in &self.lengths {
                    let row = match case
                        .measure(length as usize, Duration::from_millis(self.milliseconds.into()))
                    {
                        Ok(summary) => self.row(case, length, &summary),
                        Err(error @ Error::Device(_)) => {
                            failures += 1;
                            self.failed_row(case, length, &device, &error)
                        }
                        Err(error) => return Err(error),
                    };
                    rows += 1;
                    output.write_with(|out| writeln!(out, "{row}"))?;
                }
            }
        }
        output.finish()?;
        if rows == 0 {
            super::warn(&format!("no case has '{}' in its name", self.name));
        }
        if failures > 0 { Err(Error::Device(format!("{failures} of {rows} cases failed"))) } else { Ok(()) }
    }

    fn failed_row(&self, case: &Case, length: u32, device: &str, error: &Error) -> String {
        match self.json {
            true => {
                json!({ "device": device, "case": case.name(), "length": length, "error": error.to_string() })
                    .to_string()
            }
            false => format!("{:<32}{length:>7}    FAILED: {error}", case.name()),
        }
    }

    fn row(&self, case: &Case, length: u32, summary: &Summary) -> String {
        let kernel_time = summary.stages.last().map(|stage| stage.1).filter(|time| !time.is_zero());
        let kernel_gcups = kernel_time.map(|time| summary.cells as f64 / time.as_nanos() as f64);
        if !self.json {
            let rate = |gcups: Option<f64>| gcups.map_or("-".to_owned(), |gcups| format!("{gcups:.2}"));
            let (pairs, gcups) = (summary.pairs().to_string(), rate(Some(summary.gcups())));
            return table_row([case.name(), length.to_string(), pairs, gcups, rate(kernel_gcups)]);
        }
        let row = json!({
            "device": summary.device(), "scheme": case.aligner.scoring().to_string(), "kernel": case.kernel,
            "bits": case.bits, "mode": case.aligner.mode().to_string(), "output": case.output(), "length": length,
            "pairs": summary.pairs(), "seconds": summary.elapsed().as_secs_f64(), "gcups": summary.gcups(),
            "kernel_gcups": kernel_gcups,
        });
        row.to_string()
    }
}

fn table_row([case, length, pairs, gcups, kernel_gcups]: [String; 5]) -> String {
    format!("{case:<32}{length:>7}{pairs:>10}{gcups:>10}{kernel_gcups:>14}")
}
