//! Finds flights of stairs in the elevation map.
//!
//! Blocks whose normals lean alike, and as steeply as stairs do, are clustered. A plane through a
//! cluster's cells gives the flight's direction, and the cells that lie on that plane give its
//! ends and sides. A ramp or a heap has all that too, so [`steps`] has the last word.
//!
//! A known flight whose treads later prove to lean is dropped, unless the robot is on it.

mod steps;

use nalgebra::{Matrix3, Vector3};
use steps::{Cell, Staircase, Verdict};

use crate::config::Robot;
use crate::flight::Flight;
use crate::geometry::{Pose, Vec2, bearing, rotate, unrotate};
use crate::map::Map;
use crate::risk::RiskMap;

/// Flights that are remembered; the farthest gives way.
const MAX_FLIGHTS: usize = 4;
/// Blocks along the side of the window that is searched, about the robot.
const WINDOW: usize = 40;
/// Blocks in one cluster, and clusters in one search. They bound its time.
const MAX_CLUSTER: usize = 256;
const MAX_CLUSTERS: usize = 6;
/// Gradients of a block on stairs, which ripple, and of a whole flight.
const BLOCK_SLOPE: core::ops::Range<f64> = 0.25..1.2;
const FLIGHT_SLOPE: core::ops::Range<f64> = 0.35..0.95;
/// Treads stray this many metres from the plane through them.
const RIPPLE: f64 = 0.13;
/// A flight climbs at least this many metres: three steps.
const MIN_CLIMB: f64 = 0.45;
/// Steps are judged within this many metres of the robot. Farther off, scan lines fall a riser
/// apart, and draw level steps on any slope.
const RANGE: f64 = 3.0;
/// Cells within this many metres of a flight's side may be of a wall, or of the floor beside it.
const EDGE: f64 = 0.15;
/// Extents are counted in strips of this many metres.
const STRIP: f64 = 0.1;
const STRIPS: usize = 80;

pub(crate) struct Stairs {
    flights: heapless::Vec<Flight, MAX_FLIGHTS>,
    suspects: heapless::Vec<Pose, MAX_FLIGHTS>,
    min_half_width: f64,
}

/// z = height + gradient · (p − origin).
struct Plane {
    origin: Vec2,
    height: f64,
    gradient: Vec2,
}

impl Plane {
    fn fit(origin: Vec2, cells: impl Iterator<Item = (Vec2, f64)>) -> Option<Self> {
        let (mut normal, mut moments) = (Matrix3::zeros(), Vector3::zeros());
        for (point, height) in cells {
            let row = (point - origin).push(1.0);
            (normal, moments) = (normal + row * row.transpose(), moments + row * height);
        }
        let fit = normal.cholesky().filter(|_| normal[(2, 2)] >= 20.0)?.solve(&moments);
        FLIGHT_SLOPE.contains(&fit.xy().norm()).then(|| Self { origin, height: fit.z, gradient: fit.xy() })
    }

    /// Through the middles of the treads, which give the direction better than a slope's cells do.
    fn through(stairs: &Staircase, slope: &Flight) -> Self {
        let gradient = stairs.rise / stairs.run;
        Self {
            origin: slope.centre,
            height: slope.height + stairs.level - stairs.start * gradient,
            gradient: rotate(Vec2::new(1.0, -stairs.skew), slope.axis) * gradient,
        }
    }

    fn residual(&self, (point, height): (Vec2, f64)) -> f64 {
        height - self.height - self.gradient.dot(&(point - self.origin))
    }
}

impl Stairs {
    pub fn new(robot: &Robot) -> Self {
        Self {
            flights: heapless::Vec::new(),
            suspects: heapless::Vec::new(),
            min_half_width: 0.5 * robot.width + 0.15,
        }
    }

    pub fn flights(&self) -> &[Flight] {
        &self.flights
    }

    /// The foot of each slope ahead that the last search could not prove to be a flight, facing up it.
    pub fn suspects(&self) -> &[Pose] {
        &self.suspects
    }

    /// Searches around the robot, and calls `changed` with each flight that is dropped or added.
    pub fn detect(
        &mut self,
        map: &Map<'_>,
        risk: &RiskMap<'_>,
        robot: Vec2,
        mut changed: impl FnMut(&Flight),
    ) {
        let corner: [isize; 2] =
            (0.5 * map.frame.to_cells(robot)).map(|at| at as i16 as isize - WINDOW as isize / 2).into();
        self.suspects.clear();
        let (mut visited, mut clusters) = ([0u64; WINDOW], 0);
        for seed in (0..WINDOW * WINDOW).map(|block| [block % WINDOW, block / WINDOW]) {
            let cluster = grow_cluster(risk, corner, seed, &mut visited);
            if cluster.len() < 8 || clusters == MAX_CLUSTERS {
                continue;
            }
            clusters += 1;
            let cells = cluster.iter().flat_map(|&[x, y]| {
                let first = 2.0 * Vec2::new((corner[0] + x as isize) as f64, (corner[1] + y as isize) as f64);
                [(0.5, 0.5), (1.5, 0.5), (0.5, 1.5), (1.5, 1.5)]
                    .map(|(x, y)| map.frame.to_metres(first + Vec2::new(x, y)))
            });
            let Some(slope) = find_slope(map, cells, robot) else { continue };
            match examine(map, &slope, robot) {
                Verdict::Steps(stairs) => {
                    let flight = outline(map, &Plane::through(&stairs, &slope));
                    if let Some(flight) = flight.filter(|flight| self.is_big_enough(flight)) {
                        self.remember(flight, robot, &mut changed);
                    }
                }
                Verdict::Slope => self.withdraw(slope.centre, robot, &mut changed),
                Verdict::Unproven => {}
            }
            let is_known = self.flights.iter().any(|flight| flight.covers(slope.centre, Vec2::zeros()));
            if !is_known && self.is_big_enough(&slope) && slope.local(robot).x < 0.0 {
                let position = slope.centre - slope.axis * slope.half.x;
                self.suspects.push(Pose { position, heading: bearing(slope.axis) }).ok();
            }
        }
    }

    fn is_big_enough(&self, flight: &Flight) -> bool {
        flight.half.y >= self.min_half_width && 2.0 * flight.half.x * flight.slope > MIN_CLIMB
    }

    /// Drops a flight that a better view has disproved. One that the robot is on stays, or the
    /// robot would have no way off it.
    fn withdraw(&mut self, place: Vec2, robot: Vec2, changed: &mut impl FnMut(&Flight)) {
        let is_false = |flight: &Flight| {
            flight.covers(place, Vec2::zeros()) && !flight.covers(robot, Vec2::new(Flight::APRON, 0.0))
        };
        if let Some(index) = self.flights.iter().position(is_false) {
            changed(&self.flights.swap_remove(index));
        }
    }

    /// A flight that is found again replaces the old one only if more of it is known.
    fn remember(&mut self, flight: Flight, robot: Vec2, changed: &mut impl FnMut(&Flight)) {
        let same = self.flights.iter().position(|old| {
            old.covers(flight.centre, Vec2::repeat(0.3)) || flight.covers(old.centre, Vec2::zeros())
        });
        if same.is_some_and(|old| flight.half.product() < 1.03 * self.flights[old].half.product()) {
            return;
        }
        let distance = |index: &usize| (self.flights[*index].centre - robot).norm();
        let farthest = (0..self.flights.len()).max_by(|a, b| distance(a).total_cmp(&distance(b)));
        if let Some(old) = same.or(farthest.filter(|_| self.flights.is_full())) {
            changed(&self.flights.swap_remove(old));
        }
        changed(&flight);
        self.flights.push(flight).ok();
    }
}

/// The unvisited blocks joined to `seed` that lean the same way.
fn grow_cluster(
    risk: &RiskMap<'_>,
    corner: [isize; 2],
    seed: [usize; 2],
    visited: &mut [u64; WINDOW],
) -> heapless::Vec<[u8; 2], MAX_CLUSTER> {
    let (mut cluster, mut lean) = (heapless::Vec::new(), Vec2::zeros());
    let mut offer = |cluster: &mut heapless::Vec<[u8; 2], MAX_CLUSTER>, [x, y]: [usize; 2]| {
        if x >= WINDOW || y >= WINDOW || visited[y] >> x & 1 != 0 {
            return;
        }
        let [along_x, along_y] = risk.block(corner[0] + x as isize, corner[1] + y as isize).gradient;
        let gradient = Vec2::new(along_x.into(), along_y.into());
        let slope = gradient.norm();
        if BLOCK_SLOPE.contains(&slope)
            && gradient.dot(&lean) >= 0.85 * slope * lean.norm()
            && cluster.push([x as u8, y as u8]).is_ok()
        {
            visited[y] |= 1 << x;
            lean += gradient;
        }
    };
    offer(&mut cluster, seed);
    for next in 0..MAX_CLUSTER {
        let Some([x, y]) = cluster.get(next).map(|block| block.map(usize::from)) else { break };
        [[x + 1, y], [x.wrapping_sub(1), y], [x, y + 1], [x, y.wrapping_sub(1)]]
            .into_iter()
            .for_each(|block| offer(&mut cluster, block));
    }
    cluster
}

/// The ground's height in a cell. Risers above the sensor hide their treads and pass for low
/// obstacles, so those count too.
fn surface(map: &Map<'_>, index: usize) -> Option<f32> {
    let ground = Some(&map.ground[index]).filter(|ground| ground.is_seen()).map(|ground| ground.height);
    let solid = || map.body.get(&map.frame, index).or_else(|| map.overhead.get(&map.frame, index));
    ground.or_else(|| solid().map(|solid| solid.top.min(solid.low + 0.5 * RIPPLE as f32)))
}

/// The middle of a cell and its [`surface`].
fn sample(map: &Map<'_>, index: usize) -> Option<(Vec2, f64)> {
    surface(map, index).map(|height| (map.frame.middle_of(index), f64::from(height)))
}

/// The samples that a flight about `origin` may take in.
fn around(map: &Map<'_>, origin: Vec2) -> impl Iterator<Item = (Vec2, f64)> {
    map.frame.cells_near(origin, 0.5 * STRIP * STRIPS as f64 * 0.7).filter_map(|index| sample(map, index))
}

/// The slope, as steep as stairs, that a cluster's cells are part of.
fn find_slope(map: &Map<'_>, cluster: impl Iterator<Item = Vec2> + Clone, robot: Vec2) -> Option<Flight> {
    let cells = cluster.filter_map(|point| sample(map, map.frame.index_of(point)?));
    let (sum, count) = cells
        .clone()
        .fold((Vec2::zeros(), 0.0), |(sum, count), (point, _)| (sum + (point - robot), count + 1.0));
    let origin = robot + sum / f64::max(count, 1.0);
    let rough = Plane::fit(origin, cells.clone())?;
    let plane = Plane::fit(origin, cells.filter(|&cell| rough.residual(cell).abs() < RIPPLE))?;

    let first = outline(map, &plane)?;
    // The middle of the flight, clear of both landings, gives its true direction.
    let inner = around(map, origin).filter(|(point, _)| first.covers(*point, Vec2::new(-0.15, -0.05)));
    outline(map, &Plane::fit(first.centre, inner.filter(|&cell| plane.residual(cell).abs() < 1.5 * RIPPLE))?)
}

/// Whether the slope that would be this flight has steps.
fn examine(map: &Map<'_>, flight: &Flight, robot: Vec2) -> Verdict {
    let cells = || {
        map.frame.cells_near(flight.centre, flight.half.norm()).filter_map(|index| {
            let (point, ground) = (map.frame.middle_of(index), &map.ground[index]);
            let counts = (point - robot).norm() < RANGE && flight.covers(point, Vec2::new(0.0, -EDGE));
            counts.then(|| Cell {
                at: flight.local(point),
                height: ground.is_seen().then(|| f64::from(ground.height) - flight.height),
                is_observed: surface(map, index).is_some(),
            })
        })
    };
    let cell_length = map.frame.resolution * flight.axis.abs().sum();
    steps::judge(cells, flight.slope, cell_length, flight.local(robot).x)
}

/// The rectangle of cells on the plane, about its origin.
fn outline(map: &Map<'_>, plane: &Plane) -> Option<Flight> {
    let axis = plane.gradient.normalize();
    // The run of strips about the origin in which most cells are on the plane. Up to `gap` strips
    // in a row may be unseen, as the treads behind the nosings are. A strip needs a `share` of the
    // cells that those at the origin have.
    let run = |dimension: usize, across: core::ops::Range<f64>, gap: usize, share: f32| {
        let mut votes = [[0u16; 2]; STRIPS];
        for cell in around(map, plane.origin) {
            let local = unrotate(cell.0 - plane.origin, axis);
            let strip = votes.get_mut((local[dimension] / STRIP + 0.5 * STRIPS as f64) as usize);
            if let Some(strip) = strip.filter(|_| across.contains(&local[1 - dimension])) {
                strip[usize::from(plane.residual(cell).abs() < RIPPLE)] += 1;
            }
        }
        let middle = votes[STRIPS / 2 - 2..][..4].iter().map(|&[_, on]| 0.25 * f32::from(on));
        let least = share * middle.sum::<f32>();
        let reach = |strips: &mut dyn Iterator<Item = &[u16; 2]>| {
            let mut good = 0;
            for (index, &[off, on]) in strips.enumerate() {
                if on > 2 * off && f32::from(on) >= least {
                    good = index + 1;
                } else if off > 1 && off > on || index >= good + gap {
                    break;
                }
            }
            good as f64 * STRIP
        };
        -reach(&mut votes[..STRIPS / 2].iter().rev())..reach(&mut votes[STRIPS / 2..].iter())
    };
    let along = run(0, -0.3..0.3, 4, 0.0);
    // The plane also grazes each landing, which is far wider than the flight. From above, a few cells of
    // the landing may be all that is seen beside it.
    let end = (0.25 * (along.end - along.start)).max(0.4);
    let across = run(1, along.start + end..along.end - end, 1, 0.33);
    let (low, high) =
        (Vec2::new(along.start + STRIP, across.start), Vec2::new(along.end - STRIP, across.end));
    let centre = plane.origin + rotate(0.5 * (low + high), axis);
    let (height, slope) =
        (plane.height + plane.gradient.dot(&(centre - plane.origin)), plane.gradient.norm());
    ((high - low).min() > 0.0).then(|| Flight { height, slope, centre, axis, half: 0.5 * (high - low) })
}
