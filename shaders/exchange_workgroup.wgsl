// Lanes pass their last column on through workgroup memory, which every WebGPU device has.
// `exchange_subgroup.wgsl` explains the functions.

struct Invocation {
    @builtin(local_invocation_index) index: u32,
}

struct Edge {
    score: Cell,
    gap: Cell,
}

// Each turn has its own mailboxes, so one barrier a step is enough. Scores and gaps are stored apart,
// since Mesa moves each half of a packed cell when it puts two cells together.
var<workgroup> posted_scores: array<Cell, 2u * WORKGROUP>;
var<workgroup> posted_gaps: array<Cell, 2u * WORKGROUP>;

fn local_index_of(invocation: Invocation) -> u32 {
    return invocation.index;
}

fn fits_subgroup(invocation: Invocation, lanes: u32) -> bool {
    return true;
}

fn edge_of(score: Cell, gap: Cell) -> Edge {
    return Edge(score, gap);
}

fn score_at(edge: Edge) -> Cell {
    return edge.score;
}

fn gap_at(edge: Edge) -> Cell {
    return edge.gap;
}

fn post(mailbox: u32, edge: Edge) {
    posted_scores[mailbox] = edge.score;
    posted_gaps[mailbox] = edge.gap;
}

// Nothing is loaded ahead, since the barrier would wait for it.
fn start_exchange() {}

// The first lane posts to itself, since choosing between packed cells in registers splits them.
fn from_the_left(step: u32, turn: u32, is_steady: bool) -> Edge {
    let own = turn * WORKGROUP + local_index;
    if lane != lanes - 1u {
        post(own + 1u, right);
    }
    if lane == 0u {
        post(own, border_edge(step));
    }
    if reads_edges & (is_steady | (step < tile.rows)) {
        post(own, edges[tile.side_edge + step]);
    }
    workgroupBarrier();
    return Edge(posted_scores[own], posted_gaps[own]);
}
