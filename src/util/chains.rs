//! Tracks which records are connected by chains of links, without storing the links.

/// A union-find forest.
pub(crate) struct Chains {
    parents: Vec<usize>,
}

impl Chains {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    fn root(&mut self, mut record: usize) -> usize {
        while self.parents[record] != record {
            self.parents[record] = self.parents[self.parents[record]];
            record = self.parents[record];
        }
        record
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a.max(b)] = a.min(b);
    }

    /// Returns the connected components. Both the components and their members come in the sequence given by `order`.
    pub fn groups(mut self, order: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
        let (mut group_of_root, mut groups) = (vec![None; self.parents.len()], Vec::new());
        for record in order {
            let group = *group_of_root[self.root(record)].get_or_insert(groups.len());
            groups.resize(groups.len().max(group + 1), Vec::new());
            groups[group].push(record);
        }
        groups
    }
}
