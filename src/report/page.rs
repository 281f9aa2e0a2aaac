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
    web_files!("dom.js", "alignment.js", "pairs.js", "heat-map.js", "columns.js", "family.js"),
);

/// What a page tells its reader beside the results: warnings, and what it leaves out.
#[derive(Clone, Default)]
pub(super) struct Notes(Arc<Mutex<Vec<String>>>);

impl Notes {
    /// A copy of an aligner whose warnings come here too.
    pub fn listening_to(&self, aligner: &Aligner) -> Aligner {
        let (notes, original) = (self.clone(), aligner.clone());
        aligner.clone().with_warnings(move |warning| {
            if notes.add(warning.to_owned()) {
                original.warn(warning);
            }
        })
    }

    /// Returns whether it is new.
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
    let entry = |own: u8| {
        let identical: String =
            letters().filter(|&other| scoring.is_identity(own, other)).map(char::from).collect();
        let similar: String =
            letters().filter(|&other| scoring.is_positive(own, other)).map(char::from).collect();
        (char::from(own).to_string(), json!({ "identical": identical, "similar": similar }))
    };
    letters().map(entry).collect()
}

/// Modules that stand one after another share their names, so their imports and exports can go.
fn one_module(modules: &str) -> String {
    let lines = modules.split_inclusive('\n').filter(|line| !line.starts_with("import "));
    lines.map(|line| line.strip_prefix("export ").unwrap_or(line)).collect()
}

impl Template {
    /// All the user's text goes into one block of JSON, and the scripts put it on the page as text.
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
