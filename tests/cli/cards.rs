//! What real cards and drivers do wrong, acted out by `tests/driver/faulty_driver.rs`.

#![cfg(target_os = "linux")]

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::*;

/// No run here should come near this. One that does has hung.
const GIVE_UP: Duration = Duration::from_secs(240);
/// Little memory makes many batches, and the output is more than a pipe holds.
const JOB: &str = "all-vs-all proteins.fa --memory 2M --threads 1";

struct Card {
    folder: Folder,
    faults: &'static str,
}

struct Ran {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Card {
    fn new(faults: &'static str) -> Self {
        let library =
            Path::new(env!("CARGO_BIN_EXE_wavealign")).with_file_name("examples/libfaulty_driver.so");
        assert!(library.exists(), "run `cargo build --example faulty_driver` first, as `cargo test` does");
        let manifest = serde_json::json!({
            "file_format_version": "1.0.0", "ICD": { "library_path": library, "api_version": "1.3.0" },
        });
        let proteins =
            (0..150).map(|seed| format!(">p{seed}\n{}\n", residues(60 + seed as usize % 30, seed % 120)));
        let folder = Folder::new();
        folder.write("driver.json", manifest.to_string()).write("proteins.fa", proteins.collect::<String>());
        Self { folder, faults }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.folder.command(arguments);
        self.folder.write("driver.log", "");
        command.envs([
            ("FAULTY_DRIVER", self.faults),
            ("WGPU_BACKEND", "vulkan"),
            ("WAVEALIGN_CACHE", "cache"),
        ]);
        command.env("VK_ICD_FILENAMES", self.folder.path("driver.json"));
        command.env("FAULTY_DRIVER_LOG", self.folder.path("driver.log"));
        command
    }

    /// How often the last run's driver logged an event.
    fn count(&self, event: &str) -> usize {
        self.folder.read("driver.log").lines().filter(|line| *line == event).count()
    }

    /// Reads the output slowly until the driver has logged `event`, so that the CPU cannot finish the job before.
    fn run_until(&self, mut command: Command, event: Option<&str>) -> Ran {
        let log = std::fs::File::create(self.folder.path("stderr")).unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let (mut pipe, started) = (child.stdout.take().unwrap(), Instant::now());
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || {
                use std::io::Read;
                let mut out = String::new();
                while event.is_some_and(|event| self.count(event) == 0) {
                    std::thread::sleep(Duration::from_millis(100));
                    if pipe.by_ref().take(1024).read_to_string(&mut out).unwrap() == 0 {
                        break;
                    }
                }
                pipe.read_to_string(&mut out).map(|_| out).unwrap()
            });
            while child.try_wait().unwrap().is_none() {
                if started.elapsed() > GIVE_UP {
                    child.kill().unwrap();
                }
                std::thread::sleep(Duration::from_millis(10));
            }
            let (code, err) = (child.wait().unwrap().code(), self.folder.read("stderr"));
            assert!(code.is_some() && !err.contains("panicked"), "{}: {code:?}\n{err}", self.faults);
            assert!(event.is_none_or(|event| self.count(event) > 0), "{} did not strike\n{err}", self.faults);
            Ran { code, out: reader.join().unwrap(), err }
        })
    }

    fn run(&self, arguments: &str) -> Ran {
        self.run_until(self.command(arguments), None)
    }

    /// Standard error of a job that must give the CPU's bytes with these further `options`.
    #[track_caller]
    fn completes(&self, job: &str, options: &str, event: Option<&str>) -> String {
        let Ran { code, out, err } = self.run_until(self.command(&format!("{job} {options}")), event);
        assert_eq!(code, Some(0), "{}\n{err}", self.faults);
        assert!(
            out == self.folder.run(&format!("{job} --device cpu")),
            "{}: other bytes\n{err}",
            self.faults
        );
        err
    }
}

/// A count that `--timings` printed.
#[track_caller]
fn counted(err: &str, name: &str) -> u64 {
    let count = |line: &str| line.trim().strip_prefix(name)?.trim().parse().ok();
    err.lines().find_map(count).unwrap_or_else(|| panic!("no {name} in\n{err}"))
}

#[test]
fn no_fault_costs_auto_its_result_or_holds_it_up() {
    for faults in
        ["lose=1", "lose=3", "hang=1", "block=2", "slow=9000000", "refuse=1", "refuse=3", "megabytes=1"]
    {
        let card = Card::new(faults);
        let mut command = card.command(&format!("{JOB} --any-adapter"));
        // So that it is not the timeout that ends the run.
        command.env("WAVEALIGN_GPU_TIMEOUT", "9000");
        let Ran { code, out, err } = card.run_until(command, faults.split('=').next());
        assert!(code == Some(0) && out == card.folder.run(JOB), "{faults}\n{err}");
    }
}

#[test]
fn near_and_parametric_survive_a_reset_and_a_hang_under_auto() {
    for (faults, job) in [
        ("lose=1", "near one.fa many.fa --within 3 --margins"),
        ("hang=1", "parametric one.fa many.fa --vary gap-open=0..20"),
    ] {
        let card = Card::new(faults);
        let many: String = (0..2500).map(|seed| format!(">s{seed}\n{}\n", residues(6, seed))).collect();
        card.folder.write("many.fa", many).write("one.fa", format!(">one\n{}\n", residues(6, 0)));
        card.completes(&format!("{job} --memory 4M"), "--any-adapter", faults.split('=').next());
    }
}

#[test]
fn the_cpu_does_the_sweeps_that_a_named_gpu_refuses() {
    let job = format!("near --literal {HUMAN} {MOUSE} --within 3 --margins");
    let err = Card::new("refuse=3").completes(&job, "--device gpu", Some("refuse"));
    assert!(err.contains("the CPU did its work"), "{err}");
}

#[test]
fn a_named_gpu_that_is_reset_or_hangs_ends_in_an_error() {
    for (faults, cause) in
        [("lose=2", "the device was lost"), ("hang=1", "no answer for 8 s"), ("block=1", "no answer for 8 s")]
    {
        let card = Card::new(faults);
        let mut command = card.command(&format!("{JOB} --device gpu -o rows.tsv"));
        if faults != "lose=2" {
            command.env("WAVEALIGN_GPU_TIMEOUT", "8");
        }
        let Ran { code, err, .. } = card.run_until(command, None);
        assert!(code == Some(1) && err.contains(cause), "{faults}\n{err}");
        assert!(!card.folder.path("rows.tsv").exists());
    }
}

#[test]
fn after_a_refused_pipeline_the_device_is_opened_again_for_the_next_kernel() {
    // The first two pipelines are wgpu's own.
    for faults in ["refuse=3", "refuse=4"] {
        let err = Card::new(faults).completes(JOB, "--device 0", Some("refuse"));
        assert!(err.contains("a plainer kernel did its work") && err.contains("did not compile"), "{err}");
        assert!(!err.contains("CPU ["), "{err}");
    }
}

#[test]
fn a_self_test_that_needs_another_kernel_or_the_cpu_fails() {
    assert!(Card::new("").run("devices").out.lines().skip(1).all(|line| line.contains("\tpassed")));
    for faults in ["miscompile=4", "refuse=4", "lose=1"] {
        let Ran { code, out, err } = Card::new(faults).run("devices");
        assert!(
            code == Some(1) && out.contains("\tFAILED\n") && err.contains("device 0 failed its test"),
            "{out}{err}"
        );
        let Ran { code, out, err } =
            Card::new(faults).run("bench local/alignments --device 0 --lengths 64 --milliseconds 1");
        assert!(
            code == Some(1) && out.contains("FAILED: ") && out.matches("/alignments").count() > 1,
            "{faults}\n{out}{err}"
        );
    }
}

#[test]
fn a_card_compiles_side_by_side_and_its_miscompiled_kernels_give_no_row() {
    let card = Card::new("card=1,miscompile=10,slow=2000");
    let err =
        card.completes(&format!("{JOB} --columns query,target,score"), "--device gpu", Some("miscompile"));
    assert!(err.contains("gave a wrong result") && !err.contains("whose sample was right"), "{err}");
    let log = card.folder.read("driver.log");
    let mut at_once = 0;
    let change = |line| i32::from(line == "pipeline starts") - i32::from(line == "pipeline ends");
    assert!(
        log.lines().any(|line| {
            at_once += change(line);
            at_once >= 3
        }),
        "{log}"
    );
}

#[test]
fn buffers_are_halved_until_the_card_has_room() {
    let card = Card::new("megabytes=64");
    let long = |seed: u64| format!(">s{seed}\n{}\n", residues(if seed == 0 { 900 } else { 880 }, seed % 3));
    card.folder.write("long.fa", (0..20).map(long).collect::<String>()).write("one.fa", long(0));
    for job in ["all-vs-all long.fa --mode global", "near one.fa long.fa --within 2 --count"] {
        let err = card.completes(job, "--device 0", Some("megabytes"));
        assert!(!err.contains("warning") && !err.contains("CPU ["), "{err}");
    }
}

#[test]
fn a_batch_is_read_back_with_its_fill_and_traced_while_the_next_is_filled() {
    let err = Card::new("").completes(JOB, "--device 0 --timings", None);
    assert_eq!(counted(&err, "second read-backs"), 0);
    assert!(counted(&err, "batches") > 10 && counted(&err, "batches overlapped") > 0, "{err}");
}

#[test]
fn a_stream_keeps_its_buffers_from_block_to_block() {
    let card = Card::new("");
    let created = [2, 6].map(|blocks| {
        // Long headers make a block of 2 MB a small job.
        let record = |seed| format!(">r{seed} {}\n{}\n", "x".repeat(10_000), bases(50, seed));
        card.folder.write("reads.fa", (0..205 * blocks).map(record).collect::<String>());
        card.folder.write("gene.fa", format!(">gene\n{}\n", bases(50, 0)));
        let err = card.completes("align reads.fa gene.fa", "--device 0 --timings", None);
        assert!(counted(&err, "batches") >= blocks, "{err}");
        counted(&err, "buffers created")
    });
    assert!(created[1] < created[0] + 10, "{created:?}");
}

#[test]
fn auto_loads_no_driver_for_pairs_that_diagonal_transition_does_sooner() {
    let (card, genome) = (Card::new("card=1"), bases(300_000, 1));
    card.folder
        .write("a.fa", format!(">a\n{genome}\n"))
        .write("b.fa", format!(">b\n{}\n", mutated(&genome, 5000)));
    card.completes("align a.fa b.fa --distance --threads 1", "--device auto", None);
    assert_eq!(card.count("loaded"), 0);
}

#[test]
fn a_software_driver_is_taken_with_a_warning_unless_it_was_named() {
    let card = Card::new("");
    let err = card.completes("align --literal HEAGAWGHEE PAWHEAE", "--device gpu", None);
    assert!(err.contains("is a software driver") && err.contains("no hardware GPU was found"), "{err}");
    assert!(!card.completes("align --literal HEAGAWGHEE PAWHEAE", "--device 0", None).contains("warning"));
}

#[test]
fn the_environment_limits_the_cards() {
    let card = Card::new("card=1,vendor=4318");
    for (variable, value, cause) in [
        ("WAVEALIGN_GPUS", "none", "WAVEALIGN_GPUS allows no GPU adapter"),
        ("WAVEALIGN_GPUS", "0,7", "WAVEALIGN_GPUS names '7'"),
        ("CUDA_VISIBLE_DEVICES", "", "CUDA_VISIBLE_DEVICES allows no GPU adapter"),
    ] {
        let mut command = card.command(&format!("{JOB} --device gpu"));
        command.env(variable, value);
        let Ran { code, err, .. } = card.run_until(command, None);
        assert!(code == Some(1) && err.contains(cause) && card.count("pipeline starts") == 0, "{err}");
    }
}
