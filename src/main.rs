//! The `wavealign` command.

#[global_allocator]
static ALLOCATOR: wavealign::cli::Allocator = wavealign::cli::Allocator;

fn main() -> std::process::ExitCode {
    // With no desktop session, Mesa's layer for ranking devices prints errors that mean nothing here.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    wavealign::cli::main()
}
