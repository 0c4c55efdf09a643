//! A* against the published optima of the grid benchmark.

use std::f64::consts::SQRT_2;
use std::path::PathBuf;

use step_core::internals::{Ending, Search};
use step_peers::movingai::Map;

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn every_route_of_the_grid_benchmark_is_optimal() {
    let data = PathBuf::from(std::env::var_os("STEP_TEST_DATA").expect("STEP_TEST_DATA is not set"));
    for map in Map::read_all(&data.join("movingai")).unwrap() {
        let mut storage = vec![0; Search::words(map.is_free.len())];
        let mut search = Search::new(&mut storage, map.is_free.len());
        assert!(!map.routes.is_empty());
        for (row, route) in map.routes.iter().enumerate() {
            let found = map.search(&mut search, route);
            assert_eq!((found.ending, found.end), (Ending::Exit, route.goal), "{} row {row}", map.name);
            let path: Vec<usize> = search.path_back(found.end).collect();
            assert_eq!(path.last(), Some(&route.start));
            let length: f64 = path.windows(2).map(|pair| move_length(&map, pair[1], pair[0])).sum();
            assert!((length - route.length).abs() <= 0.01, "{} row {row}: {length}", map.name);
        }
    }
}

fn move_length(map: &Map, from: usize, to: usize) -> f64 {
    let [x0, y0, x1, y1] = [from % map.width, from / map.width, to % map.width, to / map.width];
    assert!(x0.abs_diff(x1).max(y0.abs_diff(y1)) == 1, "the route jumps");
    assert!([to, y0 * map.width + x1, y1 * map.width + x0].iter().all(|&cell| map.is_free[cell]));
    if x0 != x1 && y0 != y1 { SQRT_2 } else { 1.0 }
}
