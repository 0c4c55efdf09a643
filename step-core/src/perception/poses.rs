//! The recent poses, from which every point gets the pose of its own firing time.

use heapless::Deque;
use nalgebra::{UnitQuaternion, Vector3};

use crate::config::Robot;
use crate::geometry::{seconds, wrap};
use crate::input::{Keyframe, Odometry};

const CAPACITY: usize = 160;
/// Poses are thinned to this spacing in seconds, so that the history spans over half a second.
const SPACING: f64 = 0.004;
/// Nothing is interpolated across a longer silence.
const MAX_GAP: f64 = 0.5;
/// Nor extrapolated farther than this from either end.
const MAX_EXTRAPOLATION: f64 = 0.15;

/// Legs raise the body at up to this many metres a second.
const STANDING_UP: f64 = 2.0;

/// The body's place and attitude at one instant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placement {
    pub position: Vector3<f64>,
    pub attitude: UnitQuaternion<f32>,
}

pub(crate) struct Poses {
    history: Deque<(u64, Placement), CAPACITY>,
    newest: Option<Odometry>,
    /// The most metres that the robot covers once poses have stopped.
    coasting: f64,
    max_speed: f64,
    /// The fastest that the body rises or sinks.
    max_climb: f64,
    max_yaw_rate: f64,
}

impl Poses {
    pub fn new(robot: &Robot) -> Self {
        Self {
            history: Deque::new(),
            newest: None,
            coasting: robot.max_speed * 2.0 * MAX_GAP + robot.stopping_distance(),
            max_speed: robot.max_speed,
            max_climb: 0.6 * robot.max_speed + if robot.is_legged() { STANDING_UP } else { 0.0 },
            max_yaw_rate: robot.max_yaw_rate,
        }
    }

    pub fn newest(&self) -> Option<&Odometry> {
        self.newest.as_ref()
    }

    /// How the odometry frame has jumped, if no motion of the robot can explain `next`.
    pub fn jump_to(&self, next: &Odometry) -> Option<Keyframe> {
        let last = self.newest.as_ref()?;
        let dt = seconds(last.stamp_ns, next.stamp_ns);
        if dt <= 0.0 || dt > MAX_GAP {
            return None;
        }
        let velocity =
            |odometry: &Odometry| (odometry.attitude() * Vector3::from(odometry.linear)).cast::<f64>();
        let expected = Vector3::from(last.position) + (velocity(last) + velocity(next)) * (0.5 * dt);
        let surprise = Vector3::from(next.position) - expected;
        let turn = wrap(next.pose().heading - last.pose().heading - last.twist().yaw_rate * dt);
        // The allowances cover a source that reports no velocities at all.
        let slid = surprise.xy().norm() > 0.1 + 1.5 * self.max_speed * dt;
        let turned = turn.abs() > 0.1 + 1.5 * self.max_yaw_rate * dt;
        let lifted = surprise.z.abs() > 0.03 + self.max_climb * dt;
        let mut jump =
            Keyframe { stamp_ns: next.stamp_ns, before: expected.into(), after: next.position, turn: 0.0 };
        if slid || turned {
            jump.turn = turn as f32;
        } else {
            jump.before[..2].copy_from_slice(&next.position[..2]);
        }
        (slid || turned || lifted).then_some(jump)
    }

    /// Whether `next` follows a silence, from farther than the robot drives before the guard has
    /// stopped it. The localiser may have restarted, and nothing relates its frames.
    pub fn is_lost_at(&self, next: &Odometry) -> bool {
        self.newest.is_some_and(|last| {
            seconds(last.stamp_ns, next.stamp_ns).abs() > MAX_GAP
                && (next.pose().position - last.pose().position).norm() > self.coasting
        })
    }

    pub fn push(&mut self, odometry: &Odometry) {
        if let Some(newest) = &self.newest {
            if !odometry.supersedes(newest.stamp_ns) {
                return;
            }
            if odometry.stamp_ns < newest.stamp_ns {
                self.history.clear();
            }
        }
        let mut last_two = self.history.iter().rev().map(|(stamp_ns, _)| *stamp_ns);
        if last_two.next().zip(last_two.next()).is_some_and(|(last, before)| seconds(before, last) < SPACING)
        {
            self.history.pop_back();
        } else if self.history.is_full() {
            self.history.pop_front();
        }
        let placement = Placement { position: odometry.position.into(), attitude: odometry.attitude() };
        self.history.push_back((odometry.stamp_ns, placement)).ok();
        self.newest = Some(*odometry);
    }

    /// Moves the whole history with the frame. It is short enough to move as one piece.
    pub fn correct(&mut self, by: &Keyframe) {
        for (_, placement) in &mut self.history {
            let (position, attitude) = by.moved_placement(placement.position.into(), placement.attitude);
            *placement = Placement { position: position.into(), attitude };
        }
        self.newest = self.newest.map(|newest| by.moved_odometry(newest));
    }

    pub fn at(&self, stamp_ns: u64) -> Option<Placement> {
        // Points are recent, so the search from the back is short.
        let mut later: Option<&(u64, Placement)> = None;
        for entry in self.history.iter().rev() {
            if entry.0 <= stamp_ns {
                return later
                    .map_or_else(|| self.extrapolate(entry, stamp_ns), |l| interpolate(entry, l, stamp_ns));
            }
            later = Some(entry);
        }
        self.extrapolate(later?, stamp_ns)
    }

    fn extrapolate(&self, (from_ns, from): &(u64, Placement), stamp_ns: u64) -> Option<Placement> {
        let (newest, dt) = (self.newest.as_ref()?, seconds(*from_ns, stamp_ns));
        (dt.abs() <= MAX_EXTRAPOLATION).then(|| Placement {
            position: from.position + (from.attitude * Vector3::from(newest.linear)).cast::<f64>() * dt,
            attitude: from.attitude
                * UnitQuaternion::from_scaled_axis(Vector3::from(newest.angular) * dt as f32),
        })
    }
}

fn interpolate(earlier: &(u64, Placement), later: &(u64, Placement), stamp_ns: u64) -> Option<Placement> {
    let span = seconds(earlier.0, later.0);
    let share = seconds(earlier.0, stamp_ns) / span;
    let (from, to) = (earlier.1.attitude.into_inner(), later.1.attitude.into_inner());
    // q and -q are the same attitude; blend the pair that lies closer together.
    let to = if from.dot(&to) < 0.0 { -to } else { to };
    (span > 0.0 && span <= MAX_GAP).then(|| Placement {
        position: earlier.1.position.lerp(&later.1.position, share),
        attitude: UnitQuaternion::new_normalize(from.lerp(&to, share as f32)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On a circle of 2 m at 1 m/s.
    fn circling(ms: u64) -> Odometry {
        let angle = ms as f64 * 0.5e-3;
        let (sin, cos) = libm::sincos(0.5 * angle);
        Odometry {
            stamp_ns: ms * 1_000_000,
            position: [2.0 * libm::sin(angle), 2.0 - 2.0 * libm::cos(angle), 0.0],
            orientation: [0.0, 0.0, sin as f32, cos as f32],
            linear: [1.0, 0.0, 0.0],
            angular: [0.0, 0.0, 0.5],
        }
    }

    fn history(stamps_ms: impl Iterator<Item = u64>) -> Poses {
        let mut poses = Poses::new(&Robot::HUSKY);
        stamps_ms.for_each(|ms| poses.push(&circling(ms)));
        poses
    }

    #[test]
    fn poses_between_and_just_after_samples_lie_on_the_true_arc() {
        for period in [1, 20, 50] {
            let poses = history((0..=2000).step_by(period));
            for ms in [1507, 1733, 1999, 2030] {
                let (found, truth) = (poses.at(ms * 1_000_000).unwrap(), circling(ms));
                assert!((found.position - Vector3::from(truth.position)).norm() < 5e-4);
                assert!(found.attitude.angle_to(&truth.attitude()) < 1e-3);
            }
        }
    }

    #[test]
    fn a_silence_loses_the_frame_only_if_the_pose_comes_back_far_away() {
        let poses = history([0, 20].into_iter());
        assert!(!poses.is_lost_at(&circling(1000)) && poses.is_lost_at(&circling(3000)));
    }

    #[test]
    fn standing_up_is_no_jump_even_without_a_vertical_velocity() {
        let (mut poses, mut next) = (Poses::new(&Robot::SPOT), circling(50));
        poses.push(&circling(0));
        next.position[2] += 0.1;
        assert!(poses.jump_to(&next).is_none());
    }

    #[test]
    fn nothing_is_invented_in_a_silence() {
        let poses = history([0, 20, 1000, 1020].into_iter());
        assert!(poses.at(500_000_000).is_none());
        assert!(poses.at(1_500_000_000).is_none());
    }

    #[test]
    fn only_what_no_motion_explains_is_a_jump() {
        let (poses, mut next) = (history((0..=100).step_by(20)), circling(120));
        assert!(poses.jump_to(&next).is_none());
        next.position[2] += 0.15;
        let jump = poses.jump_to(&next).unwrap();
        assert!((jump.lift() - 0.15).abs() < 1e-6 && jump.before[..2] == jump.after[..2]);
        next.position[0] += 2.0;
        assert!((poses.jump_to(&next).unwrap().before[0] - circling(120).position[0]).abs() < 1e-4);
    }
}
