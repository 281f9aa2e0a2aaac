//! The planner, with the limits of a card that is not here.

use super::bins::{self, Classes};
use super::candidates::{KERNEL_FEATURES, Variant};
use super::fill::scratch_share;
use super::plan::Plan;
use super::prepare::WORKGROUPS_FOR_A_CARD;
use super::scheme::{Codes, Scheme};
use super::shape::Limits;
use super::*;
use crate::dp::{Detail, Task};
use crate::engine::{BatchSize, Batches, FIRST_CELLS};
use crate::seq::random::numbered;
use crate::{Aligner, Mode, Pairs, Scoring};

/// A tenth of a second for a card of 300 GCUPS, which is slow for its size.
const CELLS_PER_DISPATCH: u64 = 30_000_000_000;

/// A card of this PCI vendor that has every optional feature.
fn card(vendor: u32) -> Abilities {
    Abilities::of_hardware(vendor, KERNEL_FEATURES, "its maker's", "1.0")
}

/// The workgroups and the cells of each dispatch of a job, on a card with 24 GB and subgroups of 32.
fn dispatches(pairs: &Pairs, mode: Mode, detail: Detail) -> Vec<(usize, u64)> {
    let (scoring, memory) = (Scoring::protein(), Aligner::new(Scoring::protein(), mode).memory());
    let task = Task::new(pairs.queries, pairs.targets, &scoring, mode);
    let limits = Limits {
        most_lanes: 32,
        rows_per_tile: GpuTuning::default().rows_per_tile,
        scratch_bytes: scratch_share(memory, true),
        wanted_workgroups: WORKGROUPS_FOR_A_CARD,
        aligned_share: 1.0,
        tile: None,
        tracing: None,
    };
    let variants = card(0x10de).variants(&GpuTuning::default(), detail);
    let variant = variants.into_iter().find(|variant| pairs.is_scan() || !variant.is_packed()).unwrap();
    let scheme = Scheme::new(&task, scoring.gaps().affine().unwrap(), &Codes::new(&task), variant, detail);
    let mut size =
        BatchSize { cells: FIRST_CELLS[0], ..BatchSize::for_gpu(memory, detail == Detail::Alignment) };
    let (mut batches, mut all) = (Batches::new(&task, pairs, false), Vec::new());
    while let Some(scan) = batches.next(size) {
        let bins = match scan.is_wide() {
            true => Classes::new(&task, scheme.kernel.tiles(), 0).bins(&task, &scan, None, &limits),
            false => bins::of_list(&task, (&scan.pairs(), &[]), scheme.kernel.tiles(), &limits, |_| [0; 2]).0,
        };
        let plan = Plan::new(&task, &scheme, bins, &[], &limits);
        assert!(
            plan.declined.is_empty() && plan.scratch_bytes.iter().all(|&bytes| bytes <= limits.scratch_bytes)
        );
        let waves = plan.waves(false, || 1).flat_map(|wave| wave.dispatches(CELLS_PER_DISPATCH));
        all.extend(waves.map(|(workgroups, cells)| (workgroups.len(), cells)));
        size.cells = size.cells.saturating_mul(16);
    }
    all
}

#[test]
fn a_large_card_gets_a_thousand_workgroups_a_dispatch() {
    for length in [150, 300, 1500] {
        let set = |count: usize| numbered((0..count).map(|_| b"ACDEFGHIKL".repeat(length / 10)));
        let (family, few) = (set(448), set(1000));
        let one_to_one =
            Pairs::listed(&few, &few, (0..100_000).map(|pair| (pair % 1000, pair / 100))).unwrap();
        for pairs in [Pairs::all_vs_all(&family), one_to_one] {
            for (mode, detail) in [(Mode::LOCAL, Detail::Score), (Mode::GLOBAL, Detail::Alignment)] {
                let all = dispatches(&pairs, mode, detail);
                let cells = |least: usize| {
                    all.iter().filter(|dispatch| dispatch.0 >= least).map(|dispatch| dispatch.1).sum::<u64>()
                };
                let computed = cells(0) as f64 / pairs.cells() as f64;
                println!(
                    "{length}, {detail:?}: {} dispatches, {computed:.2} cells for each real one",
                    all.len()
                );
                assert!(10 * cells(1000) >= 9 * cells(0), "{length} letters, {detail:?}: {all:?}");
                assert!(u128::from(cells(0)) >= pairs.cells());
            }
        }
    }
}

#[test]
fn a_small_wave_takes_more_lanes_a_pair() {
    let set = numbered((0..20).map(|_| b"ACDEFGHIKL".repeat(30)));
    // 190 pairs in groups of 16 or 32 lanes, where a full card would use 4.
    assert!(dispatches(&Pairs::all_vs_all(&set), Mode::GLOBAL, Detail::End)[0].0 >= 24);
}

#[test]
fn a_shader_can_tell_the_size_of_a_subgroup() {
    let (set, scoring, tuning) = (numbered([b"AC"]), Scoring::dna(), GpuTuning::default());
    let task = Task::new(&set, &set, &scoring, Mode::LOCAL);
    let gpu = Opening::of(&adapters()[0], &tuning, 0).wait(|| Ok(())).unwrap();
    let size = Link::new(&gpu, &Default::default(), &task, &tuning).subgroup_size().unwrap();
    assert!(
        (gpu.adapter.info.subgroup_min_size..=gpu.adapter.info.subgroup_max_size).contains(&size),
        "{size}"
    );
}

#[test]
fn each_vendor_starts_on_the_kernel_that_its_counts_favour() {
    let (set, scoring) = (numbered([b"ACDEFGHIKL"]), Scoring::protein());
    let task = Task::new(&set, &set, &scoring, Mode::LOCAL);
    let without =
        |features, card: Abilities| Abilities { features: card.features.difference(features), ..card };
    let honeykrisp = Abilities::of_hardware(0x10005, KERNEL_FEATURES, "Honeykrisp", "Mesa 26.1.6");
    let radv = Abilities::of_hardware(0x1002, KERNEL_FEATURES, "radv", "Mesa 22.3.6");
    for (device, exchange, ending, tiles) in [
        (card(0x10de), "subgroup", "halves-rows24", [20, 24]),
        (without(wgpu::Features::SHADER_F16, card(0x10de)), "subgroup", "i32", [25, 29]),
        (without(wgpu::Features::SUBGROUP, card(0x10de)), "workgroup", "i32", [25, 29]),
        (card(0x106b), "subgroup", "halves", [12, 14]),
        (honeykrisp, "subgroup", "halves-mesa", [12, 14]),
        (radv, "workgroup", "packed-rows24-mesa", [12, 14]),
        (card(0x8086), "subgroup", "packed", [12, 14]),
        (Abilities { is_software: true, ..card(0x10de) }, "subgroup", "packed-rolled-unstaged", [12, 14]),
    ] {
        let variants = device.variants(&GpuTuning::default(), Detail::Score);
        let gaps = scoring.gaps().affine().unwrap();
        let kernel = Scheme::new(&task, gaps, &Codes::new(&task), variants[0], Detail::Score).kernel;
        assert_eq!(kernel.to_string(), format!("{exchange}-local-affine-protein-scores-{ending}"));
        assert_eq!((kernel.tiles(), kernel.variant), (tiles, variants[0]));
        assert!(variants.len() <= 4 && variants.last() == Some(&Variant::PLAINEST), "{variants:?}");
    }
}
