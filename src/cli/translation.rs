//! The options of a translated search.

use clap::Args;

use crate::Score;
use crate::jobs::Translation;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Translated search")]
pub(super) struct TranslationArguments {
    /// Translate whichever side is DNA in six frames; see also --frameshift
    ///
    /// Amino acids are then aligned, as blastx, tblastn and tblastx do
    #[arg(long)]
    translate: bool,
    /// Translate by NCBI's table N, such as 2 for vertebrate mitochondria or 11 for bacteria [default: 1]
    #[arg(long, value_name = "N")]
    genetic_code: Option<u8>,
    /// Let an alignment change frame at this cost, such as 15, so that a broken gene is one hit. Candidates come from the six
    /// frames, and each is realigned exactly within its region
    #[arg(long, value_name = "COST", allow_hyphen_values = true)]
    frameshift: Option<Score>,
}

impl TranslationArguments {
    /// Any of the options turns translation on.
    pub fn options(self) -> Option<Translation> {
        let Self { translate, genetic_code, frameshift } = self;
        (translate || genetic_code.is_some() || frameshift.is_some())
            .then_some(Translation { genetic_code, frameshift })
    }
}
