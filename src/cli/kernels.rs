//! `wavealign kernels`

use std::path::{Path, PathBuf};

use clap::Args;

use super::output::Output;
use crate::bench::isa::compile_all;
use crate::gpu::{Kernel, Shader};
use crate::io::write::Append;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Counting needs Mesa's AMD Vulkan driver (mesa-vulkan-drivers on Debian), and no GPU.

Examples:
  wavealign kernels subgroup-local-affine-protein --save assembly/
  wavealign kernels --wgsl shaders/";

/// Compile the GPU kernels for AMD hardware, and count their instructions and registers
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Kernels {
    /// Only the kernels whose names contain this
    #[arg(default_value = "", hide_default_value = true)]
    name: String,
    /// The GPUs to compile for
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "gfx1100,navi21", value_parser = ["gfx1100", "navi21", "vega20"])]
    family: Vec<String>,
    /// Save each kernel's assembly in this folder
    #[arg(long, value_name = "FOLDER")]
    save: Option<PathBuf>,
    /// In place of counting: write the final source of each shader to this folder
    #[arg(long, value_name = "FOLDER", conflicts_with = "save")]
    wgsl: Option<PathBuf>,
}

impl Kernels {
    fn nothing_chosen(&self) -> Error {
        Error::options(format!("no kernel's name contains '{}'", self.name))
    }

    fn write_sources(&self, folder: &Path) -> Result<()> {
        let mut chosen = Shader::all().filter(|shader| shader.to_string().contains(&self.name)).peekable();
        chosen.peek().ok_or_else(|| self.nothing_chosen())?;
        std::fs::create_dir_all(folder).map_err(|error| Error::io(folder.display(), error))?;
        chosen.try_for_each(|shader| {
            Output::open(Some(&folder.join(format!("{shader}.wgsl"))), &[])?
                .write_whole(shader.source().as_bytes())
        })
    }

    pub fn run(&self) -> Result<()> {
        if let Some(folder) = &self.wgsl {
            return self.write_sources(folder);
        }
        let chosen = Kernel::all().filter(|kernel| kernel.to_string().contains(&self.name));
        let variants: Vec<_> = chosen.flat_map(|kernel| kernel.tiles().map(|tile| (kernel, tile))).collect();
        if variants.is_empty() {
            return Err(self.nothing_chosen());
        }
        if let Some(folder) = &self.save {
            std::fs::create_dir_all(folder).map_err(|error| Error::io(folder.display(), error))?;
        }
        let sources: Vec<_> =
            variants.iter().map(|(kernel, tile)| Shader::Fill(kernel.for_mesa(), *tile).source()).collect();
        let mut text =
            b"family\tkernel\ttile\tvalu_per_cell\tregisters\tspills\tsubgroups_per_simd\n".to_vec();
        for family in &self.family {
            // SAFETY: this command starts no thread, and the driver's end with its instance.
            unsafe { std::env::set_var("RADV_FORCE_FAMILY", family) };
            for ((kernel, tile), compiled) in variants.iter().zip(compile_all(&sources)?) {
                let per_cell = compiled.row_loop_instructions() as f64
                    / f64::from((tile * kernel.run()) << u32::from(kernel.packed));
                let [registers, spills, subgroups] =
                    ["VGPRs", "Spilled VGPRs", "Subgroups per SIMD"].map(|name| compiled.statistic(name));
                text.shown(format_args!(
                    "{family}\t{kernel}\t{tile}\t{per_cell:.2}\t{registers}\t{spills}\t{subgroups}\n"
                ));
                if let Some(folder) = &self.save {
                    let path = folder.join(format!("{family}-{kernel}-{tile}.s"));
                    Output::open(Some(&path), &[])?.write_whole(compiled.assembly.as_bytes())?;
                }
            }
        }
        Output::standard().write_whole(&text)
    }
}
