//! Captures and `stepctl decode`, on files written here and on real recordings.

mod bags;
mod decode;
mod formats;
mod real;
mod writer;
