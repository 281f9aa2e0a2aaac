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

    /// The output of a command that must warn of `remark`.
    #[track_caller]
    pub fn warns(&self, arguments: &str, remark: &str) -> String {
        let (out, err) = self.exits(0, arguments);
        assert!(
            err.lines().any(|line| line.starts_with("warning") && line.contains(remark)),
            "{arguments}\n{err}"
        );
        out
    }

    /// The output of a command that must give no warning.
    #[track_caller]
    pub fn is_silent(&self, arguments: &str) -> String {
        let (out, err) = self.exits(0, arguments);
        let is_expected = |line: &str| !line.contains("warning") || line.contains("is a software driver");
        assert!(err.lines().all(is_expected), "{arguments}\n{err}");
        out
    }

    /// These columns of each row, parted by spaces. They must be the same on both devices.
    #[track_caller]
    pub fn rows(&self, arguments: &str, columns: &str) -> Vec<String> {
        let text = self.run_on_both(&format!("{arguments} --no-header --columns {columns}"));
        text.lines().map(|line| line.replace('\t', " ")).collect()
    }

    pub fn write_fasta(&self, name: &str, records: &[(&str, &str)]) -> &Self {
        self.write(
            name,
            records.iter().map(|(header, letters)| format!(">{header}\n{letters}\n")).collect::<String>(),
        )
    }

    /// Standard output and standard error of a peer, which `scripts/test` installs.
    #[track_caller]
    pub fn peer(&self, program: &str, arguments: &str) -> (String, String) {
        let output = Command::new(program).args(arguments.split(' ')).current_dir(self.0.path()).output();
        let output = output.unwrap_or_else(|error| panic!("{program} is not installed: {error}"));
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(output.status.success(), "{program} {arguments}\n{err}");
        (out, err)
    }

    #[track_caller]
    pub fn refuses(&self, code: i32, arguments: &str, message: &str) {
        let (out, err) = self.exits(code, arguments);
        assert!(out.is_empty() && err.contains(message), "{arguments}\n{out}{err}");
    }
}

/// Letters from a linear congruential generator.
fn drawn(letters: &[u8], length: usize, mut state: u64) -> String {
    let next = |_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        letters[(((state >> 32) * letters.len() as u64) >> 32) as usize] as char
    };
    (0..length).map(next).collect()
}

pub fn bases(length: usize, seed: u64) -> String {
    drawn(b"ACGT", length, seed)
}

/// With about their natural shares.
pub fn residues(length: usize, seed: u64) -> String {
    drawn(b"AAAACDDDEEEEFFGGGGHIIIKKKLLLLLMNNPPQQRRRSSSTTTVVVVWYY", length, seed)
}

pub fn reverse_complement(bases: &str) -> String {
    bases
        .bytes()
        .rev()
        .map(|base| b"TGCA"[b"ACGT".iter().position(|&known| known == base).unwrap()] as char)
        .collect()
}

/// A copy in which every `step`-th base is another.
pub fn mutated(bases: &str, step: usize) -> String {
    let change = |(place, base)| {
        if place % step != step / 2 {
            base
        } else if base == 'A' {
            'C'
        } else {
            'A'
        }
    };
    bases.chars().enumerate().map(change).collect()
}

pub fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace().map(|number| number.parse().unwrap()).collect()
}
