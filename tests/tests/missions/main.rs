//! The whole stack, from packets to commands, against the simulator's truth and real captures.

mod allocation;
mod arbitrary;
mod beyond;
mod driving;
mod false_beliefs;
mod faults;
mod flaws;
mod gaits;
mod mapping;
mod media;
mod pitfalls;
mod real_data;
mod recovery;
mod robots;
mod segmentation;
mod sensors;
mod support;
mod tight;
