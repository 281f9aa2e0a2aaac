// Reports the size of a subgroup, for a driver that states only bounds.

@group(0) @binding(9) var<storage, read_write> output: array<u32>;

@compute @workgroup_size(128)
fn main(@builtin(local_invocation_index) local_index: u32, @builtin(subgroup_size) size: u32) {
    if local_index == 0u {
        output[0] = size;
    }
}
