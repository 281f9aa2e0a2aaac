//! The variants of `shaders/fill.wgsl`.

use std::fmt;

use super::candidates::Variant;
use super::records::CODES;
use crate::dp::Detail;

/// The most rows that one iteration of the shader's main loop takes.
pub(super) const MOST_RUN: u32 = 8;
/// The codes in a short row of scores: the padding, the 20 amino acids and three more letters.
pub(super) const SHORT_ROW_CODES: u32 = 24;

/// How a lane hands its last column to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Exchange {
    Subgroup,
    Workgroup,
}

/// What one register holds. The packed kinds hold two pairs with one query, and give scores only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cells {
    /// One pair, as a 32-bit integer.
    I32,
    /// Two pairs, as 16-bit integers.
    U16,
    /// Two pairs, which are added as integers and compared as half floats.
    F16,
}

impl Cells {
    pub fn is_packed(self) -> bool {
        self != Self::I32
    }
}

/// Where the lanes read a table of scores from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Lookup {
    /// The uniform buffer, which suits a software driver. Lavapipe reads workgroup memory a lane at a time.
    Uniform,
    /// A copy in workgroup memory.
    Shared,
    /// Each lane's own copy of its query letter's row, of at most this many codes. For packed cells only.
    Rows(u32),
}

impl Lookup {
    pub const SHORT_ROWS: Self = Self::Rows(SHORT_ROW_CODES);
    /// Rows that hold every code.
    pub const ROWS: Self = Self::Rows(CODES as u32);
}

/// Where the scores of letter pairs come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    Table,
    FourLetters,
    Positions,
}

/// How the loops over a lane's columns are unrolled. Unrolling keeps those columns in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unrolling {
    /// Not unrolled, and an iteration of the main loop takes one row. A software driver gains nothing from more.
    Rolled,
    /// Left to the driver. Mesa makes the same machine code either way, and compiles the loops 25 times as fast as written-out
    /// code.
    ByDriver,
    WrittenOut,
}

/// The choices that depend on the device, and not on the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Style {
    pub exchange: Exchange,
    pub unrolling: Unrolling,
    pub lookup: Lookup,
    /// Whether to use the registers that NVIDIA has to spare, for wider tiles of half floats and for the constants of
    /// directions.
    pub for_nvidia: bool,
}

/// The fill shader specialised for a scheme, a detail and a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kernel {
    pub style: Style,
    pub detail: Detail,
    pub cells: Cells,
    pub local: bool,
    pub linear: bool,
    pub scores: Source,
    /// The variant that this kernel serves. A scheme may call for other cells or another lookup than it names.
    pub(super) variant: Variant,
}

impl Kernel {
    /// Every kernel that a run on hardware can pick. None is in NVIDIA's style.
    #[cfg(any(test, feature = "cli"))]
    pub fn all() -> impl Iterator<Item = Self> {
        let outputs = [
            (Detail::Score, Cells::I32, Lookup::Shared),
            (Detail::Score, Cells::U16, Lookup::Shared),
            (Detail::Score, Cells::U16, Lookup::SHORT_ROWS),
            (Detail::Score, Cells::U16, Lookup::ROWS),
            (Detail::Score, Cells::F16, Lookup::Shared),
            (Detail::Score, Cells::F16, Lookup::SHORT_ROWS),
            (Detail::Score, Cells::F16, Lookup::ROWS),
            (Detail::End, Cells::I32, Lookup::Shared),
            (Detail::Alignment, Cells::I32, Lookup::Shared),
        ];
        let kernels = (0..24u32).flat_map(move |choices| {
            let chosen = |bit: u32| choices >> bit & 1 == 1;
            let exchange = if chosen(2) { Exchange::Workgroup } else { Exchange::Subgroup };
            let (local, linear) = (!chosen(0), chosen(1));
            let scores = [Source::Table, Source::FourLetters, Source::Positions][choices as usize / 8];
            outputs.map(|(detail, cells, lookup)| {
                let style = Style { exchange, unrolling: Unrolling::WrittenOut, lookup, for_nvidia: false };
                Self { style, detail, cells, local, linear, scores, variant: Variant { style, cells } }
            })
        });
        kernels.filter(|kernel| {
            let Style { exchange, lookup, .. } = kernel.style;
            (lookup == Lookup::Shared || kernel.scores == Source::Table)
                && (kernel.cells != Cells::F16 || exchange == Exchange::Subgroup)
        })
    }

    /// Returns the same kernel in another style, normalised so that two results are equal if their shader sources are.
    pub fn with_style(self, style: Style) -> Self {
        let style = Style { for_nvidia: style.for_nvidia && self.differs_for_nvidia(), ..style };
        Self { style, variant: Variant { style, cells: self.cells }, ..self }
    }

    pub fn differs_for_nvidia(self) -> bool {
        self.cells == Cells::F16 || self.detail == Detail::Alignment
    }

    /// Returns the two choices for the columns of a lane: about the most that fit its registers, and a width that pads other
    /// lengths less. `wavealign kernels` shows the register spills. Directions are stored eight to a word.
    pub fn tiles(self) -> [u32; 2] {
        // Loads from a PSSM take longer, so the compiler keeps more of them in flight, which takes registers.
        let [usual, by_position] = match self.cells {
            _ if self.detail != Detail::Score => [[16, 24], [8, 16]],
            Cells::I32 => [[25, 29], [14, 18]],
            Cells::F16 if self.style.for_nvidia => [[20, 24], [16, 20]],
            Cells::U16 | Cells::F16 => [[12, 14], [8, 10]],
        };
        if self.scores == Source::Positions { by_position } else { usual }
    }

    /// The rows that one iteration of the shader's main loop takes.
    pub fn run(self) -> u32 {
        match self.detail {
            _ if self.style.unrolling == Unrolling::Rolled => 1,
            Detail::Score => MOST_RUN,
            _ => 4,
        }
    }

    /// The low bits of each value that the host leaves free for tags.
    pub fn tag_bits(self) -> u32 {
        if self.detail >= Detail::End { 5 } else { 0 }
    }

    pub fn pairs_per_job(self) -> u32 {
        1 + u32::from(self.cells.is_packed())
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
            ["i32", "packed", "halves"][self.cells as usize],
        ];
        f.write_str(&words.join("-"))?;
        if let Lookup::Rows(codes) = self.style.lookup {
            write!(f, "-rows{codes}")?;
        }
        f.write_str(match self.style.unrolling {
            Unrolling::Rolled => "-rolled",
            Unrolling::ByDriver => "-mesa",
            Unrolling::WrittenOut => "",
        })?;
        f.write_str(if self.style.lookup == Lookup::Uniform { "-unstaged" } else { "" })
    }
}
