//! The study's page: paths over their maps, and box plots, as inline SVG.

use super::drive::Run;
use super::terrain::{PATCH, Terrain};
use super::{ALPHAS, Map, Study};

/// One for each level, from cool to warm.
const COLOURS: [&str; ALPHAS.len()] = ["#2547c9", "#1b9bd7", "#1aa260", "#d9a400", "#ec6c1f", "#c81e3c"];
const MAPS_SHOWN: usize = 4;
/// Half the side of the square that is drawn around the middle of a run, in metres.
const VIEW: f64 = 5.6;

pub fn page(study: &Study) -> String {
    let key = |(alpha, colour)| format!(r#"<span style="border-color:{colour}">α = {alpha}</span> "#);
    let boxes = box_plot(study, "Path length (m)", |run| run.length)
        + &box_plot(study, "Maximum true risk", |run| run.max_risk);
    include_str!("page.html")
        .replace("{maps}", &study.maps.len().to_string())
        .replace("{legend}", &ALPHAS.iter().zip(COLOURS).map(key).collect::<String>())
        .replace("{paths}", &study.maps.iter().take(MAPS_SHOWN).map(paths).collect::<String>())
        .replace("{boxes}", &boxes)
}

fn paths(map: &Map) -> String {
    let [goal_x, goal_y] = map.terrain.goal;
    let (left, bottom, side) = (0.5 * goal_x - VIEW, 0.5 * goal_y - VIEW, 2.0 * VIEW);
    let mut svg = format!(
        r#"<svg viewBox="{left:.2} {:.2} {side} {side}" role="img" aria-label="Paths over one map"><g transform="scale(1 -1)">"#,
        -bottom - side
    );
    let shows = |&[x, y]: &[f64; 2]| (x - 0.5 * goal_x).abs().max((y - 0.5 * goal_y).abs()) < VIEW + PATCH;
    for centre in Terrain::centres().filter(shows) {
        let [x, y] = centre.map(|along| along - 0.5 * PATCH);
        let grey = (250.0 - 280.0 * map.terrain.true_risk(centre)) as u8;
        svg += &format!(
            r#"<rect x="{x:.2}" y="{y:.2}" width="{PATCH}" height="{PATCH}" fill="rgb({grey},{grey},{grey})" shape-rendering="crispEdges"/>"#
        );
    }
    for (run, colour) in map.runs.iter().zip(COLOURS) {
        let points: String = run.path.iter().map(|[x, y]| format!("{x:.2},{y:.2} ")).collect();
        let dashes = if run.has_reached { "none" } else { "5 4" };
        svg += &format!(r#"<polyline points="{points}" stroke="{colour}" stroke-dasharray="{dashes}"/>"#);
    }
    svg + &format!(
        r#"<circle r="0.16" fill="white" stroke="black" stroke-width="0.07"/><circle cx="{goal_x:.2}" cy="{goal_y:.2}" r="0.2"/></g></svg>"#
    )
}

/// Tukey's summary of a sample.
#[derive(Debug, PartialEq)]
struct BoxAndWhiskers {
    quartiles: [f64; 3],
    whiskers: [f64; 2],
    outliers: Vec<f64>,
}

impl BoxAndWhiskers {
    fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let last = values.len().checked_sub(1)? as f64;
        let quartiles = [0.25 * last, 0.5 * last, 0.75 * last].map(|rank| {
            let (below, above) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
            below + rank.fract() * (above - below)
        });
        let reach = 1.5 * (quartiles[2] - quartiles[0]);
        let fences = quartiles[0] - reach..=quartiles[2] + reach;
        let (inside, outliers): (Vec<f64>, _) = values.into_iter().partition(|value| fences.contains(value));
        Some(Self { quartiles, whiskers: [*inside.first()?, *inside.last()?], outliers })
    }
}

fn box_plot(study: &Study, title: &str, of: fn(&Run) -> f64) -> String {
    let samples: Vec<Vec<f64>> =
        (0..ALPHAS.len()).map(|level| study.reached(level).map(of).collect()).collect();
    let extreme = |pick: fn(f64, f64) -> f64| samples.iter().flatten().copied().reduce(pick).unwrap_or(0.0);
    let (least, most) = (extreme(f64::min), extreme(f64::max));
    let ticks = [0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0];
    let tick = ticks.into_iter().find(|tick| most - least < 7.0 * tick).unwrap_or(20.0);
    let (first, last) = ((least / tick).floor(), (most / tick).floor() + 1.0);
    let height_of = |value: f64| 270.0 - 240.0 * (value / tick - first) / (last - first);

    let mut svg = format!(
        r#"<svg viewBox="0 0 480 300" role="img" aria-label="{title}"><text x="260" y="14" text-anchor="middle" font-weight="bold">{title}</text>"#
    );
    for value in (first as i64..=last as i64).map(|index| index as f64 * tick) {
        let y = height_of(value);
        svg += &format!(
            r#"<path d="M50 {y:.1}H470" stroke="gainsboro"/><text x="44" y="{y:.1}" dy="4" text-anchor="end">{value:.2}</text>"#
        );
    }
    for (level, sample) in samples.into_iter().enumerate() {
        let (x, colour) = (50.0 + 420.0 * (level as f64 + 0.5) / ALPHAS.len() as f64, COLOURS[level]);
        svg += &format!(r#"<text x="{x}" y="290" text-anchor="middle">α = {}</text>"#, ALPHAS[level]);
        let Some(summary) = BoxAndWhiskers::of(sample) else { continue };
        let ([lower, median, upper], [low, high]) =
            (summary.quartiles.map(height_of), summary.whiskers.map(height_of));
        svg += &format!(
            r#"<path d="M{x} {lower:.1}V{low:.1}m-9 0h18M{x} {upper:.1}V{high:.1}m-9 0h18" stroke="{colour}" stroke-width="1.5" fill="none"/><path d="M{left} {lower:.1}h40V{upper:.1}h-40zM{left} {median:.1}h40" stroke="{colour}" stroke-width="2" fill="{colour}" fill-opacity="0.25"/>"#,
            left = x - 20.0
        );
        for y in summary.outliers.into_iter().map(height_of) {
            svg += &format!(r#"<circle cx="{x}" cy="{y:.1}" r="2.5" fill="{colour}"/>"#);
        }
    }
    svg + "</svg>"
}

#[cfg(test)]
mod tests {
    use super::BoxAndWhiskers;

    #[test]
    fn whiskers_stop_at_the_last_value_within_the_fences() {
        let summary = BoxAndWhiskers::of(vec![5.0, 1.0, 30.0, 2.0, 4.0, 3.0]);
        let expected =
            BoxAndWhiskers { quartiles: [2.25, 3.5, 4.75], whiskers: [1.0, 5.0], outliers: vec![30.0] };
        assert_eq!(summary, Some(expected));
        assert_eq!(BoxAndWhiskers::of(Vec::new()), None);
    }
}
