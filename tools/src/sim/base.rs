//! A kinematic base that rests on the terrain and obeys imperfectly. It has no contact physics.

use std::collections::VecDeque;

use nalgebra::UnitQuaternion;
use step_core::{Command, Drive, Gait, Robot};

use super::Pose;
use super::shape::{Surface, Vector};
use super::world::World;

/// Where the wheels or feet are, as shares of the footprint's half length and half width.
const STANCE: [[f64; 2]; 4] = [[0.6, 0.85], [0.6, -0.85], [-0.6, 0.85], [-0.6, -0.85]];
/// A foot still climbs a step this much higher than the robot's limit, in metres.
pub(super) const STEP_ALLOWANCE: f64 = 0.04;
/// Time constant with which the body follows its feet, in seconds.
const SUSPENSION: f64 = 0.08;
const CROUCH_SPEED: f64 = 0.2;
/// The share of its speed that the base keeps in mud.
const MUD_TRACTION: f64 = 0.6;

/// The ways in which a base falls short of its commands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BaseSettings {
    /// Seconds before a command starts to act.
    pub delay: f64,
    /// Time constant of the response, in seconds.
    pub lag: f64,
    /// The share of a commanded yaw rate that it reaches.
    pub yaw_gain: f64,
    /// Slower commands are ignored: metres a second, and radians a second.
    pub dead_band: [f64; 2],
}

impl Default for BaseSettings {
    fn default() -> Self {
        Self { delay: 0.03, lag: 0.06, yaw_gain: 1.0, dead_band: [0.0; 2] }
    }
}

/// The robot's true state.
#[derive(Clone, Debug)]
pub struct Base {
    /// May be changed at any time.
    pub settings: BaseSettings,
    /// The base is stuck until it has been told to change direction this many times.
    pub stuck_for_reversals: u32,
    /// Roll and pitch on top of the terrain's, as when ground gives way unseen. Radians.
    pub lean: [f64; 2],
    pub(super) robot: Robot,
    /// x, y and heading.
    place: [f64; 3],
    /// Height of the stance's centre, roll and pitch.
    attitude: [f64; 3],
    /// Forward, left and yaw.
    velocity: [f64; 3],
    foot_heights: [f64; 4],
    /// The farthest that a foot has dropped at once.
    pub(super) longest_drop: f64,
    crouch: f64,
    /// Commands on their way, with the seconds that each has left.
    pending: VecDeque<(f64, Command)>,
    acting: Command,
    was_reversing: bool,
}

impl Base {
    /// A robot at rest at x, y and heading, on the terrain or the highest platform there.
    pub fn new(robot: Robot, settings: BaseSettings, world: &World, place: [f64; 3]) -> Self {
        let [x, y, _] = place;
        let floors = world.solids.iter().filter(|solid| solid.is_floor);
        let tops = floors.filter_map(|floor| floor.heights_at(x, y)).map(|(_, top)| top);
        let height = tops.fold(world.ground_height(x, y), f64::max);
        let mut base = Self {
            settings,
            stuck_for_reversals: 0,
            lean: [0.0; 2],
            robot,
            place,
            attitude: [0.0; 3],
            velocity: [0.0; 3],
            foot_heights: [height; 4],
            longest_drop: 0.0,
            crouch: 0.0,
            pending: VecDeque::with_capacity(1024),
            acting: Command::default(),
            was_reversing: false,
        };
        base.settle(world, 1.0);
        base.longest_drop = 0.0;
        base
    }

    /// The body's pose in the world.
    pub fn pose(&self) -> Pose {
        let ([x, y, yaw], [z, roll, pitch]) = (self.place, self.attitude);
        Pose::from_parts([x, y, z - self.crouch].into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw))
    }

    /// x, y and heading in the world.
    pub fn place(&self) -> [f64; 3] {
        self.place
    }

    /// Roll and pitch, in radians.
    pub fn tilt(&self) -> [f64; 2] {
        [self.attitude[1], self.attitude[2]]
    }

    /// Speed over the ground, in metres a second.
    pub fn speed(&self) -> f64 {
        self.velocity[0].hypot(self.velocity[1])
    }

    /// Metres below normal height.
    pub fn crouch(&self) -> f64 {
        self.crouch
    }

    /// The gait in effect.
    pub fn gait(&self) -> Gait {
        self.acting.gait
    }

    /// Where the four wheels or feet are.
    pub(super) fn feet(&self) -> [Vector; 4] {
        let ([x, y, yaw], robot) = (self.place, &self.robot);
        let (sin, cos) = yaw.sin_cos();
        std::array::from_fn(|foot| {
            let (ahead, left) = (STANCE[foot][0] * robot.length / 2.0, STANCE[foot][1] * robot.width / 2.0);
            Vector::new(x + cos * ahead - sin * left, y + sin * ahead + cos * left, self.foot_heights[foot])
        })
    }

    /// Takes a command, and moves on by `seconds`.
    pub fn advance(&mut self, world: &World, command: &Command, seconds: f64) {
        self.pending.push_back((self.settings.delay, *command));
        while let Some((_, due)) = self.pending.pop_front_if(|(wait, _)| *wait < seconds / 2.0) {
            self.acting = due;
        }
        self.pending.iter_mut().for_each(|(wait, _)| *wait -= seconds);

        let target = self.target_velocity(world);
        let limits = [self.robot.max_accel, self.robot.max_accel, self.robot.max_yaw_accel];
        let response = seconds / self.settings.lag.max(seconds);
        for ((velocity, target), limit) in self.velocity.iter_mut().zip(target).zip(limits) {
            // The configured limit is what the base can be relied on for, so it has some in hand.
            let most = 1.5 * limit * seconds;
            *velocity += ((target - *velocity) * response).clamp(-most, most);
        }
        let [forward, left, yaw_rate] = self.velocity;
        let (forward, left) = (forward * self.attitude[2].cos(), left * self.attitude[1].cos());
        let (sin, cos) = (self.place[2] + yaw_rate * seconds / 2.0).sin_cos();
        self.place[0] += (cos * forward - sin * left) * seconds;
        self.place[1] += (sin * forward + cos * left) * seconds;
        self.place[2] += yaw_rate * seconds;

        let wanted = f64::from(self.acting.crouch).clamp(0.0, self.robot.max_crouch);
        self.crouch += (wanted - self.crouch).clamp(-CROUCH_SPEED * seconds, CROUCH_SPEED * seconds);
        self.settle(world, (seconds / SUSPENSION).min(1.0));
    }

    fn target_velocity(&mut self, world: &World) -> [f64; 3] {
        let Self { settings, acting, .. } = *self;
        let [forward, left, yaw_rate] = [acting.vx, acting.vy, acting.yaw_rate].map(f64::from);
        if forward.abs() > 0.05 && (forward < 0.0) != self.was_reversing {
            self.was_reversing = forward < 0.0;
            self.stuck_for_reversals = self.stuck_for_reversals.saturating_sub(1);
        }
        if self.stuck_for_reversals > 0 {
            return [0.0; 3];
        }
        let left = if self.robot.drive == Drive::Legged { left } else { 0.0 };
        let in_mud = world.surface_at(self.place[0], self.place[1]) == Surface::MUD;
        let traction = if in_mud { MUD_TRACTION } else { 1.0 };
        let gain = if forward.hypot(left) < settings.dead_band[0] { 0.0 } else { traction };
        let yaw_gain = if yaw_rate.abs() < settings.dead_band[1] { 0.0 } else { settings.yaw_gain };
        [gain * forward, gain * left, yaw_gain * yaw_rate]
    }

    /// Puts the feet down, and moves the body `share` of the way to the plane through them.
    fn settle(&mut self, world: &World, share: f64) {
        let reach = self.robot.max_step + STEP_ALLOWANCE;
        let heights = self.feet().map(|foot| world.support_height(foot.x, foot.y, foot.z + reach));
        let drops = self.foot_heights.iter().zip(heights).map(|(before, now)| before - now);
        self.longest_drop = drops.fold(self.longest_drop, f64::max);
        self.foot_heights = heights;
        let [front_left, front_right, rear_left, rear_right] = heights;
        let (wheelbase, track) = (STANCE[0][0] * self.robot.length, STANCE[0][1] * self.robot.width);
        let pitch = ((rear_left + rear_right - front_left - front_right) / (2.0 * wheelbase)).atan();
        let roll = ((front_left + rear_left - front_right - rear_right) / (2.0 * track) * pitch.cos()).atan();
        let target = [heights.iter().sum::<f64>() / 4.0, roll + self.lean[0], pitch + self.lean[1]];
        for (value, target) in self.attitude.iter_mut().zip(target) {
            *value += (target - *value) * share;
        }
    }
}
