//! Trees, and their Newick text. Nothing here recurses, since a tree can be as deep as it is wide.

use std::collections::{HashMap, HashSet};
use std::fmt;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Node {
    pub name: String,
    /// The length of the branch above the node.
    pub length: Option<f64>,
    pub children: Vec<usize>,
}

/// A tree with named leaves. It prints as Newick.
///
/// ```
/// use wavealign::family::{Distances, Tree};
///
/// let distances = Distances::from_fn(["it's", "b", "c"], |later, _| if later == 1 { 2.0 } else { 6.0 })?;
/// assert_eq!(Tree::upgma(&distances).to_string(), "(('it''s':1,b:1):2,c:3);");
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    /// Children come before their parent, so the root is last.
    pub(crate) nodes: Vec<Node>,
}

impl Tree {
    /// The number of its root. Nodes count from 0, and children come before their parent.
    pub fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    /// A node's name, which is empty if it has none or there is no such node.
    pub fn name(&self, node: usize) -> &str {
        self.nodes.get(node).map_or("", |node| &node.name)
    }

    /// The length of the branch above a node, if it has one.
    pub fn branch_length(&self, node: usize) -> Option<f64> {
        self.nodes.get(node)?.length
    }

    /// A node's children, from left to right.
    pub fn children(&self, node: usize) -> &[usize] {
        self.nodes.get(node).map_or(&[], |node| &node.children)
    }

    /// Adds a parent above `children`, each given with its branch length, and returns the new node.
    pub(crate) fn join(&mut self, children: &[(usize, f64)]) -> usize {
        children.iter().for_each(|&(child, length)| self.nodes[child].length = Some(length.max(0.0)));
        self.nodes.push(Node { children: children.iter().map(|child| child.0).collect(), ..Node::default() });
        self.root()
    }

    /// Returns a copy in which the inner nodes have unique names. A node keeps its name only if it is unique, could be a record's
    /// id, and is not a support value. The others become `node1`, `node2` and so on, from the root down.
    pub(crate) fn with_distinct_names(&self) -> Self {
        let mut uses = HashMap::new();
        self.nodes.iter().for_each(|node| *uses.entry(node.name.as_str()).or_insert(0) += 1);
        let taken: HashSet<_> = uses.keys().copied().collect();
        let mut fresh =
            (1..).map(|number| format!("node{number}")).filter(|name| !taken.contains(name.as_str()));
        let mut tree = self.clone();
        for node in self.downward(self.root()).filter(|&node| !self.nodes[node].children.is_empty()) {
            let node = &mut tree.nodes[node];
            let is_id = uses[node.name.as_str()] == 1
                && node.name.contains(char::is_alphabetic)
                && !node.name.contains(char::is_whitespace);
            if !is_id {
                node.name = fresh.next().unwrap_or_default();
            }
        }
        tree
    }

    /// Yields `top` and all its descendants in preorder, from left to right.
    pub(crate) fn downward(&self, top: usize) -> impl Iterator<Item = usize> {
        let mut waiting = Vec::from_iter((top < self.nodes.len()).then_some(top));
        std::iter::from_fn(move || {
            waiting.pop().inspect(|&node| waiting.extend(self.children(node).iter().rev()))
        })
    }

    /// The leaves under a node, from left to right.
    pub fn leaves(&self, top: usize) -> Vec<usize> {
        self.downward(top).filter(|&node| self.nodes[node].children.is_empty()).collect()
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut path = vec![(self.root(), 0)];
        while let Some((node, written)) = path.pop() {
            let Node { name, length, children } = &self.nodes[node];
            if let Some(&child) = children.get(written) {
                f.write_str(if written == 0 { "(" } else { "," })?;
                path.extend([(node, written + 1), (child, 0)]);
                continue;
            }
            f.write_str(if children.is_empty() { "" } else { ")" })?;
            // Unquoted, an underscore would stand for a space.
            if name.chars().all(|c| c.is_ascii_alphanumeric() || ".-|/".contains(c)) {
                f.write_str(name)?;
            } else {
                write!(f, "'{}'", name.replace('\'', "''"))?;
            }
            if let Some(length) = length {
                write!(f, ":{}", format!("{length:.9}").trim_end_matches('0').trim_end_matches('.'))?;
            }
        }
        f.write_str(";")
    }
}
