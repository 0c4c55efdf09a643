//! Times the QP solver, the decoder and the search.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cpu_time::ThreadTime;
use serde_json::{Value, json};
use step_core::internals::{Search, StageWork, Status, solve};
use step_hal::vlp16::{Decoder, Rays};
use step_peers::movingai::{Map, Route};
use step_tools::capture::Capture;

/// One route in this many is timed. The files are sorted by length, so all lengths are met.
const ROUTE_STRIDE: usize = 100;

pub fn time_qp(stages: &[step_core::internals::Stage]) -> Result<Value> {
    // Like the MPC, and like the peers after their set-up, solve a problem that has just been written.
    let (stages, mut work) = (stages.to_vec(), vec![StageWork::EMPTY; stages.len()]);
    let start = Instant::now();
    let outcome = solve(black_box(&stages), black_box(&mut work));
    let seconds = start.elapsed().as_secs_f64();
    ensure!(outcome.status == Status::Solved, "a closed-loop QP ended as {outcome:?}");
    let controls: Vec<f64> = work.iter().flat_map(|work| work.control().data.0[0]).collect();
    Ok(json!({ "seconds": seconds, "iterations": outcome.iterations, "controls": controls }))
}

pub fn time_decoder(path: &str) -> Result<Value> {
    const PASSES: u32 = 10;
    let packets = Capture::open(path)?.collect::<Result<Vec<_>, _>>()?;
    let mut points = 0;
    let start = ThreadTime::now();
    for _ in 0..PASSES {
        let mut decoder = Decoder::new(Rays::Echoes);
        for packet in &packets {
            decoder
                .decode(&packet.payload, packet.time_ns, |batch| points += black_box(batch.points).len())?;
        }
    }
    let seconds = (start.elapsed() / PASSES).as_secs_f64();
    let payloads: Vec<_> = packets.iter().map(|packet| (packet.time_ns, &packet.payload)).collect();
    Ok(json!({ "seconds": seconds, "points": points / PASSES as usize, "packets": payloads }))
}

pub fn time_searches(map: &Map) -> Result<Value> {
    let mut storage = vec![0; Search::words(map.is_free.len())];
    let mut search = Search::new(&mut storage, map.is_free.len());
    let (mut ours, mut peer) = (0.0, 0.0);
    for route in map.routes.iter().step_by(ROUTE_STRIDE) {
        let start = ThreadTime::now();
        let found = map.search(&mut search, route);
        black_box(search.path_back(found.end).collect::<Vec<_>>());
        ours += start.elapsed().as_secs_f64();
        let start = ThreadTime::now();
        let length = search_with_pathfinding(map, route).context("pathfinding found no route")?;
        peer += start.elapsed().as_secs_f64();
        ensure!((length - f64::from(found.cost)).abs() < 0.01, "{}: the lengths differ", map.name);
    }
    let routes = map.routes.len().div_ceil(ROUTE_STRIDE) as f64;
    Ok(json!({ "name": map.name, "ours": ours / routes, "peer": peer / routes }))
}

/// Given what suits it best: small nodes, integer costs, the same heuristic and no allocation for successors.
fn search_with_pathfinding(map: &Map, route: &Route) -> Option<f64> {
    const STRAIGHT: u32 = 985;
    const DIAGONAL: u32 = 1393;
    const MOVES: [(i16, i16); 8] = [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)];
    let [start, goal] =
        [route.start, route.goal].map(|cell| ((cell % map.width) as i16, (cell / map.width) as i16));
    let is_free = |x: i16, y: i16| {
        (0..map.width as i16).contains(&x)
            && y >= 0
            && map.is_free.get(y as usize * map.width + x as usize) == Some(&true)
    };
    let successors = |&(x, y): &(i16, i16)| {
        let is_open =
            move |&(dx, dy): &(i16, i16)| is_free(x + dx, y + dy) && is_free(x + dx, y) && is_free(x, y + dy);
        let arrive = move |(dx, dy)| ((x + dx, y + dy), if dx == 0 || dy == 0 { STRAIGHT } else { DIAGONAL });
        MOVES.into_iter().filter(is_open).map(arrive)
    };
    let heuristic = |&(x, y): &(i16, i16)| {
        let (dx, dy) = (u32::from(x.abs_diff(goal.0)), u32::from(y.abs_diff(goal.1)));
        dx.max(dy) * STRAIGHT + dx.min(dy) * (DIAGONAL - STRAIGHT)
    };
    let (_, cost) = pathfinding::prelude::astar(&start, successors, heuristic, |&node| node == goal)?;
    Some(f64::from(cost) / f64::from(STRAIGHT))
}
