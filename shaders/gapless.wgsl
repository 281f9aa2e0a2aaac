// The gapless prefilter: S(i, j) = max(0, S(i-1, j-1) + s(i, j)). A workgroup has one pair, and each invocation takes bands of eight
// diagonals, which share nothing. Only whether the pair reaches its threshold is written.
//
// This file follows `launch.wgsl` and `letters.wgsl`. `src/gpu/gapless.rs` mirrors the record.

const WORKGROUP = 64u;
const BAND = 8u;

struct Job {
    // Where the query's scores start, in bytes. Each target code has a row of them, with `BAND` bytes of padding on each side.
    profile: u32,
    rows: u32,
    target_start: u32,
    columns: u32,
    least: i32,
    slot: u32,
}

@group(0) @binding(3) var<storage, read> jobs: array<Job>;
@group(0) @binding(4) var<storage, read> profiles: array<u32>;
// For each pair the launch's nonce, plus 1 if it passes, and plus 2 if a loop was cut short.
@group(0) @binding(9) var<storage, read_write> output: array<u32>;

var<workgroup> verdict: atomic<u32>;

// The four bytes from `place`, which lies in the first of two words.
fn signed_bytes(first: u32, second: u32, place: u32) -> vec4<i32> {
    let word = bitcast<i32>((first >> ((place << 3u) & 31u)) | ((second << 1u) << (~(place << 3u) & 31u)));
    return vec4(extractBits(word, 0u, 8u), extractBits(word, 8u, 8u), extractBits(word, 16u, 8u), extractBits(word, 24u, 8u));
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = jobs[launch.first_entry + launch.first_workgroup + group.x];
    if lane == 0u {
        atomicStore(&verdict, 0u);
    }
    workgroupBarrier();
    let stride = job.rows + 2u * BAND;
    var best = vec4(0);
    var columns_left = 0u;
    // In column j, the band that is numbered `first` starts at place first + j + 1 - columns of a padded row.
    var first = BAND * (lane + 1u);
    for (; first < job.rows + job.columns + BAND; first += BAND * WORKGROUP) {
        let start = job.columns - min(job.columns, first);
        let end = min(job.columns, job.rows + job.columns + BAND - 1u - first);
        columns_left += end - start;
        var low = vec4(0);
        var high = vec4(0);
        for (var column = start; column < end; column++) {
            let place = job.profile + letter_at(job.target_start + column) * stride + (first + column + 1u - job.columns);
            let words = vec3(profiles[place >> 2u], profiles[(place >> 2u) + 1u], profiles[(place >> 2u) + 2u]);
            low = max(low + signed_bytes(words.x, words.y, place), vec4(0));
            high = max(high + signed_bytes(words.y, words.z, place), vec4(0));
            best = max(best, max(low, high));
            columns_left--;
        }
    }
    let is_unfinished = columns_left != 0u || first < job.rows + job.columns + BAND;
    atomicOr(&verdict, u32(any(best >= vec4(job.least))) | select(0u, 2u, is_unfinished));
    workgroupBarrier();
    if lane == 0u {
        output[job.slot] = launch.nonce + atomicLoad(&verdict);
    }
}
