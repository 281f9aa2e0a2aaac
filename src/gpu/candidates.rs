//! The variants of the fill that a device can run, in the order that instruction counts favour.

use wgpu::Features;

use super::GpuTuning;
use super::device::Gpu;
use super::kernel::{Exchange, Kernel, Style, Unrolling};
use crate::dp::Detail;

/// The optional features that some variant needs.
pub(super) const KERNEL_FEATURES: Features = Features::SUBGROUP.union(Features::SHADER_I16);

/// One way to run the fill. Every variant gives the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Variant {
    pub style: Style,
    pub packed: bool,
}

impl Variant {
    /// The last resort, which needs nothing beyond WebGPU's defaults.
    pub const PLAINEST: Self = Self {
        style: Style { exchange: Exchange::Workgroup, unrolling: Unrolling::Rolled, stages_table: true },
        packed: false,
    };

    pub fn of(kernel: Kernel) -> Self {
        Self { style: kernel.style, packed: kernel.packed }
    }

    /// Whether two pairs share a register, so that those which overflow must be redone wider.
    pub fn is_packed(self) -> bool {
        self.packed
    }
}

/// The variants for one kind of output, likely fastest first. The last is [`Variant::PLAINEST`].
pub(super) fn candidates(gpu: &Gpu, tuning: &GpuTuning, detail: Detail) -> Vec<Variant> {
    let is_hardware = !gpu.adapter.is_software();
    let has_subgroups = gpu.has(Features::SUBGROUP) && gpu.adapter.has_subgroups();
    let mut exchanges = vec![Exchange::Subgroup, Exchange::Workgroup];
    exchanges.retain(|&exchange| {
        (has_subgroups || exchange == Exchange::Workgroup)
            && tuning.exchange.is_none_or(|only| only == exchange)
    });
    if gpu.adapter.emulates_shuffles() {
        exchanges.reverse();
    }
    let unrolling = match is_hardware {
        true if gpu.adapter.is_mesa() => Unrolling::ByDriver,
        true => Unrolling::WrittenOut,
        false => Unrolling::Rolled,
    };
    let style = |exchange| Style {
        exchange,
        unrolling: tuning.unrolling.unwrap_or(unrolling),
        stages_table: tuning.stages_table.unwrap_or(is_hardware),
    };
    let may_pack = detail == Detail::Score && tuning.packed && gpu.has(Features::SHADER_I16);
    let widths = [true, false].into_iter().filter(|&packed| may_pack || !packed);
    let mut order: Vec<_> = widths
        .flat_map(|packed| exchanges.iter().map(move |&exchange| Variant { style: style(exchange), packed }))
        .collect();
    order.retain(|&variant| variant != Variant::PLAINEST);
    order.push(Variant::PLAINEST);
    order
}

impl super::Adapter {
    pub(crate) fn has_subgroups(&self) -> bool {
        self.inner.features().contains(Features::SUBGROUP) && self.info.subgroup_min_size >= 4
    }

    pub(crate) fn is_mesa(&self) -> bool {
        self.info.driver_info.contains("Mesa")
    }

    /// Mesa's AMD driver does, in more instructions than workgroup memory takes.
    pub(crate) fn emulates_shuffles(&self) -> bool {
        self.info.driver == "radv"
    }

    pub(crate) fn has_16_bits(&self) -> bool {
        self.inner.features().contains(Features::SHADER_I16)
    }

    /// The kinds of kernel that it runs, as `wavealign devices` lists them.
    #[cfg(feature = "cli")]
    pub(crate) fn kernels(&self) -> String {
        let exchange = match (self.has_subgroups(), self.emulates_shuffles()) {
            (true, false) => "subgroups",
            (true, true) => "workgroup memory in place of subgroups",
            (false, _) => "workgroup memory",
        };
        format!("{exchange}, {}", if self.has_16_bits() { "16 and 32 bits" } else { "32 bits" })
    }
}
