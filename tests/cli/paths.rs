//! `--timings` says how many pairs took each shortcut and passed each filter.

use crate::support::*;

#[test]
fn each_pair_is_dropped_or_passed_by_an_early_filter() {
    let folder = Folder::new();
    let record = |index: u64| {
        format!(">r{index}\n{}\n", mutated(&residues(200, index % 40), 30 + index as usize / 40))
    };
    folder.write("set.fa", (0..120).map(record).collect::<String>());
    for (command, filter, pairs) in [
        ("all-vs-all set.fa --mode global --min-identity 90", "the identity sieve", 120 * 119 / 2),
        ("search set.fa set.fa --prefilter --evalue 1e-9", "the prefilter", 120 * 120),
    ] {
        let (out, err) = folder.exits(0, &format!("{command} --device cpu --timings --no-header"));
        let count = |name: &str| -> usize {
            let line = err.lines().find_map(|line| line.trim().strip_prefix(name));
            line.unwrap_or_else(|| panic!("{name}: {err}")).trim().parse().unwrap()
        };
        let [dropped, passed] = ["dropped by", "passed"].map(|verb| count(&format!("{verb} {filter}")));
        assert!(dropped + passed == pairs && dropped > passed, "{err}");
        assert_eq!(count("passed all filters"), out.lines().count(), "{err}");
    }
}
