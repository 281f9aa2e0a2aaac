// The plan that the host uploads, as `fill.wgsl` and `finish.wgsl` read it. `src/gpu/records.rs` mirrors it.
//
// A *block* is one query against a run of targets of like length. A *job* is one of its pairs, or two
// that share packed cells. A job's matrix is cut into *tiles*: passes across, and chunks down.
// A *section* is a run of jobs that are cut alike, and the workgroups of a dispatch that serve them.

const WORKGROUP = 128u;
// Odd, to spread the rows over the banks of workgroup memory.
const STRIDE = 29u;
const TABLE_SIZE = STRIDE * 28u;
const NOTHING = -0x7fffffff;

// Flags of the scheme. The first two become those of the tiles on the matrix's edges.
const ENDS_IN_LAST_ROW = 1u;
const ENDS_IN_LAST_COLUMN = 2u;
const IS_LOCAL = 4u;
const IS_PROFILE = 8u;

struct Scheme {
    open: i32,
    extend: i32,
    // The stored value of a score of 0.
    zero: i32,
    flags: u32,
    // Cell k of column 0, and of row 0, holds `zero + x + y * k` from k = 1 on.
    column_border: vec2<i32>,
    row_border: vec2<i32>,
    pairs_per_job: u32,
    // The values above are shifted left by this much.
    tag_bits: u32,
    // What each finished job adds to the count in the output.
    stamp: u32,
    // The layout of the output, which `finish.wgsl` describes.
    record_words: u32,
    buckets_per_query: u32,
    heap_start: u32,
    unused: vec2<u32>,
    // By query code * STRIDE + target code. With FOUR_LETTERS, a word of signed fields by target code.
    // With BY_POSITION, what to add for each target code.
    scores: array<vec4<i32>, TABLE_SIZE / 4u>,
    // By query code * STRIDE + target code, with no drift and no shift.
    plain_scores: array<vec4<i32>, TABLE_SIZE / 4u>,
}

struct Target {
    start: u32,
    length: u32,
    // Added to its block's `first_slot`, this is the pair's place among the results.
    slot: u32,
}

struct Block {
    query_start: u32,
    rows: u32,
    first_target: u32,
    targets: u32,
    first_job: u32,
    first_slot: u32,
    query_number: u32,
    // A lower score cannot pass the run's filters.
    least: i32,
    // A higher score may have overflowed.
    ceiling: i32,
    // If not 0, the CPU checks the block's first job, so that is read back whatever it scores.
    is_sampled: u32,
    // In a section with bands, a block has one target. Only the tiles that meet these diagonals are filled, and there are so many.
    lowest: i32,
    highest: i32,
    band_tiles: u32,
}

// How a section is traced.
const STORES_DIRECTIONS = 1u;
const KEEPS_CHECKPOINTS = 2u;
// Its workgroups fill again the tile that each walk has reached.
const REFILLS = 3u;

struct Section {
    // In each scratch buffer, job k of the section has the room from `x + y * k` on.
    edges: vec2<u32>,
    directions: vec2<u32>,
    first_result: u32,
    first_workgroup: u32,
    first_block: u32,
    blocks: u32,
    first_job: u32,
    jobs: u32,
    lanes_log2: u32,
    width: u32,
    height: u32,
    passes: u32,
    chunks: u32,
    // The anti-diagonal of tiles to fill.
    wave: u32,
    tracing: u32,
    // A job's lower edges follow its side edges. Without checkpoints both steps are 0, and each
    // tile overwrites the edges that it read.
    side_step: u32,
    lower_start: u32,
    lower_step: u32,
    // The words of directions in one pass.
    pass_words: u32,
    // If not 0, its jobs have bands, which have at most this many tiles in a wave.
    band_span: u32,
}

// The best end of a tile, and of all tiles above it. In the last chunk, of those to its left too.
struct TileResult {
    // With ENDS, `scores.y` is not used.
    scores: vec2<i32>,
    row: u32,
    column: u32,
    // The launch's nonce, summed over the lanes that finished those tiles.
    mark: u32,
    unused: u32,
}

// Where a walk stands is kept in the words before its job's directions.
const WALK_ROW = 0u;
const WALK_COLUMN = 1u;
const WALK_IS_UNDER_WAY = 2u;
const WALK_WORDS = 8u;

@group(0) @binding(0) var<uniform> scheme: Scheme;
@group(0) @binding(3) var<storage, read> sections: array<Section>;
@group(0) @binding(4) var<storage, read> blocks: array<Block>;
@group(0) @binding(5) var<storage, read> targets: array<Target>;
@group(0) @binding(7) var<storage, read_write> tile_results: array<TileResult>;
@group(0) @binding(8) var<storage, read_write> directions: array<u32>;

fn section_of(workgroup: u32) -> Section {
    var first = launch.first_entry;
    for (var count = launch.entries; count > 1u; count -= count / 2u) {
        first += select(0u, count / 2u, sections[first + count / 2u].first_workgroup <= workgroup);
    }
    return sections[first];
}

struct Job {
    block: Block,
    // A job of one pair has its target twice.
    first: Target,
    second: Target,
    is_first_of_block: bool,
    first_result: u32,
    directions: u32,
}

fn job_of(section: Section, number: u32) -> Job {
    let job = section.first_job + number;
    var index = section.first_block;
    for (var count = section.blocks; count > 1u; count -= count / 2u) {
        index += select(0u, count / 2u, blocks[index + count / 2u].first_job <= job);
    }
    let block = blocks[index];
    let offset = (job - block.first_job) * scheme.pairs_per_job;
    return Job(
        block,
        targets[block.first_target + offset],
        targets[block.first_target + min(offset + scheme.pairs_per_job, block.targets) - 1u],
        offset == 0u,
        section.first_result + number * section.passes,
        section.directions.x + number * section.directions.y,
    );
}

// Targets are aligned to the right, so this many columns come before one.
fn padding_of(section: Section, length: u32) -> u32 {
    return section.passes * section.width - length;
}

// The pass and the chunk of the tile that holds a cell.
fn tile_at(section: Section, job: Job, row: u32, column: u32) -> vec2<u32> {
    return vec2((column - 1u + padding_of(section, job.first.length)) / section.width, (row - 1u) / section.height);
}

// A tile's directions lie in the order of their writing: by step, then by column.
fn directions_of(section: Section, job: Job, tile_place: vec2<u32>) -> u32 {
    let chunk_words = (section.height + (1u << (section.lanes_log2 & 31u)) - 1u) * (section.width / 8u);
    let offset = tile_place.x * section.pass_words + tile_place.y * chunk_words;
    return job.directions + WALK_WORDS + select(0u, offset, section.tracing == STORES_DIRECTIONS);
}

// The word holds the nonce, since the buffer is not cleared and a skipped dispatch leaves anything there.
fn is_under_way(job: Job) -> bool {
    return directions[job.directions + WALK_IS_UNDER_WAY] == launch.nonce;
}

// Of equal scores, the one in the earlier column wins, and then the one in the earlier row.
fn ends_better(a: TileResult, b: TileResult) -> bool {
    let is_earlier = a.column < b.column || (a.column == b.column && a.row < b.row);
    return a.scores.x > b.scores.x || (a.scores.x == b.scores.x && is_earlier);
}
