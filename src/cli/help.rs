//! `-h` shows the options that most runs need, and `--help` all of them.

use clap::{Arg, Command};

/// The options that `-h` leaves out, by their long names.
const RARE: [&str; 53] = [
    "algorithm",
    "alignment-format",
    "alignment-out",
    "alphabet",
    "band",
    "color",
    "coverage-of",
    "cut-ga",
    "database-size",
    "free-ends",
    "frameshift",
    "gap-costs",
    "genetic-code",
    "identity-over",
    "ignore-composition",
    "include-evalue",
    "insertions",
    "rank-by",
    "reciprocal",
    "sizes",
    "mask",
    "mask-lowercase",
    "match",
    "matrix-format",
    "matrix-offset",
    "matrix-values",
    "max-distance",
    "max-n",
    "memory",
    "min-occupancy",
    "mismatch",
    "no-header",
    "no-weights",
    "pairs",
    "prefilter",
    "profile-out",
    "pseudocounts",
    "quiet",
    "rounds",
    "safe",
    "seed",
    "shard",
    "shuffles",
    "sort-by",
    "timings",
    "transition",
    "transversion",
    "ambiguity",
    "distance",
    "decode",
    "min-confidence",
    "threads",
    "unmatched",
];

/// The commands that share the scoring options, but refuse any mode other than global.
const TAKE_SEQUENCES_WHOLE: [&str; 3] = ["msa", "ancestors", "profile"];

pub(super) fn with_short_form(program: Command) -> Command {
    program.mut_subcommands(|command| {
        // `--within` is a common option of `near` and `report`, but a rare one of the commands that have `--shuffles`.
        let is_batch = command.get_arguments().any(|argument| argument.get_long() == Some("shuffles"));
        let has_many = command.get_arguments().count() > 12;
        let has_no_mode = TAKE_SEQUENCES_WHOLE.contains(&command.get_name());
        command.mut_args(|argument: Arg| match argument.get_long().filter(|_| has_many) {
            Some("mode" | "free-ends") if has_no_mode => argument.hide(true),
            Some(long) if RARE.contains(&long) || (is_batch && long == "within") => {
                argument.hide_short_help(true)
            }
            _ => argument,
        })
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn short_help_fits_two_screens_and_long_help_has_the_rest() {
        let (mut program, mut all) = (with_short_form(crate::cli::Cli::command()), String::new());
        for command in program.get_subcommands_mut() {
            let lines = command.render_help().to_string().lines().count();
            assert!(lines <= 64, "{}: {lines} lines", command.get_name());
            let offers_modes = command.render_long_help().to_string().contains("--mode <");
            assert!(
                !(offers_modes && TAKE_SEQUENCES_WHOLE.contains(&command.get_name())),
                "{}",
                command.get_name()
            );
            all += &command.render_long_help().to_string();
        }
        RARE.iter().for_each(|long| assert!(all.contains(&format!("--{long}")), "{long}"));
    }
}
