//! The page around a report's data. Its HTML, CSS and JavaScript are the files in `web/`.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::{Aligner, Alignment, SequenceSet, lock};

macro_rules! web_files {
    ($($name:literal),*) => { concat!($(include_str!(concat!("../../web/", $name))),*) };
}

/// The body of a kind of page, and its scripts.
pub(super) struct Template(&'static str, &'static str);

pub(super) const PAIR: Template = Template(
    web_files!("pair.html"),
    web_files!("dom.js", "alignment.js", "matrix.js", "penalties.js", "pair.js"),
);
pub(super) const FAMILY: Template = Template(
    web_files!("family.html"),
    web_files!("dom.js", "alignment.js", "pairs.js", "heat-map.js", "columns.js", "network.js", "family.js"),
);

/// The notes that a page shows beside the results: warnings, and remarks on what it leaves out.
#[derive(Clone, Default)]
pub(super) struct Notes(Arc<Mutex<Vec<String>>>);

impl Notes {
    /// Returns a copy of `aligner` whose warnings are also added to these notes.
    pub fn listening_to(&self, aligner: &Aligner) -> Aligner {
        let (notes, original) = (self.clone(), aligner.clone());
        aligner.clone().with_warnings(move |warning| {
            if notes.add(warning.to_owned()) {
                original.warn(warning);
            }
        })
    }

    /// Adds a note unless it is already there, and returns whether it was new.
    pub fn add(&self, note: String) -> bool {
        let mut all = lock(&self.0);
        let is_new = !all.contains(&note);
        all.extend(is_new.then_some(note));
        is_new
    }
}

pub(super) fn record(set: &SequenceSet, index: usize) -> Value {
    let letters = String::from_utf8_lossy(set.letters(index));
    json!({ "id": set.id(index), "description": set.description(index), "letters": letters })
}

pub(super) fn path(alignment: &Alignment) -> Value {
    json!({ "start": [alignment.start.row, alignment.start.column], "cigar": alignment.cigar().to_string() })
}

/// For each letter, those that are identical to it, and those that score above 0 with it.
fn likenesses(aligner: &Aligner) -> Value {
    let (scoring, letters) = (aligner.scoring(), || aligner.scoring().letters().letters());
    let entry = |letter: u8| {
        let identical: String =
            letters().filter(|&other| scoring.is_identity(letter, other)).map(char::from).collect();
        let similar: String =
            letters().filter(|&other| scoring.is_positive(letter, other)).map(char::from).collect();
        (char::from(letter).to_string(), json!({ "identical": identical, "similar": similar }))
    };
    letters().map(entry).collect()
}

/// Turns concatenated JavaScript modules into one, by dropping their imports and exports. They then share one scope.
fn one_module(modules: &str) -> String {
    let lines = modules.split_inclusive('\n').filter(|line| !line.starts_with("import "));
    lines.map(|line| line.strip_prefix("export ").unwrap_or(line)).collect()
}

impl Template {
    /// Returns the finished page. All the user's text goes into one block of JSON, and the scripts insert it as text,
    /// never as markup.
    pub fn filled(&self, aligner: &Aligner, command: &str, notes: &Notes, mut data: Value) -> String {
        data["run"] = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "command": command,
            "scheme": format!("{}, {}", aligner.mode(), aligner.scoring()),
            "isDistance": aligner.scoring().is_distance(),
            "letters": likenesses(aligner),
            "notes": *lock(&notes.0),
        });
        // Only a `<` can end a script or begin a comment in one.
        let data = data.to_string().replace('<', "\\u003c");
        let parts = [
            ("/* style */", web_files!("page.css")),
            ("<!-- body -->", self.0),
            ("/* script */", &one_module(self.1)),
        ];
        let page = parts
            .iter()
            .fold(web_files!("page.html").to_owned(), |page, (mark, part)| page.replacen(mark, part, 1));
        page.replacen("\"data goes here\"", &data, 1)
    }
}
