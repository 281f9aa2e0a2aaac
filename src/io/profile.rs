//! Reading and writing profiles: PSSMs in our own text format, and profile HMMs in HMMER3's.

use std::io::{BufRead, BufReader};
use std::iter::Peekable;
use std::path::Path;

use super::Text;
use super::text::decode;
use super::write::Append;
use crate::profile::{Hmm, Pssm, State, Substitutions};
use crate::{Alphabet, Error, Result};

const PSSM_MAGIC: &str = "#wavealign-pssm";
const PSSM_VERSION: &str = "1";
const STATISTICS: [&str; 3] = ["MSV", "VITERBI", "FORWARD"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Model {
    Pssm(Pssm),
    Hmm(Hmm),
}

fn plain_letters(alphabet: Alphabet) -> impl Iterator<Item = char> {
    alphabet.background().iter().map(|plain| char::from(plain.0))
}

fn columns<T: std::fmt::Display>(
    out: &mut Vec<u8>,
    width: usize,
    values: impl IntoIterator<Item = T>,
) -> &mut Vec<u8> {
    values.into_iter().fold(out, |out, value| out.shown(format_args!(" {value:>width$}")))
}

pub(crate) fn write_substitutions(substitutions: &Substitutions, title: &str, out: &mut Vec<u8>) {
    let letters =
        || plain_letters(substitutions.alphabet).chain([char::from(substitutions.alphabet.wildcard())]);
    columns(out.shown(format_args!("# {title}, in half bits\n ")), 3, letters()).text("\n");
    letters()
        .zip(substitutions.scores())
        .for_each(|(letter, row)| _ = columns(out.shown(letter), 3, row).text("\n"));
}

pub(crate) fn write_pssm(pssm: &Pssm, out: &mut Vec<u8>) {
    out.shown(format_args!(
        "{PSSM_MAGIC} {PSSM_VERSION}\nname {}\nalphabet {}\nletters",
        pssm.name, pssm.alphabet
    ));
    columns(out, 3, plain_letters(pssm.alphabet)).text("\n");
    for (position, (letter, scores)) in (1..).zip(&pssm.rows) {
        columns(out.shown(format_args!("{position:<5} {}", char::from(*letter))), 3, scores).text("\n");
    }
    out.text("//\n");
}

pub(crate) fn write_hmm(hmm: &Hmm, out: &mut Vec<u8>) {
    let (name, length, alphabet) =
        (&hmm.name, hmm.length(), if hmm.alphabet == Alphabet::Dna { "DNA" } else { "amino" });
    out.shown(format_args!("HMMER3/f [wavealign {}]\nNAME  {name}\n", env!("CARGO_PKG_VERSION")));
    if !hmm.description.is_empty() {
        out.text("DESC  ").text(&hmm.description).text("\n");
    }
    out.text("LENG  ").number(length).text("\n");
    if hmm.alphabet == Alphabet::Dna {
        out.text("MAXL  ").number(hmm.longest_hit()).text("\n");
    }
    out.text("ALPH  ").text(alphabet).text("\n");
    out.text("RF    no\nMM    no\nCONS  yes\nCS    no\nMAP   no\n");
    match hmm.gathering {
        Some([target, domain]) if hmm.alphabet == Alphabet::Dna && target == domain => {
            _ = out.shown(format_args!("GA    {target}\n"))
        }
        Some([target, domain]) => _ = out.shown(format_args!("GA    {target} {domain}\n")),
        None => (),
    }
    for (kind, (location, lambda)) in STATISTICS.iter().zip(hmm.calibration.iter().flatten()) {
        out.shown(format_args!("STATS LOCAL {kind:<8} {location:>9.4} {lambda:>8.5}\n"));
    }
    columns(out.text("HMM    "), 8, plain_letters(hmm.alphabet)).text("\n       ");
    columns(out, 8, ["m->m", "m->i", "m->d", "i->m", "i->i", "d->m", "d->d"]).text("\n");
    fn costs(probabilities: &[f64]) -> impl Iterator<Item = String> {
        probabilities.iter().map(|&probability| {
            if probability > 0.0 { format!("{:.5}", libm::log(probability).abs()) } else { "*".into() }
        })
    }
    let mean = |letter: usize| {
        hmm.states[1..].iter().map(|state| state.matched[letter]).sum::<f64>() / length as f64
    };
    columns(
        out.text("  COMPO"),
        8,
        costs(&(0..hmm.alphabet.background().len()).map(mean).collect::<Vec<_>>()),
    )
    .text("\n");
    let consensus = hmm.consensus();
    for (position, state) in hmm.states.iter().enumerate() {
        if position > 0 {
            columns(out.shown(format_args!("{position:>7}")), 8, costs(&state.matched))
                .shown(format_args!("      - {} - - -\n", char::from(consensus[position - 1])));
        }
        columns(out.text("       "), 8, costs(&state.inserted)).text("\n");
        columns(out.text("       "), 8, costs(&state.transitions)).text("\n");
    }
    out.text("//\n");
}

type Line = (usize, Vec<String>);

struct Parser<'a> {
    origin: &'a str,
    lines: Peekable<Box<dyn Iterator<Item = Line> + 'a>>,
    /// The number of the line that was last read.
    number: usize,
}

impl Parser<'_> {
    fn fail(&self, cause: impl std::fmt::Display) -> Error {
        Error::at_line(self.origin, self.number, cause)
    }

    fn line(&mut self) -> Result<Vec<String>> {
        let (number, words) = self
            .lines
            .next()
            .ok_or_else(|| self.fail("the profile is truncated; it should end with '//'"))?;
        self.number = number;
        Ok(words)
    }

    fn takes(&mut self, word: &str) -> bool {
        self.lines.next_if(|line| line.1[0] == word).is_some()
    }

    /// Reads a line that must start with `word`, and returns its other words.
    fn after(&mut self, word: &str) -> Result<Vec<String>> {
        let mut words = self.line()?;
        if words.remove(0) == word && !words.is_empty() {
            Ok(words)
        } else {
            Err(self.fail(format!("expected a line that starts with '{word}'")))
        }
    }

    fn alphabet(&self, name: &str) -> Result<Alphabet> {
        match name.to_ascii_lowercase().as_str() {
            "amino" | "protein" => Ok(Alphabet::Protein),
            "dna" | "rna" => Ok(Alphabet::Dna),
            _ => Err(self.fail(format!("'{name}' is not an alphabet of amino acids or of nucleotides"))),
        }
    }

    fn check_letters(&self, alphabet: Alphabet, words: &[String]) -> Result<()> {
        let wanted: String = plain_letters(alphabet).collect();
        if words.concat().replace('U', "T") == wanted {
            Ok(())
        } else {
            Err(self.fail(format!("expected the letters {wanted}, in that order")))
        }
    }

    fn pssm(&mut self, version: &str) -> Result<Pssm> {
        if version != PSSM_VERSION {
            return Err(self.fail(format!(
                "this profile has format '{version}', and this wavealign reads format {PSSM_VERSION}"
            )));
        }
        let name = self.after("name")?.remove(0);
        let alphabet = self.after("alphabet").and_then(|words| self.alphabet(&words[0]))?;
        self.after("letters").and_then(|words| self.check_letters(alphabet, &words))?;
        let (mut rows, size) = (Vec::new(), alphabet.background().len());
        while rows.is_empty() || !self.takes("//") {
            let words = self.after(&(rows.len() + 1).to_string())?;
            let letter = plain_letters(alphabet)
                .find(|letter| words[0] == letter.to_string())
                .filter(|_| words.len() == size + 1);
            let letter = letter
                .ok_or_else(|| self.fail(format!("expected a position, a plain letter and {size} scores")))?;
            let scores = words[1..]
                .iter()
                .map(|word| word.parse().map_err(|_| self.fail(format!("'{word}' is not a whole score"))));
            rows.push((letter as u8, scores.collect::<Result<_>>()?));
        }
        Ok(Pssm { name, alphabet, rows })
    }

    /// Parses probabilities from their negative logarithms. They form consecutive groups of these `sizes`, and each must sum to
    /// 1.
    fn probabilities(&self, words: &[String], sizes: &[usize]) -> Result<Vec<f64>> {
        let count: usize = sizes.iter().sum();
        let words = words
            .get(..count)
            .ok_or_else(|| self.fail(format!("expected {count} numbers, and there are {}", words.len())))?;
        let parse = |word: &String| {
            if word == "*" {
                Some(0.0)
            } else {
                word.parse().ok().filter(|&cost: &f64| cost >= 0.0).map(|cost| libm::exp(-cost))
            }
        };
        let probabilities = words.iter().map(|word| {
            parse(word)
                .ok_or_else(|| self.fail(format!("'{word}' is not the negative logarithm of a probability")))
        });
        let probabilities = probabilities.collect::<Result<Vec<f64>>>()?;
        let mut rest = probabilities.iter();
        match sizes
            .iter()
            .map(|&size| rest.by_ref().take(size).sum::<f64>())
            .find(|sum| (sum - 1.0).abs() > 0.01)
        {
            Some(sum) => Err(self.fail(format!("these probabilities add up to {sum:.3}, not to 1"))),
            None => Ok(probabilities),
        }
    }

    fn hmm(&mut self) -> Result<Hmm> {
        let (mut name, mut length, mut alphabet, mut statistics) = (None, None, None, [None; 3]);
        let (mut description, mut gathering) = (String::new(), None);
        let letters = loop {
            let words = self.line()?;
            let number = |word: &str| {
                word.parse::<f64>()
                    .ok()
                    .filter(|number| number.is_finite())
                    .ok_or_else(|| self.fail(format!("'{word}' is not a number")))
            };
            match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
                ["NAME", word, ..] => name = Some(word.to_owned()),
                ["DESC", ref text @ ..] => description = text.join(" "),
                ["LENG", word] => length = word.parse::<usize>().ok().filter(|&length| length > 0),
                ["ALPH", word] => alphabet = Some(self.alphabet(word)?),
                ["STATS", "LOCAL", kind, location, lambda] => {
                    let tail = (number(location)?, number(lambda)?);
                    STATISTICS
                        .iter()
                        .zip(&mut statistics)
                        .filter(|(known, _)| **known == kind)
                        .for_each(|(_, slot)| *slot = Some(tail));
                }
                ["GA", ref cutoffs @ ..] => {
                    let cutoffs =
                        cutoffs.iter().map(|word| word.trim_end_matches(';')).filter(|word| !word.is_empty());
                    let cutoffs = cutoffs.map(number).collect::<Result<Vec<_>>>()?;
                    // A DNA model has only one cut-off, which serves for both the sequence and the domain.
                    gathering =
                        cutoffs.first().zip(cutoffs.last()).map(|(&target, &domain)| [target, domain]);
                }
                ["HMM", ..] => break words,
                _ => (),
            }
        };
        let ((name, length), alphabet) = name
            .zip(length)
            .zip(alphabet)
            .ok_or_else(|| self.fail("a valid NAME, LENG and ALPH must come before this line"))?;
        self.check_letters(alphabet, &letters[1..])?;
        self.after("m->m")?;
        self.takes("COMPO");
        let (mut states, size) = (Vec::new(), [alphabet.background().len()]);
        for position in 0..=length {
            let matched = if position == 0 {
                vec![0.0; size[0]]
            } else {
                self.after(&position.to_string()).and_then(|words| self.probabilities(&words, &size))?
            };
            let inserted = self.line().and_then(|words| self.probabilities(&words, &size))?;
            let transitions = self.line().and_then(|words| self.probabilities(&words, &[3, 2, 2]))?;
            states.push(State {
                matched,
                inserted,
                transitions: std::array::from_fn(|transition| transitions[transition]),
            });
        }
        if self.line()? != ["//"] {
            return Err(self.fail(format!("expected '//' after the {length} positions that LENG announces")));
        }
        let calibration = if let [Some(a), Some(b), Some(c)] = statistics { Some([a, b, c]) } else { None };
        Ok(Hmm { name, description, alphabet, states, calibration, gathering })
    }
}

/// Reads one profile or several, all over one alphabet.
pub(crate) fn read_profiles(text: &Text) -> Result<Vec<Model>> {
    let profiles = read_part(text, &mut None)?;
    if profiles.is_empty() { Err(no_profile(text.origin())) } else { Ok(profiles) }
}

fn no_profile(origin: &str) -> Error {
    Error::input(origin, "there is no profile in it")
}

/// Calls `visit` with each profile of a file, holding only one in memory at a time.
pub(crate) fn for_each_profile(path: &Path, mut visit: impl FnMut(Model) -> Result<()>) -> Result<()> {
    let origin = path.display().to_string();
    let failure = |error| Error::io(&origin, error);
    let mut reader =
        BufReader::new(std::fs::File::open(path).and_then(super::archive::unpacked).map_err(failure)?);
    let (mut bytes, mut lines_before, mut lines, mut alphabet) = (Vec::new(), 0, 0, None);
    loop {
        let (start, is_at_end) = (bytes.len(), reader.read_until(b'\n', &mut bytes).map_err(failure)? == 0);
        lines += 1;
        if is_at_end || bytes[start..].trim_ascii() == b"//" {
            let mut text = Text::new(origin.clone(), std::mem::take(&mut bytes))?;
            text.lines_before = Some(std::mem::replace(&mut lines_before, lines));
            read_part(&text, &mut alphabet)?.into_iter().try_for_each(&mut visit)?;
        }
        if is_at_end {
            return alphabet.map(drop).ok_or_else(|| no_profile(&origin));
        }
    }
}

/// Reads the profiles of a part of a file. All must be over the `common` alphabet, which the file's first profile sets.
fn read_part(text: &Text, common: &mut Option<Alphabet>) -> Result<Vec<Model>> {
    let lines = text.lines().map(|(number, line)| {
        (number, decode(line).split_whitespace().map(String::from).collect::<Vec<_>>())
    });
    let lines: Box<dyn Iterator<Item = Line>> = Box::new(lines.filter(|line| !line.1.is_empty()));
    let (mut parser, mut profiles) =
        (Parser { origin: text.origin(), lines: lines.peekable(), number: 1 }, Vec::new());
    while parser.lines.peek().is_some() {
        let words = parser.line()?;
        let (alphabet, profile) = match words[0].as_str() {
            PSSM_MAGIC => {
                parser.pssm(&words[1..].join(" ")).map(|pssm| (pssm.alphabet, Model::Pssm(pssm)))?
            }
            word if word.starts_with("HMMER3/") => parser.hmm().map(|hmm| (hmm.alphabet, Model::Hmm(hmm)))?,
            _ => {
                return Err(parser
                    .fail("expected a profile that wavealign wrote, or a model in HMMER3's text format"));
            }
        };
        if *common.get_or_insert(alphabet) != alphabet {
            return Err(parser.fail("this profile is over another alphabet than the first"));
        }
        profiles.push(profile);
    }
    Ok(profiles)
}
