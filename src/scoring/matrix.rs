//! Substitution matrices: the built-in ones, and the NCBI text format.

use super::Score;
use crate::advice::CHOOSE_ALPHABET;
use crate::seq::{Alphabet, LetterSet};
use crate::seq::{SequenceSet, detect_alphabet, find_nucleotide_record};
use crate::{Error, Result};

macro_rules! built_in {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("matrices/", $name, ".txt")))),*] };
}

const BUILT_IN: [(&str, &str); 11] = built_in!(
    "BLOSUM45",
    "BLOSUM50",
    "BLOSUM62",
    "BLOSUM80",
    "BLOSUM90",
    "PAM30",
    "PAM70",
    "PAM120",
    "PAM250",
    "NUC.4.4",
    "BLAST-BLOSUM80"
);

/// A score for each pair of letters. Rows are query letters, and columns are target letters.
///
/// ```
/// use wavealign::{Matrix, Score};
///
/// let matrix = Matrix::named("blosum62")?;
/// assert_eq!(matrix.get(b'W', b'W'), Some(Score::from(11)));
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Matrix {
    name: String,
    built_in: bool,
    letters: Vec<u8>,
    /// Row by row, both in the order of `letters`.
    values: Vec<Score>,
}

impl Alphabet {
    /// Chooses the alphabet of a run, from its matrix or else from its letters. Also returns a warning if the choice is
    /// in doubt.
    ///
    /// # Errors
    /// [`Error::Input`] if there is no matrix, and the sets hold both DNA and protein.
    pub fn choose(matrix: Option<&Matrix>, sets: &[&SequenceSet]) -> Result<(Self, Option<String>)> {
        let Some(alphabet) = matrix.map(Matrix::alphabet) else {
            let (alphabet, in_doubt) = detect_alphabet(sets)?;
            let warning = || {
                format!(
                    "the letters could be DNA or protein, and are taken for {alphabet}; {CHOOSE_ALPHABET}"
                )
            };
            return Ok((alphabet, in_doubt.then(warning)));
        };
        let warning = |set: &&SequenceSet| {
            let (origin, id) = (set.origin(), find_nucleotide_record(set)?);
            Some(format!("{origin}: record '{id}' looks like DNA, but the matrix makes it protein"))
        };
        Ok((alphabet, sets.iter().filter(|_| alphabet == Self::Protein).find_map(warning)))
    }
}

impl Matrix {
    /// Returns a built-in matrix: BLOSUM45, 50, 62, 80 or 90, PAM30, 70, 120 or 250, or NUC.4.4, named in any letter
    /// case. BLOSUM80 is in third bits, and BLAST-BLOSUM80 is the one in half bits that BLAST uses.
    ///
    /// # Errors
    /// [`Error::Options`] for any other name.
    pub fn named(name: &str) -> Result<Self> {
        let Some((name, text)) = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) else {
            let names = BUILT_IN.map(|(name, _)| name).join(", ");
            return Err(Error::options(format!("'{name}' is not a built-in matrix ({names})")));
        };
        Ok(Self { built_in: true, ..Self::parse(name, text)? })
    }

    /// Parses the NCBI format: a line of column letters, then a row for each letter.
    /// Messages call the matrix `name`.
    ///
    /// ```
    /// let matrix = wavealign::Matrix::parse("toy", "  A  C\nA  1 -1/2\nC -2  1\n")?;
    /// assert_eq!(matrix.get(b'A', b'C').unwrap().to_string(), "-0.5");
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Input`] if the text is malformed, with the line where that is known.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let mut lines = (1..).zip(text.lines().map(fields)).filter(|(_, fields)| !fields.is_empty());
        let is_header = |fields: &[&str]| fields.iter().all(|field| as_letter(field).is_some());
        let first = lines.next().ok_or_else(|| Error::input(name, "there is no matrix in it"))?;
        // One line above the column letters is a title, and a word in front of them a corner label.
        let header = [Some(first.clone())].into_iter().chain(std::iter::once_with(|| lines.next()));
        let (header_line, header) = header
            .flatten()
            .find(|(_, fields)| is_header(&fields[usize::from(fields.len() > 2)..]))
            .ok_or_else(|| {
                let cause = "expected the column letters (A to Z and *) of a matrix in NCBI format";
                Error::at_line(name, first.0, cause)
            })?;
        let letters: Vec<u8> = header.iter().filter_map(|field| as_letter(field)).collect();
        if let Some(at) = (0..letters.len()).find(|&at| letters[..at].contains(&letters[at])) {
            let cause = format!("there are two columns for '{}'", letters[at] as char);
            return Err(Error::at_line(name, header_line, cause));
        }

        let mut rows = vec![None; letters.len()];
        for (line, fields) in lines {
            let fail = |cause: String| Error::at_line(name, line, cause);
            let label = fields[0];
            let row = letters.iter().position(|&letter| Some(letter) == as_letter(label));
            let row = row.ok_or_else(|| fail(format!("row '{label}' is not a column letter")))?;
            if fields.len() - 1 != letters.len() {
                let (found, expected) = (fields.len() - 1, letters.len());
                return Err(fail(format!("row '{label}' has {found} values for {expected} columns")));
            }
            let values: Result<Vec<Score>> = fields[1..].iter().map(|field| field.parse()).collect();
            if rows[row].replace(values.map_err(|error| fail(error.to_string()))?).is_some() {
                return Err(fail(format!("there are two rows for '{label}'")));
            }
        }
        if let Some(row) = rows.iter().position(Option::is_none) {
            return Err(Error::input(name, format!("there is no row for '{}'", letters[row] as char)));
        }
        let values = rows.into_iter().flatten().flatten().collect();
        Ok(Self { name: name.to_owned(), built_in: false, letters, values })
    }

    /// The entry for a query letter and a target letter, if the matrix has both.
    pub fn get(&self, query: u8, target: u8) -> Option<Score> {
        let index = |letter: u8| self.letters.iter().position(|l| l.eq_ignore_ascii_case(&letter));
        Some(self.values[index(query)? * self.letters.len() + index(target)?])
    }

    /// DNA if every letter of the matrix is a nucleotide code, and otherwise protein.
    pub fn alphabet(&self) -> Alphabet {
        let others = self.letters() - Alphabet::Dna.letters() - LetterSet::of(b"*");
        if others.is_empty() { Alphabet::Dna } else { Alphabet::Protein }
    }

    /// The name of a built-in matrix, or the name that it was parsed under, such as that of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.built_in
    }

    pub(crate) fn letters(&self) -> LetterSet {
        LetterSet::of(&self.letters)
    }
}

/// Prints the matrix in NCBI format.
impl std::fmt::Display for Matrix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(" ")?;
        self.letters.iter().try_for_each(|&letter| write!(f, " {:>3}", char::from(letter)))?;
        for (&letter, row) in self.letters.iter().zip(self.values.chunks(self.letters.len())) {
            write!(f, "\n{}", char::from(letter))?;
            row.iter().try_for_each(|value| write!(f, " {value:>3}"))?;
        }
        writeln!(f)
    }
}

/// Splits a line into fields at white space, or at the commas or semicolons of a spreadsheet. Comments are dropped.
fn fields(line: &str) -> Vec<&str> {
    let content = line.split('#').next().unwrap_or_default().trim();
    if content.starts_with("; ") {
        return Vec::new();
    }
    // Beside another separator a comma is a decimal comma, and must not split a number in two.
    let commas_separate = !content.contains([';', '\t']);
    let is_separator = |c: char| c.is_whitespace() || c == ';' || (c == ',' && commas_separate);
    let fields = content.split(is_separator).map(|field| field.trim_matches('"'));
    fields.filter(|field| !field.is_empty()).collect()
}

fn as_letter(field: &str) -> Option<u8> {
    match field.as_bytes() {
        [byte] if byte.is_ascii_alphabetic() || *byte == b'*' => Some(byte.to_ascii_uppercase()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn built_in_matrices_are_symmetric() {
        for (name, _) in BUILT_IN {
            let matrix = Matrix::named(&name.to_lowercase()).unwrap();
            for &a in &matrix.letters {
                assert!(matrix.letters.iter().all(|&b| matrix.get(a, b) == matrix.get(b, a)));
            }
            assert_eq!(matrix.alphabet() == Alphabet::Dna, name == "NUC.4.4");
        }
    }

    #[test]
    fn untidy_files_give_the_clean_matrix() {
        let clean = Matrix::parse("m", " A C\nA 1 -2\nC -3 4\n").unwrap();
        for text in [
            "My own scores\n\n# note\n a c\nc -3 4 # last\n\na +1 -2.0\n",
            ",A,C\nA,1,-2\nC,-3,4\n,,\n",
            "\"\";\"A\";\"C\"\n\"A\";1;-2\n\"C\";-3;4\n",
            "base\tA\tC\nA\t1\t-2\nC\t-3\t4\n",
        ] {
            assert_eq!(Matrix::parse("m", text).unwrap(), clean, "{text}");
        }
    }

    #[test]
    fn faults_name_their_line() {
        for (text, message) in [
            (" A C\nA 1\nC 1 1\n", "m, line 2: row 'A' has 1 values for 2 columns"),
            (" A C\nA 1 x\nC 1 1\n", "m, line 2: 'x' is not a number"),
            (";A;C\nA;1,5;1\nC;1;1\n", "m, line 2: '1,5' is not a number"),
            (" A C\nA 1 1\nA 1 1\n", "m, line 3: there are two rows for 'A'"),
            (" A C\nA 1 1\nG 1 1\n", "m, line 3: row 'G' is not a column letter"),
            (" A A\nA 1 1\n", "m, line 1: there are two columns for 'A'"),
            (" A C\nA 1 1\n", "m: there is no row for 'C'"),
            (">id\nACGT\n", "m, line 1: expected the column letters"),
            ("# nothing\n", "m: there is no matrix"),
        ] {
            let error = Matrix::parse("m", text).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
