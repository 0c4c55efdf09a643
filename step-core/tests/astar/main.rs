//! The A* kernel against exhaustive relaxation on random grids.

use step_core::internals::{Ending, Query, Search, Terrain, octile};

#[derive(Clone)]
struct Grid {
    width: usize,
    costs: Vec<f32>,
    exits: Vec<Option<f32>>,
}

impl Terrain for Grid {
    fn cost(&mut self, cell: usize) -> f32 {
        self.costs[cell]
    }

    fn exit_cost(&mut self, cell: usize) -> Option<f32> {
        self.exits[cell]
    }
}

impl Grid {
    /// Infinite unless the move is allowed.
    fn move_cost(&self, start: usize, from: usize, to: usize) -> f64 {
        let ([x0, y0], [x1, y1]) =
            ([from % self.width, from / self.width], [to % self.width, to / self.width]);
        let is_free = |cell: usize| cell == start || self.costs[cell].is_finite();
        let is_clear = is_free(y0 * self.width + x1) && is_free(y1 * self.width + x0);
        match (x0.abs_diff(x1), y0.abs_diff(y1)) {
            (0, 1) | (1, 0) => f64::from(self.costs[to]),
            (1, 1) if is_clear => f64::from(self.costs[to]) * std::f64::consts::SQRT_2,
            _ => f64::INFINITY,
        }
    }

    /// Dijkstra's algorithm with no queue.
    fn costs_from(&self, start: usize) -> Vec<f64> {
        let mut best = vec![f64::INFINITY; self.costs.len()];
        let mut waiting: Vec<usize> = (0..best.len()).collect();
        best[start] = 0.0;
        while let Some(at) = (0..waiting.len()).min_by(|&a, &b| best[waiting[a]].total_cmp(&best[waiting[b]]))
        {
            let from = waiting.swap_remove(at);
            for &to in &waiting {
                best[to] = best[to].min(best[from] + self.move_cost(start, from, to));
            }
        }
        best
    }

    fn distance(&self, cell: usize, target: [f32; 2]) -> f32 {
        octile((cell % self.width) as f32 - target[0], (cell / self.width) as f32 - target[1])
    }
}

fn random_case(seed: u64) -> (Grid, Query) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (width, height) = (random.usize(1..=24), random.usize(1..=24));
    let (blocked, spread) = (0.45 * random.f32(), [0.0, 0.02, 29.0, 999.0][random.usize(..4)]);
    let mut cost = || if random.f32() < blocked { f32::INFINITY } else { 1.0 + spread * random.f32() };
    let costs: Vec<f32> = (0..width * height).map(|_| cost()).collect();
    let mut grid = Grid { width, exits: vec![None; costs.len()], costs };
    let reach = [24.0, 2000.0][random.usize(..2)];
    let target = [(); 2].map(|()| reach * (2.0 * random.f32() - 0.7));
    for _ in 0..random.usize(1..5) {
        let cell = random.usize(..width * height);
        grid.exits[cell] = Some(grid.distance(cell, target) + 20.0 * random.f32());
    }
    (grid, Query { width, height, start: random.usize(..width * height), target, budget: usize::MAX })
}

#[test]
fn routes_are_as_cheap_as_dijkstras() {
    let mut storage = vec![0x5a5a_5a5a; Search::words(24 * 24)];
    let mut search = Search::new(&mut storage, 24 * 24);
    let mut exits = 0;
    for seed in 0..1500 {
        let (mut grid, query) = random_case(seed);
        let (found, best) = (search.run(&mut grid, &query), grid.costs_from(query.start));
        let path: Vec<usize> = search.path_back(found.end).collect();
        assert_eq!((path.first(), path.last()), (Some(&found.end), Some(&query.start)));
        let walked: f64 = path.windows(2).map(|pair| grid.move_cost(query.start, pair[1], pair[0])).sum();
        let rest = |cell: usize| grid.exits[cell].map_or(f64::INFINITY, f64::from);
        let optimum = (0..best.len()).map(|cell| best[cell] + rest(cell)).fold(f64::INFINITY, f64::min);
        let tolerance = 0.01 + 1e-3 * best[found.end];
        if optimum.is_finite() {
            exits += 1;
            assert_eq!(found.ending, Ending::Exit, "seed {seed}");
            assert!(walked + rest(found.end) < optimum + tolerance, "seed {seed}");
            assert!((f64::from(found.cost) - optimum).abs() < tolerance, "seed {seed}");
        } else {
            assert_eq!(found.ending, Ending::Unreachable, "seed {seed}");
            assert!(walked < best[found.end] + tolerance, "seed {seed}");
            for (cell, cost) in best.iter().enumerate() {
                assert_eq!(search.was_reached(cell), cost.is_finite(), "seed {seed}");
                let nearer_by = grid.distance(found.end, query.target) - grid.distance(cell, query.target);
                assert!(cost.is_infinite() || nearer_by < 0.01, "seed {seed}");
            }
        }
    }
    assert!((500..1400).contains(&exits), "both endings must be common, not {exits} exits");
}

#[test]
fn a_spent_budget_gives_the_nearest_cell_so_far() {
    let mut grid = Grid { width: 100, costs: vec![1.0; 10_000], exits: vec![None; 10_000] };
    let mut storage = vec![0; Search::words(10_000)];
    let query = Query { width: 100, height: 100, start: 0, target: [1e7, 0.0], budget: 40 };
    let found = Search::new(&mut storage, 10_000).run(&mut grid, &query);
    assert_eq!((found.ending, found.expansions, found.end, found.cost), (Ending::OutOfBudget, 40, 40, 40.0));
}

#[test]
fn a_query_that_does_not_fit_reaches_nothing() {
    let (mut grid, query) = random_case(1);
    let cells = grid.costs.len();
    for (words, start) in [(3, 0), (Search::words(cells), cells)] {
        let mut storage = vec![0; words];
        let mut search = Search::new(&mut storage, cells);
        let found = search.run(&mut grid, &Query { start, ..query });
        assert_eq!((found.ending, search.path_back(found.end).count()), (Ending::Unreachable, 0));
    }
}
