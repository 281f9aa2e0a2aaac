//! Reading trees.

use std::iter::Peekable;
use std::path::Path;

use super::Text;
use super::text::decode;
use crate::family::{Node, Tree};
use crate::{Error, Result};

/// A character with its line and column.
type Located = (char, (usize, usize));

struct Parser<'a> {
    origin: &'a str,
    rest: Peekable<std::vec::IntoIter<Located>>,
    /// The line and column of the character that was last looked at.
    position: (usize, usize),
}

impl Parser<'_> {
    fn fail(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(
            format_args!("{}, line {}, column {}", self.origin, self.position.0, self.position.1),
            cause,
        )
    }

    /// The next character that is neither blank nor in a comment.
    fn peek(&mut self) -> Result<Option<char>> {
        while let Some(&(character, position)) = self.rest.peek() {
            self.position = position;
            match character {
                '[' => {
                    _ = self
                        .rest
                        .find(|next| next.0 == ']')
                        .ok_or_else(|| self.fail("this comment has no ']'"))?
                }
                _ if character.is_whitespace() => _ = self.rest.next(),
                _ => return Ok(Some(character)),
            }
        }
        Ok(None)
    }

    fn takes(&mut self, wanted: char) -> Result<bool> {
        Ok(self.peek()? == Some(wanted) && self.rest.next().is_some())
    }

    fn word(&mut self) -> Result<String> {
        let mut word = String::new();
        if !self.takes('\'')? {
            let is_plain = |next: &Located| !next.0.is_whitespace() && !"()[]:;,".contains(next.0);
            return Ok(std::iter::from_fn(|| self.rest.next_if(is_plain)).map(|next| next.0).collect());
        }
        loop {
            match self.rest.next().ok_or_else(|| self.fail("this quote is not closed"))?.0 {
                '\'' if self.rest.next_if(|next| next.0 == '\'').is_none() => return Ok(word),
                character => word.push(character),
            }
        }
    }

    fn node(&mut self, children: Vec<usize>) -> Result<Node> {
        let name = self.word()?;
        if name.is_empty() && children.is_empty() {
            return Err(self.fail("expected the name of a leaf"));
        }
        let length = if self.takes(':')? { Some(self.word()?) } else { None };
        let parse = |text: String| {
            text.parse()
                .ok()
                .filter(|length: &f64| length.is_finite())
                .ok_or_else(|| self.fail(format!("'{text}' is not a branch length")))
        };
        Ok(Node { name, length: length.map(parse).transpose()?, children })
    }

    fn tree(&mut self) -> Result<Tree> {
        let (mut nodes, mut open, mut children) = (Vec::new(), Vec::<Vec<usize>>::new(), Vec::new());
        loop {
            while children.is_empty() && self.takes('(')? {
                open.push(Vec::new());
            }
            nodes.push(self.node(std::mem::take(&mut children))?);
            let Some(siblings) = open.last_mut() else { break };
            siblings.push(nodes.len() - 1);
            if self.takes(')')? {
                children = open.pop().unwrap_or_default();
            } else if !self.takes(',')? {
                return Err(self.fail("expected ',' or ')'; a name with spaces needs quotes"));
            }
        }
        match (self.takes(';')?, self.peek()?) {
            (_, None) => Ok(Tree { nodes }),
            (true, _) => Err(self.fail("there is more after the tree; give one tree")),
            (false, _) => Err(self.fail("expected ';' at the end of a tree in Newick format")),
        }
    }
}

impl Tree {
    /// Reads one tree in Newick format. Underscores in names are kept, and not turned into spaces.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be read, and [`Error::Input`] with the location of invalid input.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&Text::read(path.as_ref())?)
    }

    /// As [`Self::read`], from text in memory.
    ///
    /// # Errors
    /// [`Error::Input`] with the location of invalid input.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_text(&Text::from_reader("tree", text.as_ref())?)
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        let mut characters = Vec::new();
        // Programs wrap long trees anywhere, even inside a name, so line breaks are dropped.
        for (line, bytes) in text.untrimmed_lines() {
            characters.extend(
                decode(bytes).chars().zip(1..).map(|(character, column)| (character, (line, column))),
            );
        }
        characters.extend(characters.last().map(|&(_, (line, column))| (' ', (line, column + 1))));
        Parser { origin: text.origin(), rest: characters.into_iter().peekable(), position: (1, 1) }.tree()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back() {
        let tree = Tree::parse("[&R] ( 'it''s (a)':1.5, \r\n(b_1,c:2e-1)90[x]:3 )top").unwrap();
        assert_eq!(tree.to_string(), "('it''s (a)':1.5,('b_1',c:0.2)90:3)top;");
        assert_eq!(Tree::parse(tree.to_string()).unwrap(), tree);
        assert_eq!(Tree::parse("(lo\nng:0.0\r\n5,\n  b);").unwrap().to_string(), "(long:0.05,b);");
        let deep = format!("{}a{};", "(".repeat(100_000), ",b)".repeat(100_000));
        assert_eq!(Tree::parse(&deep).unwrap().to_string(), deep);
    }

    #[test]
    fn faults_name_their_place() {
        for (text, message) in [
            ("(a,\nb", "line 2, column 2: expected ',' or ')'"),
            ("(a,,b);", "column 4: expected the name"),
            ("(a:x,b);", "column 4: 'x' is not a branch length"),
            ("(a,'b);", "column 4: this quote"),
            ("(a,b));", "column 6: expected ';'"),
            ("(a,b);(a,b);", "give one tree"),
            ("", "expected the name"),
        ] {
            let error = Tree::parse(text).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
