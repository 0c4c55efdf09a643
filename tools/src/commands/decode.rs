//! `stepctl decode`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use step_core::Point;
use step_hal::vlp16::{Decoder, Rays};
use step_tools::capture::{Reading, SensorChoice, SensorClock, Survey};

const EXAMPLES: &str = "\
Columns: x, y, z in metres in the sensor's frame (x forward, y left, z up); intensity from 0 to 255;
ring from 0, the lowest; time in seconds. A point cloud keeps its own rings (255 without) and stamps.

Examples:
  stepctl decode drive.pcap > points.csv
  stepctl decode two_sensors.pcapng --sensor 192.168.1.202 --clock capture
  stepctl decode rosbag2_drive --topic /velodyne_packets
  zcat drive.pcap.gz | stepctl decode /dev/stdin | head";

/// Print every return of a VLP-16 capture or a ROS bag as CSV
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A pcap or pcapng file, bare UDP payloads, or a ROS 1 or ROS 2 bag
    capture: PathBuf,
    /// Which of several sensors: its IP address, the UDP port it sends to, or ADDRESS:PORT; in a bag, its topic
    #[arg(long, visible_alias = "topic")]
    sensor: Option<SensorChoice>,
    /// The clock of the time column
    #[arg(long, value_enum, default_value_t = Clock::Sensor)]
    clock: Clock,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Clock {
    /// The sensor's own: past the hour in which the capture starts
    Sensor,
    /// That of the machine that captured, as `replay --poses` expects it
    Capture,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let survey = Survey::open(&args.capture, args.sensor.as_ref())?;
    for warning in survey.warnings() {
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
    if io::stdout().is_terminal() {
        step_tools::progress::hide();
    }
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    writeln!(out, "x,y,z,intensity,ring,time")?;
    let mut decoder = Decoder::new(Rays::Echoes);
    let mut sensor_clock = SensorClock::default();
    for reading in survey.readings()? {
        let packet = match reading? {
            Reading::Packet(packet) => packet,
            Reading::Cloud(cloud) => {
                cloud.points.iter().try_for_each(|point| write_row(&mut out, point, cloud.stamp_ns))?;
                continue;
            }
        };
        let mut written = Ok(());
        // The survey has warned of the packets that are refused here.
        let _ = decoder.decode(&packet.payload, packet.time_ns, |batch| {
            let stamp_ns = match args.clock {
                Clock::Sensor => sensor_clock.unwrap_ns(batch.sensor_us),
                Clock::Capture => batch.stamp_ns,
            };
            if written.is_ok() {
                written = batch.points.iter().try_for_each(|point| write_row(&mut out, point, stamp_ns));
            }
        });
        written?;
    }
    Ok(out.flush()?)
}

fn write_row(out: &mut impl Write, point: &Point, stamp_ns: u64) -> io::Result<()> {
    let [x, y, z] = point.position;
    let time_ns = stamp_ns.saturating_add(point.offset_ns.into());
    let (seconds, nanos) = (time_ns / 1_000_000_000, time_ns % 1_000_000_000);
    writeln!(out, "{x:.4},{y:.4},{z:.4},{},{},{seconds}.{nanos:09}", point.intensity, point.ring)
}
