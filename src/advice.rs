//! The advice that ends some error messages and warnings. It names no flag: the command replaces each text with one that does.

pub(crate) const MORE_MEMORY: &str = "raise the memory limit";
pub(crate) const NARROWER_NEIGHBOURHOOD: &str = "lower the threshold, or allow more memory";
pub(crate) const NOT_EXACT: &str =
    "align fewer or shorter sequences, allow more memory, or align progressively";
pub(crate) const PROGRESSIVE: &str = "align them progressively";
pub(crate) const PROTEIN: &str = "set the alphabet to protein";
pub(crate) const TRANSLATE: &str =
    "a search can translate the DNA; if all of it is protein, set the alphabet to that";
pub(crate) const TRANSLATE_TARGETS: &str = "a translated search reads its frames";
pub(crate) const CHOOSE_ALPHABET: &str = "setting the alphabet decides";
pub(crate) const CPU: &str = "or use the CPU";
pub(crate) const AFFINE_GAPS: &str = "give a gap's opening and its extension";
pub(crate) const LINEAR_GAPS: &str = "set the gap opening to 0";
pub(crate) const LIST_GAP_COSTS: &str = "give them as gap costs by length";
pub(crate) const LOCAL_OR_FIT: &str = "use local or fit mode";
pub(crate) const LOCAL_FOR_PREFILTER: &str = "use local mode, or no prefilter";
pub(crate) const SHUFFLES: &str = "shuffles work in any";
pub(crate) const BOTH_STRANDS: &str = "the strand 'both' tries that too, and 'plus' ends this warning";
pub(crate) const MATCH_AMBIGUITY: &str = "the ambiguity rule 'match' lets them";
pub(crate) const LOWER_OCCUPANCY: &str = "lower the least occupancy";
pub(crate) const HIGHER_IDENTITY: &str = "raise the identity";
pub(crate) const LOWER_IDENTITY: &str = "lower the identity";
pub(crate) const LEAST_IDENTITY: &str = "give a least identity";
pub(crate) const IDENTITY_OVER_SHORTER: &str = "identity over the shorter sequence compares whole sequences";
pub(crate) const TAKE_COLUMNS: &str = "reading it as an alignment takes its columns as they are";
pub(crate) const BOTH_WAYS: &str = "comparing both ways gives each record its best of all";
pub(crate) const NO_LOWER_CASE_MASK: &str = "do not mask lower case";
pub(crate) const NO_GATHERING: &str = "search it without its cut-offs";

// Whole messages that name options. Here they use Python's keywords.
pub(crate) const FREE_ENDS_IN_LOCAL_MODE: &str = "free_ends has no meaning in local mode";
pub(crate) const USE_MAX_DISTANCE: &str = "min_score does not suit this scheme; use max_distance";
pub(crate) const USE_MIN_SCORE: &str = "max_distance does not suit this scheme; use min_score";
pub(crate) const NOT_ITERATED: &str = "shards do not go with an iterated search; split the queries";
pub(crate) const NO_ROOM_FOR_SHUFFLES: &str =
    "only tsv, jsonl and pretty have a place for the results of shuffles";
pub(crate) const MARKOV: &str = "Markov clustering cuts such links";
