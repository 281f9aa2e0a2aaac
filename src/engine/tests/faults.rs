use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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
    for (fault, _) in FAULTS {
        let mut aligner = faulty(Device::Auto, (fault, 0));
        let warned = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&warned);
        aligner.listener = Some(Arc::new(move |_| flag.store(true, Relaxed)));
        // The CPU would finish so small a job before the GPU is open, so results are taken slowly until then.
        let compare = |hit: crate::Hit| {
            assert_eq!(hit.score(), crate::engine::expected(&hit.problem()).score());
            if !warned.load(Relaxed) {
                std::thread::sleep(std::time::Duration::from_millis(50));
            }
        };
        let summary = aligner.with_memory(1 << 16).for_each(&Pairs::all_vs_all(&set), compare).unwrap();
        assert!(summary.warnings().concat().ends_with("finishing on the CPU"), "{fault:?}");
        assert_eq!(summary.kept, 1770);
    }
}

#[test]
fn a_bad_kernel_gives_way_to_a_plainer_one_and_at_last_to_the_cpu() {
    let mut random = Generator::new(Alphabet::Protein, 2);
    // The last set's one pair is too large to be a sample itself.
    for (set, detail) in [
        (random.set(&[40; 30]), Detail::Score),
        (random.set(&[40; 30]), Detail::Alignment),
        (random.set(&[2100; 2]), Detail::Score),
    ] {
        for (fault, cause, successor) in [
            (Fault::WrongShuffles, "gave a wrong result", "a plainer kernel"),
            (Fault::RefusedShuffles, "did not compile", "a plainer kernel"),
            (Fault::WrongScores, "gave a wrong result", "the CPU"),
        ] {
            let mut aligner =
                Aligner { detail, ..Aligner::new(Scoring::protein(), Mode::LOCAL).with_device(Device::Gpu) };
            aligner.tuning.gpu.fault = Some((fault, 0));
            let summary = check(&aligner, &Pairs::all_vs_all(&set), 1).unwrap();
            let [warning] = summary.warnings() else { panic!("{:?}", summary.warnings()) };
            let driver = crate::adapters()[0].description();
            assert!(
                [cause, successor, &driver, "subgroup-local"].iter().all(|part| warning.contains(part)),
                "{warning}"
            );
            assert_eq!(summary.device().contains("CPU ["), fault == Fault::WrongScores);
        }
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
