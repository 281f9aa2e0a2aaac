//! A module imports only from those before it in [`LAYERS`], so there is no circle of imports.

use std::collections::HashMap;
use std::path::Path;

const LAYERS: [&str; 23] = [
    "advice",
    "error",
    "util",
    "seq",
    "scoring",
    "alignment",
    "dp",
    "simd",
    "gpu",
    "engine",
    "bench",
    "stats",
    "near",
    "parametric",
    "results",
    "profile",
    "translated",
    "family",
    "plot",
    "io",
    "jobs",
    "report",
    "cli",
];

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Each source file under a path with its code, without tests and comments.
fn sources(path: &Path) -> Vec<(String, String)> {
    if path.file_stem().is_some_and(|stem| stem == "tests") {
        return Vec::new();
    }
    if let Ok(entries) = path.read_dir() {
        return entries.flat_map(|entry| sources(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path.with_extension("rs")).unwrap_or_default();
    let code =
        text.lines().take_while(|line| *line != "mod tests {").filter(|line| !line.trim().starts_with("//"));
    vec![(path.display().to_string(), code.collect::<Vec<_>>().join("\n"))]
}

#[test]
fn imports_point_down() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    // The layer of each module, and of each name that `lib.rs` takes from one.
    let mut layers: HashMap<_, _> = LAYERS.into_iter().zip(0..).collect();
    let lib = sources(&root.join("lib")).remove(0).1;
    for statement in lib.split(';').filter_map(|statement| Some(statement.split_once("use ")?.1)) {
        let layer = layers[words(statement).find(|word| *word != "self").unwrap()];
        words(statement).for_each(|name| _ = layers.entry(name).or_insert(layer));
    }
    let mut imports = 0;
    for (layer, module) in LAYERS.into_iter().enumerate() {
        for (file, code) in sources(&root.join(module)) {
            for path in code.split("crate::").skip(1) {
                let names: Vec<_> = match path.strip_prefix('{') {
                    Some(list) => list[..list.find(';').unwrap()]
                        .split(',')
                        .filter_map(|item| words(item).next())
                        .collect(),
                    None => words(path).take(1).collect(),
                };
                for name in names {
                    imports += 1;
                    assert!(
                        layers.get(name).is_none_or(|&used| used <= layer),
                        "{file} imports {name} from above"
                    );
                }
            }
        }
    }
    assert!(imports > 1000, "{imports}");
}
