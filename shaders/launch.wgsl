// What differs from one dispatch to the next.

struct Launch {
    // A wave may take several dispatches, so this is added to each workgroup's id.
    first_workgroup: u32,
    // The wave's entries in the table at binding 3.
    first_entry: u32,
    entries: u32,
    // Differs each time that a buffer is used again, so that a stale result cannot pass for a new one.
    nonce: u32,
    // Each shader says what this means to it.
    argument: u32,
}

@group(0) @binding(1) var<uniform> launch: Launch;
