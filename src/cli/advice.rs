//! Rewords the advice at the end of the library's errors and warnings so that it names the command's flags.

use crate::advice;

const WITH_FLAGS: [(&str, &str); 32] = [
    (advice::MORE_MEMORY, "raise --memory"),
    (advice::NARROWER_NEIGHBOURHOOD, "lower --within, or raise --memory"),
    (advice::NOT_EXACT, "align fewer or shorter sequences, raise --memory, or leave out --exact"),
    (advice::PROGRESSIVE, "leave out --exact"),
    (advice::PROTEIN, "pass --alphabet protein"),
    (
        advice::TRANSLATE,
        "search and align take --translate; if all of it is protein, pass --alphabet protein",
    ),
    (advice::TRANSLATE_TARGETS, "--translate reads its frames"),
    (advice::CHOOSE_ALPHABET, "--alphabet decides"),
    (advice::CPU, "or use the CPU (--device cpu)"),
    (advice::AFFINE_GAPS, "give --gap-open and --gap-extend"),
    (advice::LINEAR_GAPS, "pass --gap-open 0"),
    (advice::LIST_GAP_COSTS, "give them to --gap-costs"),
    (advice::LOCAL_OR_FIT, "use --mode local or fit"),
    (advice::LOCAL_FOR_PREFILTER, "use --mode local, or leave out --prefilter"),
    (advice::MARKOV, "--linkage mcl cuts such links"),
    (advice::SHUFFLES, "--shuffles works in any"),
    (advice::BOTH_STRANDS, "--strand both tries that too, and --strand plus ends this warning"),
    (advice::MATCH_AMBIGUITY, "--ambiguity match lets them"),
    (advice::LOWER_OCCUPANCY, "lower --min-occupancy"),
    (advice::HIGHER_IDENTITY, "raise --identity"),
    (advice::LOWER_IDENTITY, "lower --identity"),
    (advice::LEAST_IDENTITY, "give --min-identity"),
    (advice::IDENTITY_OVER_SHORTER, "--identity-over shorter compares whole sequences"),
    (advice::TAKE_COLUMNS, "--aligned takes its columns as they are"),
    (advice::BOTH_WAYS, "--both-ways gives each record its best of all"),
    (advice::NO_LOWER_CASE_MASK, "leave out --mask-lowercase"),
    (advice::NO_GATHERING, "leave out --cut-ga"),
    (advice::FREE_ENDS_IN_LOCAL_MODE, "--free-ends has no meaning in local mode"),
    (advice::USE_MAX_DISTANCE, "with --distance, less is better: use --max-distance in place of --min-score"),
    (advice::USE_MIN_SCORE, "--max-distance needs --distance; otherwise use --min-score"),
    (advice::NOT_ITERATED, "--shard does not go with an iterated search; split the queries"),
    (advice::NO_ROOM_FOR_SHUFFLES, "only tsv, jsonl and pretty have a place for the results of --shuffles"),
];

pub(super) fn with_flags(message: &str) -> String {
    let reworded = |(plain, flags): &(&str, &str)| Some(format!("{}{flags}", message.strip_suffix(plain)?));
    WITH_FLAGS.iter().find_map(reworded).unwrap_or_else(|| message.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_piece_of_advice_gets_its_own_flags_and_only_at_the_end() {
        for (plain, flags) in WITH_FLAGS {
            assert_eq!(with_flags(&format!("'{plain}' fails; {plain}")), format!("'{plain}' fails; {flags}"));
        }
        assert_eq!(include_str!("../advice.rs").matches(" const ").count(), WITH_FLAGS.len());
    }
}
