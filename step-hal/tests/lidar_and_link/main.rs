//! The VLP-16 decoder against the manual's formulas and a simulated network, and the link's bytes.

mod geometry;
mod link;
mod models;
mod sensor;
mod timing;
