//! A commented config to start from.

use super::Preset;

/// The text of a config for `preset`, with every common key at its default.
pub fn template(preset: Preset) -> String {
    let core = step_core::Config::new(preset.robot());
    format!(
        r#"{robot}
[[lidar]]                # a VLP-16; one to four of these tables
listen = "127.0.0.1:2368"  # a real sensor needs "0.0.0.0:2368", which also hears broadcasts
# sender = "192.168.1.201" # refuse packets from any other address
xyz = [0.0, 0.0, {height:.2}]   # measure this, and then see `stepctl calibrate`
rpy_deg = [0.0, 0.0, 0.0]  # Rz(yaw) Ry(pitch) Rx(roll); positive pitch looks down

# [[lidar.mask]]         # a wedge, anticlockwise, that shows a mast rather than the world
# from_deg = 170.0
# to_deg = 190.0
# range = 1.0

[link]                   # poses, goals and status, over UDP
listen = "127.0.0.1:7400"
# key_file = "link.key"  # needed for any address but loopback; see `stepctl config key`

[base]
kind = "link"            # link | husky | spot | ros2
address = "127.0.0.1:7401" # for link: where commands go

# [base.husky]           # see docs/husky.md
# device = "/dev/prolific" # if left out, /dev/clearpath/prolific is tried too
# track = 1.07           # the effective width; measure it on your ground
# max_outage = 3.0       # after a longer loss of the serial link, it waits for a new goal

{spot}[base.spot]              # see docs/spot.md
{spot}require_estop = true     # no power without a software e-stop, such as the tablet's
# address = ""           # the robot's IP address
# root_certificate = "robot.pem"
# credentials_file = "spot.login"

[pose]
source = "link"          # link | base | lidar | ros2
xyz = [0.0, 0.0, 0.0]    # where the IMU or LiDAR sits whose pose is reported, if not the body's
rpy_deg = [0.0, 0.0, 0.0]

[clock]
source = "system"        # system | link, which is lockstep with a simulator

{planning}
# [[keep_out]]           # a zone in the odometry frame that is lethal whatever the sensors see
# polygon = [[4.0, -1.0], [6.0, -1.0], [6.0, 1.0], [4.0, 1.0]]

[record]
# path = "run-{{time}}.mcap" # the black box; about 3.5 GB an hour for each LiDAR

[realtime]
privileges = "prefer"    # prefer | require | off: SCHED_FIFO and locked memory

# [live]                 # the view for Foxglove; see docs/deployment.md
# listen = "127.0.0.1:8765"

# [ros2]                 # the bridge to ROS 2; see docs/ros2.md, and `stepctl config new --ros2`
# displays_only = true   # without this, anyone in the DDS domain can set a goal
"#,
        spot = if preset == Preset::Spot { "" } else { "# " },
        height = core.sensors[0].xyz[2],
        robot = robot_table(preset, &core.robot),
        planning = planning_tables(&core),
    )
}

/// The same for a robot whose sensor, odometry and base are on ROS 2.
pub fn ros2_template(preset: Preset) -> String {
    let mut core = step_core::Config::new(preset.robot());
    // A `Twist` carries neither gait nor crouch.
    (core.robot.max_crouch, core.robot.stairs) = (0.0, false);
    format!(
        r#"{robot}
[[lidar]]                # a LiDAR or a depth camera; one to four of these tables
topic = "points"         # sensor_msgs/PointCloud2; TF says where the sensor sits

[base]
kind = "ros2"            # Twist or TwistStamped, whichever the base subscribes to

[pose]
source = "ros2"          # or lidar, to publish the odometry instead of reading it

[ros2]                   # anyone in the DDS domain can drive the robot; see docs/nav2.md
use_sim_time = false     # true in a simulator
namespace = "/"
odometry = "odom"
cmd_vel = "cmd_vel"
body_frame = "base_link"
goal_tolerance = 0.25
interfaces = ["127.0.0.1"] # to reach other computers, add this one's address on their network
# domain = 0             # if left out, ROS_DOMAIN_ID

{planning}
[record]
# path = "run-{{time}}.mcap" # the black box; about 20 bytes a point
"#,
        robot = robot_table(preset, &core.robot),
        planning = planning_tables(&core),
    )
}

fn row(key: &str, value: impl std::fmt::Debug, comment: &str) -> String {
    format!("{:<24} # {comment}\n", format!("{key} = {value:?}"))
}

fn planning_tables(core: &step_core::Config) -> String {
    let resolution = row("resolution", core.resolution, "the side of a cell");
    let alpha = row("alpha", core.alpha, "0 plans on mean risk, 0.9 on the worst tenth of outcomes");
    format!("[map]\n{resolution}\n[risk]\n{alpha}")
}

/// With the file's opening remarks.
fn robot_table(preset: Preset, robot: &step_core::Robot) -> String {
    let name = format!("{preset:?}").to_lowercase();
    let shape = [
        row("length", robot.length, "the footprint, with all that sticks out"),
        row("width", robot.width, "centred on the body frame"),
        row("height", robot.height, "with payload, uncrouched"),
        row("clearance", robot.clearance, "under the belly"),
        row("max_step", robot.max_step, "up or down"),
        row("max_pitch_deg", robot.max_pitch_deg, "stairs in the stair gait are exempt"),
        row("max_roll_deg", robot.max_roll_deg, "leave a margin to tipping over"),
        row("max_speed", robot.max_speed, "start low on a new robot"),
        row("max_yaw_rate", robot.max_yaw_rate, "radians a second"),
        row("max_accel", robot.max_accel, "braking that the base can be relied on for"),
        row("max_yaw_accel", robot.max_yaw_accel, "the same for turning"),
        row("max_crouch", robot.max_crouch, "how far the body can be lowered"),
        row("max_vegetation", robot.max_vegetation, "soft plants up to this height are driven through"),
        if robot.drive == step_core::Drive::Legged {
            row("stairs", robot.stairs, "false makes an obstacle of every flight")
        } else {
            String::new()
        },
    ]
    .concat();
    format!(
        r#"# A robot for step-host. Check it with `stepctl config check FILE`.
# Metres and seconds; radians unless a key ends in _deg. x is forward, y left and z up, from the
# ground under the robot's centre. Every key but robot.preset may be left out.

[robot]
preset = "{name}"
{shape}"#
    )
}
