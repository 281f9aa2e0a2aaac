// A value is one score, and every state of every cell is kept.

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

fn keep(place: u32, pair: Value, insertion: Value, deletion: Value) {
    matrices[place] = pair;
    matrices[place + 1u] = insertion;
    matrices[place + 2u] = deletion;
}
