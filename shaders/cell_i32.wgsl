// A cell is one pair's score in 32 bits.

const PAIRS = 1u;

fn larger(a: i32, b: i32) -> i32 {
    return max(a, b);
}

// One value for every pair of the cell.
fn spread(value: i32) -> i32 {
    return value;
}

fn join(values: vec2<i32>) -> i32 {
    return values.x;
}

fn split(cell: i32) -> vec2<i32> {
    return vec2(cell);
}
