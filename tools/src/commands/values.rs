//! Parsers for the values of options. What they refuse is bad usage.

use std::ops::RangeBounds;

pub fn number(text: &str, range: impl RangeBounds<f64>, expected: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value| range.contains(value))
        .ok_or_else(|| format!("expected {expected}"))
}

pub fn alpha(text: &str) -> Result<f64, String> {
    number(text, 0.0..1.0, "a risk level from 0 to below 1")
}

pub fn height(text: &str) -> Result<f64, String> {
    number(text, 0.05..=5.0, "a height from 0.05 to 5 m")
}

pub fn seconds(text: &str) -> Result<f64, String> {
    number(text, 0.1..=86_400.0, "a time from 0.1 to 86400 s")
}

pub fn place(text: &str) -> Result<[f64; 2], String> {
    let coordinate = |text| number(text, -1e8..=1e8, "X,Y in metres, each within 1e8");
    let (x, y) = text.split_once(',').unwrap_or((text, ""));
    Ok([coordinate(x)?, coordinate(y)?])
}
