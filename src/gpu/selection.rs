//! Which adapters a run may take when the user names none: each card once, and only those that the environment allows.

use std::path::Path;

use wgpu::{AdapterInfo, DeviceType};

use super::{Adapter, adapters};
use crate::{Error, Result};

/// The environment variable that lists the adapters to use, by number or by bus id.
const LIMIT_VARIABLE: &str = "WAVEALIGN_GPUS";
/// Job schedulers set this one, which Vulkan itself ignores.
const CUDA_VARIABLE: &str = "CUDA_VISIBLE_DEVICES";
const NVIDIA: u32 = 0x10de;

/// The adapters that the environment allows, best first.
#[derive(Clone)]
pub(crate) struct Selection {
    pub allowed: Vec<&'static Adapter>,
    /// The environment variable that has excluded some adapters, if one has.
    pub limited_by: Option<&'static str>,
}

impl Selection {
    /// Reads the selection from the environment. It loads the drivers on this thread, if that has not been done.
    pub fn from_environment() -> Result<Self> {
        super::driver::chosen_timeout()?;
        let value = |name| std::env::var_os(name).map(|value| value.to_string_lossy().into_owned());
        let infos: Vec<_> = adapters().iter().map(|adapter| &adapter.info).collect();
        let (variable, allowed) = match (value(LIMIT_VARIABLE), value(CUDA_VARIABLE)) {
            (Some(list), _) => (LIMIT_VARIABLE, listed(&infos, &list)?),
            (None, Some(list)) => (CUDA_VARIABLE, visible_to_cuda(&infos, &list, uuid_of)),
            (None, None) => (LIMIT_VARIABLE, (0..infos.len()).collect()),
        };
        let limited_by = (allowed.len() < infos.len()).then_some(variable);
        Ok(Self { allowed: allowed.into_iter().map(|index| &adapters()[index]).collect(), limited_by })
    }

    /// Returns each allowed hardware GPU once, though a system may list it under several backends and drivers.
    pub fn cards(&self) -> Vec<&'static Adapter> {
        let infos: Vec<_> = self.allowed.iter().map(|adapter| &adapter.info).collect();
        distinct_cards(&infos).into_iter().map(|index| self.allowed[index]).collect()
    }
}

/// Whether two adapters are the same GPU. Without bus ids, adapters of one model count as one GPU unless they have the same
/// backend and driver.
fn is_same_card(a: &AdapterInfo, b: &AdapterInfo) -> bool {
    if !a.device_pci_bus_id.is_empty() && !b.device_pci_bus_id.is_empty() {
        return a.device_pci_bus_id.eq_ignore_ascii_case(&b.device_pci_bus_id);
    }
    (a.vendor, a.device) == (b.vendor, b.device) && (a.backend, &a.driver) != (b.backend, &b.driver)
}

/// Returns the index of each hardware GPU's first adapter.
fn distinct_cards(infos: &[&AdapterInfo]) -> Vec<usize> {
    let mut cards: Vec<usize> = Vec::new();
    for (index, info) in infos.iter().enumerate().filter(|(_, info)| info.device_type != DeviceType::Cpu) {
        cards.extend(cards.iter().all(|&card| !is_same_card(infos[card], info)).then_some(index));
    }
    cards
}

/// The adapters that a value of [`LIMIT_VARIABLE`] names. A bus id may lack its domain, or have `nvidia-smi`'s longer one.
fn listed(infos: &[&AdapterInfo], list: &str) -> Result<Vec<usize>> {
    let plain = |id: &str| id.trim_start_matches(['0', ':']).to_ascii_lowercase();
    let mut allowed = Vec::new();
    for entry in list
        .split(',')
        .map(str::trim)
        .filter(|entry| !entry.is_empty() && !entry.eq_ignore_ascii_case("none"))
    {
        let is_named = |&index: &usize| {
            entry.parse() == Ok(index)
                || (entry.contains(':') && plain(entry) == plain(&infos[index].device_pci_bus_id))
        };
        let before = allowed.len();
        allowed.extend((0..infos.len()).filter(is_named));
        if allowed.len() == before {
            return Err(Error::Device(format!(
                "{LIMIT_VARIABLE} names '{entry}', which is neither the number nor the bus id of an adapter"
            )));
        }
    }
    allowed.sort_unstable();
    allowed.dedup();
    Ok(allowed)
}

/// All adapters but the NVIDIA cards that a value of [`CUDA_VARIABLE`] leaves out. Its numbers count cards in the
/// order of the bus. As in CUDA, the list ends at an entry that names no card.
fn visible_to_cuda(
    infos: &[&AdapterInfo],
    list: &str,
    uuid_of: impl Fn(&str) -> Option<String>,
) -> Vec<usize> {
    let mut cards = distinct_cards(infos);
    cards.retain(|&card| infos[card].vendor == NVIDIA);
    cards.sort_by_key(|&card| &infos[card].device_pci_bus_id);
    let named = |entry: &str| match entry.parse::<usize>() {
        Ok(number) => cards.get(number).copied(),
        Err(_) => cards.iter().copied().find(|&card| {
            // If a card's UUID cannot be read, it is taken to match when it is the only card, as in a container.
            let uuid = uuid_of(&infos[card].device_pci_bus_id);
            entry.starts_with("GPU-") && uuid.map_or(cards.len() == 1, |uuid| uuid.starts_with(entry))
        }),
    };
    let visible: Vec<usize> = list.split(',').map(str::trim).map_while(named).collect();
    let is_visible = |&index: &usize| {
        infos[index].vendor != NVIDIA
            || visible.iter().any(|&card| card == index || is_same_card(infos[card], infos[index]))
    };
    (0..infos.len()).filter(is_visible).collect()
}

/// The UUID that NVIDIA's Linux driver reports for the card at a bus id.
fn uuid_of(bus_id: &str) -> Option<String> {
    let text = std::fs::read_to_string(format!("/proc/driver/nvidia/gpus/{bus_id}/information")).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix("GPU UUID:")?.trim().to_owned()))
}

/// Returns the likely reasons why a GPU has no adapter, and whether the system shows signs of having a GPU.
pub(crate) fn why_no_hardware() -> (String, bool) {
    const CONTAINER: &str = "in an NVIDIA container, add graphics to NVIDIA_DRIVER_CAPABILITIES, and install libvulkan1, libegl1 and libxext6";
    const WSL: &str = "WSL2 has no Vulkan driver for the card, so use the Windows build";
    const DRIVER: &str =
        "a card needs its maker's Vulkan driver, or Mesa's for AMD and Intel, and access to /dev/dri";
    if let Ok(backend) = std::env::var("WGPU_BACKEND") {
        (
            format!(
                "WGPU_BACKEND allows only '{backend}'; unset it, or choose among vulkan, metal, dx12 and gl"
            ),
            true,
        )
    } else if Path::new("/dev/dxg").exists() {
        (WSL.to_owned(), true)
    } else if Path::new("/dev/nvidiactl").exists() {
        (format!("NVIDIA's Vulkan driver is missing, though its kernel module is loaded; {CONTAINER}"), true)
    } else {
        (format!("{DRIVER}; {CONTAINER}; {WSL}"), false)
    }
}

#[cfg(test)]
mod tests {
    use wgpu::Backend::{Dx12, Vulkan};

    use super::*;

    /// Two NVIDIA cards, an AMD card under two drivers, the first card again under Direct3D, and lavapipe.
    fn machine() -> Vec<AdapterInfo> {
        [
            (NVIDIA, "0000:81:00.0", "NVIDIA", Vulkan),
            (NVIDIA, "0000:01:00.0", "NVIDIA", Vulkan),
            (0x1002, "0000:0c:00.0", "radv", Vulkan),
            (0x1002, "0000:0C:00.0", "AMD open-source driver", Vulkan),
            (NVIDIA, "0000:81:00.0", "", Dx12),
            (0x10005, "", "llvmpipe", Vulkan),
        ]
        .map(|(vendor, bus_id, driver, backend)| AdapterInfo {
            vendor,
            device_pci_bus_id: bus_id.into(),
            driver: driver.into(),
            backend,
            device_type: if bus_id.is_empty() { DeviceType::Cpu } else { DeviceType::DiscreteGpu },
            ..adapters()[0].info.clone()
        })
        .to_vec()
    }

    #[test]
    fn a_card_counts_once_with_or_without_its_bus_id() {
        let mut infos = machine();
        assert_eq!(distinct_cards(&infos.iter().collect::<Vec<_>>()), [0, 1, 2]);
        infos.iter_mut().for_each(|info| info.device_pci_bus_id.clear());
        assert_eq!(distinct_cards(&infos.iter().collect::<Vec<_>>()), [0, 1, 2]);
    }

    #[test]
    fn the_environment_limits_the_adapters() {
        let infos = machine();
        let infos: Vec<_> = infos.iter().collect();
        for (list, allowed) in [
            ("2, 0", &[0, 2][..]),
            ("0c:00.0", &[2, 3]),
            ("00000000:01:00.0", &[1]),
            ("none", &[]),
            ("", &[]),
        ] {
            assert_eq!(listed(&infos, list).unwrap(), allowed, "{list}");
        }
        for list in ["6", "0,x", "02:00.0"] {
            assert!(listed(&infos, list).unwrap_err().to_string().contains(LIMIT_VARIABLE), "{list}");
        }
        let uuid_of = |bus_id: &str| Some(format!("GPU-{}ab", &bus_id[5..7]));
        for (list, visible) in [
            ("0", &[1, 2, 3, 5][..]),
            ("1", &[0, 2, 3, 4, 5]),
            ("GPU-01,1", &[0, 1, 2, 3, 4, 5]),
            ("", &[2, 3, 5]),
            ("-1,0", &[2, 3, 5]),
        ] {
            assert_eq!(visible_to_cuda(&infos, list, uuid_of), visible, "{list}");
        }
    }
}
