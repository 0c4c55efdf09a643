//! The arguments that name recorded data: a file, its sensors and its poses.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use firmware_host::Config;
use firmware_host::recording::is_recording;
use step_tools::capture::{SensorChoice, Survey, is_scans};
use step_tools::replay::Poses;

#[derive(clap::Args)]
pub struct CaptureArgs {
    /// A pcap or pcapng file, bare UDP payloads, a ROS 1 or ROS 2 bag, a folder of PCD or PLY scans, or a recording of step-host
    pub capture: PathBuf,
    /// The body's poses as `t x y z qx qy qz qw` or by a header, in the capture's time [default: a bag's, or LiDAR odometry]
    #[arg(long, value_name = "FILE")]
    poses: Option<PathBuf>,
    /// Which of a bag's odometry topics gives the poses, or `none` for LiDAR odometry
    #[arg(long, value_name = "TOPIC", conflicts_with = "poses")]
    odometry: Option<String>,
    /// Which of several sensors: ADDRESS, PORT, ADDRESS:PORT or a topic; once for each LiDAR of the config
    #[arg(long, visible_alias = "topic")]
    sensor: Vec<SensorChoice>,
}

impl CaptureArgs {
    pub fn is_recording(&self) -> bool {
        // Looking into a pipe would use its first bytes up.
        self.capture.is_file() && is_recording(&self.capture)
    }

    pub fn has_options(&self) -> bool {
        self.poses.is_some() || self.odometry.is_some() || !self.sensor.is_empty()
    }

    /// One survey for each of the config's LiDARs, and the poses if there are any. A bag's TF fills in the
    /// mounts that the config leaves out.
    pub fn open(&self, config: &mut Config) -> Result<(Vec<Survey>, Option<Poses>)> {
        let mut surveys = survey_each_lidar(self, config)?;
        let wants_poses = self.poses.is_none() && self.odometry.as_deref() != Some("none");
        let topic = self.odometry.as_deref().filter(|_| wants_poses);
        let poses = match (Survey::place(&mut surveys, config, wants_poses, topic)?, &self.poses) {
            (Some((topic, odometry)), _) => {
                Some(Poses::from_odometry(format!("{}: {topic}", self.capture.display()), &odometry)?)
            }
            (None, path) => path.as_deref().map(Poses::open).transpose()?,
        };
        poses.iter().try_for_each(|poses| poses.stamp_scans(&mut surveys[0]))?;
        Ok((surveys, poses))
    }
}

/// A config's only LiDAR is the capture's only sensor. Several are told apart by topic, or by port and sender.
fn survey_each_lidar(args: &CaptureArgs, config: &Config) -> Result<Vec<Survey>> {
    let (named, lidars) = (args.sensor.len(), config.lidars.len());
    ensure!(
        named == 0 || named == lidars,
        "--sensor is given {named} times, but the robot has {lidars} LiDARs"
    );
    if let [lidar] = &config.lidars[..] {
        let topic = config.topic_of(lidar).and_then(|topic| topic.parse().ok());
        return Ok(vec![Survey::open(&args.capture, args.sensor.first().or(topic.as_ref()))?]);
    }
    ensure!(
        !args.capture.exists() || args.capture.is_file() || args.capture.is_dir(),
        "several LiDARs need a capture in a file, not a pipe"
    );
    ensure!(!is_scans(&args.capture), "a folder of scans is from one LiDAR, but the robot has {lidars}");
    let surveys = config.lidars.iter().enumerate().map(|(index, lidar)| {
        let port = lidar.listen.port();
        let address =
            lidar.sender.map_or(port.to_string(), |sender| SocketAddr::new(sender, port).to_string());
        let address = config.topic_of(lidar).unwrap_or(address);
        Survey::open(&args.capture, args.sensor.get(index).or(address.parse().ok().as_ref())).with_context(
            || format!("looking for LiDAR {} of the config, which listens on {address}", index + 1),
        )
    });
    surveys.collect()
}
