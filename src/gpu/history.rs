//! What has been learnt about an adapter's kernels: which are right, which have failed, and which are fastest.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32};

use serde_json::json;

use super::device::Failure;
use super::kernel::Kernel;
use super::shader::Shader;
use super::{Adapter, cache};
use crate::lock;

/// The format version of the rankings file.
const FORMAT: u64 = 1;

/// Lists of kernel names, fastest first. The key of each is the same names in alphabetical order.
type Rankings = BTreeMap<String, Vec<String>>;

/// The record of one adapter's kernels. It lasts for the process, even if the device is reopened. The rankings are also saved
/// in a file.
pub(super) struct History {
    /// The shaders that have passed their known-answer test.
    pub tested: Mutex<HashSet<Shader>>,
    pub reopenings: AtomicU32,
    pub cannot_reopen: AtomicBool,
    /// What went wrong with each kernel that is out of use.
    struck: Mutex<HashMap<Kernel, String>>,
    rankings: Mutex<Rankings>,
    file: Option<PathBuf>,
    /// Describes the program version, the GPU and the driver for which the rankings are valid.
    owner: String,
}

fn key_of(names: &[String]) -> String {
    let mut names = names.to_vec();
    names.sort();
    names.join(" ")
}

impl History {
    pub fn new(adapter: &Adapter) -> Self {
        let wgpu::AdapterInfo { backend, vendor, device, driver, .. } = &adapter.info;
        let driver: String = driver.chars().filter(char::is_ascii_alphanumeric).collect();
        let name = format!("ranking_{backend}_{vendor:04x}_{device:04x}_{driver}.json");
        Self::with_file(cache::folder_for(adapter).map(|folder| folder.join(name)), adapter.description())
    }

    /// Loads the rankings from `file`. A file that is damaged, or that another driver or version wrote, is ignored.
    fn with_file(file: Option<PathBuf>, owner: String) -> Self {
        let read = |path: &PathBuf| {
            let mut stored: serde_json::Value = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
            (stored["format"] == FORMAT && stored["device"] == owner).then_some(())?;
            serde_json::from_value(stored["rankings"].take()).ok()
        };
        let rankings = Mutex::new(file.as_ref().and_then(read).unwrap_or_default());
        let (tested, reopenings, cannot_reopen, struck) = Default::default();
        Self { tested, reopenings, cannot_reopen, struck, rankings, file, owner }
    }

    /// Takes a kernel out of use.
    pub fn strike(&self, kernel: Kernel, failure: &Failure) {
        lock(&self.struck).entry(kernel).or_insert_with(|| format!("{kernel} {failure}"));
    }

    /// What went wrong with a kernel, if it is out of use.
    pub fn failure_of(&self, kernel: Kernel) -> Option<String> {
        lock(&self.struck).get(&kernel).cloned()
    }

    /// Returns these kernels sorted fastest first, if they have been timed against each other.
    pub fn ranking_of(&self, names: &[String]) -> Option<Vec<String>> {
        lock(&self.rankings).get(&key_of(names)).cloned()
    }

    pub fn keep_ranking(&self, fastest_first: Vec<String>) {
        let mut rankings = lock(&self.rankings);
        rankings.insert(key_of(&fastest_first), fastest_first);
        if let Some(path) = &self.file {
            let stored = json!({ "format": FORMAT, "device": self.owner, "rankings": *rankings });
            cache::write(path, format!("{stored:#}\n").as_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ranking_is_read_back_for_the_same_driver_only() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/ranking.json");
        let open = |owner: &str| History::with_file(Some(path.clone()), owner.into());
        let [asked, ranked] = [["a", "b"], ["b", "a"]].map(|names| names.map(String::from).to_vec());
        open("driver 1").keep_ranking(ranked.clone());
        assert_eq!(open("driver 1").ranking_of(&asked), Some(ranked));
        assert_eq!(open("driver 1").ranking_of(&asked[..1]), None);
        assert_eq!(open("driver 2").ranking_of(&asked), None);
        for damaged in ["{", "[]", r#"{"format": 1, "device": "driver 1", "rankings": 3}"#] {
            std::fs::write(&path, damaged).unwrap();
            assert_eq!(open("driver 1").ranking_of(&asked), None);
        }
    }
}
