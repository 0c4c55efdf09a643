//! The channels, and what goes out on them when. All rates are on the stack's clock.
//!
//! | Under `/step/` | Content |
//! |---|---|
//! | `points/N` | Sensor N's echoes in the frame `lidar_N`, neither filtered nor de-skewed |
//! | `map/LAYER` | A grid for each of `layers`, at up to 2 Hz each and 20 a second in all |
//! | `route`, `trajectory`, `goal` | Poses; empty when there is none |
//! | `footprint`, `tf` | The outline, and `odom` to `base_link` to each `lidar_N` |
//! | `state` | JSON: state, reason, gait, the command and alpha |
//!
//! All but the layers go out at 10 Hz. Only layers that someone watches are copied.

use std::sync::Arc;

use foxglove::messages::{FrameTransforms, Grid, PointCloud, PosesInFrame, SceneUpdate};
use foxglove::{Channel, Context, Encode, FoxgloveError, PartialMetadata, RawChannel, Schema};
use step_core::{Command, Factor, Goal, Input, Layer, Odometry, Point, Reason, State};
use step_hal::vlp16::{Decoder, Rays};

use super::shapes::Pen;
use crate::watch::{PICTURE_LAYERS, Picture};
use crate::{Config, Event};

const FRAME_NS: u64 = 100_000_000;
const LAYER_NS: u64 = 500_000_000;
/// Points beyond this many in one frame are not shown. It bounds memory while no steps come.
const FRAME_POINTS: usize = 400_000;

const STATE_SCHEMA: &str = r#"{"type":"object","properties":{"state":{"type":"string"},
"reason":{"type":"string"},"gait":{"type":"string"},"vx":{"type":"number"},"vy":{"type":"number"},
"yaw_rate":{"type":"number"},"crouch":{"type":"number"},"alpha":{"type":"number"}}}"#;

struct SensorView {
    channel: Channel<PointCloud>,
    decoder: Decoder,
    /// The echoes since the last frame.
    points: Vec<Point>,
}

struct LayerView {
    layer: Layer,
    channel: Channel<Grid>,
    due_ns: u64,
}

pub(super) struct View {
    core: step_core::Config,
    sensors: Vec<SensorView>,
    layers: Vec<LayerView>,
    transforms: Channel<FrameTransforms>,
    footprint: Channel<SceneUpdate>,
    route: Channel<PosesInFrame>,
    trajectory: Channel<PosesInFrame>,
    goal_marker: Channel<PosesInFrame>,
    state: Arc<RawChannel>,
    pen: Pen,
    pose: Option<Odometry>,
    goal: Option<Goal>,
    mission: (State, Reason),
    frame_due_ns: u64,
    picture_due_ns: u64,
}

fn channel<T: Encode>(context: &Arc<Context>, name: &str) -> Channel<T> {
    context.channel_builder(format!("/step/{name}")).build()
}

/// Every layer of the map, with its name in a topic.
fn layers() -> impl Iterator<Item = (Layer, String)> {
    let map = [
        (Layer::Cvar, "cvar"),
        (Layer::Observed, "observed"),
        (Layer::Height, "height"),
        (Layer::HeightDeviation, "height_deviation"),
        (Layer::Ceiling, "ceiling"),
        (Layer::Vegetation, "vegetation"),
        (Layer::Extinction, "extinction"),
    ];
    let factors = Factor::ALL.iter().flat_map(|&factor| {
        let name = factor.name().replace(' ', "_");
        [
            (Layer::Mean(factor), format!("{name}_mean")),
            (Layer::Deviation(factor), format!("{name}_deviation")),
        ]
    });
    map.into_iter().map(|(layer, name)| (layer, name.into())).chain(factors)
}

impl View {
    /// Mounts that come from TF are known only after the start.
    pub fn set_mounts(&mut self, config: &Config) {
        self.core.sensors.clone_from(&config.core.sensors);
    }

    pub fn new(context: &Arc<Context>, config: &Config) -> Result<Self, FoxgloveError> {
        let sensor = |index| SensorView {
            channel: channel(context, &format!("points/{index}")),
            decoder: Decoder::new(Rays::Echoes),
            points: Vec::new(),
        };
        let layer =
            |(layer, name)| LayerView { layer, channel: channel(context, &format!("map/{name}")), due_ns: 0 };
        let schema = Schema::new("step.State", "jsonschema", STATE_SCHEMA.as_bytes());
        Ok(Self {
            core: config.core.clone(),
            sensors: (0..config.core.sensors.len()).map(sensor).collect(),
            layers: layers().map(layer).collect(),
            transforms: channel(context, "tf"),
            footprint: channel(context, "footprint"),
            route: channel(context, "route"),
            trajectory: channel(context, "trajectory"),
            goal_marker: channel(context, "goal"),
            state: context
                .channel_builder("/step/state")
                .message_encoding("json")
                .schema(schema)
                .build_raw()?,
            pen: Pen::default(),
            pose: None,
            goal: None,
            mission: Default::default(),
            frame_due_ns: 0,
            picture_due_ns: 0,
        })
    }

    pub fn show_event(&mut self, now_ns: u64, event: &Event) {
        self.pen.now_ns = now_ns;
        match *event {
            Event::Packet { sensor, arrival_ns, ref bytes } => {
                if let Some(SensorView { decoder, points, .. }) = self.watched(sensor) {
                    // The host reports what the decoder refuses.
                    let _ = decoder.decode(bytes, arrival_ns, |batch| points.extend(batch.points));
                }
            }
            Event::Points { sensor, ref batch, .. } => {
                if let Some(view) = self.watched(sensor) {
                    view.points.extend(batch.points().iter().filter(|point| point.has_echo));
                }
            }
            Event::Input(Input::Goal(goal) | Input::MoveGoal(goal)) => self.goal = Some(goal),
            Event::Input(Input::Stop) => self.goal = None,
            Event::Input(Input::Alpha(alpha)) => self.core.alpha = alpha.into(),
            Event::Step { command, reason, .. } => {
                let has_changed =
                    std::mem::replace(&mut self.mission, (command.state, reason)) != self.mission;
                if has_changed || now_ns >= self.frame_due_ns {
                    self.show_state(&command, reason);
                }
                if now_ns >= self.frame_due_ns {
                    self.frame_due_ns = now_ns.saturating_add(FRAME_NS);
                    self.show_frame();
                }
            }
            _ => {}
        }
    }

    /// Whether it is time for a picture. If so, `picture` is told the layers that have waited longest.
    pub fn wants(&mut self, picture: &mut Picture) -> bool {
        let now_ns = self.pen.now_ns;
        if now_ns < self.picture_due_ns {
            return false;
        }
        self.picture_due_ns = now_ns.saturating_add(FRAME_NS);
        self.layers.sort_by_key(|view| view.due_ns);
        picture.wanted.clear();
        let due = self.layers.iter_mut().filter(|view| view.due_ns <= now_ns && view.channel.has_sinks());
        for view in due.take(PICTURE_LAYERS) {
            view.due_ns = now_ns.saturating_add(LAYER_NS);
            picture.wanted.push(view.layer);
        }
        true
    }

    pub fn show_picture(&mut self, picture: &Picture) {
        (self.pose, self.pen.floor) = (picture.body, picture.body.map_or(0.0, |body| body.position[2]));
        self.log(&self.route, &self.pen.poses(&picture.route));
        self.log(&self.trajectory, &self.pen.poses(&picture.trajectory));
        for (layer, cells) in picture.layers() {
            if let (Some(frame), Some(view)) =
                (picture.frame, self.layers.iter().find(|view| view.layer == layer))
            {
                self.log(&view.channel, &self.pen.grid(frame, cells));
            }
        }
    }

    fn watched(&mut self, sensor: usize) -> Option<&mut SensorView> {
        self.sensors
            .get_mut(sensor)
            .filter(|view| view.channel.has_sinks() && view.points.len() < FRAME_POINTS)
    }

    fn show_frame(&mut self) {
        let pen = self.pen;
        let mounts = self.core.sensors.iter().enumerate().map(|(index, sensor)| pen.mount(index, sensor));
        let transforms = self.pose.iter().map(|pose| pen.body(pose)).chain(mounts).collect();
        self.log(&self.transforms, &FrameTransforms { transforms });
        self.log(&self.footprint, &pen.footprint(&self.core.robot));
        let goal = self.goal.map(|goal| [goal.x, goal.y, goal.yaw.unwrap_or(0.0).into()]);
        self.log(&self.goal_marker, &pen.poses(goal.as_slice()));
        for (index, view) in self.sensors.iter_mut().enumerate().filter(|(_, view)| !view.points.is_empty()) {
            view.channel.log_with_time(&pen.cloud(index, &view.points), pen.now_ns);
            view.points.clear();
        }
    }

    fn show_state(&self, command: &Command, reason: Reason) {
        let Command { state, gait, vx, vy, yaw_rate, crouch, .. } = *command;
        let message = serde_json::json!({
            "state": state, "reason": reason, "gait": gait, "vx": vx, "vy": vy, "yaw_rate": yaw_rate,
            "crouch": crouch, "alpha": self.core.alpha,
        });
        self.state
            .log_with_meta(message.to_string().as_bytes(), PartialMetadata::with_log_time(self.pen.now_ns));
    }

    fn log<T: Encode>(&self, channel: &Channel<T>, message: &T) {
        channel.log_with_time(message, self.pen.now_ns);
    }
}
