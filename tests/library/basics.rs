//! Scores, strands and E-values.

use wavealign::{Aligner, Error, Mode, Pairs, Score, Scoring, SequenceSet, Statistics};

const READ: &str = "GATTACAGGCTTCAGTC";
const GENOME: &str = "CCCGACTGAAGCCTGTAATCCCC";

#[test]
fn a_score_is_rounded_to_a_precision_and_padded_as_a_number() {
    let score = |text: &str| text.parse::<Score>().unwrap();
    assert_eq!(format!("{:.2} {0:.0} {0:7} {0:+}", score("123.5")), "123.50 124   123.5 +123.5");
    assert_eq!(format!("{:.2} {:.1} {:.1}", score("-2/3"), score("9.99"), score("7")), "-0.67 10.0 7.0");
}

#[test]
fn a_hit_on_the_minus_strand_gives_its_rows() {
    let (read, genome) = (SequenceSet::parse(READ).unwrap(), SequenceSet::parse(GENOME).unwrap());
    let (aligner, wanted) = (
        Aligner::new(Scoring::dna(), Mode::FIT).with_both_strands(),
        Some([0, 1].map(|_| GENOME[3..20].to_owned())),
    );
    let mut rows = Vec::new();
    let keep = |hit: wavealign::Hit| {
        let of = |query| hit.alignment().unwrap().rows(query, hit.target().letters());
        rows.extend([hit.rows(), of(hit.query().letters()), of(hit.aligned_query().letters())]);
    };
    aligner.for_each(&Pairs::search(&read, &genome), keep).unwrap();
    let alignment = aligner.align(READ, GENOME).unwrap();
    rows.push(alignment.rows(READ, GENOME));
    assert!(alignment.is_reverse() && rows == vec![wanted; 4], "{rows:?}");
}

#[test]
fn evalues_count_the_second_strand_and_need_a_limit_that_is_a_number() {
    let (set, statistics) =
        (SequenceSet::parse(READ).unwrap(), Statistics::of(&Scoring::dna()).unwrap().unwrap());
    let evalue = |aligner: Aligner, most| {
        let mut evalue = None;
        aligner
            .with_evalues(statistics, 1, most)
            .for_each(&Pairs::search(&set, &set), |hit| evalue = hit.evalue())?;
        Ok(evalue.unwrap())
    };
    let local = Aligner::new(Scoring::dna(), Mode::LOCAL);
    let ratio = evalue(local.clone().with_both_strands(), 1.0).unwrap() / evalue(local.clone(), 1.0).unwrap();
    assert!((ratio - 2.0).abs() < 1e-9);
    assert!(matches!(evalue(local, f64::NAN), Err(Error::Options(_))));
}
