// Lanes pass their last column on through workgroup memory, which every WebGPU device has.

struct Invocation {
    @builtin(local_invocation_index) index: u32,
}

// Even and odd steps use different mailboxes, so one barrier a step is enough.
var<workgroup> mailboxes: array<vec2<i32>, 2u * WORKGROUP>;

fn seat_of(invocation: Invocation) -> u32 {
    return invocation.index;
}

fn can_seat(invocation: Invocation, lanes: u32) -> bool {
    return true;
}

// The first lane of a group gets an arbitrary value.
fn from_left_neighbour(own: vec2<i32>, seat: u32, step: u32) -> vec2<i32> {
    let mailbox = 2u * seat + (step & 1u);
    mailboxes[mailbox] = own;
    workgroupBarrier();
    return mailboxes[(mailbox - 2u) % (2u * WORKGROUP)];
}
