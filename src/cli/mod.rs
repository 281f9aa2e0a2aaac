//! The command line. It is public only so that `main` and the Python package can call it.

mod advice;
mod align;
mod all_vs_all;
mod allocator;
mod ancestors;
mod batch;
mod bench;
mod cluster;
mod devices;
mod help;
mod inputs;
mod kernels;
mod matrix;
mod merge;
mod msa;
mod near;
mod options;
mod output;
mod parametric;
mod profile;
mod report;
mod scan;
mod search;
mod split;
mod status;
mod translation;
mod tree;
mod values;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::allocator::Allocator;
use self::output::Output;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  wavealign all-vs-all family.fa
  wavealign align --literal HEAGAWGHE PAWHE --format pretty
  wavealign search queries.fa database.fa.gz --top 5 -o hits.tsv
  wavealign report a.fa b.fa -o pair.html

A gap of k letters costs open + k * extend. Exit codes: 0 done, 1 failure, 2 wrong usage.";

/// Exact sequence alignment in large batches, on any GPU or with CPU SIMD
#[derive(Parser)]
#[command(name = "wavealign", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Align(align::Align),
    AllVsAll(all_vs_all::AllVsAll),
    Search(search::Search),
    Report(report::Report),
    Near(near::Near),
    Parametric(parametric::Parametric),
    Cluster(cluster::Cluster),
    Split(split::Split),
    Tree(tree::TreeCommand),
    Merge(merge::Merge),
    Msa(msa::Msa),
    Ancestors(ancestors::AncestorsCommand),
    Profile(profile::ProfileCommand),
    Devices(devices::Devices),
    Bench(bench::Bench),
    Kernels(kernels::Kernels),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  wavealign completions bash > ~/.local/share/bash-completion/completions/wavealign"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self, arguments: &[OsString]) -> Result<()> {
        match self {
            Self::Report(command) => command.run(arguments),
            Self::Align(command) => command.run(),
            Self::AllVsAll(command) => command.run(),
            Self::Search(command) => command.run(),
            Self::Near(command) => command.run(),
            Self::Parametric(command) => command.run(),
            Self::Cluster(command) => command.run(),
            Self::Split(command) => command.run(),
            Self::Tree(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Msa(command) => command.run(),
            Self::Ancestors(command) => command.run(),
            Self::Profile(command) => command.run(),
            Self::Devices(command) => command.run(),
            Self::Bench(command) => command.run(),
            Self::Kernels(command) => command.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "wavealign", &mut script);
                Output::standard().write_whole(&script)
            }
        }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let code = run(std::env::args_os());
    if crate::gpu::has_calls_under_way() {
        let _no_file_half_written = crate::lock(&crate::gpu::CACHE_WRITING);
        let _ = std::io::stdout().flush();
        exit_at_once(code);
    }
    ExitCode::from(code)
}

/// Ends the process without a driver's exit handlers, which would wait for a hung GPU, or free what a compiling thread still uses.
fn exit_at_once(code: u8) -> ! {
    #[cfg(unix)]
    // SAFETY: `_exit` may be called at any time.
    unsafe {
        libc::_exit(code.into())
    }
    #[cfg(not(unix))]
    std::process::exit(code.into())
}

/// Runs a command line, whose first word is the program's name, and returns the exit code.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let chosen = std::env::var_os("WAVEALIGN_CACHE").map(std::path::PathBuf::from);
    let cache = chosen.or_else(|| Some(dirs::cache_dir()?.join("wavealign")));
    if let Some(folder) = cache.filter(|folder| !folder.as_os_str().is_empty()) {
        crate::gpu::CACHE_FOLDER.get_or_init(|| folder);
    }
    let arguments: Vec<_> = arguments.into_iter().collect();
    let matches = help::with_short_form(Cli::command()).try_get_matches_from(&arguments);
    let command = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli.command,
        Err(error) => {
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    let result = command.run(&arguments[1..]);
    status::clear_bar();
    match result {
        Ok(()) => 0,
        // The program that reads our output has closed the pipe, as `| head` does. That is not a failure.
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => 0,
        Err(error) => {
            say(format_args!("error: {}", advice::with_flags(&error.to_string())));
            if matches!(error, Error::Options(_)) { 2 } else { 1 }
        }
    }
}

/// Writes a line to standard error. A failure is ignored, since there is nowhere to report it.
fn say(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

fn warn(warning: &str) {
    status::above_bar(|| say(format_args!("warning: {}", advice::with_flags(warning))));
}
