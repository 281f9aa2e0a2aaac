use super::*;
use crate::dp::Counter;
use crate::gpu::{Cells, Exchange, Kernel, Lookup, Source, Tracing, Unrolling};
use crate::seq::random::{Generator, numbered};
use crate::testing::{dna, modes};
use crate::{Alphabet, Device, Mode, Scoring};

fn on_gpu(scoring: Scoring, mode: Mode) -> Aligner {
    Aligner::new(scoring, mode).with_device(Device::Gpu)
}

/// As [`assert_exact`], and no pair with cells was left to the CPU.
#[track_caller]
fn assert_exact_on_gpu(aligner: &Aligner, pairs: &Pairs) -> Summary {
    let summary = assert_exact(aligner, pairs);
    assert_eq!((summary.count(Counter::RealCells) as u128, summary.warnings()), (pairs.cells(), &[][..]));
    summary
}

/// Scores in these cells, with copied rows, and for half floats with NVIDIA's tiles.
fn in_cells(cells: Cells, scoring: Scoring, mode: Mode) -> Aligner {
    let mut aligner = on_gpu(scoring, mode).scores_only();
    (aligner.tuning.gpu.cells, aligner.tuning.gpu.lookup) = (Some(cells), Some(Lookup::ROWS));
    aligner.tuning.gpu.for_nvidia = true;
    aligner
}

/// As [`assert_exact_on_gpu`], and the kernels that ran had these kinds of cell, in this order.
#[track_caller]
fn assert_exact_in(kinds: &[&str], aligner: &Aligner, pairs: &Pairs) {
    let kernels = assert_exact_on_gpu(aligner, pairs).kernels;
    let ran = kernels.iter().map(|name| name.split('-').nth(5).unwrap());
    assert_eq!(ran.collect::<Vec<_>>(), kinds, "{kernels:?}");
}

fn check_kernels(exchange: Exchange) {
    // Both sides of each group's width, and of a second pass.
    let widths = [16, 32, 40, 48, 56, 64, 72, 80, 96, 100, 112, 116, 128, 192, 200, 232, 256, 384, 464, 928];
    let lengths: Vec<usize> =
        widths.into_iter().flat_map(|width| [width, width + 1]).chain([0, 1, 15, 63]).collect();
    // The lookup and the kind of gap do not meet in the shader, so
    // half floats and copied rows need not try each pairing.
    let is_checked = |kernel: &Kernel| match (kernel.style.lookup, kernel.cells) {
        (Lookup::Shared, Cells::F16) => kernel.linear == (kernel.scores == Source::Table),
        (Lookup::Shared, _) => true,
        (Lookup::SHORT_ROWS, cells) => {
            !kernel.linear && (cells == Cells::F16 || exchange == Exchange::Workgroup)
        }
        _ => false,
    };
    let kernels = Kernel::all().filter(|kernel| kernel.style.exchange == exchange).filter(is_checked);
    for (seed, kernel) in (0..).zip(kernels) {
        let mut random = Generator::new(
            if kernel.scores == Source::FourLetters { Alphabet::Dna } else { Alphabet::Protein },
            seed,
        );
        let (queries, targets) = (random.set(&[41, 1, 20]), random.set(&lengths));
        let queries = if kernel.scores == Source::Positions { random.profiles(queries) } else { queries };
        let modes = if kernel.local {
            vec![Mode::LOCAL; 3]
        } else {
            modes()[seed as usize / 4 % 2..16].iter().step_by(3).copied().collect()
        };
        for (round, mode) in (0..).zip(modes) {
            let gaps = random
                .substitution()
                .gap_open(if kernel.linear { 0 } else { 1 + round % 3 })
                .gap_extend(round % 3);
            let mut aligner = Aligner { detail: kernel.detail, ..on_gpu(gaps.build().unwrap(), mode) };
            let tuning = &mut aligner.tuning.gpu;
            (tuning.exchange, tuning.cells, tuning.rows_per_tile) = (Some(exchange), Some(kernel.cells), 20);
            tuning.tracing = Some([Tracing::Directions, Tracing::Checkpoints][round as usize % 2]);
            (tuning.lookup, tuning.device_set) = (Some(kernel.style.lookup), 1 + exchange as usize);
            tuning.for_nvidia = exchange == Exchange::Subgroup && !kernel.linear;
            let ran = assert_exact_on_gpu(&aligner, &Pairs::search(&queries, &targets)).kernels;
            // Scores that are too large for a field take the table.
            let name = format!("{kernel}-rolled");
            assert!(ran.contains(&name) || ran.contains(&name.replace("dna", "protein")), "{name}: {ran:?}");
        }
    }
}

#[test]
fn subgroup_kernels_equal_the_reference() {
    check_kernels(Exchange::Subgroup);
}

#[test]
fn workgroup_kernels_equal_the_reference() {
    check_kernels(Exchange::Workgroup);
}

#[test]
fn the_unrolled_kernels_of_hardware_equal_the_reference() {
    let mut random = Generator::new(Alphabet::Protein, 4);
    // Targets that all take the narrower tile, in one pass and in two.
    let (queries, targets) = (random.set(&[75, 70, 9]), random.set(&[48, 47, 46, 96, 384]));
    for (detail, cells, mode, exchange) in [
        (Detail::Score, Cells::U16, Mode::LOCAL, Exchange::Subgroup),
        (Detail::Score, Cells::U16, Mode::LOCAL, Exchange::Workgroup),
        (Detail::Score, Cells::I32, Mode::OVERLAP, Exchange::Workgroup),
        (Detail::Alignment, Cells::I32, Mode::LOCAL, Exchange::Subgroup),
    ] {
        let mut aligner = Aligner { detail, ..on_gpu(Scoring::protein(), mode) };
        let tuning = &mut aligner.tuning.gpu;
        (tuning.cells, tuning.exchange, tuning.rows_per_tile) = (Some(cells), Some(exchange), 40);
        // Mesa's AMD driver starts on workgroup memory and copied rows.
        let is_mesas = cells.is_packed() && exchange == Exchange::Workgroup;
        tuning.unrolling = Some(if is_mesas { Unrolling::ByDriver } else { Unrolling::WrittenOut });
        tuning.for_nvidia = exchange == Exchange::Subgroup;
        tuning.lookup = Some(if is_mesas { Lookup::ROWS } else { Lookup::Shared });
        assert_exact_on_gpu(&aligner, &Pairs::search(&queries, &targets));
    }
}

#[test]
fn half_floats_are_exact_as_nvidia_cards_get_them() {
    // Tryptophan scores 11, so the pair of 2,900 passes the ceiling in a run of rows and that of 2,500 does not.
    let mut random = Generator::new(Alphabet::Protein, 18);
    let mut records: Vec<_> = [75, 80, 79, 9, 160, 400].map(|length| random.sequence(length)).into();
    let set = numbered(records.clone());
    records.extend([2500, 2900].map(|length| vec![b'W'; length]));
    let mut aligner = in_cells(Cells::F16, Scoring::protein(), Mode::LOCAL);
    let tuning = &mut aligner.tuning.gpu;
    (tuning.unrolling, tuning.checks_bounds) = (Some(Unrolling::WrittenOut), false);
    // The pairs that are redone in 32 bits find no such tile there, and go to the CPU.
    (tuning.tile, tuning.rows_per_tile) = (Some(20), 60);
    let ran = assert_exact_on_gpu(&aligner, &Pairs::search(&set, &set)).kernels;
    assert_eq!(ran, ["subgroup-local-affine-protein-scores-halves-rows24"]);

    let long = numbered(records[6..].to_vec());
    let summary =
        assert_exact(&aligner, &Pairs::listed(&long, &long, [(0, 0), (0, 1), (1, 1), (1, 1)]).unwrap());
    assert_eq!(summary.count(Counter::RealCells), 2500 * (2500 + 2900));
}

#[test]
fn copied_rows_hold_every_letter() {
    let mut random = Generator::new(Alphabet::Protein, 19);
    for (letters, ending) in [
        (&b"ACDEFGHIKLMNPQRSTVWYBZX"[..], "rows24-rolled"),
        (b"ABCDEFGHIJKLMNOPQRSTUVWXYZ*", "rows28-rolled"),
    ] {
        random.letters = letters;
        let set = random.set(&[150, 160, 155, 140]);
        let scoring = Scoring::builder(Alphabet::Protein).match_score(5).mismatch(2).build().unwrap();
        for cells in [Cells::U16, Cells::F16] {
            let aligner = in_cells(cells, scoring.clone(), Mode::LOCAL);
            let ran = assert_exact_on_gpu(&aligner, &Pairs::search(&set, &set)).kernels;
            assert!(ran.len() == 1 && ran[0].ends_with(ending), "{ran:?}");
        }
    }
}

#[test]
fn scores_may_stay_in_the_uniform_buffer() {
    let mut random = Generator::new(Alphabet::Protein, 12);
    let set = random.set(&[48, 47, 9, 96, 384]);
    for (cells, mode) in [(Cells::U16, Mode::LOCAL), (Cells::U16, Mode::GLOBAL), (Cells::I32, Mode::OVERLAP)]
    {
        let mut aligner = on_gpu(random.affine(), mode).scores_only();
        (aligner.tuning.gpu.cells, aligner.tuning.gpu.lookup) = (Some(cells), Some(Lookup::Uniform));
        assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
    }
}

#[test]
fn every_mode_is_exact() {
    let mut random = Generator::new(Alphabet::Protein, 5);
    let set = random.set(&[70, 3, 200, 33, 66, 0, 68]);
    for (mode, detail) in modes().into_iter().flat_map(|mode| DETAILS.map(|detail| (mode, detail))) {
        assert_exact_on_gpu(&Aligner { detail, ..on_gpu(random.affine(), mode) }, &Pairs::all_vs_all(&set));
    }
}

#[test]
fn a_plain_webgpu_device_will_do_with_letters_sent_piecemeal() {
    let set = Generator::new(Alphabet::Protein, 6).set(&[100, 90, 600, 40, 110]);
    let mut aligner = on_gpu(Scoring::protein(), Mode::LOCAL);
    (aligner.tuning.gpu.extras, aligner.tuning.gpu.most_resident_letters) = (false, 0);
    assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
    assert_exact_on_gpu(
        &aligner,
        &Pairs::search(&Generator::new(Alphabet::Protein, 7).profiles(set.clone()), &set),
    );
}

#[test]
fn more_rows_than_a_software_driver_lets_one_invocation_loop() {
    let set = Generator::new(Alphabet::Dna, 7).set(&[70_000, 50]);
    for mode in [Mode::GLOBAL, Mode::LOCAL] {
        assert_exact_on_gpu(&on_gpu(Scoring::dna(), mode), &Pairs::all_vs_all(&set));
    }
}

#[test]
fn four_letters_score_alike_on_both_sides_of_what_a_field_holds() {
    let set = Generator::new(Alphabet::Dna, 11).set(&[40; 8]);
    for (cells, half) in [(Cells::U16, 8), (Cells::F16, 8), (Cells::I32, 128)] {
        for (most, least) in [(half - 1, -half), (half, -half), (half - 1, -half - 1)] {
            let scoring = dna().match_score(most).mismatch(least).gap_open(5).gap_extend(0).build().unwrap();
            let mut aligner = on_gpu(scoring, Mode::GLOBAL).scores_only();
            aligner.tuning.gpu.cells = Some(cells);
            assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
        }
    }
}

#[test]
fn packed_overflow_is_redone_wider() {
    let set = numbered((0..12).map(|index| b"ACGT".repeat(40)[..120 + index].to_vec()));
    for mode in [Mode::LOCAL, Mode::GLOBAL] {
        let aligner = on_gpu(dna().match_score(512).build().unwrap(), mode).scores_only();
        assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
    }
}

#[test]
fn packed_local_scores_are_exact_on_both_sides_of_their_ceiling() {
    // Suffixes, so that scores climb to 65,000 in small steps and end where the drift is greatest.
    let whole = Generator::new(Alphabet::Dna, 10).set(&[130]);
    let targets = numbered((0..=70).map(|start| whole.letters(0)[start..].to_vec()));
    for exchange in [Exchange::Subgroup, Exchange::Workgroup] {
        let scoring = dna().match_score(500).gap_open(7).gap_extend(101).build().unwrap();
        let mut aligner = on_gpu(scoring, Mode::LOCAL).scores_only();
        aligner.tuning.gpu.exchange = Some(exchange);
        assert_exact_on_gpu(&aligner, &Pairs::search(&whole, &targets));
    }
}

#[test]
fn half_floats_are_exact_on_both_sides_of_their_limit() {
    let whole = Generator::new(Alphabet::Dna, 20).set(&[130]);
    let suffixes = |lengths: std::ops::RangeInclusive<usize>| {
        numbered(lengths.map(|length| whole.letters(0)[130 - length..].to_vec()))
    };
    let scoring = dna().match_score(300).gap_open(7).gap_extend(11).build().unwrap();
    // The cells hold 30,719 above their least value. That leaves room for 87 matches in local mode, after drift
    // and a run of rows, and in global mode for the 92 of which a bound is proved.
    for (mode, held) in [(Mode::LOCAL, 87), (Mode::GLOBAL, 92)] {
        let aligner = in_cells(Cells::F16, scoring.clone(), mode);
        assert_exact_in(&["halves"], &aligner, &Pairs::search(&whole, &suffixes(70..=held)));
        assert_exact_in(&["halves", "i32"], &aligner, &Pairs::search(&whole, &suffixes(70..=held + 1)));
        assert_exact_in(&["halves", "i32"], &aligner, &Pairs::search(&whole, &suffixes(70..=130)));
    }
}

#[test]
fn a_pair_that_overflows_does_not_spoil_the_one_that_shares_its_cells() {
    let mut random = Generator::new(Alphabet::Dna, 21);
    let query = random.set(&[400]);
    // The query itself, in each half of a cell beside an unrelated target.
    let record = |is_query: bool| if is_query { query.letters(0).to_vec() } else { random.sequence(400) };
    let targets = numbered([true, false, false, true, false, false].map(record));
    let scoring = dna().match_score(300).mismatch(600).gap_open(900).gap_extend(11).build().unwrap();
    for (cells, name) in [(Cells::F16, "halves"), (Cells::U16, "packed")] {
        let aligner = in_cells(cells, scoring.clone(), Mode::LOCAL);
        assert_exact_in(&[name, "i32"], &aligner, &Pairs::search(&query, &targets));
    }
}

#[test]
fn drift_does_not_use_up_half_floats_on_a_long_query() {
    let mut random = Generator::new(Alphabet::Dna, 22);
    let query = random.set(&[9000]);
    let targets = numbered([0, 1500, 4000, 8920].map(|start| query.letters(0)[start..start + 80].to_vec()));
    // Over the whole query, scores drift by 72,000.
    let scoring = dna().match_score(30).mismatch(40).gap_open(50).gap_extend(8).build().unwrap();
    assert_exact_in(
        &["halves"],
        &in_cells(Cells::F16, scoring, Mode::LOCAL),
        &Pairs::search(&query, &targets),
    );
}

#[test]
fn a_scheme_of_large_numbers_gets_32_bits_at_once() {
    let set = Generator::new(Alphabet::Dna, 23).set(&[40; 8]);
    for (scoring, kind) in [
        (dna().match_score(1000), "i32"),
        (dna().gap_extend(200), "i32"),
        // The least value that the fill meets is the mismatch and three gaps of 7.
        (dna().gap_open(5).gap_extend(2).mismatch(0x3c00 - 21), "halves"),
        (dna().gap_open(5).gap_extend(2).mismatch(0x3c00 - 20), "i32"),
    ] {
        let aligner = in_cells(Cells::F16, scoring.build().unwrap(), Mode::LOCAL);
        assert_exact_in(&[kind], &aligner, &Pairs::search(&set, &set));
    }
}

#[test]
fn what_a_gpu_cannot_hold_goes_to_the_cpu_with_a_warning() {
    let set = Generator::new(Alphabet::Dna, 8).set(&[400, 20, 400]);
    for (aligner, warning) in [
        (
            on_gpu(dna().match_score(90_000_000).build().unwrap(), Mode::GLOBAL),
            "too large for the GPU's integers",
        ),
        (
            on_gpu(Scoring::dna(), Mode::GLOBAL).with_memory(1 << 16),
            "1 pair scored on the GPU and traced on the CPU",
        ),
        (on_gpu(dna().gap_costs([4, 7, 8]).build().unwrap(), Mode::GLOBAL), "by length run on the CPU only"),
    ] {
        let summary = assert_exact(&aligner, &Pairs::all_vs_all(&set));
        assert!(summary.warnings().concat().contains(warning), "{:?}", summary.warnings());
    }
}

#[test]
fn two_devices_share_a_batch() {
    let set = Generator::new(Alphabet::Protein, 9).set(&[60; 30]);
    let aligner = on_gpu(Scoring::protein(), Mode::LOCAL).with_device(Device::Adapters(vec![0, 0]));
    assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
    let devices =
        crate::engine::devices::open(&[&crate::adapters()[0]; 2], &aligner.tuning.gpu, || Ok(())).unwrap();
    assert!(!std::sync::Arc::ptr_eq(&devices[0], &devices[1]));
    assert!(devices.iter().all(|device| device.next_batch() > 0));
}

#[test]
fn the_shaders_are_exact_as_they_ship_with_no_bounds_checks() {
    let mut random = Generator::new(Alphabet::Protein, 13);
    let set = random.set(&[70, 3, 200, 33, 66, 0, 68, 1, 130, 48, 49, 90, 91, 20, 64, 65, 12, 300]);
    for (mode, (detail, tracing)) in [Mode::LOCAL, Mode::OVERLAP].into_iter().flat_map(|mode| {
        let untraced = DETAILS.map(|detail| (mode, (detail, Tracing::Directions)));
        untraced.into_iter().chain([(mode, (Detail::Alignment, Tracing::Checkpoints))])
    }) {
        let mut aligner = Aligner { detail, ..on_gpu(Scoring::protein(), mode) };
        let tuning = &mut aligner.tuning.gpu;
        (tuning.checks_bounds, tuning.rows_per_tile, tuning.tracing) = (false, 60, Some(tracing));
        // As hardware runs them, where that does not take the software driver too long to compile.
        tuning.lookup = Some(Lookup::Shared);
        tuning.unrolling = (mode.is_local() && detail == Detail::Score).then_some(Unrolling::WrittenOut);
        assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
    }
}

#[test]
fn an_alignment_reads_back_less_than_four_bytes_a_letter_and_32() {
    let mut random = Generator::new(Alphabet::Dna, 14);
    for (length, count, mode) in [(1, 40, Mode::GLOBAL), (150, 20, Mode::LOCAL), (4000, 2, Mode::GLOBAL)] {
        let set = random.set(&vec![length; count]);
        // The long pair's directions would take 8 MB, so it goes by checkpoints.
        let (aligner, pairs) = (on_gpu(Scoring::dna(), mode).with_memory(16 << 20), Pairs::all_vs_all(&set));
        assert_exact_on_gpu(&aligner, &pairs);
        let bytes = aligner.for_each(&pairs, |_| ()).unwrap().count(Counter::BytesReadBack);
        assert!(bytes <= pairs.count() * (length as u64 + 32) + 100, "{bytes} for {length}");
    }
}

#[test]
fn a_walk_longer_than_one_dispatch_goes_on_in_the_next() {
    let set = Generator::new(Alphabet::Dna, 15).set(&[40_000, 60]);
    let mut aligner = on_gpu(Scoring::dna(), Mode::GLOBAL);
    aligner.tuning.gpu.tracing = Some(Tracing::Directions);
    assert_exact_on_gpu(&aligner, &Pairs::all_vs_all(&set));
}

#[test]
fn many_rounds_share_small_buffers() {
    let set = Generator::new(Alphabet::Protein, 16).set(&(100..130).collect::<Vec<_>>());
    assert_exact_on_gpu(
        &on_gpu(Scoring::protein(), Mode::LOCAL).with_memory(1 << 20),
        &Pairs::all_vs_all(&set),
    );
}

#[test]
fn the_variants_are_timed_once_and_that_changes_no_result() {
    let set = Generator::new(Alphabet::Protein, 17).set(&[60; 30]);
    let mut aligner = on_gpu(Scoring::protein(), Mode::LOCAL).scores_only();
    // A device remembers its ranking, so this one serves no other test.
    aligner.tuning.gpu.device_set = 9;
    let dispatches = |aligner: &Aligner| {
        let summary = assert_exact(aligner, &Pairs::all_vs_all(&set));
        assert!(summary.warnings().is_empty());
        summary.count(Counter::Dispatches)
    };
    let untimed = dispatches(&aligner);
    aligner.tuning.gpu.always_times = true;
    assert!(untimed > 0 && dispatches(&aligner) >= untimed + 4);
    assert!(dispatches(&aligner) < untimed + 4);
}

#[test]
fn proved_bands_give_the_alignment_of_the_whole_matrix() {
    for round in 0..8 {
        let mut random = Generator::new(Alphabet::Dna, round);
        let ancestor = [random.sequence(400), b"CA".repeat(40), random.sequence(420)].concat();
        let mut all: Vec<_> =
            [0.0, 0.01, 0.02, 0.05, 0.1].map(|rate| random.relative(&ancestor, rate)).into();
        // A gap that the narrow band holds, two that leave it, a stranger, and one too short for a band.
        all.push([&ancestor[..500], &ancestor[550..]].concat());
        all.push([&ancestor[..100], &ancestor[190..800], &random.sequence(90), &ancestor[800..]].concat());
        all.extend([random.sequence(900), random.sequence(100)]);
        let scheme =
            [dna(), dna().distance(), dna().gap_open(40), dna().transition(1)][round as usize % 4].clone();
        let mut aligner = on_gpu(scheme.build().unwrap(), Mode::GLOBAL);
        aligner.detail = if round % 3 == 2 { Detail::Score } else { Detail::Alignment };
        aligner.tuning.gpu.least_banded_length = 500;
        aligner.tuning.gpu.rows_per_tile = [120, 1536][round as usize / 4];
        let summary = assert_exact_on_gpu(&aligner, &Pairs::both_ways(&numbered(all)));
        assert!(
            (24..56).contains(&summary.count(Counter::GpuBand)),
            "{round}: {}",
            summary.count(Counter::GpuBand)
        );
    }
}

#[test]
fn a_proved_band_fills_a_small_part_of_a_similar_pair() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    let ancestor = random.sequence(10_000);
    let set = numbered([random.relative(&ancestor, 0.05), ancestor]);
    let aligner = on_gpu(dna().distance().build().unwrap(), Mode::GLOBAL);
    let mut found = None;
    let summary = aligner
        .for_each(&Pairs::all_vs_all(&set), |hit| found = hit.alignment().map(|it| it.into_owned()))
        .unwrap();
    assert_eq!(
        found.unwrap(),
        aligner.with_device(Device::Cpu).align(set.letters(0), set.letters(1)).unwrap()
    );
    let [filled, all] = [Counter::CellsInBands, Counter::BandedCells].map(|counter| summary.count(counter));
    assert!(all / 20 < filled && filled < all / 9, "{filled} of {all}");
}
