//! The variants of the shader, and the records that it shares with the host.

use std::fmt;

use bytemuck::{Pod, Zeroable};

use crate::dp::Detail;

pub(super) const WORKGROUP: u32 = 128;
pub(super) const STRIDE: usize = 29;
pub(super) const TABLE_SIZE: usize = STRIDE * 28;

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

/// The choices that follow from the device, whatever the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Style {
    pub exchange: Exchange,
    /// Several rows a turn of the loop. A software driver takes long to compile that, and gains nothing.
    pub unrolled: bool,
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
    pub fn all() -> impl Iterator<Item = Self> {
        let outputs =
            [(Detail::Score, false), (Detail::Score, true), (Detail::End, false), (Detail::Alignment, false)];
        (0..24u32).flat_map(move |choices| {
            let chosen = |bit: u32| choices >> bit & 1 == 1;
            let exchange = if chosen(2) { Exchange::Workgroup } else { Exchange::Subgroup };
            let style = Style { exchange, unrolled: true, stages_table: true };
            let (local, linear) = (!chosen(0), chosen(1));
            let scores = [Source::Table, Source::FourLetters, Source::Positions][choices as usize / 8];
            outputs.map(|(detail, packed)| Self { style, detail, packed, local, linear, scores })
        })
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
            _ if !self.style.unrolled => 1,
            Detail::Score => 8,
            _ => 4,
        }
    }

    /// What the host multiplies values by, to leave their low bits free for tags.
    pub fn unit(self) -> i64 {
        if self.detail >= Detail::End { 32 } else { 1 }
    }

    /// The WGSL of this variant, with `tile` columns a lane.
    pub fn source(self, tile: u32) -> String {
        let cell = match self.packed {
            true => include_str!("../../shaders/cell_packed.wgsl"),
            false => include_str!("../../shaders/cell_i32.wgsl"),
        };
        let exchange = match self.style.exchange {
            Exchange::Subgroup => include_str!("../../shaders/exchange_subgroup.wgsl"),
            Exchange::Workgroup => include_str!("../../shaders/exchange_workgroup.wgsl"),
        };
        let switches = [
            ("LOCAL", self.local),
            ("LINEAR", self.linear),
            ("FOUR_LETTERS", self.scores == Source::FourLetters),
            ("STAGES_TABLE", self.scores == Source::Table && self.style.stages_table),
            ("BY_POSITION", self.scores == Source::Positions),
            ("ENDS", self.detail >= Detail::End),
            ("DIRECTIONS", self.detail == Detail::Alignment),
        ];
        let switches = switches.map(|(name, value)| format!("const {name} = {value};\n")).concat();
        format!(
            "{cell}{exchange}const TILE = {tile}u;\nconst RUN = {}u;\n{switches}{}{}{}",
            self.run(),
            include_str!("../../shaders/letters.wgsl"),
            include_str!("../../shaders/fill_records.wgsl"),
            include_str!("../../shaders/fill.wgsl")
        )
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
        f.write_str(&words.join("-"))
    }
}

// The records below mirror those of `shaders/fill_records.wgsl`, where their fields are described.

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SchemeHeader {
    pub open: i32,
    pub extend: i32,
    pub zero: i32,
    pub unused: i32,
    pub column_border: [i32; 2],
    pub row_border: [i32; 2],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Crew {
    pub first_tile: u32,
    pub tiles: u32,
    pub lanes_log2: u32,
    pub steps: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tile {
    pub target_start: [u32; 2],
    pub columns_before: [i32; 2],
    pub query_start: u32,
    pub rows_before: u32,
    pub rows: u32,
    pub flags: u32,
    pub side_edge: u32,
    pub lower_edge: u32,
    pub directions: u32,
    /// The place of this tile's job in its submission. The shader does not read it.
    pub job: u32,
}

impl Tile {
    pub const ENDS_IN_LAST_ROW: u32 = 1;
    pub const ENDS_IN_LAST_COLUMN: u32 = 2;
    pub const ENDS_IN_CORNER: u32 = 4;
    pub const HAS_LEFT: u32 = 8;
    pub const HAS_RIGHT: u32 = 16;
    pub const HAS_BELOW: u32 = 32;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Finding {
    pub scores: [i32; 2],
    pub row: u32,
    pub column: u32,
    pub mark: u32,
    pub unused: u32,
}

impl Finding {
    /// The score of a tile in which no alignment may end.
    pub const NOTHING: i32 = -0x7fff_ffff;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_variant_translates_for_metal_direct3d_and_vulkan() {
        for (kernel, tile) in Kernel::all().flat_map(|kernel| kernel.tiles().map(|tile| (kernel, tile))) {
            crate::testing::assert_translates(&kernel.source(tile));
        }
        for kernel in Kernel::all().filter(|kernel| kernel.scores == Source::Table) {
            let style = Style { unrolled: false, stages_table: false, ..kernel.style };
            let for_software = Kernel { style, ..kernel };
            crate::testing::assert_translates(&for_software.source(kernel.tiles()[0]));
        }
    }
}
