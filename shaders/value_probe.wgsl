// A value is x + y e + z e^2 + w e^3 for an infinitesimal e, so values compare lexicographically.

alias Value = vec4<i32>;

fn narrow(orders: vec4<i32>) -> Value {
    return orders;
}

fn widen(value: Value) -> vec4<i32> {
    return value;
}

// Each order outweighs all the later ones together.
fn beats(a: Value, b: Value) -> bool {
    return dot(sign(a - b), vec4(8, 4, 2, 1)) > 0;
}

fn keep(place: u32, score: Value) {}
