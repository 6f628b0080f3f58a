//! States, their pairs (a state with one of its actions), and the edges of each pair.

use std::collections::VecDeque;
use std::ops::Range;

/// Compressed rows. The chance of staying put is left out: it is whatever remains, and it cancels
/// from every formula, which keeps a chance of 1e-12 of moving as precise as any other.
#[derive(Clone, Debug)]
pub(super) struct Graph {
    first_pair: Vec<usize>,
    first_edge: Vec<usize>,
    next: Vec<u32>,
    probability: Vec<f64>,
}

impl Graph {
    pub fn new() -> Self {
        Self {
            first_pair: vec![0],
            first_edge: vec![0],
            next: Vec::new(),
            probability: Vec::new(),
        }
    }

    pub fn add_state(&mut self) {
        self.first_pair.push(self.pair_count());
    }

    /// Adds a pair to the last state.
    pub fn add_pair(&mut self, edges: impl IntoIterator<Item = (usize, f64)>) {
        let state = self.states() - 1;
        for (next, probability) in edges {
            if next != state && probability > 0.0 {
                self.next.push(next as u32);
                self.probability.push(probability);
            }
        }
        self.first_edge.push(self.next.len());
        self.first_pair[state + 1] += 1;
    }

    /// Adds a state whose only pair is `pair` of the same state in `other`.
    #[inline]
    pub fn copy_state(&mut self, other: &Self, pair: usize) {
        let edges = other.first_edge[pair]..other.first_edge[pair + 1];
        self.next.extend_from_slice(&other.next[edges.clone()]);
        self.probability
            .extend_from_slice(&other.probability[edges]);
        self.first_edge.push(self.next.len());
        self.first_pair.push(self.pair_count());
    }

    pub fn clear(&mut self) {
        self.first_pair.truncate(1);
        self.first_edge.truncate(1);
        self.next.clear();
        self.probability.clear();
    }

    /// The Markov chain that takes pair `policy[state]` in each state. Its pairs are its states.
    pub fn under(&self, policy: &[usize]) -> Self {
        let mut chain = Self::new();
        policy.iter().for_each(|&pair| chain.copy_state(self, pair));
        chain
    }

    /// The graph of some `states` and the pairs that `stay` among them, and the old number of each
    /// of its pairs. `places` is room for a number for each old state.
    pub fn within(
        &self,
        states: &[usize],
        stay: &[bool],
        places: &mut [usize],
    ) -> (Self, Vec<usize>) {
        for (place, &state) in states.iter().enumerate() {
            places[state] = place;
        }
        let (mut inner, mut pairs) = (Self::new(), Vec::new());
        for &state in states {
            inner.add_state();
            for pair in self.pairs(state).filter(|&pair| stay[pair]) {
                inner.add_pair(self.edges(pair).map(|(next, p)| (places[next], p)));
                pairs.push(pair);
            }
        }
        (inner, pairs)
    }

    /// Divides the probabilities of `pair` by its chance of moving, and returns that chance.
    pub fn condition_on_moving(&mut self, pair: usize) -> f64 {
        let outflow = self.outflow(pair);
        let edges = self.first_edge[pair]..self.first_edge[pair + 1];
        self.probability[edges]
            .iter_mut()
            .for_each(|p| *p /= outflow);
        outflow
    }

    pub fn states(&self) -> usize {
        self.first_pair.len() - 1
    }

    pub fn pair_count(&self) -> usize {
        self.first_edge.len() - 1
    }

    /// The work of one pass over the graph.
    pub fn size(&self) -> usize {
        self.next.len() + self.pair_count()
    }

    #[inline]
    pub fn pairs(&self, state: usize) -> Range<usize> {
        self.first_pair[state]..self.first_pair[state + 1]
    }

    /// Every pair in order, after its state.
    pub fn all_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.states()).flat_map(|state| self.pairs(state).map(move |pair| (state, pair)))
    }

    #[inline]
    pub fn targets(&self, pair: usize) -> &[u32] {
        &self.next[self.first_edge[pair]..self.first_edge[pair + 1]]
    }

    #[inline]
    pub fn edges(&self, pair: usize) -> impl Iterator<Item = (usize, f64)> {
        let edges = self.first_edge[pair]..self.first_edge[pair + 1];
        (self.next[edges.clone()]
            .iter()
            .zip(&self.probability[edges]))
        .map(|(&next, &p)| (next as usize, p))
    }

    /// The chance that `pair` leaves its state.
    pub fn outflow(&self, pair: usize) -> f64 {
        self.edges(pair).map(|(_, probability)| probability).sum()
    }

    /// The expected change of `values` in one step from `state` by `pair`.
    #[inline]
    pub fn drift(&self, state: usize, pair: usize, values: &[f64]) -> f64 {
        let here = values[state];
        self.edges(pair)
            .map(|(next, probability)| probability * (values[next] - here))
            .sum()
    }

    /// The first pair of `state` with the highest `score`, and that score.
    #[inline]
    pub fn best(&self, state: usize, score: impl Fn(usize) -> f64) -> (usize, f64) {
        let pairs = self.pairs(state);
        pairs
            .clone()
            .fold((pairs.start, f64::NEG_INFINITY), |best, pair| {
                let score = score(pair);
                if score > best.1 { (pair, score) } else { best }
            })
    }

    /// The first pair of each state with the highest of the `scores`.
    pub fn greedy(&self, scores: &[f64]) -> Vec<usize> {
        (0..self.states())
            .map(|state| self.best(state, |pair| scores[pair]).0)
            .collect()
    }
}

/// For each state, the states and pairs that lead to it.
pub(super) struct Predecessors {
    first: Vec<usize>,
    sources: Vec<(usize, usize)>,
}

impl Predecessors {
    pub fn new(graph: &Graph) -> Self {
        let mut first = vec![0; graph.states() + 1];
        for &next in &graph.next {
            first[next as usize] += 1;
        }
        for state in 1..first.len() {
            first[state] += first[state - 1];
        }
        let mut sources = vec![(0, 0); graph.next.len()];
        for state in (0..graph.states()).rev() {
            for pair in graph.pairs(state).rev() {
                for (next, _) in graph.edges(pair) {
                    first[next] -= 1;
                    sources[first[next]] = (state, pair);
                }
            }
        }
        Self { first, sources }
    }

    pub fn of(&self, state: usize) -> &[(usize, usize)] {
        &self.sources[self.first[state]..self.first[state + 1]]
    }

    /// The fewest steps from each state to `goal`, or the number of states if there is no way.
    pub fn steps_to(&self, goal: usize) -> Vec<usize> {
        let far = self.first.len() - 1;
        let (mut steps, mut queue) = (vec![far; far], VecDeque::from([goal]));
        steps[goal] = 0;
        while let Some(next) = queue.pop_front() {
            for &(state, _) in self.of(next) {
                if steps[state] == far {
                    steps[state] = steps[next] + 1;
                    queue.push_back(state);
                }
            }
        }
        steps
    }

    /// Marks in `reaches` the states from which `policy` can get to those in `ready`. Where it could
    /// not, and nowhere else, it is changed to a pair that can and that the state is `allowed`.
    pub fn lead(
        &self,
        mut ready: Vec<usize>,
        reaches: &mut [bool],
        policy: &mut [usize],
        allowed: impl Fn(usize, usize) -> bool,
    ) {
        let mut detours = VecDeque::new();
        loop {
            while let Some(next) = ready.pop() {
                for &(state, pair) in self.of(next) {
                    if !reaches[state] && pair == policy[state] {
                        reaches[state] = true;
                        ready.push(state);
                    } else if !reaches[state] && allowed(state, pair) {
                        detours.push_back((state, pair));
                    }
                }
            }
            let Some((state, pair)) = detours.pop_front() else {
                return;
            };
            if !reaches[state] {
                (policy[state], reaches[state]) = (pair, true);
                ready.push(state);
            }
        }
    }
}
