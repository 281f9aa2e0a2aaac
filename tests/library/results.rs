//! Results that outlive their run.

use std::sync::Arc;

use wavealign::jobs::Batch;
use wavealign::{Aligner, Column, Error, Format, HitTable, Layout, Mode, Pairs, Scoring, SequenceSet, Value};

use crate::{globins, local};

/// As the first release with this format wrote it.
const STORED: &[u8] = include_bytes!("hits-1.bin");

fn text(table: &HitTable, layout: &Layout) -> Result<String, Error> {
    let mut text = Vec::new();
    table.write(layout, &mut text).map(|()| String::from_utf8(text).unwrap())
}

fn on_the_minus_strand() -> HitTable {
    let read = SequenceSet::parse("@read of mine\nTTGATTACAGGCTTCAGTC\n+\nABCDEFGHIJKLMNOPQRS\n").unwrap();
    let genome = SequenceSet::parse(">genome\nCCCGACTGAAGCCTGTAATCCCC\n").unwrap();
    Batch::search(read, genome).collect(&Aligner::new(Scoring::dna(), Mode::LOCAL)).unwrap()
}

#[test]
fn an_owned_hit_has_its_rows_and_places_on_the_minus_strand() {
    let hit = on_the_minus_strand().get(0).unwrap();
    assert_eq!(hit.rows().unwrap(), ["GACTGAAGCCTGTAATC"; 2]);
    assert_eq!(
        (hit.query_range(), hit.target_range(), hit.identity()),
        (Some(2..19), Some(3..20), Some(100.0))
    );
    assert_eq!((hit.query_coverage(), hit.target_coverage()), (Some(1700.0 / 19.0), Some(1700.0 / 23.0)));
    let values: Vec<_> = hit.values(&[Column::Strand, Column::QueryStart, Column::Z]).collect();
    assert_eq!(values, [Value::Text("-".into()), Value::Count(2), Value::Missing]);
    assert!(hit.to_string().contains("Query  19 GACTGAAGCCTGTAATC 3"), "{hit}");
}

#[test]
fn a_table_has_what_the_run_hands_over() {
    let (set, mut seen) = (globins(), Vec::new());
    let pairs = Pairs::all_vs_all(&set);
    local()
        .for_each(&pairs, |hit| {
            seen.push((hit.query_index(), hit.target_index(), hit.alignment().unwrap().into_owned()))
        })
        .unwrap();
    let (table, mut streamed) = (local().collect(&pairs).unwrap(), Vec::new());
    let keep = |part: HitTable| {
        streamed.extend(part.iter());
        Ok::<_, Error>(())
    };
    assert_eq!(Batch::all_vs_all(set).stream(&local(), keep).unwrap().kept(), 990);
    for hits in [table.iter().collect(), (0..).map_while(|index| table.get(index)).collect(), streamed] {
        let own = hits.iter().map(|hit| (hit.query_index(), hit.target_index(), hit.alignment().unwrap()));
        assert_eq!(own.collect::<Vec<_>>(), seen);
    }
}

#[test]
fn stored_results_open_whole_and_damaged_ones_are_refused() {
    let (table, sam) = (on_the_minus_strand(), Layout::new(Format::Sam));
    for bytes in [STORED.to_vec(), table.to_bytes(), table.get(0).unwrap().alone().to_bytes()] {
        let back = HitTable::from_bytes(&bytes, &Scoring::dna()).unwrap();
        assert_eq!(text(&back, &sam).unwrap(), text(&table, &sam).unwrap());
        assert_eq!(
            (back.queries().description(0), back.get(0).unwrap().bits()),
            (Some("of mine"), table.get(0).unwrap().bits())
        );
    }
    for place in 0..STORED.len() {
        assert!(HitTable::from_bytes(&STORED[..place], &Scoring::dna()).is_err());
        let mut changed = STORED.to_vec();
        changed[place] ^= 0x41;
        if let Ok(back) = HitTable::from_bytes(&changed, &Scoring::dna()) {
            assert_eq!(back.get(0).unwrap().rows().unwrap()[0].len(), 17);
        }
    }
}

#[test]
fn writing_refuses_what_was_not_found_and_ids_that_would_break_a_table() {
    let scores = Layout::tsv(vec![Column::Target, Column::Score]);
    let table = Batch::all_vs_all(globins()).with_layout(scores.clone()).collect(&local()).unwrap();
    assert!(text(&table, &scores).unwrap().starts_with("target\tscore\nMYG_HORSE\t"));
    assert!(matches!(text(&table, &Layout::new(Format::Paf)), Err(Error::Options(_))));
    let mut set = SequenceSet::new();
    set.push("a\tb", "HEAG").unwrap();
    let set = Arc::new(set);
    let table = Batch::one_to_one(Arc::clone(&set), set).collect(&local()).unwrap();
    assert!(matches!(text(&table, &scores), Err(Error::Input { .. })));
    assert!(text(&table, &Layout::new(Format::Jsonl)).unwrap().starts_with(r#"{"query":"a\tb""#));
}
