use super::fit::{sorted_scores, unrelated};
use super::*;
use crate::scoring::Ungapped;
use crate::testing::{dna, protein};
use crate::{Aligner, Alphabet, Mode, Score, Scoring, SequenceSet, Statistics};

#[test]
fn ungapped_lambda_solves_its_equation() {
    // 1/4 e^λ + 3/4 e^-λ = 1 has the root ln 3.
    let lambda = Ungapped::of(&dna().match_score(1).mismatch(1).build().unwrap()).unwrap().lambda;
    assert!((lambda - 3f64.ln()).abs() < 1e-9);
}

#[test]
fn evalues_predict_the_scores_of_other_random_pairs() {
    let halves = dna().match_score(Score::new(1, 2).unwrap()).mismatch(1).gap_open(1).gap_extend(1);
    for scoring in
        [Scoring::protein(), Scoring::dna(), protein("PAM70").build().unwrap(), halves.build().unwrap()]
    {
        let statistics = Statistics::of(&scoring).unwrap().unwrap();
        let aligner = Aligner::new(scoring.clone(), Mode::LOCAL).scores_only();
        let scores =
            sorted_scores(&aligner, &unrelated(&scoring, 64, 150, 8), &unrelated(&scoring, 256, 250, 9))
                .unwrap();
        let high = scores[scores.len() - 100];
        let seen = scores.iter().filter(|&&score| score >= high).count() as f64;
        let ratio = seen / (scores.len() as f64 * statistics.evalue(scoring.score(high), 150, 250));
        assert!((0.5..2.0).contains(&ratio), "{scoring}: {ratio}");
    }
}

#[test]
fn weak_penalties_have_no_statistics() {
    for scoring in [dna().mismatch(0), dna().gap_open(0).gap_extend(1), protein("BLOSUM62").gap_open(3)] {
        assert_eq!(Statistics::of(&scoring.build().unwrap()).unwrap(), None);
    }
}

#[test]
fn p_values_follow_the_extreme_value_distribution() {
    assert!((p_value(0.0).exp() - 0.4296).abs() < 1e-4 && (p_value(1000.0) + 1283.127).abs() < 1e-2);
}

#[test]
fn only_repeats_are_masked() {
    let mask = |letters: &str, alphabet| {
        masked(&SequenceSet::parse(letters).unwrap(), &Scoring::builder(alphabet).build().unwrap())
            .all_letters()
            .escape_ascii()
            .to_string()
    };
    assert_eq!(mask("MVLSPADKTNQQQQQQQQQQWGKVCAHIEY", Alphabet::Protein), "MVLSPADKTNXXXXXXXXXXWGKVCAHIEY");
    let flank = "GATTCGGCTTAAGTGCCTGA";
    assert_eq!(
        mask(&format!("{flank}{}", "CA".repeat(20)), Alphabet::Dna)[16..],
        format!("CTG{}", "N".repeat(41))
    );
    assert!(!mask(&flank.repeat(2), Alphabet::Dna).contains('N'));
}

#[test]
fn a_fitted_lambda_is_not_above_that_without_gaps() {
    let statistics = Statistics::of(&dna().gap_open(9).build().unwrap()).unwrap().unwrap();
    assert!((0.6..=statistics.ungapped.lambda).contains(&statistics.lambda), "{statistics:?}");
}
