//! Rust copies of the structs and constants in `shaders/plan.wgsl`, where their fields are described.

use bytemuck::{Pod, Zeroable};

pub(super) const WORKGROUP: u32 = 128;
pub(super) const STRIDE: usize = 29;
/// The most letter codes, with that of the padding.
pub(super) const CODES: usize = 28;
pub(super) const TABLE_SIZE: usize = STRIDE * CODES;
pub(super) const EDGE_BYTES: u64 = 8;
pub(super) const TILE_RESULT_BYTES: u64 = 24;
pub(super) const WALK_WORDS: u64 = 8;
pub(super) const MOST_WALK_STEPS: u32 = 16_384;

/// What `shaders/finish.wgsl` does in a dispatch.
#[derive(Clone, Copy)]
pub(super) enum FinishStep {
    RaiseBuckets,
    Report,
    Walk,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SchemeHeader {
    pub open: i32,
    pub extend: i32,
    pub zero: i32,
    pub flags: u32,
    pub column_border: [i32; 2],
    pub row_border: [i32; 2],
    pub pairs_per_job: u32,
    pub tag_bits: u32,
}

impl SchemeHeader {
    pub const ENDS_IN_LAST_ROW: u32 = 1;
    pub const ENDS_IN_LAST_COLUMN: u32 = 2;
    pub const IS_LOCAL: u32 = 4;
    pub const IS_PROFILE: u32 = 8;
}

/// The fields of the shader's `Scheme` that follow [`SchemeHeader`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct OutputLayout {
    pub stamp: u32,
    pub record_words: u32,
    pub buckets_per_query: u32,
    pub heap_start: u32,
    pub unused: [u32; 2],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Target {
    pub start: u32,
    pub length: u32,
    pub slot: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Block {
    pub query_start: u32,
    pub rows: u32,
    pub first_target: u32,
    pub targets: u32,
    pub first_job: u32,
    pub first_slot: u32,
    pub query_number: u32,
    pub least: i32,
    pub ceiling: i32,
    pub is_sampled: u32,
    pub band: [i32; 2],
    pub band_tiles: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Section {
    pub edges: [u32; 2],
    pub directions: [u32; 2],
    pub first_result: u32,
    pub first_workgroup: u32,
    pub first_block: u32,
    pub blocks: u32,
    pub first_job: u32,
    pub jobs: u32,
    pub lanes_log2: u32,
    pub width: u32,
    pub height: u32,
    pub passes: u32,
    pub chunks: u32,
    pub wave: u32,
    pub tracing: u32,
    pub side_step: u32,
    pub lower_start: u32,
    pub lower_step: u32,
    pub pass_words: u32,
    pub band_span: u32,
}

impl Section {
    /// A further value of `tracing`, after those of [`super::shape::Tracing`]: the tiles on a path are filled again for
    /// directions.
    pub const REFILLS: u32 = 3;
}
