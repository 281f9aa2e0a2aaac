//! Each kernel on the CPU and on the best adapter, and the stages around them.

use std::hint::black_box;
use std::process::{Command, Stdio};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use wavealign::bench::{Case, scalar_fill};
use wavealign::{Aligner, Device, Filter, Mode, Pairs, Scoring, SequenceSet, adapters};

const GLOBINS: &str = include_str!("../examples/globins.fa");

fn kernels(criterion: &mut Criterion) {
    for adapter in [None].into_iter().chain(adapters().first().map(Some)) {
        let is_slow = adapter.is_some_and(|adapter| adapter.is_software());
        for scoring in [Scoring::protein(), Scoring::dna()] {
            let mut group = criterion.benchmark_group(scoring.alphabet().to_string());
            for case in Case::all(adapter, &scoring) {
                let workload = case.workload(256, if is_slow { 1 << 25 } else { 1 << 28 });
                group.sample_size(10).throughput(Throughput::Elements(workload.cells()));
                group.bench_function(case.name(), |bencher| bencher.iter(|| case.run(&workload).unwrap()));
            }
        }
    }
}

fn stages(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("stage");
    let text = GLOBINS.repeat(200);
    group.bench_function("read", |bencher| bencher.iter(|| SequenceSet::parse(black_box(&text)).unwrap()));

    // With one letter a sequence, planning and selection are all the work there is.
    let tiny = SequenceSet::parse(">s\nW\n".repeat(500)).unwrap();
    let aligner = Aligner::new(Scoring::protein(), Mode::LOCAL).with_device(Device::Cpu).scores_only();
    for (name, filter) in [("plan", Filter::new()), ("plan and select", Filter::new().top(5))] {
        let aligner = aligner.clone().with_filter(filter);
        group.bench_function(name, |bencher| {
            bencher.iter(|| aligner.for_each(&Pairs::all_vs_all(&tiny), |_| ()).unwrap())
        });
    }

    let long: String = GLOBINS.lines().filter(|line| !line.starts_with('>')).collect();
    let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL).with_device(Device::Cpu);
    group.bench_function("linear-memory traceback", |bencher| {
        bencher.iter(|| aligner.align(&long[..5000], &long[1500..]).unwrap())
    });

    for format in ["tsv", "sam", "pretty"] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wavealign"));
        command
            .args(["all-vs-all", "examples/globins.fa", "--quiet", "--format", format])
            .stdout(Stdio::null());
        group.bench_function(format!("command/{format}"), |bencher| {
            bencher.iter(|| assert!(command.status().unwrap().success()))
        });
    }
}

fn margins(criterion: &mut Criterion) {
    let set = SequenceSet::parse(GLOBINS).unwrap();
    let joined = |first: usize| -> Vec<u8> {
        set.iter().skip(first).flat_map(|record| record.letters()).take(300).copied().collect()
    };
    let (query, target) = (joined(0), joined(20));
    for mode in [Mode::GLOBAL, Mode::LOCAL] {
        let aligner = Aligner::new(Scoring::protein(), mode).with_device(Device::Cpu);
        let mut group = criterion.benchmark_group(format!("near/{mode}"));
        group
            .bench_function("scalar fill", |bencher| bencher.iter(|| scalar_fill(&aligner, &query, &target)));
        group.bench_function("fill and margins", |bencher| {
            bencher.iter(|| aligner.neighbourhood(&query, &target).unwrap().columns())
        });
    }
}

criterion_group!(benches, kernels, stages, margins);
criterion_main!(benches);
