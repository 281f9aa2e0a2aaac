// Lanes pass their last column on by subgroup shuffles.

struct Invocation {
    @builtin(local_invocation_index) index: u32,
    @builtin(subgroup_id) subgroup: u32,
    @builtin(subgroup_size) subgroup_size: u32,
    @builtin(subgroup_invocation_id) member: u32,
}

// Seats follow subgroups, since `index` need not.
fn seat_of(invocation: Invocation) -> u32 {
    return (invocation.subgroup * invocation.subgroup_size + invocation.member) % WORKGROUP;
}

// Whether a group of so many lanes lies within one subgroup.
fn can_seat(invocation: Invocation, lanes: u32) -> bool {
    return lanes <= invocation.subgroup_size;
}

// The first lane of a group gets an arbitrary value.
fn from_left_neighbour(own: vec2<i32>, seat: u32, step: u32) -> vec2<i32> {
    return subgroupShuffleUp(own, 1u);
}
