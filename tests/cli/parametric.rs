//! Known answers in parameter space, on both devices.

use serde_json::{Value, json};

use crate::support::*;

const LIGHT: &str =
    "ASVLTQPPSVSGAPGQRVTISCTGSSSNIGAGHNVKWYQQLPGTAPKLLIFHNNARFSVSKSGTSATLAITGLQAEDEADYYCQSYDRSLRVFGGGTKLTVLR";
const HEAVY: &str = "AVQLEQSGPGLVRPSQTLSLTCTVSGTSFDDYYWTWVRQPPGRGLEWIGYVFYTGTTLLDPSLRGRVTMLVNTSKNQFSLRLSSVTAADTAVYYCARNLIAGGIDVWGQGSLVTVSS";

fn map(arguments: &str) -> Value {
    serde_json::from_str(
        &Folder::new().run_on_both(&format!("parametric --literal {arguments} --format jsonl")),
    )
    .unwrap()
}

#[test]
fn one_dimension_with_a_tie() {
    let map = map(&format!(
        "{R19} {R20} --mode local --match 1 --gap-open 0 --vary mismatch+gap-extend=0..inf --count"
    ));
    let regions = map["regions"].as_array().unwrap();
    let line = |region: &Value| json!([region["constant"], region["slopes"], region["rays"]]);
    assert_eq!((line(&regions[0]), &regions[0]["count"]), (json!(["10", ["-13"], []]), &json!("210")));
    assert_eq!(line(&regions[regions.len() - 1]), json!(["3", ["0"], [["1"]]]));
}

#[test]
fn two_dimensions_take_at_most_four_probes_a_region() {
    let domains = format!("{LIGHT} {HEAVY} --mode local --matrix PAM250");
    let (mut all_regions, mut all_probes) = (0, 0);
    for (arguments, regions) in [
        (
            format!(
                "{R19} {R20} --mode local --match 1 --gap-open 0 --vary mismatch=0..100 --vary gap-extend=0..100"
            ),
            12,
        ),
        (format!("{BETA} {ALPHA} --distance --vary gap-open=0..100 --vary gap-extend=0..100"), 24),
        (format!("{domains} --vary gap-open=0..1000 --vary gap-extend=0..1000"), 90),
        (format!("{domains} --gap-open 0 --vary matrix-offset=0..1000 --vary gap-extend=0..1000"), 131),
        (format!("{domains} --gap-extend 0 --vary matrix-offset=0..1000 --vary gap-open=0..1000"), 265),
    ] {
        let map = map(&arguments);
        assert_eq!(map["regions"].as_array().unwrap().len(), regions, "{arguments}");
        (all_regions, all_probes) =
            (all_regions + regions, all_probes + map["probes"].as_u64().unwrap() as usize);
    }
    assert!(all_probes <= 4 * all_regions, "{all_probes}");
}

#[test]
fn the_own_values_and_a_reference_are_answered() {
    let folder = Folder::new();
    folder
        .write("trusted.afa", "><a>\nTACGT\n>b\nACGTA\n>c\nACGTA\n")
        .write("list", "<a> b\n<a> c\n")
        .write("one", "<a> b\n");
    let command = "parametric trusted.afa trusted.afa --vary gap-open=0..20 --reference trusted.afa";
    let table = folder.run(&format!("{command} --pairs list"));
    assert!(
        table.contains("1 *     4 - 2 gap-open  0.00")
            && table.contains("region 1 holds for gap-open 0..9.5"),
        "{table}"
    );
    assert!(
        table.ends_with(
            "Best over 2 pairs: on average 100.00% of the reference's letter pairs, at gap-open 10.\n"
        ),
        "{table}"
    );
    for more in ["", " --vary mismatch=0..inf", " --vary mismatch=0..5 --vary match=0..inf"] {
        folder.run(&format!("{command} --pairs one --plot map.svg{more}"));
        let picture = folder.read("map.svg");
        assert!(
            picture.contains("&lt;a&gt; against b")
                && picture.contains("agreement 100.0%</title>")
                && !picture.contains("NaN")
        );
    }
    folder.refuses(
        1,
        "parametric --literal ACGT ACT --vary match=0..1 --reference trusted.afa",
        "no row for 'query'",
    );
}

#[test]
fn senseless_ranges_are_refused() {
    for (options, message) in [
        ("--vary gap-open=3..3", "is empty"),
        ("--vary gap-open=3..1", "is reversed"),
        ("--vary gap-extend=-1..1", "makes gap-extend negative"),
        ("--vary mismatch=0..1", "has no mismatch"),
        ("--vary gap-open=0..1 --gap-costs 3,5,6", "has no gap-open"),
        ("--vary gap=0..1", "not a parameter"),
        ("--vary gap-open=0..1 --vary gap-open=1..2", "varied twice"),
    ] {
        Folder::new().refuses(2, &format!("parametric --literal HEAGAWGHE PAWHE {options}"), message);
    }
}
