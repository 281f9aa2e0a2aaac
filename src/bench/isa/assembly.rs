//! Finds the loops over a tile's rows in the assembly of Mesa's compilers for AMD and NVIDIA.

use std::collections::{BTreeMap, BTreeSet};

/// The instruction counts of the two loops over rows.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct RowLoops {
    /// The main loop, which takes a run of rows. It is the second largest loop of the shader.
    pub main: usize,
    /// The rest of the largest loop, which surrounds the main loop and takes one row at a tile's ends.
    pub ends: usize,
    /// The kind of instruction that was counted.
    pub counted: &'static str,
}

/// Counts the instructions of the row loops. Returns `None` if the text is not assembly of a known form, or has fewer than two
/// loops.
pub(super) fn row_loops(text: &str) -> Option<RowLoops> {
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    [(amd_loops(&lines), "vector ALU"), (nvidia_loops(&lines), "all")].into_iter().find_map(
        |(mut sizes, counted)| {
            sizes.sort_unstable();
            let &[main, outer] = sizes.last_chunk()?;
            Some(RowLoops { main, ends: outer - main, counted })
        },
    )
}

/// Counts the vector ALU instructions of each loop. A loop is the text between a label and a branch back to it.
fn amd_loops(lines: &[&str]) -> Vec<usize> {
    let loops = lines.iter().enumerate().filter_map(|(end, line)| {
        let label = line.strip_prefix("s_branch ").or(line.strip_prefix("s_cbranch_"))?;
        let label = label.split_whitespace().find(|word| word.starts_with("BB"))?;
        let start = lines[..end].iter().position(|line| line.strip_suffix(':') == Some(label))?;
        Some((start, lines[start..end].iter().filter(|line| line.starts_with("v_")).count()))
    });
    // Of several branches to one label, the last ends the loop.
    loops.collect::<BTreeMap<_, _>>().into_values().collect()
}

/// A basic block of NVIDIA's assembly.
struct Block {
    predecessors: Vec<usize>,
    instructions: usize,
}

/// The blocks by number. Each starts with a line such as `block.u 7 L12 [5, 6] -> {`.
fn nvidia_blocks(lines: &[&str]) -> BTreeMap<usize, Block> {
    let block = |(start, line): (usize, &&str)| {
        let (head, list) = line.strip_prefix("block")?.strip_suffix("] -> {")?.split_once('[')?;
        let number = head.split_whitespace().nth_back(1)?.parse().ok()?;
        let predecessors = list.split(", ").filter_map(|number| number.parse().ok()).collect();
        let instructions = lines[start + 1..].iter().take_while(|line| !line.starts_with('}')).count();
        Some((number, Block { predecessors, instructions }))
    };
    lines.iter().enumerate().filter_map(block).collect()
}

/// Counts all the instructions of each loop. Its blocks need not be neighbours, so they are found from its back edges.
fn nvidia_loops(lines: &[&str]) -> Vec<usize> {
    let blocks = nvidia_blocks(lines);
    let size = |(&header, block): (&usize, &Block)| {
        let mut waiting: Vec<usize> =
            block.predecessors.iter().copied().filter(|&from| from >= header).collect();
        if waiting.is_empty() {
            return None;
        }
        let (mut body, mut instructions) = (BTreeSet::from([header]), block.instructions);
        while let Some(number) = waiting.pop() {
            if body.insert(number) {
                let member = blocks.get(&number)?;
                instructions += member.instructions;
                waiting.extend(&member.predecessors);
            }
        }
        Some(instructions)
    };
    blocks.iter().filter_map(size).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_amd_only_vector_instructions_count() {
        let assembly = "v_mov\nBB1:\n v_add\n s_cbranch_scc1 BB1 ; x\nBB2:\n v_max\n ds_load\n s_cbranch_execz BB3\n \
                        v_sub\nBB3:\n s_branch BB2\n v_mov\n s_branch BB1";
        assert_eq!(row_loops(assembly), Some(RowLoops { main: 2, ends: 2, counted: "vector ALU" }));
    }

    #[test]
    fn on_nvidia_a_loop_is_found_from_its_back_edge() {
        // Block 2 heads the inner loop, whose body comes after the rest of the outer one.
        let blocks = [("", 7), ("0, 3", 1), ("1, 4", 2), ("2", 4), ("2", 8), ("1", 16)];
        let block = |(number, (from, size)): (usize, (&str, usize))| {
            format!("block.u {number} L{number} [{from}] -> {{\n{}}} -> []\n", "  r0 = mov r1\n".repeat(size))
        };
        let assembly: String = blocks.into_iter().enumerate().map(block).collect();
        assert_eq!(row_loops(&assembly), Some(RowLoops { main: 10, ends: 5, counted: "all" }));
        assert_eq!(row_loops("block b0: // preds:"), None);
    }
}
