//! Compiled pipelines kept between runs, on the interfaces where wgpu can hand them out.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Unset in the library, which writes no file that its caller did not ask for.
pub(crate) static FOLDER: OnceLock<PathBuf> = OnceLock::new();

/// A cache only saves time, so one that cannot be read or written is passed over.
pub(super) struct PipelineCache {
    pub inner: wgpu::PipelineCache,
    path: PathBuf,
    pub has_grown: AtomicBool,
}

impl PipelineCache {
    pub fn open(device: &wgpu::Device, folder: &Path) -> Option<Self> {
        device.features().contains(wgpu::Features::PIPELINE_CACHE).then_some(())?;
        let path = folder.join(wgpu::util::pipeline_cache_key(&device.adapter_info())?);
        let data = read_checked(&path);
        let descriptor = wgpu::PipelineCacheDescriptor { label: None, data: data.as_deref(), fallback: true };
        // SAFETY: the data is what `get_data` gave for an adapter of this key, as its checksum shows.
        let inner = unsafe { device.create_pipeline_cache(&descriptor) };
        Some(Self { inner, path, has_grown: false.into() })
    }

    pub fn save(&self) {
        if let Some(data) = self.has_grown.swap(false, Relaxed).then(|| self.inner.get_data()).flatten() {
            let _ = write_checked(&self.path, data);
        }
    }
}

fn checksum(data: &[u8]) -> [u8; 4] {
    let mut sum = flate2::Crc::new();
    sum.update(data);
    sum.sum().to_le_bytes()
}

fn read_checked(path: &Path) -> Option<Vec<u8>> {
    let file = std::fs::read(path).ok()?;
    let (data, stated) = file.split_last_chunk()?;
    (checksum(data) == *stated).then(|| data.to_vec())
}

/// By way of a rename, since another run may be reading the file.
fn write_checked(path: &Path, mut data: Vec<u8>) -> std::io::Result<()> {
    data.extend(checksum(&data));
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let unfinished = path.with_extension(std::process::id().to_string());
    let written = std::fs::write(&unfinished, data).and_then(|()| std::fs::rename(&unfinished, path));
    written.inspect_err(|_| drop(std::fs::remove_file(unfinished)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::{Gpu, GpuTuning};

    #[test]
    fn a_cache_is_read_back_unless_it_was_damaged() {
        let (folder, gpu) =
            (tempfile::tempdir().unwrap(), Gpu::open(&crate::adapters()[0], &GpuTuning::default()));
        let Some(cache) = PipelineCache::open(&gpu.unwrap().device, folder.path()) else {
            return assert_ne!(crate::adapters()[0].info.backend, wgpu::Backend::Vulkan);
        };
        cache.has_grown.store(true, Relaxed);
        cache.save();
        assert_eq!(read_checked(&cache.path).unwrap(), cache.inner.get_data().unwrap());
        let mut file = std::fs::read(&cache.path).unwrap();
        file[9] ^= 1;
        std::fs::write(&cache.path, file).unwrap();
        assert_eq!(read_checked(&cache.path), None);
    }
}
