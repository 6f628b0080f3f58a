//! The wins, draws and losses of a tournament, by pair and by seat.

/// The results of one player against another.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Results {
    pub matches: u64,
    pub wins: u64,
    pub draws: u64,
    /// A win is 1 and a draw ½. A rate may give any share of a match.
    pub points: f64,
}

/// The results of a tournament, from which its standings are fitted.
#[derive(Clone, Debug, Default)]
pub struct League {
    /// By the player in the first seat, and then by its opponent. A row may end early.
    rows: Vec<Vec<Results>>,
}

impl League {
    /// Adds `matches`, of which some are `draws`, and in which `first` took a `share` of the points.
    #[inline]
    pub fn record(&mut self, [first, second]: [usize; 2], share: f64, matches: u64, draws: u64) {
        if first.max(second) >= self.rows.len() {
            self.rows.resize_with(first.max(second) + 1, Vec::new);
        }
        let row = &mut self.rows[first];
        if second >= row.len() {
            row.resize(second + 1, Results::default());
        }
        let (results, points) = (&mut row[second], share * matches as f64);
        results.wins += ((points - 0.5 * draws as f64 + 0.5) as u64).min(matches - draws);
        results.matches += matches;
        results.draws += draws;
        results.points += points;
    }

    pub(super) fn players(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn results(&self, [first, second]: [usize; 2]) -> Results {
        self.rows[first].get(second).copied().unwrap_or_default()
    }

    /// Each order of seats in which two different players met, and the results in the other order.
    pub(super) fn orders(&self) -> impl Iterator<Item = ([usize; 2], Results, Results)> {
        self.rows.iter().enumerate().flat_map(move |(first, row)| {
            let met = row.iter().enumerate();
            met.filter(move |&(second, own)| own.matches > 0 && second != first)
                .map(move |(second, &own)| ([first, second], own, self.results([second, first])))
        })
    }

    /// Keeps one side of each pair, that with more lines, for a log that has each match from both.
    pub fn keep_one_side(&mut self) {
        let is_less = |([first, second], own, other): ([usize; 2], Results, Results)| {
            ((own.matches, second) < (other.matches, first)).then_some([first, second])
        };
        for [first, second] in Vec::from_iter(self.orders().filter_map(is_less)) {
            self.rows[first][second] = Results::default();
        }
    }

    /// Whether any player had two different results against one opponent, in one seat.
    pub fn has_mixed_results(&self) -> bool {
        let is_mixed = |own: Results| {
            ![own.wins, own.draws, own.matches - own.wins - own.draws].contains(&own.matches)
        };
        self.orders().any(|(_, own, _)| is_mixed(own))
    }

    /// Whether the first seat never lost, as when a log names the winner first.
    pub fn first_never_lost(&self) -> bool {
        (self.orders()).all(|(_, own, _)| own.wins + own.draws == own.matches)
    }

    /// How many standard errors the first seat is ahead by, in the pairs that met in both orders,
    /// if any did. It assumes nothing of the players' strengths.
    pub fn seat_evidence(&self) -> Option<f64> {
        let (mut lead, mut weights) = (0.0, 0.0);
        for (_, own, other) in self.orders().filter(|order| order.2.matches > 0) {
            let [own_count, other_count] = [own, other].map(|results| results.matches as f64);
            // Each pair comes twice.
            let weight = 0.5 / (own_count.recip() + other_count.recip());
            lead += weight * (own.points / own_count + other.points / other_count - 1.0);
            weights += weight;
        }
        (weights > 0.0).then(|| 2.0 * lead / f64::sqrt(weights))
    }

    /// The sets of players that chains of matches connect, the largest first.
    pub(super) fn groups(&self) -> Vec<Vec<usize>> {
        let mut parents = Vec::from_iter(0..self.players());
        let root = |parents: &mut [usize], mut player: usize| {
            while parents[player] != player {
                parents[player] = parents[parents[player]];
                player = parents[player];
            }
            player
        };
        for (players, ..) in self.orders() {
            let [one, other] = players.map(|player| root(&mut parents, player));
            parents[one.max(other)] = one.min(other);
        }
        let mut groups = vec![Vec::new(); self.players()];
        (0..self.players()).for_each(|player| groups[root(&mut parents, player)].push(player));
        groups.retain(|group| !group.is_empty());
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }

    /// Players each of whom leads the next, and the last the first, by over `errors` standard errors.
    pub(super) fn cycle(&self, errors: f64) -> Option<Vec<usize>> {
        let mut beaten = vec![Vec::new(); self.players()];
        for ([first, second], own, other) in self.orders() {
            let matches = (own.matches + other.matches) as f64;
            let points = own.points + other.matches as f64 - other.points;
            let lead = (2.0 * points - matches) / matches.sqrt();
            if lead > errors {
                beaten[first].push(second);
            } else if -lead > errors && other.matches == 0 {
                beaten[second].push(first);
            }
        }
        // A search in depth, which uses up each lead as it follows it.
        let (mut path, mut is_on_path) = (Vec::new(), vec![false; self.players()]);
        for start in 0..self.players() {
            path.push(start);
            while let Some(&last) = path.last() {
                is_on_path[last] = !beaten[last].is_empty();
                match beaten[last].pop() {
                    Some(next) if is_on_path[next] => {
                        let from = path.iter().position(|&player| player == next)?;
                        return Some(path.split_off(from));
                    }
                    Some(next) => path.push(next),
                    None => _ = path.pop(),
                }
            }
        }
        None
    }
}
