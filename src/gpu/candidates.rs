//! The variants of the fill that a device can run, in the order that instruction counts favour.
//! `docs/performance.md` has the counts, and `wavealign kernels` derives them again.

use wgpu::Features;

use super::GpuTuning;
use super::device::Gpu;
#[cfg(feature = "cli")]
use super::kernel::Kernel;
use super::kernel::{Cells, Exchange, Lookup, Style, Unrolling};
use crate::dp::Detail;

/// The optional features that some variant needs.
pub(super) const KERNEL_FEATURES: Features =
    Features::SUBGROUP.union(Features::SHADER_I16).union(Features::SHADER_F16);

// PCI vendor ids.
const AMD: u32 = 0x1002;
const APPLE: u32 = 0x106b;
const NVIDIA: u32 = 0x10de;

/// One way to run the fill. Every variant gives the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Variant {
    pub style: Style,
    pub cells: Cells,
}

impl Variant {
    /// The last resort, which needs nothing beyond WebGPU's defaults.
    pub const PLAINEST: Self = Self {
        style: Style {
            exchange: Exchange::Workgroup,
            unrolling: Unrolling::Rolled,
            lookup: Lookup::Shared,
            for_nvidia: false,
        },
        cells: Cells::I32,
    };

    /// Whether two pairs may share a register, so that those which overflow must be redone wider.
    pub fn is_packed(self) -> bool {
        self.cells.is_packed()
    }
}

/// The variants for one kind of output, likely fastest first. The last is [`Variant::PLAINEST`].
pub(super) fn candidates(gpu: &Gpu, tuning: &GpuTuning, detail: Detail) -> Vec<Variant> {
    let offered = gpu.adapter.abilities();
    let features = offered.features & gpu.device.features();
    Abilities { features, ..offered }.variants(tuning, detail)
}

/// The properties of a device that decide the choice of kernels.
#[derive(Clone, Copy)]
pub(crate) struct Abilities {
    /// The PCI vendor id.
    pub vendor: u32,
    /// Those of [`KERNEL_FEATURES`] that the device has.
    pub features: Features,
    pub is_software: bool,
    pub is_mesa: bool,
    /// Whether the driver emulates subgroup shuffles. Mesa's AMD driver does, in more instructions than workgroup memory takes.
    pub emulates_shuffles: bool,
}

impl Abilities {
    /// Returns the abilities of a hardware GPU, given its driver's name and version string.
    pub fn of_hardware(vendor: u32, features: Features, driver: &str, version: &str) -> Self {
        Self {
            // Mesa's driver for Apple's GPUs states Mesa as their vendor.
            vendor: if driver == "Honeykrisp" { APPLE } else { vendor },
            features,
            is_software: false,
            is_mesa: version.contains("Mesa"),
            emulates_shuffles: driver == "radv",
        }
    }

    /// Whether the device can run a kernel with this exchange and these cells. Half floats are offered only with subgroups,
    /// which every device that favours them has.
    pub fn runs(self, exchange: Exchange, cells: Cells) -> bool {
        let has_exchange = exchange == Exchange::Workgroup || self.features.contains(Features::SUBGROUP);
        has_exchange
            && match cells {
                Cells::I32 => true,
                Cells::U16 => self.features.contains(Features::SHADER_I16),
                Cells::F16 => self.features.contains(Features::SHADER_F16) && exchange == Exchange::Subgroup,
            }
    }

    /// Where the kernels that do not copy score rows read the score table.
    pub fn usual_lookup(self) -> Lookup {
        if self.is_software { Lookup::Uniform } else { Lookup::Shared }
    }

    /// Returns the packed cells that take the fewest instructions on this device, and whether copying score rows saves more.
    /// NVIDIA has no maximum of packed integers, and a software driver is very slow with half floats.
    fn favoured_cells(self) -> (Cells, bool) {
        match self.vendor {
            _ if self.is_software => (Cells::U16, false),
            NVIDIA => (Cells::F16, true),
            APPLE => (Cells::F16, false),
            AMD => (Cells::U16, true),
            _ => (Cells::U16, false),
        }
    }

    fn style(self, exchange: Exchange, lookup: Lookup) -> Style {
        let unrolling = match self.is_software {
            true => Unrolling::Rolled,
            false if self.is_mesa => Unrolling::ByDriver,
            false => Unrolling::WrittenOut,
        };
        Style { exchange, unrolling, lookup, for_nvidia: self.vendor == NVIDIA }
    }

    /// As [`candidates`]. There are at most three besides the plainest, since each costs a compile to time.
    pub(super) fn variants(self, tuning: &GpuTuning, detail: Detail) -> Vec<Variant> {
        let mut exchanges = vec![Exchange::Subgroup, Exchange::Workgroup];
        exchanges.retain(|&exchange| {
            self.runs(exchange, Cells::I32) && tuning.exchange.is_none_or(|only| only == exchange)
        });
        if self.emulates_shuffles {
            exchanges.reverse();
        }
        let (favoured, copies_rows) = self.favoured_cells();
        let packed = tuning.cells.unwrap_or(favoured);
        let packed_exchange = exchanges.iter().find(|&&exchange| self.runs(exchange, packed));
        let variant = |exchange, cells: Cells, lookup| {
            let style = self.style(exchange, tuning.lookup.unwrap_or(lookup));
            let unrolling = tuning.unrolling.unwrap_or(style.unrolling);
            let for_nvidia = style.for_nvidia || tuning.for_nvidia;
            Variant { style: Style { unrolling, for_nvidia, ..style }, cells }
        };

        let mut order = Vec::new();
        if let Some(&exchange) = packed_exchange.filter(|_| detail == Detail::Score && packed.is_packed()) {
            // Copied rows take more registers and workgroup memory, so the shared table stays a candidate too.
            if copies_rows {
                order.push(variant(exchange, packed, Lookup::ROWS));
            }
            order.push(variant(exchange, packed, self.usual_lookup()));
            order.dedup();
        }
        order.extend(exchanges.iter().map(|&exchange| variant(exchange, Cells::I32, self.usual_lookup())));
        order.retain(|&variant| variant != Variant::PLAINEST);
        order.truncate(3);
        order.push(Variant::PLAINEST);
        order
    }

    /// A kernel of [`Kernel::all`] as this device compiles it, or `None` if it cannot.
    #[cfg(feature = "cli")]
    pub fn adapt(self, kernel: Kernel) -> Option<Kernel> {
        let Kernel { style: Style { exchange, lookup, .. }, cells, .. } = kernel;
        self.runs(exchange, cells).then(|| kernel.with_style(self.style(exchange, lookup)))
    }

    /// Whether a run on this device tries this kernel first, for the work that the kernel is made for.
    #[cfg(feature = "cli")]
    pub fn starts_on(self, kernel: Kernel) -> bool {
        let first = self.variants(&GpuTuning::default(), kernel.detail)[0];
        let copies_rows = |style: Style| matches!(style.lookup, Lookup::Rows(_));
        let has_table = kernel.scores == super::kernel::Source::Table;
        (first.cells, first.style.exchange) == (kernel.cells, kernel.style.exchange)
            && copies_rows(kernel.style) == (has_table && copies_rows(first.style))
    }
}

impl super::Adapter {
    pub(crate) fn abilities(&self) -> Abilities {
        let info = &self.info;
        let mut features = self.inner.features() & KERNEL_FEATURES;
        if info.subgroup_min_size < 4 {
            features.remove(Features::SUBGROUP);
        }
        // Metal states no vendor.
        let vendor = if info.backend == wgpu::Backend::Metal { APPLE } else { info.vendor };
        let hardware = Abilities::of_hardware(vendor, features, &info.driver, &info.driver_info);
        Abilities { is_software: self.is_software(), ..hardware }
    }

    /// The kinds of kernel that it runs, as `wavealign devices` lists them.
    #[cfg(feature = "cli")]
    pub(crate) fn kernels(&self) -> String {
        let abilities = self.abilities();
        let first = abilities.variants(&GpuTuning::default(), Detail::Score)[0];
        let exchange = match first.style.exchange {
            Exchange::Subgroup => "subgroups",
            _ if abilities.features.contains(Features::SUBGROUP) => "workgroup memory in place of subgroups",
            Exchange::Workgroup => "workgroup memory",
        };
        let cells = match first.cells {
            Cells::I32 => "32 bits",
            Cells::U16 => "16 and 32 bits",
            Cells::F16 => "half floats and 32 bits",
        };
        format!("{exchange}, {cells}")
    }
}
