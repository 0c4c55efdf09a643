//! A simulated Husky MCU on a pseudo-terminal. It shares no code with the driver's codec.
//!
//! Like the real adapter, it is reached through a symbolic link that goes away when it is unplugged.
//!
//! It follows the same reading of the protocol as the driver, so it cannot show where that is wrong.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};

pub const EMERGENCY_STOP: u16 = 0x08;
pub const KEY_LOCKOUT: u16 = 0x02;
pub const PAUSED: u16 = 0x10;
const TRACK: f64 = 1.07;
const COMMAND_TIMEOUT: Duration = Duration::from_millis(150);

/// What a test may change, and what it may look at.
#[derive(Default)]
pub struct State {
    pub unplugged: bool,
    /// The wire to the MCU is broken.
    pub deaf: bool,
    /// The wire from it is.
    pub mute: bool,
    /// Junk between frames, and some frames damaged, in both directions.
    pub noisy: bool,
    pub safety: u16,
    /// Subscriptions above this rate are refused.
    pub max_feed_hz: u16,
    /// A command type that is refused as out of range.
    pub refuses: u16,
    pub battery_centivolts: i16,
    /// Every accepted wheel command, in hundredths of a metre a second.
    pub commands: Vec<[i16; 2]>,
    /// The limits that were set, by message type.
    pub limits: BTreeMap<u16, i16>,
    /// x, y, yaw.
    pub pose: [f64; 3],
    pub speeds: [f64; 2],
    travel: [f64; 2],
    target: [f64; 2],
    accel: f64,
    commanded: Option<Instant>,
    /// The period of each subscription, and when it is next due.
    feeds: BTreeMap<u16, (Duration, Instant)>,
    uptime: Duration,
}

impl State {
    pub fn last_command(&self) -> Option<[i16; 2]> {
        self.commands.last().copied()
    }

    /// Forgets all that the firmware keeps in memory.
    pub fn reset(&mut self) {
        (self.uptime, self.travel, self.commanded) = (Duration::ZERO, [0.0; 2], None);
        self.feeds.clear();
        self.limits.clear();
    }

    fn timed_out(&self) -> bool {
        self.commanded.is_none_or(|at| at.elapsed() > COMMAND_TIMEOUT)
    }

    fn advance(&mut self, step: Duration) {
        self.uptime += step;
        let dt = step.as_secs_f64();
        let held = self.timed_out() || self.safety & (EMERGENCY_STOP | KEY_LOCKOUT | PAUSED) != 0;
        let (target, accel) = if held { ([0.0; 2], 5.0) } else { (self.target, self.accel) };
        for (side, target) in target.into_iter().enumerate() {
            self.speeds[side] += (target - self.speeds[side]).clamp(-accel * dt, accel * dt);
            self.travel[side] += self.speeds[side] * dt;
        }
        let ([left, right], [x, y, yaw]) = (self.speeds, self.pose);
        let (ahead, turn) = ((left + right) / 2.0 * dt, (right - left) / TRACK * dt);
        self.pose = [x + ahead * (yaw + turn / 2.0).cos(), y + ahead * (yaw + turn / 2.0).sin(), yaw + turn];
    }

    fn data(&self, request: u16) -> Option<Vec<u8>> {
        let words = |values: &[i16]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
        let list = |values: &[i16]| [vec![values.len() as u8], words(values)].concat();
        let uptime = self.uptime.as_millis() as u32;
        let payload = match request {
            0x4800 => {
                let travel =
                    self.travel.map(|metres| ((metres * 1000.0).round() as i32).to_le_bytes()).concat();
                [vec![2], travel, words(&self.speeds.map(|speed| (speed * 1000.0) as i16))].concat()
            }
            0x4010 => (self.safety | u16::from(self.timed_out())).to_le_bytes().to_vec(),
            0x4004 => {
                let volts = list(&[self.battery_centivolts, 2400, 2400]);
                [uptime.to_le_bytes().to_vec(), volts, list(&[100; 3]), list(&[2500; 4])].concat()
            }
            0x4005 => [list(&[75]), words(&[480]), vec![0xC1]].concat(),
            _ => return None,
        };
        Some(frame(request + 0x4000, uptime, &payload))
    }

    /// The acknowledgement of one received frame, and any data that it asked for.
    fn answer(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let (stamp, kind) =
            (u32::from_le_bytes(bytes[4..8].try_into().unwrap()), u16::from_le_bytes([bytes[9], bytes[10]]));
        let (body, sum) = bytes.split_at(bytes.len() - 2);
        let words: Vec<i16> =
            body[12..].chunks_exact(2).map(|word| i16::from_le_bytes([word[0], word[1]])).collect();
        let mut data = None;
        let code: u16 = match (kind, &words[..]) {
            _ if crc(body).to_le_bytes() != sum => 0x01,
            _ if kind == self.refuses => 0x08,
            (0x0200, &[left, right, left_accel, right_accel]) => {
                // Before its limits are set, it takes nothing but a stop.
                let limit = self.limits.get(&0x0210).copied().unwrap_or(0);
                if left.abs().max(right.abs()) > limit || left_accel.min(right_accel) <= 0 {
                    0x08
                } else {
                    self.commands.push([left, right]);
                    self.target = [left, right].map(|speed| f64::from(speed) / 100.0);
                    (self.accel, self.commanded) = (f64::from(left_accel) / 100.0, Some(Instant::now()));
                    0
                }
            }
            (0x0210 | 0x0211, &[forward, reverse]) if forward > 0 && reverse > 0 => {
                self.limits.insert(kind, forward);
                0
            }
            _ if self.data(kind).is_none() => 0x02,
            (_, [0]) => {
                data = self.data(kind);
                0
            }
            (_, [-1]) => {
                self.feeds.remove(&kind);
                0
            }
            (_, &[hz]) if hz as u16 > self.max_feed_hz => 0x20,
            (_, &[hz]) => {
                self.feeds.insert(kind, (Duration::from_secs(1) / hz as u32, Instant::now()));
                0
            }
            _ => 0x04,
        };
        std::iter::once(frame(kind, stamp, &code.to_le_bytes())).chain(data).collect()
    }

    fn due_data(&mut self) -> Vec<Vec<u8>> {
        let now = Instant::now();
        let due = self.feeds.iter_mut().filter(|(_, (_, due))| *due <= now);
        let kinds: Vec<u16> = due
            .map(|(&kind, (period, due))| {
                *due = now + *period;
                kind
            })
            .collect();
        kinds.into_iter().filter_map(|kind| self.data(kind)).collect()
    }
}

fn crc(bytes: &[u8]) -> u16 {
    let shift = |crc: u16, _| if crc & 0x8000 == 0 { crc << 1 } else { crc << 1 ^ 0x1021 };
    bytes.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, shift))
}

fn frame(kind: u16, stamp: u32, payload: &[u8]) -> Vec<u8> {
    let len = payload.len() as u8 + 11;
    let body = [&[0xAA, len, !len, 0], &stamp.to_le_bytes()[..], &[0], &kind.to_le_bytes(), &[0x55], payload]
        .concat();
    [&body[..], &crc(&body).to_le_bytes()].concat()
}

fn take_frame(inbox: &mut Vec<u8>) -> Option<Vec<u8>> {
    while inbox.len() >= 12
        && !(inbox[0] == 0xAA && inbox[1] == !inbox[2] && inbox[1] >= 11 && inbox[11] == 0x55)
    {
        inbox.remove(0);
    }
    let len = usize::from(*inbox.get(1)?) + 3;
    (inbox.len() >= len.max(14)).then(|| inbox.drain(..len).collect())
}

#[derive(Clone)]
pub struct Mcu {
    state: Arc<Mutex<State>>,
    folder: Arc<tempfile::TempDir>,
}

impl Mcu {
    pub fn start(prepare: impl FnOnce(&mut State)) -> Self {
        let mut state = State { max_feed_hz: 50, battery_centivolts: 2550, ..State::default() };
        prepare(&mut state);
        let mcu = Self { state: Arc::new(Mutex::new(state)), folder: Arc::new(tempfile::tempdir().unwrap()) };
        let (state, device) = (Arc::downgrade(&mcu.state), mcu.device());
        std::thread::spawn(move || run(&state, &device));
        mcu
    }

    pub fn device(&self) -> PathBuf {
        self.folder.path().join("prolific")
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

fn run(state: &Weak<Mutex<State>>, device: &std::path::Path) {
    // The far end is kept open too, or reads would fail while the driver has it closed.
    let mut cable: Option<(TTYPort, TTYPort)> = None;
    let (mut inbox, mut rng, mut last) = (Vec::new(), fastrand::Rng::with_seed(5), Instant::now());
    while let Some(state) = state.upgrade() {
        std::thread::sleep(Duration::from_millis(4));
        let mut state = state.lock().unwrap();
        state.advance(std::mem::replace(&mut last, Instant::now()).elapsed());
        if state.unplugged {
            let _ = std::fs::remove_file(device);
            cable = None;
            continue;
        }
        let (port, _) = cable.get_or_insert_with(|| {
            let (mut near, far) = TTYPort::pair().unwrap();
            near.set_timeout(Duration::ZERO).unwrap();
            let _ = std::os::unix::fs::symlink(far.name().unwrap(), device);
            (near, far)
        });
        let mut bytes = [0; 1024];
        let len = port.read(&mut bytes).unwrap_or(0);
        inbox.extend(&bytes[..if state.deaf { 0 } else { len }]);
        let mut outbox = state.due_data();
        while let Some(mut received) = take_frame(&mut inbox) {
            received[12] ^= u8::from(state.noisy && rng.u8(..8) == 0);
            outbox.extend(state.answer(&received));
        }
        for mut frame in outbox.into_iter().filter(|_| !state.mute) {
            if state.noisy {
                frame.truncate(if rng.u8(..8) == 0 { rng.usize(..frame.len()) } else { frame.len() });
                frame.extend((0..rng.u8(..8)).map(|_| if rng.bool() { 0xAA } else { rng.u8(..) }));
            }
            let _ = port.write_all(&frame);
        }
    }
}
