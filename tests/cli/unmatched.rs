//! Rows for queries that have no hit, and the columns of descriptions.

use crate::support::*;

fn folder() -> Folder {
    let (folder, gene) = (Folder::new(), bases(200, 1));
    let (stranger, read) = (bases(50, 2), &gene[20..70]);
    folder.write_fasta("q.fa", &[("lost no \"kin\"", &stranger), ("found", read), ("last", &stranger[..30])]);
    folder.write_fasta("t.fa", &[("gene a\tb c", &gene)]);
    folder
}

const SEARCH: &str = "search q.fa t.fa --evalue 1e-6 --unmatched";

#[test]
fn a_query_with_no_hit_has_a_row_in_its_place() {
    let rows = folder().rows(SEARCH, "query,query_length,target,score,evalue,cigar");
    assert_eq!([&rows[0], &rows[2]], ["lost 50 NA NA NA NA", "last 30 NA NA NA NA"]);
    assert!(rows.len() == 3 && rows[1].starts_with("found 50 gene 100 "), "{rows:?}");
}

#[test]
fn samtools_takes_such_a_query_as_unmapped() {
    let folder = folder();
    folder.run(&format!("{SEARCH} --format sam -o out.sam"));
    assert_eq!(folder.peer("samtools", "view -c -f 4 out.sam").0, "2\n");
    assert_eq!(folder.peer("samtools", "view -c -F 4 out.sam").0, "1\n");
}

#[test]
fn descriptions_stay_text() {
    let (folder, columns) = (folder(), "--columns query_description,target_description --no-header");
    assert_eq!(folder.run(&format!("{SEARCH} {columns}")), "no \"kin\"\tNA\n\ta b c\n\tNA\n");
    let json = folder.run(&format!("{SEARCH} {columns} --format jsonl"));
    let rows: Vec<serde_json::Value> = json.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(rows[0], serde_json::json!({"query_description": "no \"kin\"", "target_description": null}));
}
