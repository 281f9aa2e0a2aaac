//! The cases that `wavealign bench` and the criterion benches measure.

use crate::dp::Detail;
use crate::gpu::{Cells, Exchange, Lookup};
use crate::seq::random::{Generator, numbered};
use crate::simd::{self, SimdTuning};
use crate::{Adapter, Aligner, Alphabet, Device, Mode, Pairs, Result, Scoring, SequenceSet, Summary};

/// The number of targets for each query, which fills the widest vector four times.
const TARGETS: usize = 256;
/// About how many cells the scalar reference checks in each case.
#[cfg(feature = "cli")]
const CHECKED_CELLS: u128 = 1 << 23;

/// One kernel at one width, in one mode, with one kind of output.
#[derive(Clone)]
pub struct Case {
    pub(crate) kernel: &'static str,
    pub(crate) bits: u32,
    pub(crate) aligner: Aligner,
}

/// Unrelated random sequences from a fixed seed.
pub struct Workload {
    queries: SequenceSet,
    targets: SequenceSet,
}

impl Workload {
    /// The cells of all its matrices.
    pub fn cells(&self) -> u64 {
        self.pairs().cells() as u64
    }

    fn pairs(&self) -> Pairs<'_> {
        Pairs::grid(&self.queries, &self.targets)
    }
}

impl Case {
    /// The cases for an adapter, or for the CPU.
    pub fn all(adapter: Option<&Adapter>, scoring: &Scoring) -> Vec<Self> {
        let mut cases = Vec::new();
        for mode in [Mode::LOCAL, Mode::GLOBAL] {
            for detail in [Detail::Score, Detail::Alignment] {
                let aligner = Aligner::new(scoring.clone(), mode).with_detail(detail);
                match adapter {
                    Some(adapter) => cases.extend(Self::on_gpu(aligner, adapter)),
                    None => cases.extend(Self::on_cpu(aligner)),
                }
            }
        }
        cases
    }

    fn on_cpu(aligner: Aligner) -> impl Iterator<Item = Self> {
        let widths = if aligner.mode().is_local() { &[8, 16, 32][..] } else { &[16, 32] };
        let kernels =
            simd::levels().into_iter().flat_map(move |level| widths.iter().map(move |&bits| (level, bits)));
        kernels.map(move |((name, level), bits)| {
            let simd =
                SimdTuning { name, level, least_bits: bits, fill_time_factor: 0.0, ..SimdTuning::default() };
            let aligner = aligner.clone().with_device(Device::Cpu).with_tuning(|tuning| tuning.simd = simd);
            Self { kernel: name, bits, aligner }
        })
    }

    /// Each exchange with each kind of cell that the adapter has, and with the lookups that a card may favour.
    fn on_gpu(aligner: Aligner, adapter: &Adapter) -> impl Iterator<Item = Self> {
        let kernels = [
            ("subgroup", Exchange::Subgroup, Cells::U16, None),
            ("subgroup", Exchange::Subgroup, Cells::I32, None),
            ("workgroup", Exchange::Workgroup, Cells::U16, None),
            ("workgroup", Exchange::Workgroup, Cells::I32, None),
            ("subgroup-rows", Exchange::Subgroup, Cells::U16, Some(Lookup::ROWS)),
            ("workgroup-rows", Exchange::Workgroup, Cells::U16, Some(Lookup::ROWS)),
            ("halves", Exchange::Subgroup, Cells::F16, None),
            ("halves-rows", Exchange::Subgroup, Cells::F16, Some(Lookup::ROWS)),
        ];
        let aligner = aligner.with_device(Device::Adapters(vec![adapter.index()]));
        let (abilities, has_table) = (adapter.abilities(), aligner.scoring().alphabet() == Alphabet::Protein);
        kernels.into_iter().filter_map(move |(kernel, exchange, cells, rows)| {
            let aligner = aligner.clone().with_tuning(|tuning| {
                tuning.allows_no_fallback = true;
                tuning.gpu.timestamps = true;
                tuning.gpu.exchange = Some(exchange);
                tuning.gpu.cells = Some(cells);
                tuning.gpu.lookup = Some(rows.unwrap_or(abilities.usual_lookup()));
            });
            let applies = abilities.runs(exchange, cells)
                && (aligner.detail() == Detail::Score || !cells.is_packed())
                && (has_table || rows.is_none());
            applies.then_some(Self { kernel, bits: if cells.is_packed() { 16 } else { 32 }, aligner })
        })
    }

    /// The case's name, such as `AVX2/16/local/scores`.
    pub fn name(&self) -> String {
        format!("{}/{}/{}/{}", self.kernel, self.bits, self.aligner.mode(), self.output())
    }

    pub(crate) fn output(&self) -> &'static str {
        if self.aligner.detail() == Detail::Score { "scores" } else { "alignments" }
    }

    /// Generates a workload of about `cells` cells, in sequences of `length` letters.
    pub fn workload(&self, length: usize, cells: u64) -> Workload {
        let pairs = (cells / (length as u64).pow(2)).clamp(2, 1 << 24) as usize;
        let mut random = Generator::new(self.aligner.scoring().alphabet(), 1);
        let mut set = |count: usize| numbered((0..count).map(|_| random.sequence(length)));
        Workload { queries: set(pairs.div_ceil(TARGETS)), targets: set(pairs.min(TARGETS)) }
    }

    /// Aligns the workload, and drops the results.
    pub fn run(&self, workload: &Workload) -> Result<Summary> {
        self.aligner.run(&workload.pairs(), |_| Ok(()))
    }

    /// Checks a sample of results, which also compiles the kernel. Then grows the work until a
    /// run lasts for `least`.
    #[cfg(feature = "cli")]
    pub(crate) fn measure(&self, length: usize, least: std::time::Duration) -> Result<Summary> {
        let mut workload = self.workload(length, 1 << 24);
        crate::engine::check(
            &self.aligner,
            &workload.pairs(),
            (workload.pairs().cells() / CHECKED_CELLS).max(1) as usize,
        )?;
        loop {
            let summary = self.run(&workload)?;
            let growth = least.as_secs_f64() / summary.elapsed().as_secs_f64();
            let larger = self.workload(length, (workload.cells() as f64 * (1.3 * growth).min(64.0)) as u64);
            if growth <= 1.0 || larger.cells() <= workload.cells() {
                return Ok(summary);
            }
            workload = larger;
        }
    }
}
