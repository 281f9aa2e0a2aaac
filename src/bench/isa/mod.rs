//! Counts the instructions and registers of the kernels, as a Vulkan driver compiles them. Nothing is run, so the GPU need not
//! be there: Mesa's AMD driver compiles for any family that `RADV_FORCE_FAMILY` names.

mod assembly;
mod driver;

use self::driver::Compiled;
pub(crate) use self::driver::{Compiler, for_each_compiler};
use crate::Result;
use crate::gpu::Kernel;

/// The instructions, registers and memory of one kernel on one device. A figure that the driver does not give is `None`.
pub(crate) struct Counts {
    /// The instructions of the main loop for each cell, with every branch counted as taken.
    pub per_cell: Option<f64>,
    /// The same for the loop that takes the rows at a tile's two ends.
    pub per_end_cell: Option<f64>,
    /// Which instructions were counted, and how.
    pub method: &'static str,
    pub registers: Option<u64>,
    pub spills: Option<u64>,
    pub subgroups_per_simd: Option<u64>,
    pub workgroup_bytes: u32,
    /// The assembly, or else the driver's statistics.
    pub listing: String,
}

/// An NVIDIA multiprocessor has four schedulers, each with its own subgroups.
const SIMDS_PER_MULTIPROCESSOR: u64 = 4;

impl Compiler<'_> {
    /// Compiles a kernel with `tile` columns in each lane, and counts its instructions.
    pub fn count(&self, kernel: Kernel, tile: u32) -> Result<Counts> {
        let compiled = self.compile(&kernel.source(tile, kernel.run()))?;
        let row_cells = f64::from(tile * kernel.pairs_per_job());
        let loops = compiled.forms.iter().rev().find_map(|text| assembly::row_loops(text));
        let (main, method) = match (&loops, instructions(&compiled)) {
            (Some(loops), _) => (Some(loops.main as u64), loops.counted),
            // A shader with runs of one row lacks only the main loop, so the difference is that loop's size.
            (None, Some(whole)) => {
                let rest = instructions(&self.compile(&kernel.source(tile, 1))?);
                (rest.and_then(|rest| whole.checked_sub(rest)), "all, by difference")
            }
            (None, None) => (None, "none"),
        };
        let statistics = || compiled.statistics.iter().map(|(name, value)| format!("{name}: {value}\n"));
        Ok(Counts {
            per_cell: main.map(|count| count as f64 / (row_cells * f64::from(kernel.run()))),
            per_end_cell: loops.map(|loops| loops.ends as f64 / row_cells),
            method,
            registers: compiled.statistic(&["VGPRs", "Number of GPRs", "GPRs", "Register Count"]),
            spills: compiled.statistic(&["Spilled VGPRs", "Spills to memory", "Spills", "Spill Count"]),
            subgroups_per_simd: compiled
                .statistic(&["Subgroups per SIMD"])
                .or(compiled.statistic(&["Max warps/SM"]).map(|warps| warps / SIMDS_PER_MULTIPROCESSOR)),
            workgroup_bytes: compiled.workgroup_bytes,
            listing: compiled.forms.last().cloned().unwrap_or_else(|| statistics().collect()),
        })
    }
}

/// The instructions of a whole shader, as the driver states them.
fn instructions(compiled: &Compiled) -> Option<u64> {
    compiled.statistic(&["Instructions", "Instruction Count"])
}
