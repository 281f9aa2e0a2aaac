//! The final source of each shader, put together from the files in `shaders/`.

use std::fmt;

use super::kernel::{Exchange, Kernel, Source, Unrolling};
use super::sweep::Sweep;
use crate::dp::Detail;

const LAUNCH: &str = include_str!("../../shaders/launch.wgsl");
const LETTERS: &str = include_str!("../../shaders/letters.wgsl");
const PLAN: &str = include_str!("../../shaders/plan.wgsl");
const SWEEP_RECORDS: &str = include_str!("../../shaders/sweep_records.wgsl");
const WRITTEN_OUT: &str = " // written out";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shader {
    /// With so many columns a lane.
    Fill(Kernel, u32),
    Finish,
    Sweep(Sweep),
    Corridor,
    SubgroupSize,
}

impl Shader {
    /// Every shader that a run can pick.
    #[cfg(any(test, feature = "cli"))]
    pub fn all() -> impl Iterator<Item = Self> {
        let kernels = Kernel::all().flat_map(|kernel| {
            let rolled = |stages_table| Kernel {
                style: super::kernel::Style { unrolling: Unrolling::Rolled, stages_table, ..kernel.style },
                ..kernel
            };
            let is_plainest = kernel.style.exchange == Exchange::Workgroup && !kernel.packed;
            [kernel, kernel.for_mesa(), rolled(false)].into_iter().chain(is_plainest.then(|| rolled(true)))
        });
        let others = [
            Self::Finish,
            Self::Sweep(Sweep::Scores),
            Self::Sweep(Sweep::Probes),
            Self::Corridor,
            Self::SubgroupSize,
        ];
        kernels.flat_map(|kernel| kernel.tiles().map(|tile| Self::Fill(kernel, tile))).chain(others)
    }

    pub fn source(self) -> String {
        match self {
            Self::Fill(kernel, tile) => fill_source(kernel, tile),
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
            Self::SubgroupSize => include_str!("../../shaders/subgroup_size.wgsl").to_owned(),
        }
    }
}

fn fill_source(kernel: Kernel, tile: u32) -> String {
    let cell = match kernel.packed {
        true => include_str!("../../shaders/cell_packed.wgsl"),
        false => include_str!("../../shaders/cell_i32.wgsl"),
    };
    let exchange = match kernel.style.exchange {
        Exchange::Subgroup => include_str!("../../shaders/exchange_subgroup.wgsl"),
        Exchange::Workgroup => include_str!("../../shaders/exchange_workgroup.wgsl"),
    };
    let switches = [
        ("LOCAL", kernel.local),
        ("LINEAR", kernel.linear),
        ("FOUR_LETTERS", kernel.scores == Source::FourLetters),
        ("STAGES_TABLE", kernel.scores == Source::Table && kernel.style.stages_table),
        ("BY_POSITION", kernel.scores == Source::Positions),
        ("ENDS", kernel.detail >= Detail::End),
        ("DIRECTIONS", kernel.detail == Detail::Alignment),
    ];
    let switches = switches.map(|(name, value)| format!("const {name} = {value};\n")).concat();
    let (tiles, run) = (include_str!("../../shaders/tiles.wgsl"), kernel.run());
    let mut fill = include_str!("../../shaders/fill.wgsl").to_owned();
    if kernel.style.unrolling == Unrolling::WrittenOut {
        fill = write_out(&fill, &[("TILE", tile), ("WORDS", tile.div_ceil(8)), ("LEVELS", tile + run - 1)]);
    }
    format!(
        "{cell}{exchange}const TILE = {tile}u;\nconst RUN = {run}u;\n{switches}{LAUNCH}{LETTERS}{PLAN}{tiles}{fill}"
    )
}

/// Replaces each marked loop from 0 to one of `bounds` with a copy of its body for each turn.
/// Some compilers leave such a loop rolled, which moves a lane's columns from registers to memory.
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
            Self::Fill(kernel, tile) => write!(f, "{kernel}-{tile}"),
            Self::Finish => f.write_str("finish"),
            Self::Sweep(Sweep::Scores) => f.write_str("sweep-scores"),
            Self::Sweep(Sweep::Probes) => f.write_str("sweep-probes"),
            Self::Corridor => f.write_str("corridor"),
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
        // A wider tile only repeats the same statements more often, and Mesa's differ from the rolled in a constant.
        let is_distinct = |shader: &Shader| match *shader {
            Shader::Fill(kernel, tile) => tile == kernel.tiles()[0] && kernel != kernel.for_mesa(),
            _ => true,
        };
        Shader::all()
            .filter(is_distinct)
            .for_each(|shader| crate::testing::assert_translates(&shader.source()));
    }
}
