//! The folder in which compiled pipelines and rankings of kernels are kept between runs.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

use super::Adapter;
use crate::lock;

/// The cache folder. Only the command sets it, since the library writes no file that its caller did not ask for.
pub(crate) static FOLDER: OnceLock<PathBuf> = OnceLock::new();
/// Held while a file is written, so that the command can exit without leaving a partial file.
pub(crate) static WRITING: Mutex<()> = Mutex::new(());

/// Returns the cache folder, or `None` if none is set or the adapter is a software driver, for which nothing is cached.
pub(super) fn folder_for(adapter: &Adapter) -> Option<&'static Path> {
    FOLDER.get().filter(|_| !adapter.is_software()).map(PathBuf::as_path)
}

/// Writes a file atomically, by a rename, since another run may be reading it. A cache only saves time, so a failure is
/// ignored.
pub(super) fn write(path: &Path, data: &[u8]) {
    let _writing = lock(&WRITING);
    let unfinished = path.with_extension(std::process::id().to_string());
    let written = (path.parent().map_or(Ok(()), std::fs::create_dir_all))
        .and_then(|()| std::fs::write(&unfinished, data))
        .and_then(|()| std::fs::rename(&unfinished, path));
    if written.is_err() {
        let _ = std::fs::remove_file(unfinished);
    }
}

/// The driver's compiled pipelines, on the backends where wgpu can export them.
pub(super) struct PipelineCache {
    pub inner: wgpu::PipelineCache,
    path: PathBuf,
    /// The size of the data in the file.
    saved_bytes: Mutex<usize>,
}

impl PipelineCache {
    pub fn open(device: &wgpu::Device, folder: &Path) -> Option<Self> {
        device.features().contains(wgpu::Features::PIPELINE_CACHE).then_some(())?;
        let path = folder.join(wgpu::util::pipeline_cache_key(&device.adapter_info())?);
        let data = read_checked(&path);
        let descriptor = wgpu::PipelineCacheDescriptor { label: None, data: data.as_deref(), fallback: true };
        // SAFETY: the data is what `get_data` gave for an adapter of this key, as its checksum shows.
        let inner = unsafe { device.create_pipeline_cache(&descriptor) };
        Some(Self { inner, path, saved_bytes: Mutex::new(data.map_or(0, |data| data.len())) })
    }

    /// Writes the file if the pipelines have changed.
    pub fn save(&self) {
        let mut saved_bytes = lock(&self.saved_bytes);
        if let Some(mut data) = self.inner.get_data().filter(|data| data.len() != *saved_bytes) {
            *saved_bytes = data.len();
            data.extend(checksum(&data));
            write(&self.path, &data);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::{GpuTuning, Opening};

    #[test]
    fn a_cache_is_read_back_unless_it_was_damaged() {
        let folder = tempfile::tempdir().unwrap();
        let gpu = Opening::of(&crate::adapters()[0], &GpuTuning::default(), 0).wait(|| Ok(())).unwrap();
        let Some(cache) = PipelineCache::open(&gpu.device, folder.path()) else {
            return assert_ne!(crate::adapters()[0].info.backend, wgpu::Backend::Vulkan);
        };
        cache.save();
        assert_eq!(read_checked(&cache.path).unwrap(), cache.inner.get_data().unwrap());
        let mut file = std::fs::read(&cache.path).unwrap();
        file[9] ^= 1;
        std::fs::write(&cache.path, file).unwrap();
        assert_eq!(read_checked(&cache.path), None);
    }
}
