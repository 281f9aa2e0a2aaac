// A value is one score, and each cell's best is kept.

alias Value = i32;

fn narrow(orders: vec4<i32>) -> Value {
    return orders.x;
}

fn widen(value: Value) -> vec4<i32> {
    return vec4(value, 0, 0, 0);
}

fn beats(a: Value, b: Value) -> bool {
    return a > b;
}

fn keep(place: u32, score: Value) {
    matrices[place] = score;
}
