//! Finds a pose file's columns by the names that loggers and data sets give them.
//!
//! | Column | Names, in any case |
//! |---|---|
//! | Time | `t`, `time`, `timestamp`, `stamp`, or `sec` with `nsec` |
//! | Position | `x`, `tx`, `px`, `pos_x`, `position.x` and the like |
//! | Quaternion | `qx`, `q_x`, `quat_x`, `orientation.x` and the like |
//!
//! Times are seconds, unless the name ends in `ms`, `us` or `ns`, or the value is nanoseconds since 1970.
//! The header may be a row or a `#` comment. A row that lacks a column, or has positions in another unit
//! than metres, is refused.

use anyhow::{Context, Result, bail, ensure};

use crate::text::Separator;

/// In the order of a file that has no header.
const NAMES: [&str; 8] = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"];
const TIME: usize = 0;
const QX: usize = 4;
const QW: usize = 7;
const TIME_WORDS: [&str; 9] = ["t", "ts", "time", "times", "stamp", "timestamp", "sec", "secs", "seconds"];
const POSITION_WORDS: [&str; 7] = ["p", "t", "pos", "pose", "position", "trans", "translation"];
const ROTATION_WORDS: [&str; 7] = ["q", "quat", "quaternion", "ori", "orientation", "rot", "rotation"];
const NANOSECOND_WORDS: [&str; 4] = ["nsec", "nsecs", "nanosec", "nanoseconds"];
const TIME_UNITS: [(&str, f64); 4] = [("ms", 1e3), ("us", 1e6), ("µs", 1e6), ("ns", 1e9)];
const OTHER_LENGTHS: [&str; 4] = ["mm", "cm", "km", "ft"];
/// A time beyond this can only be nanoseconds since 1970.
const LEAST_EPOCH_NS: f64 = 1e17;
const MOST_LINES_ABOVE: usize = 100;

/// Where a row's values lie.
pub(super) struct Columns {
    /// For each of [`NAMES`].
    places: [usize; 8],
    /// A column that holds the fraction of the second.
    nanoseconds: Option<usize>,
    ticks_per_second: f64,
    count: usize,
}

/// The lines above the first row, with their numbers: titles, comments, and perhaps a header.
#[derive(Default)]
pub(super) struct Preamble(Vec<(u64, String)>);

impl Preamble {
    pub fn add(&mut self, number: u64, line: &str) -> Result<()> {
        if self.0.len() == MOST_LINES_ABOVE {
            let comment = self.0.iter().position(|(_, line)| is_comment(line));
            self.0.remove(
                comment.with_context(|| format!("no row of numbers is among its first {number} lines"))?,
            );
        }
        self.0.extend((!line.trim().is_empty()).then(|| (number, line.into())));
        Ok(())
    }

    pub fn has(&self, line: &str) -> bool {
        self.0.iter().any(|(_, above)| above == line)
    }

    /// The columns by the nearest header, for rows of about `width` values. Without one, they are TUM's.
    pub fn columns(&self, separator: Separator, width: usize) -> Result<Columns> {
        let mut refusal = None;
        for (number, line) in self.0.iter().rev() {
            let mut names = names(line, separator).with_context(|| format!("line {number}"))?;
            let roles: Vec<usize> = names.iter().filter_map(Name::role).collect();
            // A comment may have words of its own around the names.
            if is_comment(line) && width == NAMES.len() && roles.len() == width {
                names.retain(|name| name.role().is_some());
            }
            let first = |role| roles.iter().position(|&found| found == role);
            let is_header = if is_comment(line) {
                (0..NAMES.len()).all(|role| roles.contains(&role))
                    || first(QW).is_some_and(|w| Some(w) < first(QX))
            } else {
                roles.len() >= 3 || names.len() == width
            };
            match Columns::named(&names).with_context(|| format!("line {number}")) {
                Ok(columns) => return Ok(columns),
                // It may be a row of units, below the header itself.
                Err(error) if is_header => refusal = Some(error),
                Err(_) => {}
            }
        }
        let places = std::array::from_fn(|role| role);
        refusal
            .map_or(Ok(Columns { places, nanoseconds: None, ticks_per_second: 1.0, count: NAMES.len() }), Err)
    }
}

impl Columns {
    fn named(names: &[Name]) -> Result<Self> {
        let mut places = [0; 8];
        for (role, wanted) in NAMES.into_iter().enumerate() {
            let mut found: Vec<usize> =
                (0..names.len()).filter(|&at| names[at].role() == Some(role)).collect();
            // ROS gives the time of recording beside the pose's own stamp.
            if found.iter().any(|&at| names[at].has(&["stamp"])) {
                found.retain(|&at| names[at].has(&["stamp"]));
            }
            places[role] = match found[..] {
                [place] => place,
                [] => {
                    bail!("the header has no column {wanted}: name them `{}`, in any order", NAMES.join(" "))
                }
                _ => bail!("the header has two columns for {wanted}"),
            };
            if let Some(unit) = OTHER_LENGTHS.iter().find(|unit| names[places[role]].has(&[unit])) {
                bail!("{wanted} is in {unit}, but positions must be in metres");
            }
        }
        let unit = TIME_UNITS.iter().find(|(unit, _)| names[places[TIME]].has(&[unit]));
        Ok(Self {
            places,
            nanoseconds: names.iter().position(|name| name.has(&NANOSECOND_WORDS) && name.role().is_none()),
            ticks_per_second: unit.map_or(1.0, |(_, ticks)| *ticks),
            count: names.len(),
        })
    }

    /// Whether a row can have this many values. Columns at the end that are not used may be empty.
    pub fn fit(&self, width: usize) -> bool {
        width <= self.count && self.places.iter().chain(&self.nanoseconds).all(|&place| place < width)
    }

    /// A row's time in seconds, and its x, y, z, qx, qy, qz and qw.
    pub fn pick(&self, width: usize, mut value: impl FnMut(usize) -> Result<f64>) -> Result<(f64, [f64; 7])> {
        let layout = if self.places.is_sorted() && self.count == NAMES.len() {
            "`t x y z qx qy qz qw`"
        } else {
            "the header"
        };
        ensure!(self.fit(width), "{width} numbers, not the {} of {layout}", self.count);
        let mut values = [0.0; 8];
        for (slot, &place) in values.iter_mut().zip(&self.places) {
            *slot = value(place)?;
        }
        let [ticks, pose @ ..] = values;
        let fraction = self.nanoseconds.map_or(Ok(0.0), value)? / 1e9;
        Ok((ticks / if ticks > LEAST_EPOCH_NS { 1e9 } else { self.ticks_per_second } + fraction, pose))
    }
}

/// A column's name as words in lower case, such as `pose`, `position`, `x` and `m`.
struct Name(Vec<String>);

impl Name {
    fn has(&self, words: &[&str]) -> bool {
        self.0.iter().any(|word| words.contains(&word.as_str()))
    }

    /// Its place in [`NAMES`].
    fn role(&self) -> Option<usize> {
        let is_unit = |word: &str| {
            matches!(word, "s" | "m")
                || OTHER_LENGTHS.contains(&word)
                || TIME_UNITS.iter().any(|unit| unit.0 == word)
        };
        let mut words = self.0.iter().rev().skip_while(|word| is_unit(word));
        let last = words.next()?;
        if TIME_WORDS.contains(&last.as_str()) {
            return Some(TIME);
        }
        let axis = ['x', 'y', 'z', 'w'].into_iter().position(|axis| last.ends_with(axis))?;
        // Both `qx` and `q_x`.
        let stem = &last[..last.len() - 1];
        let is_of = |kind: &[&str]| kind.contains(&stem) || (stem.is_empty() && self.has(kind));
        let is_bare = stem.is_empty() && words.next().is_none();
        if is_of(&ROTATION_WORDS) || (is_bare && last == "w") {
            Some(QX + axis)
        } else {
            ((is_of(&POSITION_WORDS) || is_bare) && 1 + axis < QX).then_some(1 + axis)
        }
    }
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

fn names(line: &str, separator: Separator) -> Result<Vec<Name>> {
    // A unit belongs to the name before it.
    let line = line.trim_start_matches(['#', '%', ' ']).replace(" [", "[").replace(" (", "(").to_lowercase();
    let mut fields = separator.split(&line)?;
    if fields.len() < NAMES.len() {
        fields = Separator::common_to(&[&line]).split(&line)?;
    }
    let words = |field: &str| {
        Name(
            field
                .split(|c: char| !c.is_alphanumeric())
                .filter(|word| !word.is_empty())
                .map(Into::into)
                .collect(),
        )
    };
    Ok(fields.iter().map(words).collect())
}
