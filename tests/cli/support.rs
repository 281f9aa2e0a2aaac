use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub const DEVICES: [&str; 2] = ["cpu", "gpu"];
pub const BETA: &str = "UUUGCGUCCUUUGGGAACCUCUCCAGCCCCACUGCCAUCCUUGGCAACCCCAUGGUC";
pub const ALPHA: &str = "UUUCCCCACUUCGAUCUGUCACACGGCUCCGCUCAAAUC";
pub const R19: &str = "GTAAAGTGGACAACTAGCT";
pub const R20: &str = "CGCGAGTCTACGTTTGGGGC";
pub const HUMAN: &str = "MVLSPADKTNVKAAWGKVGAHAGEYGAEALERMFLSFPTTKTYFPHFDLSHGSAQVKGHGKKVADALTNAVAHVDDMPNALSALSDLHAHKLRVDPVNFKLLSHCLLVTLAAHLPAEFTPAVHASLDKFLASVSTVLTSKYR";
pub const MOUSE: &str = "MVLSGEDKSNIKAAWGKIGGHGAEYGAEALERMFASFPTTKTYFPHFDVSHGSAQVKGHGKKVADALASAAGHLDDLPGALSALSDLHAHKLRVDPVNFKLLSHCLLVTLASHHPADFTPAVHASLDKFLASVSTVLTSKYR";

/// A folder to run commands in. It starts with `globins.fa`.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("globins.fa", include_str!("../../examples/globins.fa"));
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Each space parts two arguments, so two spaces make an empty one.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wavealign"));
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    /// Standard output and standard error of a command that must exit with `code`.
    #[track_caller]
    pub fn exits(&self, code: i32, arguments: &str) -> (String, String) {
        let output = self.command(arguments).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{arguments}\n{err}");
        (out, err)
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        self.exits(0, arguments).0
    }

    /// The output, which must be the same on both devices.
    #[track_caller]
    pub fn run_on_both(&self, arguments: &str) -> String {
        let [cpu, gpu] = DEVICES.map(|device| self.run(&format!("{arguments} --device {device}")));
        assert_eq!(cpu, gpu, "{arguments}");
        cpu
    }

    #[track_caller]
    pub fn refuses(&self, code: i32, arguments: &str, message: &str) {
        let (out, err) = self.exits(code, arguments);
        assert!(out.is_empty() && err.contains(message), "{arguments}\n{out}{err}");
    }
}

/// Bases from a linear congruential generator.
pub fn bases(length: usize, mut state: u64) -> String {
    let next = |_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        b"ACGT"[(state >> 62) as usize] as char
    };
    (0..length).map(next).collect()
}
