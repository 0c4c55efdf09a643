//! A list of waypoints, as typed or saved from a spreadsheet: `x, y` or `x, y, yaw_deg` on each line.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use step_core::{Goal, Input};

use crate::text::{self, DecimalMark, Record};

const MAX_WAYPOINTS: usize = 10_000;
/// A header must say just this, so that other columns are never driven to as if they were these.
const COLUMNS: [&str; 3] = ["x", "y", "yaw_deg"];

/// Reads a file of waypoints. Each becomes a goal with this tolerance.
pub fn read(path: &Path, tolerance: f32) -> Result<Vec<Goal>> {
    text::read(path).and_then(|text| parse(&text, tolerance)).with_context(|| path.display().to_string())
}

/// The same for a file's text.
pub fn parse(text: &str, tolerance: f32) -> Result<Vec<Goal>> {
    let (mut goals, mut mark) = (Vec::new(), DecimalMark::default());
    for record in text::records(text) {
        let Record { line, fields } = record?;
        let mut names = fields.iter().map(|name| name.trim_matches('"')).zip(COLUMNS);
        if (2..=3).contains(&fields.len()) && names.all(|(name, column)| name.eq_ignore_ascii_case(column)) {
            continue;
        }
        ensure!(
            fields.iter().any(|field| text::number(field).is_some()),
            "line {line} has no number, so it must be the header `x, y` or `x, y, yaw_deg`, or a comment that starts with `# `"
        );
        let place = || format!("line {line} must be x, y or x, y, yaw_deg");
        let numbers: Vec<f64> =
            fields.iter().map(|field| mark.parse(field)).collect::<Result<_>>().with_context(place)?;
        let goal = match numbers[..] {
            [x, y] => Goal { x, y, yaw: None, tolerance },
            [x, y, yaw_deg] => Goal { x, y, yaw: Some(yaw_deg.to_radians() as f32), tolerance },
            _ => bail!("{}, but has {} values", place(), numbers.len()),
        };
        Input::Goal(goal).validate().with_context(|| format!("line {line}"))?;
        ensure!(goals.len() < MAX_WAYPOINTS, "line {line}: the limit is {MAX_WAYPOINTS} waypoints");
        goals.push(goal);
    }
    ensure!(!goals.is_empty(), "it holds no waypoints");
    Ok(goals)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_ways_of_writing_a_list_agree() {
        let expected = [(1.5, -2.0, None), (3.0, 4.0, Some(std::f32::consts::FRAC_PI_2))];
        for text in [
            "1.5,-2\n3,4,90",
            "# to the door\nX, Y, yaw_deg\n1.5, -2,\n\n3, 4, 90\n",
            "x;y;yaw_deg\n1,5;-2;\n3;4;90",
            "1.5 -2\n3 4 90",
        ] {
            let goals: Vec<_> =
                parse(text, 0.3).unwrap().iter().map(|goal| (goal.x, goal.y, goal.yaw)).collect();
            assert_eq!(goals, expected, "{text:?}");
        }
    }

    #[test]
    fn anything_else_names_its_line() {
        for (text, cause) in [
            ("y,x\n1,2", "line 1"),
            ("lat,lon\n1,2", "line 1 has no number, so it must be the header"),
            ("x,y,z\n1,2,0", "line 1"),
            ("1,2\n1,5,2,5", "line 2"),
            ("1,2\n3,nan", "line 2"),
            (&"1,".repeat(40_000), "line 1: it is longer than the limit"),
            (&"1,".repeat(2000), "line 1: it has 2000 columns"),
            ("x,y\n", "no waypoints"),
        ] {
            assert!(format!("{:#}", parse(text, 0.3).unwrap_err()).contains(cause), "{text:?}");
        }
    }

    #[test]
    fn random_text_gives_an_error_or_valid_goals() {
        let mut rng = fastrand::Rng::with_seed(1);
        let pieces = ["1", "2.5", "-3", ",", ",", ";", " ", "\n", "\"", "x", "e99", "inf", "# ", "−"];
        let lists = (0..20_000).filter_map(|_| {
            parse(&(0..rng.usize(..8)).filter_map(|_| rng.choice(pieces)).collect::<String>(), 0.3).ok()
        });
        let goals: Vec<Goal> = lists.flatten().collect();
        assert!(goals.len() > 50 && goals.iter().all(|goal| goal.x.abs() <= 1e8 && goal.y.abs() <= 1e8));
    }
}
