//! The `wavealign` command.

fn main() -> std::process::ExitCode {
    wavealign::cli::main()
}
