//! The final source of each shader, put together from the files in `shaders/`.

use std::fmt;

use super::kernel::{Cells, Exchange, Kernel, Lookup, Source, Unrolling};
use super::sweep::Sweep;
use crate::dp::Detail;

const LAUNCH: &str = include_str!("../../shaders/launch.wgsl");
const LETTERS: &str = include_str!("../../shaders/letters.wgsl");
const PLAN: &str = include_str!("../../shaders/plan.wgsl");
const SWEEP_RECORDS: &str = include_str!("../../shaders/sweep_records.wgsl");
const SUMS_RECORDS: &str = include_str!("../../shaders/sums_records.wgsl");
const WRITTEN_OUT: &str = " // written out";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shader {
    /// A fill kernel, with the number of columns in each lane.
    Fill(Kernel, u32),
    Finish,
    Sweep(Sweep),
    Corridor,
    Sums,
    Posteriors,
    Gapless,
    SubgroupSize,
}

impl Shader {
    /// Every shader that a run can pick.
    #[cfg(any(test, feature = "cli"))]
    pub fn all() -> impl Iterator<Item = Self> {
        use super::kernel::Style;

        let kernels = Kernel::all().flat_map(|kernel| {
            let style = kernel.style;
            let rolled = |lookup| Style { unrolling: Unrolling::Rolled, lookup, ..style };
            let mut styles = vec![style, Style { unrolling: Unrolling::ByDriver, ..style }];
            if kernel.differs_for_nvidia() {
                styles.extend(styles.clone().into_iter().map(|style| Style { for_nvidia: true, ..style }));
            }
            if kernel.cells != Cells::F16 && style.lookup == Lookup::Shared {
                styles.push(rolled(Lookup::Uniform));
            }
            if style.exchange == Exchange::Workgroup && kernel.cells == Cells::I32 {
                styles.push(rolled(Lookup::Shared));
            }
            styles.into_iter().map(move |style| kernel.with_style(style))
        });
        let others = [
            Self::Finish,
            Self::Sweep(Sweep::Scores),
            Self::Sweep(Sweep::Probes),
            Self::Corridor,
            Self::Sums,
            Self::Posteriors,
            Self::Gapless,
            Self::SubgroupSize,
        ];
        kernels.flat_map(|kernel| kernel.tiles().map(|tile| Self::Fill(kernel, tile))).chain(others)
    }

    pub fn source(self) -> String {
        match self {
            Self::Fill(kernel, tile) => kernel.source(tile, kernel.run()),
            Self::Finish => [LAUNCH, LETTERS, PLAN, include_str!("../../shaders/finish.wgsl")].concat(),
            Self::Sweep(kind) => {
                let value = match kind {
                    Sweep::Scores => include_str!("../../shaders/value_score.wgsl"),
                    Sweep::Probes => include_str!("../../shaders/value_probe.wgsl"),
                };
                let sweep = write_out(include_str!("../../shaders/sweep.wgsl"), &[("TILE", Sweep::TILE)]);
                [value, LAUNCH, LETTERS, SWEEP_RECORDS, &sweep].concat()
            }
            Self::Corridor => [LAUNCH, SWEEP_RECORDS, include_str!("../../shaders/corridor.wgsl")].concat(),
            Self::Sums => {
                let sums = write_out(include_str!("../../shaders/sums.wgsl"), &[("TILE", Sweep::TILE)]);
                [LAUNCH, LETTERS, SUMS_RECORDS, &sums].concat()
            }
            Self::Posteriors => {
                [LAUNCH, SUMS_RECORDS, include_str!("../../shaders/posteriors.wgsl")].concat()
            }
            Self::Gapless => [LAUNCH, LETTERS, include_str!("../../shaders/gapless.wgsl")].concat(),
            Self::SubgroupSize => include_str!("../../shaders/subgroup_size.wgsl").to_owned(),
        }
    }
}

impl Kernel {
    /// Returns the WGSL source for `tile` columns in each lane, and `run` rows in each iteration of the main loop. A `run` of 1
    /// leaves that loop out.
    pub fn source(self, tile: u32, run: u32) -> String {
        let cell = match self.cells {
            Cells::I32 => include_str!("../../shaders/cell_i32.wgsl"),
            Cells::U16 => include_str!("../../shaders/cell_u16.wgsl"),
            Cells::F16 => include_str!("../../shaders/cell_f16.wgsl"),
        };
        let exchange = match self.style.exchange {
            Exchange::Subgroup => include_str!("../../shaders/exchange_subgroup.wgsl"),
            Exchange::Workgroup => include_str!("../../shaders/exchange_workgroup.wgsl"),
        };
        let (table, codes) = match (self.scores, self.style.lookup) {
            (Source::Table, Lookup::Shared) => (include_str!("../../shaders/table_shared.wgsl"), 0),
            (Source::Table, Lookup::Rows(codes)) => (include_str!("../../shaders/table_rows.wgsl"), codes),
            _ => (include_str!("../../shaders/table_uniform.wgsl"), 0),
        };
        let sizes = [("TILE", tile), ("RUN", run), ("CODES", codes)];
        let sizes = sizes.map(|(name, value)| format!("const {name} = {value}u;\n")).concat();
        let switches = [
            ("LOCAL", self.local),
            ("LINEAR", self.linear),
            ("FOUR_LETTERS", self.scores == Source::FourLetters),
            ("BY_POSITION", self.scores == Source::Positions),
            ("ENDS", self.detail >= Detail::End),
            ("DIRECTIONS", self.detail == Detail::Alignment),
            ("FOR_NVIDIA", self.style.for_nvidia),
        ];
        let switches = switches.map(|(name, value)| format!("const {name} = {value};\n")).concat();
        let (tiles, fill) =
            (include_str!("../../shaders/tiles.wgsl"), include_str!("../../shaders/fill.wgsl"));
        let source = [cell, exchange, table, &sizes, &switches, LAUNCH, LETTERS, PLAN, tiles, fill].concat();
        if self.style.unrolling != Unrolling::WrittenOut {
            return source;
        }
        let bounds = [
            ("TILE", tile),
            ("WORDS", tile.div_ceil(8)),
            ("LEVELS", tile + run - 1),
            ("ROW_WORDS", codes / 2),
        ];
        write_out(&source, &bounds)
    }
}

/// Unrolls each marked loop from 0 to one of `bounds`, with a copy of its body for each iteration. Some compilers leave such a
/// loop rolled, which moves a lane's columns from registers to memory.
fn write_out(source: &str, bounds: &[(&str, u32)]) -> String {
    let (mut lines, mut out) = (source.lines(), String::new());
    while let Some(line) = lines.next() {
        let header = line.strip_suffix(WRITTEN_OUT).and_then(|header| header.split_once("for (var "));
        let Some((indent, header)) = header else {
            out.extend([line, "\n"]);
            continue;
        };
        let name = header.split(' ').next().unwrap_or_default();
        let bound = bounds.iter().find(|(bound, _)| header.contains(&format!("< {bound};")));
        let closing = format!("{indent}}}");
        let body: String =
            lines.by_ref().take_while(|&line| line != closing).flat_map(|line| [line, "\n"]).collect();
        for turn in 0..bound.expect("a marked loop ends at a known constant").1 {
            out += &format!("{indent}{{\n{indent}    const {name} = {turn}u;\n{body}{closing}\n");
        }
    }
    out
}

impl fmt::Display for Shader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fill(kernel, tile) if kernel.style.for_nvidia => write!(f, "{kernel}-nvidia-{tile}"),
            Self::Fill(kernel, tile) => write!(f, "{kernel}-{tile}"),
            Self::Finish => f.write_str("finish"),
            Self::Sweep(Sweep::Scores) => f.write_str("sweep-scores"),
            Self::Sweep(Sweep::Probes) => f.write_str("sweep-probes"),
            Self::Corridor => f.write_str("corridor"),
            Self::Sums => f.write_str("sums"),
            Self::Posteriors => f.write_str("posteriors"),
            Self::Gapless => f.write_str("gapless"),
            Self::SubgroupSize => f.write_str("subgroup-size"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_marked_loop_is_written_out() {
        let source = "a\n  for (var k = 0u; k < N; k++) { // written out\n    if k > 0u {\n    }\n  }\nb\n";
        let turn = |k| format!("  {{\n      const k = {k}u;\n    if k > 0u {{\n    }}\n  }}\n");
        assert_eq!(write_out(source, &[("N", 2)]), format!("a\n{}{}b\n", turn(0), turn(1)));
    }

    #[test]
    fn every_variant_translates_for_metal_direct3d_and_vulkan() {
        // A wider tile or a longer row only repeats the same statements more often, and Mesa's and
        // NVIDIA's differ from another in a constant.
        let is_distinct = |shader: &Shader| match *shader {
            Shader::Fill(kernel @ Kernel { style, .. }, tile) => {
                let is_repeat = tile != kernel.tiles()[0] || style.for_nvidia || style.lookup == Lookup::ROWS;
                !is_repeat && style.unrolling != Unrolling::ByDriver
            }
            _ => true,
        };
        Shader::all()
            .filter(is_distinct)
            .for_each(|shader| crate::testing::assert_translates(&shader.source()));
    }
}
