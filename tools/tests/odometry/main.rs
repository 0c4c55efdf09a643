//! LiDAR odometry against the simulator's truth, and on real captures.

mod real;
mod simulated;
