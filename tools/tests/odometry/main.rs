//! LiDAR odometry against the simulator's truth, and on real captures.

mod calibration;
mod real;
mod simulated;
