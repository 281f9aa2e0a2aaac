// Lanes pass their last column on by subgroup shuffles.

struct Invocation {
    @builtin(local_invocation_index) index: u32,
    @builtin(subgroup_id) subgroup: u32,
    @builtin(subgroup_size) subgroup_size: u32,
    @builtin(subgroup_invocation_id) member: u32,
}

// Numbered along the subgroups, which `index` need not be.
fn local_index_of(invocation: Invocation) -> u32 {
    return (invocation.subgroup * invocation.subgroup_size + invocation.member) % WORKGROUP;
}

// Whether a group of so many lanes lies within one subgroup.
fn fits_subgroup(invocation: Invocation, lanes: u32) -> bool {
    return lanes <= invocation.subgroup_size;
}

// A score and the gap that leaves it. Whole words, since a shuffle would take each half of a packed cell alone.
alias Edge = vec2<i32>;

fn edge_of(score: Cell, gap: Cell) -> Edge {
    return vec2(to_word(score), to_word(gap));
}

fn score_at(edge: Edge) -> Cell {
    return from_word(edge.x);
}

fn gap_at(edge: Edge) -> Cell {
    return from_word(edge.y);
}

// What enters this lane's row: its neighbour's `right`, or for the first lane the tile's left edge.
// `turn` is 0 and 1 by turns.
fn from_the_left(step: u32, turn: u32, has_row: bool) -> Edge {
    var left = select(subgroupShuffleUp(right, 1u), border_edge(step), lane == 0u);
    if lane == 0u && has_row && has(HAS_LEFT) {
        left = edges[tile.side_edge + step];
    }
    return left;
}
