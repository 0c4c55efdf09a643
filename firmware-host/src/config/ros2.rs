//! The `[ros2]` table. Every build reads it, so that any `stepctl` can check a config or a recording.

use std::net::{IpAddr, Ipv4Addr};

use serde::Deserialize;

use super::{BaseKind, ClockSource, Config, ConfigError, PoseOrigin};

/// Higher domains would need UDP ports beyond 65535.
pub(super) const MAX_DOMAIN: u16 = 232;
/// A cloud of this size fits the half of the planner's queue that points may use.
const MAX_POINTS: usize = 100_000;

/// `ros2.stamps`: which time a cloud or a pose is taken to hold for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stamps {
    /// Its header's, which must be on this computer's clock.
    Header,
    /// That of its arrival, for senders on another clock.
    Arrival,
    /// Its header's, on this computer's clock or on the robot's, which is found from the odometry.
    Robot,
}

/// `[ros2]`. Topics that do not start with `/` lie in the namespace.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Ros2 {
    /// The DDS domain; by default `ROS_DOMAIN_ID`, or 0.
    pub domain: Option<u16>,
    /// This computer's addresses on the networks in which to look for other nodes.
    pub interfaces: Vec<IpAddr>,
    /// The node's namespace.
    pub namespace: String,
    /// The odometry frame's name; by default that of the first pose, or `odom`.
    pub frame: Option<String>,
    /// The robot's frame in TF, straight above the body's origin; also that of stamped commands.
    pub body_frame: String,
    /// The topic of poses.
    pub odometry: String,
    /// The topic of goals.
    pub goal: String,
    /// How near a goal counts as there, in metres.
    pub goal_tolerance: f32,
    /// Whether to end on the goal's heading.
    pub goal_heading: bool,
    /// The topic of commands.
    pub cmd_vel: String,
    /// Whether they are `TwistStamped` rather than `Twist`. If the file does not say, the subscriber does.
    pub cmd_vel_stamped: bool,
    #[serde(skip)]
    pub(crate) has_cmd_vel_type: bool,
    /// How many go out in a second.
    pub cmd_vel_hz: f64,
    /// Larger clouds are thinned evenly to this many points.
    pub max_points: usize,
    /// Which time a message holds for.
    pub stamps: Stamps,
    /// Whether time is that of `/clock`.
    pub use_sim_time: bool,
    /// Whether to take no orders: no goal, stop, e-stop or risk level.
    pub displays_only: bool,
    /// The topic of the e-stop.
    pub estop: String,
    /// Seconds for which the robot may be blocked or halted before an action is aborted.
    pub patience: f64,
    /// The bytes that the kernel is asked to buffer for DDS.
    pub receive_buffer: usize,
}

impl Default for Ros2 {
    fn default() -> Self {
        Self {
            domain: None,
            interfaces: vec![Ipv4Addr::LOCALHOST.into()],
            namespace: "/".into(),
            frame: None,
            body_frame: "base_link".into(),
            odometry: "odom".into(),
            goal: "goal_pose".into(),
            goal_tolerance: 0.25,
            goal_heading: true,
            cmd_vel: "cmd_vel".into(),
            cmd_vel_stamped: false,
            has_cmd_vel_type: false,
            cmd_vel_hz: 50.0,
            max_points: 65_536,
            stamps: Stamps::Robot,
            use_sim_time: false,
            displays_only: false,
            estop: "step/estop".into(),
            patience: 10.0,
            receive_buffer: 8 << 20,
        }
    }
}

impl Ros2 {
    /// A topic's full name.
    pub(crate) fn resolve(&self, topic: &str) -> String {
        match (topic.starts_with('/'), self.namespace.trim_matches('/')) {
            (true, _) => topic.into(),
            (false, "") => format!("/{topic}"),
            (false, namespace) => format!("/{namespace}/{topic}"),
        }
    }

    /// Finds the first setting that is out of range, or that needs a table which is missing.
    pub(crate) fn check(config: &Config) -> Result<(), ConfigError> {
        let clouds = || config.lidars.iter().filter_map(|lidar| lidar.topic.as_ref());
        let Some(ros2) = &config.ros2 else {
            let uses = [
                (config.base.kind == BaseKind::Ros2, "base.kind is \"ros2\""),
                (config.pose == PoseOrigin::Ros2, "pose.source is \"ros2\""),
                (clouds().next().is_some(), "lidar.topic is set"),
            ];
            let needs_table = |(_, what)| Err(ConfigError::new(format!("{what}, but [ros2] is missing")));
            return uses.into_iter().find(|(is_used, _)| *is_used).map_or(Ok(()), needs_table);
        };
        if config.clock == ClockSource::Link {
            let cause =
                "with [ros2], clock.source must be \"system\"; for a simulator, set ros2.use_sim_time";
            return Err(ConfigError::new(cause));
        }
        if ros2.use_sim_time && !matches!(config.base.kind, BaseKind::Ros2 | BaseKind::Link) {
            let cause = "ros2.use_sim_time is true, but a real robot cannot pause: base.kind must be \"ros2\" or \"link\"";
            return Err(ConfigError::new(cause));
        }
        ConfigError::within("ros2.patience", ros2.patience, 1.0, 86_400.0)?;
        ConfigError::within("ros2.receive_buffer", ros2.receive_buffer, 1 << 16, 1 << 28)?;
        ConfigError::within("ros2.domain", ros2.domain.unwrap_or(0), 0, MAX_DOMAIN)?;
        ConfigError::within("the number of ros2.interfaces", ros2.interfaces.len(), 1, 16)?;
        ConfigError::within("ros2.goal_tolerance", ros2.goal_tolerance, 0.01, 100.0)?;
        ConfigError::within("ros2.cmd_vel_hz", ros2.cmd_vel_hz, 10.0, 200.0)?;
        ConfigError::within("ros2.max_points", ros2.max_points, 1000, MAX_POINTS)?;
        let namespace = Some(&ros2.namespace).filter(|name| !matches!(name.as_str(), "" | "/"));
        [
            ("ros2.odometry", &ros2.odometry),
            ("ros2.goal", &ros2.goal),
            ("ros2.cmd_vel", &ros2.cmd_vel),
            ("ros2.estop", &ros2.estop),
        ]
        .into_iter()
        .chain(namespace.map(|name| ("ros2.namespace", name)))
        .chain(clouds().map(|name| ("lidar.topic", name)))
        .try_for_each(|(key, name)| check_name(key, name))
    }
}

fn check_name(key: &str, name: &str) -> Result<(), ConfigError> {
    let is_word = |word: &str| {
        word.starts_with(|c: char| !c.is_ascii_digit())
            && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if name.strip_prefix('/').unwrap_or(name).split('/').all(is_word) {
        return Ok(());
    }
    Err(ConfigError::new(format!(
        "{key} is {name:?}, but must be words of letters, digits and _ between slashes, none led by a digit"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_that_cannot_work_are_named() {
        for (text, cause) in [
            ("base.kind = 'ros2'", "base.kind is \"ros2\", but [ros2] is missing"),
            ("pose.source = 'ros2'", "pose.source is \"ros2\", but [ros2] is missing"),
            ("[[lidar]]\ntopic = 'points'", "lidar.topic is set, but [ros2] is missing"),
            ("[ros2]\n[[lidar]]\ntopic = 'a'\nlisten = '127.0.0.1:1'", "lidar.topic cannot go with"),
            ("[ros2]\n[[lidar]]\ntopic = 'a//b'", "lidar.topic is \"a//b\""),
            ("clock.source = 'link'\n[ros2]", "clock.source must be \"system\""),
            ("ros2.domain = 233", "ros2.domain is 233"),
            ("ros2.cmd_vel_hz = nan", "ros2.cmd_vel_hz is NaN"),
            ("ros2.namespace = '/2d'", "ros2.namespace is \"/2d\""),
            ("ros2.patience = 0", "ros2.patience is 0"),
            ("ros2.use_sim_time = true\nbase.kind = 'husky'", "a real robot cannot pause"),
            ("ros2.odom = 'x'", "unknown key `odom`"),
        ] {
            let error = Config::parse(format!("robot.preset = 'husky'\n{text}").as_bytes()).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }

    #[test]
    fn only_relative_names_lie_in_the_namespace() {
        let ros2 = Ros2 { namespace: "robot1".into(), ..Ros2::default() };
        assert_eq!([ros2.resolve("odom"), ros2.resolve("/odom")], ["/robot1/odom", "/odom"]);
        assert_eq!(Ros2::default().resolve("step/route"), "/step/route");
    }
}
