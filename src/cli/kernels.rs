//! `wavealign kernels`

use std::path::{Path, PathBuf};

use clap::Args;

use super::output::Output;
use crate::bench::isa::{Compiler, for_each_compiler};
use crate::gpu::{Kernel, Shader};
use crate::io::write::Append;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Counts are given for each GPU whose Vulkan driver reports compiler statistics. With no such GPU, or with --family, they
are for AMD GPUs that need not be present, which requires Mesa's AMD driver (mesa-vulkan-drivers on Debian).

valu_per_cell is the number of instructions per matrix cell in the main loop, and `counted` says which kinds are counted.
end_per_cell is the same for the rows at a tile's two ends. `default` marks the kernels that a run starts with. A figure
that the driver does not give is shown as -.

Examples:
  wavealign kernels subgroup-local-affine-protein --save assembly/
  wavealign kernels --wgsl shaders/";

const HEADING: &str = "family\tkernel\ttile\tvalu_per_cell\tregisters\tspills\tsubgroups_per_simd\t\
                       workgroup_bytes\tend_per_cell\tdefault\tcounted\tcompiler\n";
const USUAL_FAMILIES: [&str; 2] = ["gfx1100", "navi21"];

/// Compile the GPU kernels for your GPU or for AMD hardware, and count their instructions and registers
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Kernels {
    /// Only the kernels whose names contain this
    #[arg(default_value = "", hide_default_value = true)]
    name: String,
    /// The AMD GPUs to compile for [default: your own GPUs, or else gfx1100,navi21]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = ["gfx1100", "navi21", "vega20"])]
    family: Vec<String>,
    /// Save each kernel's assembly in this folder, or its statistics if the driver gives no assembly
    #[arg(long, value_name = "FOLDER")]
    save: Option<PathBuf>,
    /// Instead of counting, write the final WGSL source of each shader to this folder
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
        self.chosen().next().ok_or_else(|| self.nothing_chosen())?;
        if let Some(folder) = &self.save {
            std::fs::create_dir_all(folder).map_err(|error| Error::io(folder.display(), error))?;
        }
        let mut text = HEADING.as_bytes().to_vec();
        let mut families: Vec<&str> = self.family.iter().map(String::as_str).collect();
        if families.is_empty() && for_each_compiler(|own| self.count(own, &own.name, &mut text))? == 0 {
            families.extend(USUAL_FAMILIES);
        }
        for family in families {
            // SAFETY: this command starts no thread, and the driver's threads end with its Vulkan instance.
            unsafe { std::env::set_var("RADV_FORCE_FAMILY", family) };
            let mut is_counted = false;
            for_each_compiler(|compiler| {
                if is_counted || !compiler.name.contains("Null hardware") {
                    return Ok(());
                }
                is_counted = true;
                self.count(compiler, family, &mut text)
            })?;
            if !is_counted {
                let missing = "Mesa's AMD driver (mesa-vulkan-drivers on Debian) could not compile: it is not installed";
                return Err(Error::Device(missing.into()));
            }
        }
        Output::standard().write_whole(&text)
    }

    fn chosen(&self) -> impl Iterator<Item = Kernel> {
        Kernel::all().filter(|kernel| kernel.to_string().contains(&self.name))
    }

    /// Adds a row for each tile of each chosen kernel that the device can run.
    fn count(&self, compiler: &Compiler, family: &str, text: &mut Vec<u8>) -> Result<()> {
        let whole = |value: Option<u64>| value.map_or("-".to_owned(), |value| value.to_string());
        let decimal = |value: Option<f64>| value.map_or("-".to_owned(), |value| format!("{value:.2}"));
        for name in self.chosen() {
            let Some(kernel) = compiler.abilities.adapt(name) else { continue };
            for tile in kernel.tiles() {
                let counts = compiler.count(kernel, tile)?;
                let fields = [
                    decimal(counts.per_cell),
                    whole(counts.registers),
                    whole(counts.spills),
                    whole(counts.subgroups_per_simd),
                    counts.workgroup_bytes.to_string(),
                    decimal(counts.per_end_cell),
                    if compiler.abilities.starts_on(kernel) { "yes" } else { "no" }.to_owned(),
                    counts.method.to_owned(),
                    compiler.driver.clone(),
                ];
                text.shown(format_args!("{family}\t{name}\t{tile}\t{}\n", fields.join("\t")));
                if let Some(folder) = &self.save {
                    let device = family.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
                    let path = folder.join(format!("{device}-{name}-{tile}.s"));
                    Output::open(Some(&path), &[])?.write_whole(counts.listing.as_bytes())?;
                }
            }
        }
        Ok(())
    }
}
