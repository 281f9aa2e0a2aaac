use super::paths::{Odds, Reach};
use super::stripes::Stripes;
use super::*;
use crate::io::Text;
use crate::io::profile::{Model, read_profiles, write_hmm, write_pssm};
use crate::seq::random::{Generator, numbered};
use crate::{Aligner, Alphabet, Mode, MultipleAlignment, Op, Scoring};

const MOTIF: &str = ">1\nACA---ATG\n>2\nTCAACTATC\n>3\nACAC--AGC\n>4\nAGA---ATC\n>5\nACCG--ATC\n";

fn estimation(pseudocounts: f64) -> Estimation {
    Estimation::new(&Scoring::dna(), pseudocounts, false, Some(0.7)).unwrap()
}

fn model(text: &str, pseudocounts: f64) -> Hmm {
    Hmm::new("m", &MultipleAlignment::parse(text).unwrap(), &estimation(pseudocounts)).unwrap()
}

fn chance<const SUM: bool>(hmm: &Hmm, letters: &[u8]) -> f64 {
    Odds::new(hmm, Reach::Whole).sweep::<SUM>(letters, |_| ()).exp() / 4f64.powi(letters.len() as i32)
}

#[test]
fn the_textbook_motif_has_its_known_chance() {
    let wanted = 0.8 * 0.8 * 0.8 * 0.6 * 0.4 * 0.6 * 0.8 * 0.8;
    assert!((chance::<true>(&model(MOTIF, 0.0), b"ACACATC") - wanted).abs() < 1e-12);
}

/// The chance of each path from a state (match, insertion or deletion) that makes `rest`.
fn paths(hmm: &Hmm, position: usize, state: usize, rest: &[u8]) -> Vec<f64> {
    let own = &hmm.states[position];
    let [to_match, to_insertion, to_deletion] = [[0, 1, 2], [3, 4, 7], [5, 7, 6]][state]
        .map(|transition| own.transitions.get(transition).copied().unwrap_or(0.0));
    let scaled = |chances: Vec<f64>, by: f64| chances.into_iter().map(move |chance| chance * by);
    let next = hmm.states.get(position + 1);
    let mut found = if next.is_none() && rest.is_empty() { vec![to_match] } else { Vec::new() };
    found.extend(next.into_iter().flat_map(|_| scaled(paths(hmm, position + 1, 2, rest), to_deletion)));
    if let Some((letter, later)) = rest.split_first() {
        let letter = b"ACGT".iter().position(|known| known == letter).unwrap();
        found.extend(scaled(paths(hmm, position, 1, later), to_insertion * own.inserted[letter]));
        found
            .extend(next.into_iter().flat_map(|next| {
                scaled(paths(hmm, position + 1, 0, later), to_match * next.matched[letter])
            }));
    }
    found
}

#[test]
fn forward_and_viterbi_equal_the_sum_and_the_best_of_all_paths() {
    let (hmm, mut random) =
        (model(">1\nA-CG-T\n>2\n-TC-AT\n>3\nA--GGA\n>4\nC-CG-T\n", 5.0), Generator::new(Alphabet::Dna, 1));
    for _ in 0..40 {
        let letters = random.short(6);
        let all = paths(&hmm, 0, 0, &letters);
        assert!((chance::<true>(&hmm, &letters) / all.iter().sum::<f64>() - 1.0).abs() < 1e-9);
        assert!(
            (chance::<false>(&hmm, &letters) / all.iter().copied().fold(0.0, f64::max) - 1.0).abs() < 1e-9
        );
    }
}

#[test]
fn a_hit_is_found_in_a_long_sequence_without_overflow() {
    let mut random = Generator::new(Alphabet::Dna, 2);
    let gene = random.sequence(1500);
    let hmm = model(&format!(">a\n{}\n", gene.escape_ascii()), 10.0);
    let target = [&random.sequence(300), &gene[..700], &gene[710..], &random.sequence(200)[..]].concat();
    assert!((1500.0..2100.0).contains(&Odds::new(&hmm, Reach::Hits).sweep::<true>(&target, |_| ())));
    let aligner = Aligner::new(Scoring::dna(), Mode::LOCAL).with_threads(1).with_memory(64 << 20);
    // A weaker copy comes first, and the whole would not fit the memory.
    let target = [&gene[..1400], &random.sequence(20_000), &target].concat();
    let search = HmmSearch::new(&hmm, Algorithm::Forward, &aligner).unwrap();
    let (start, end, runs) =
        search.trace(("t", &target), &search.locate(&target, 0..target.len()).unwrap()).unwrap();
    assert_eq!((start.row, start.column, end.row, end.column), (0, 21_700, 1500, 23_190));
    assert_eq!(
        runs.iter()
            .filter(|run| run.op() != Op::Match)
            .map(|run| (run.op(), run.length()))
            .collect::<Vec<_>>(),
        [(Op::Insertion, 10)]
    );
}

#[test]
fn stripes_score_as_the_plain_recurrences_with_the_same_bits_everywhere() {
    let mut random = Generator::new(Alphabet::Dna, 3);
    for length in [1, 2, 15, 16, 17, 33, 100, 190] {
        let gene = random.sequence(length);
        // The second row makes deletions likely, so that they cross many lanes.
        let holed: String = (0..length)
            .map(|at| if at > length / 9 && at < length * 8 / 9 { '-' } else { gene[at] as char })
            .collect();
        let alignment =
            MultipleAlignment::parse(format!(">a\n{}\n>b\n{holed}\n", gene.escape_ascii())).unwrap();
        let hmm =
            Hmm::new("m", &alignment, &Estimation::new(&Scoring::dna(), 1.0, false, Some(0.3)).unwrap())
                .unwrap();
        let odds = Odds::new(&hmm, Reach::Hits);
        let twice = [random.relative(&gene, 0.1), random.short(30), gene.clone(), b"NR".to_vec()].concat();
        for target in [holed.replace('-', "").into_bytes(), twice, random.sequence(50)] {
            let on_level = |(_, level)| {
                [
                    Stripes::<true>::new(&odds, level).ln_odds(&target, target.len()),
                    Stripes::<false>::new(&odds, level).ln_odds(&target, target.len()),
                ]
            };
            let found: Vec<_> = crate::simd::levels().into_iter().map(on_level).collect();
            let wanted = [odds.sweep::<true>(&target, |_| ()), odds.sweep::<false>(&target, |_| ())];
            assert!(found.iter().all(|own| *own == found[0]), "{found:?}");
            assert!(
                (0..2).all(|own| (found[0][own] - wanted[own]).abs() < 2e-3),
                "{length}: {found:?} {wanted:?}"
            );
        }
    }
}

#[test]
fn a_hit_much_longer_than_its_model_is_traced_whole() {
    let mut random = Generator::new(Alphabet::Dna, 4);
    let gene = random.sequence(400);
    let (hmm, aligner) =
        (model(&format!(">a\n{}\n", gene.escape_ascii()), 10.0), Aligner::new(Scoring::dna(), Mode::LOCAL));
    let target = [&[b'N'; 900], &gene[..200], &[b'N'; 170], &gene[200..]].concat();
    let search = HmmSearch::new(&hmm, Algorithm::Viterbi, &aligner).unwrap();
    let (start, end, _) =
        search.trace(("t", &target), &search.locate(&target, 0..target.len()).unwrap()).unwrap();
    assert_eq!((start.row, start.column, end.row, end.column), (0, 900, 400, 1470));
}

#[test]
fn training_learns_what_the_sequences_have_in_common() {
    let (mut hmm, aligner) = (model(">a\nACGTTACAGT\n", 10.0), Aligner::new(Scoring::dna(), Mode::LOCAL));
    let set = numbered(["ACGTCACAGT", "ACGTCACGT", "ACGTCACAGGT", "ACGTCACAGT"]);
    let bits = hmm.train(&set, &estimation(0.0), 30, &aligner).unwrap().bits;
    assert!(bits.len() > 2 && bits[bits.len() - 1] > bits[0] + 5.0, "{bits:?}");
    assert_eq!(hmm.consensus(), b"ACGTCACAGT");
    // No model gives the four more than 1/2, 1/4 and 1/4.
    assert!((0.4..0.6).contains(&chance::<true>(&hmm, b"ACGTCACAGT")));
}

fn read(text: &[u8]) -> crate::Result<Model> {
    Ok(read_profiles(&Text::from_reader("file", text)?)?.remove(0))
}

#[test]
fn profiles_are_read_back_and_every_cut_or_broken_line_is_named() {
    let (hmm, mut texts) = (model(MOTIF, 0.0), [Vec::new(), Vec::new()]);
    let pssm =
        Pssm::new("m", &MultipleAlignment::parse(MOTIF).unwrap(), &estimation(1.0), &Scoring::dna()).unwrap();
    write_hmm(&hmm, &mut texts[0]);
    write_pssm(&pssm, &mut texts[1]);
    assert!(
        matches!(read(&texts[0]), Ok(Model::Hmm(back)) if (chance::<true>(&back, b"ACACATC") - 0.04719).abs() < 1e-5)
    );
    assert!(matches!(read(&texts[1]), Ok(Model::Pssm(back)) if back == pssm));
    for text in texts {
        let lines: Vec<&[u8]> = text.split_inclusive(|&byte| byte == b'\n').collect();
        for cut in 1..lines.len() {
            assert!(read(&lines[..cut].concat()).err().unwrap().to_string().starts_with("file, line "));
        }
        let broken = [&lines[..lines.len() - 2].concat(), &b"6 x\n//\n"[..]].concat();
        assert!(
            read(&broken).err().unwrap().to_string().starts_with(&format!("file, line {}:", lines.len() - 1))
        );
    }
}

#[test]
fn substitution_scores_are_log_odds_that_fade_with_distance() {
    // Each base is kept half of the time, and otherwise makes a transition: one bit above chance for both.
    let alignments = [MultipleAlignment::parse(format!(
        ">a\n{}\n>b\n{}\n",
        "ACGTACGT".repeat(500),
        "ACGTGTAC".repeat(500)
    ))
    .unwrap()];
    let blosum = Substitutions::blosum(Alphabet::Dna, &alignments, 62.0).unwrap().scores();
    assert!(blosum[0][0] == 2 && blosum[0][2] == 2 && blosum[0][1] < -15);
    let pam =
        |steps| Substitutions::pam(Alphabet::Dna, &alignments, 40.0, steps).unwrap().scores()[0].clone();
    // After one step 99% are kept, and 1% make a transition.
    assert_eq!([pam(1)[0], pam(1)[2], pam(500)[0], pam(500)[2]], [4, -9, 2, 2]);
    assert!(Substitutions::blosum(Alphabet::Dna, &alignments, 40.0).is_err());
}
