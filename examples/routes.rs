//! The walk that lists near-optimal alignments, put to a job with no sequences: every way across
//! a mountain range that takes at most an hour more than the quickest.

use wavealign::near::Graph;

fn main() -> wavealign::Result<()> {
    let trails = Graph::new([
        ("village", "forest", 70),
        ("village", "lake", 95),
        ("forest", "hut", 110),
        ("forest", "ridge", 190),
        ("lake", "hut", 80),
        ("hut", "ridge", 65),
        ("hut", "gorge", 50),
        ("ridge", "inn", 90),
        ("gorge", "inn", 160),
    ])?;
    for (minutes, stops) in trails.paths(&"village", &"inn", 60) {
        println!("{minutes} min: {}", stops.into_iter().copied().collect::<Vec<_>>().join(", "));
    }
    Ok(())
}
