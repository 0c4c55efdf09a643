//! A list of waypoints, as typed or saved from a spreadsheet: `x, y` or `x, y, yaw_deg` on each line.
//! A header may give them another order, and have titles above it.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use csv::StringRecord;
use step_core::{Goal, Input};

use crate::text::{self, DecimalMark, Record};

const MAX_WAYPOINTS: usize = 10_000;
/// A header may have just these, so that other columns or units are never driven to as if they were these.
const NAMES: [&[&str]; 3] = [&["x", "xm"], &["y", "ym"], &["yawdeg", "yaw°"]];
const X: usize = 0;
const Y: usize = 1;
const YAW: usize = 2;
/// What a row of units under it may say of places, and of the yaw.
const UNITS: [&[&str]; 2] = [&["m"], &["deg", "°"]];

/// Reads a file of waypoints. Each becomes a goal with this tolerance.
pub fn read(path: &Path, tolerance: f32) -> Result<Vec<Goal>> {
    text::read(path).and_then(|text| parse(&text, tolerance)).with_context(|| path.display().to_string())
}

/// The same for a file's text.
pub fn parse(text: &str, tolerance: f32) -> Result<Vec<Goal>> {
    let (mut goals, mut mark) = (Vec::new(), DecimalMark::default());
    // The header's columns, and the first line of words since. That may be a title, if a header follows.
    let (mut header, mut stray) = (None, None);
    for record in text::records(text) {
        let Record { line, fields } = record?;
        if let Some(columns) = columns_of(&fields) {
            ensure!(goals.is_empty() || stray.is_none(), "line {line}: a second list begins here");
            (header, stray) = (Some(columns), None);
        } else if fields.iter().any(|field| text::number(field).is_some()) {
            refuse_stray(stray)?;
            let columns = header.as_deref().unwrap_or(&[X, Y, YAW]);
            let goal = goal_of(&fields, columns, &mut mark, tolerance);
            ensure!(goals.len() < MAX_WAYPOINTS, "line {line}: the limit is {MAX_WAYPOINTS} waypoints");
            goals.push(goal.with_context(|| format!("line {line}"))?);
        } else if !header.as_deref().is_some_and(|columns| are_units(&fields, columns)) {
            stray.get_or_insert(line);
        }
    }
    refuse_stray(stray)?;
    ensure!(!goals.is_empty(), "it holds no waypoints");
    Ok(goals)
}

fn refuse_stray(line: Option<usize>) -> Result<()> {
    let Some(line) = line else { return Ok(()) };
    bail!(
        "line {line} has no number, so it must be the header `x, y` or `x, y, yaw_deg`, a title above \
         that, or a comment that starts with `# `"
    )
}

/// A name's letters and digits in lower case, such as `xm` for `X (m)`. A minus sign before them stays.
fn bare(name: &str) -> String {
    let sign = name.chars().take_while(|c| !c.is_alphanumeric()).filter(|c| "-−–".contains(*c));
    sign.chain(name.chars().filter(|c| c.is_alphanumeric() || *c == '°')).collect::<String>().to_lowercase()
}

/// What each field names, if they are a header.
fn columns_of(fields: &StringRecord) -> Option<Vec<usize>> {
    let column = |name: &str| NAMES.iter().position(|names| names.contains(&bare(name).as_str()));
    let columns: Vec<_> = fields.iter().map(column).collect::<Option<_>>()?;
    let count = |column: usize| columns.iter().filter(|&&other| other == column).count();
    (count(X) == 1 && count(Y) == 1 && count(YAW) <= 1).then_some(columns)
}

fn are_units(fields: &StringRecord, columns: &[usize]) -> bool {
    let suits =
        |(unit, &column): (&str, &usize)| UNITS[usize::from(column == YAW)].contains(&bare(unit).as_str());
    fields.len() <= columns.len() && fields.iter().zip(columns).all(suits)
}

fn goal_of(fields: &StringRecord, columns: &[usize], mark: &mut DecimalMark, tolerance: f32) -> Result<Goal> {
    let expected = "it must be x, y or x, y, yaw_deg, or as the header says";
    ensure!(fields.len() <= columns.len(), "{expected}, but has {} values", fields.len());
    let mut values = [None; 3];
    for (field, &column) in fields.iter().zip(columns).filter(|(field, _)| !field.is_empty()) {
        values[column] = Some(mark.parse(field).context(expected)?);
    }
    let [Some(x), Some(y), yaw_deg] = values else { bail!("{expected}, but lacks x or y") };
    let goal = Goal { x, y, yaw: yaw_deg.map(|degrees| degrees.to_radians() as f32), tolerance };
    Input::Goal(goal).validate()?;
    Ok(goal)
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
            "x/m,y [m],yaw-deg\n1.5,-2\n3,4,90",
            "sep=;\nTour of level 2\n\nX (m);Y (m);Yaw (deg)\n1.5;-2\n3;4;90",
            "yaw_deg,y,x\ndeg,m,m\n,-2,1.5\nyaw_deg,y,x\n90,4,3",
        ] {
            let goals: Vec<_> =
                parse(text, 0.3).unwrap().iter().map(|goal| (goal.x, goal.y, goal.yaw)).collect();
            assert_eq!(goals, expected, "{text:?}");
        }
    }

    #[test]
    fn anything_else_names_its_line() {
        for (text, cause) in [
            ("x,x\n1,2", "line 1"),
            ("x (ft),y (ft)\n1,2", "line 1"),
            ("-x,y\n1,2", "line 1"),
            ("x,y,−yaw_deg\n1,2,3", "line 1"),
            ("x,y,yaw\n1,2,3", "line 1"),
            ("x,y\ncm,cm\n1,2", "line 2"),
            ("x,y\n1,2\n3", "line 3"),
            ("x,y\n1,2\nend", "line 3"),
            ("x,y\n1,2\nOther tour\nx,y\n3,4", "line 4: a second list"),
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
