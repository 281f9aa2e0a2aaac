//! The variants of `shaders/fill.wgsl`.

use std::fmt;

use crate::dp::Detail;

/// How a lane hands its last column to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Exchange {
    Subgroup,
    Workgroup,
}

/// Where the scores of letter pairs come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    Table,
    FourLetters,
    Positions,
}

/// Who repeats the body of the loops over a lane's columns, which keeps those columns in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unrolling {
    /// Nobody, and a turn of the main loop takes one row. A software driver gains nothing by more.
    Rolled,
    /// Mesa makes the same machine code either way, and compiles the loops 25 times as fast.
    ByDriver,
    WrittenOut,
}

/// The choices that follow from the device, whatever the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Style {
    pub exchange: Exchange,
    pub unrolling: Unrolling,
    /// A table of scores is copied to workgroup memory. Lavapipe reads that a lane at a time.
    pub stages_table: bool,
}

/// What a variant computes, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kernel {
    pub style: Style,
    pub detail: Detail,
    /// Two pairs a register. For scores only.
    pub packed: bool,
    pub local: bool,
    pub linear: bool,
    pub scores: Source,
}

impl Kernel {
    /// Every variant that a run on hardware can pick.
    #[cfg(any(test, feature = "cli"))]
    pub fn all() -> impl Iterator<Item = Self> {
        let outputs =
            [(Detail::Score, false), (Detail::Score, true), (Detail::End, false), (Detail::Alignment, false)];
        (0..24u32).flat_map(move |choices| {
            let chosen = |bit: u32| choices >> bit & 1 == 1;
            let exchange = if chosen(2) { Exchange::Workgroup } else { Exchange::Subgroup };
            let style = Style { exchange, unrolling: Unrolling::WrittenOut, stages_table: true };
            let (local, linear) = (!chosen(0), chosen(1));
            let scores = [Source::Table, Source::FourLetters, Source::Positions][choices as usize / 8];
            outputs.map(|(detail, packed)| Self { style, detail, packed, local, linear, scores })
        })
    }

    /// As Mesa's hardware drivers get it.
    #[cfg(any(test, feature = "cli"))]
    pub fn for_mesa(self) -> Self {
        Self { style: Style { unrolling: Unrolling::ByDriver, ..self.style }, ..self }
    }

    /// The columns that a lane can take. Directions are stored eight to a word.
    pub fn tiles(self) -> [u32; 2] {
        match self.detail {
            // Loads from a profile take longer, so the compiler keeps more of them in flight.
            Detail::Score if self.scores == Source::Positions => {
                if self.packed {
                    [8, 10]
                } else {
                    [14, 18]
                }
            }
            _ if self.scores == Source::Positions => [8, 16],
            Detail::Score if self.packed => [12, 14],
            Detail::Score => [25, 29],
            _ => [16, 24],
        }
    }

    /// The rows of one turn of the shader's main loop.
    pub fn run(self) -> u32 {
        match self.detail {
            _ if self.style.unrolling == Unrolling::Rolled => 1,
            Detail::Score => 8,
            _ => 4,
        }
    }

    /// The low bits of each value that the host leaves free for tags.
    pub fn tag_bits(self) -> u32 {
        if self.detail >= Detail::End { 5 } else { 0 }
    }

    pub fn pairs_per_job(self) -> u32 {
        1 + u32::from(self.packed)
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [
            if self.style.exchange == Exchange::Subgroup { "subgroup" } else { "workgroup" },
            if self.local { "local" } else { "global" },
            if self.linear { "linear" } else { "affine" },
            ["protein", "dna", "profile"][self.scores as usize],
            ["scores", "ends", "directions"][self.detail as usize],
            if self.packed { "packed" } else { "i32" },
        ];
        f.write_str(&words.join("-"))?;
        f.write_str(match self.style.unrolling {
            Unrolling::Rolled => "-rolled",
            Unrolling::ByDriver => "-mesa",
            Unrolling::WrittenOut => "",
        })?;
        f.write_str(if self.style.stages_table { "" } else { "-unstaged" })
    }
}
