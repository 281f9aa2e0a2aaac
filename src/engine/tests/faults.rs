use super::*;
use crate::gpu::Fault;
use crate::seq::random::Generator;
use crate::{Alphabet, Device, Error, Mode, Scoring};

const FAULTS: [(Fault, u32); 4] =
    [(Fault::LostDevice, 0), (Fault::LostDevice, 2), (Fault::FailedAllocation, 1), (Fault::SkippedWork, 3)];

fn faulty(device: Device, fault: (Fault, u32)) -> Aligner {
    // Little memory makes many batches, so that a fault can strike in mid-run.
    let mut aligner =
        Aligner::new(Scoring::dna(), Mode::LOCAL).with_device(device).with_memory(1 << 20).scores_only();
    (aligner.tuning.gpu.fault, aligner.tuning.auto_takes_any) = (Some(fault), true);
    aligner
}

#[test]
fn auto_finishes_on_the_cpu() {
    let set = Generator::new(Alphabet::Dna, 1).set(&[40; 60]);
    for fault in FAULTS {
        let summary = assert_exact(&faulty(Device::Auto, fault), &Pairs::all_vs_all(&set));
        assert!(summary.warnings().concat().ends_with("finishing on the CPU"), "{fault:?}");
    }
}

#[test]
fn gpu_fails_clearly_and_reports_nothing_wrong() {
    let set = Generator::new(Alphabet::Dna, 1).set(&[40; 60]);
    for fault in FAULTS {
        let error = check(&faulty(Device::Gpu, fault), &Pairs::all_vs_all(&set), 1).unwrap_err();
        assert!(matches!(&error, Error::Device(cause) if cause.contains(" failed: ")), "{fault:?}: {error}");
    }
}
