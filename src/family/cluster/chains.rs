//! What links have joined, without the links themselves.

/// A union-find forest.
pub(crate) struct Chains {
    parents: Vec<usize>,
}

impl Chains {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    fn root(&mut self, mut own: usize) -> usize {
        while self.parents[own] != own {
            self.parents[own] = self.parents[self.parents[own]];
            own = self.parents[own];
        }
        own
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a.max(b)] = a.min(b);
    }

    /// What is joined, with the groups and their members as they come in `order`.
    pub fn groups(mut self, order: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
        let (mut places, mut groups) = (vec![None; self.parents.len()], Vec::new());
        for own in order {
            let place = *places[self.root(own)].get_or_insert(groups.len());
            groups.resize(groups.len().max(place + 1), Vec::new());
            groups[place].push(own);
        }
        groups
    }
}
