use crate::support::*;

fn written(options: &str) -> String {
    let folder = Folder::new();
    folder.write("q.fq", "@r\"@1 x\nTTACGTACGTAGGCCGGTTAA\n+\nABCDEFGHIJKLMNOPQRSTU\n");
    folder.write("t.fa", ">t(1)\nCACGTACGTGGCCGGTTCCC\n");
    folder.run(&format!("align q.fq t.fa --mode local {options}"))
}

#[test]
fn tsv_has_the_default_columns() {
    assert_eq!(
        written("--format tsv"),
        "query\ttarget\tscore\tidentity\tquery_start\tquery_end\ttarget_start\ttarget_end\tcigar\n\
         r\"@1\tt(1)\t25\t94.12\t3\t19\t2\t17\t8=1I8=\n"
    );
    assert_eq!(
        written("--no-header --columns identity,gaps,gap_opens --identity-over shorter"),
        "80.00\t1\t1\n"
    );
}

#[test]
fn sam_clips_and_escapes() {
    let sam = written("--format sam");
    assert!(sam.contains("@SQ\tSN:t%281%29\tLN:20\n"));
    let line = "r\"%401\t0\tt%281%29\t2\t255\t2S8=1I8=2S\t*\t0\t0\tTTACGTACGTAGGCCGGTTAA\tABCDEFGHIJKLMNOPQRSTU\tAS:i:25\tNM:i:1";
    assert_eq!(sam.lines().last(), Some(line));
}

#[test]
fn the_other_formats_agree() {
    assert_eq!(
        written("--format paf"),
        "r\"@1\t21\t2\t19\t+\tt(1)\t20\t1\t17\t16\t17\t255\tAS:i:25\tNM:i:1\tcg:Z:8=1I8=\n"
    );
    assert!(written("--format blast6").starts_with("r\"@1\tt(1)\t94.12\t17\t0\t1\t3\t19\t2\t17\t"));
    assert_eq!(written("--format fasta"), ">r\"@1 3-19\nACGTACGTAGGCCGGTT\n>t(1) 2-17\nACGTACGT-GGCCGGTT\n");
    assert!(
        written("--format pretty")
            .contains("Query   3 ACGTACGTAGGCCGGTT 19\n          |||||||| ||||||||\nTarget  2 ")
    );
    let object: serde_json::Value = serde_json::from_str(&written("--format jsonl --match 7/3")).unwrap();
    assert_eq!((object["query"].as_str(), object["score"].as_str()), (Some("r\"@1"), Some("91/3")));
}

#[test]
fn pairs_come_from_order_from_a_single_record_or_from_a_list() {
    let folder = Folder::new();
    folder.write("two.fa", ">a\nACGT\n>b\nAGT\n").write("one.fa", ">c\nACT\n").write("list", "b a\n");
    let names = |arguments| {
        folder.run(&format!("{arguments} --no-header --columns query,target")).replace(['\t', '\n'], "")
    };
    assert_eq!(names("align two.fa two.fa"), "aabb");
    assert_eq!(names("align one.fa two.fa"), "cacb");
    assert_eq!(names("align two.fa two.fa --pairs list"), "ba");
    assert_eq!(names("search two.fa two.fa --mode global --strand plus"), "aaabbbba");
}

#[test]
fn devices_and_completions_answer() {
    let folder = Folder::new();
    assert!(folder.run("devices").matches("\tpassed\n").count() >= 2);
    assert!(folder.run("completions bash").contains("all-vs-all"));
}
