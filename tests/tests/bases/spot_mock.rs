//! Runs the Python mock of `tests/spot`, behind a relay that stands for the cable.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

pub const LOGIN: [&str; 2] = ["operator", "correct horse"];

struct Process(Child, BufReader<ChildStdout>);

impl Process {
    fn read_line(&mut self) -> String {
        let mut line = String::new();
        assert_ne!(self.1.read_line(&mut line).unwrap(), 0, "the mock has ended");
        line.trim().into()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Mock {
    pub address: SocketAddr,
    pub folder: tempfile::TempDir,
    process: Mutex<Process>,
    /// Counts each pulling and each plugging of the cable, so it is odd while the cable is out.
    cable: Arc<AtomicU32>,
}

impl Mock {
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let python =
            std::env::var_os("STEP_SPOT_PYTHON").expect("STEP_SPOT_PYTHON is set by .ci/checks/spot.sh");
        let mut child = Command::new(python)
            .args(["-m", "spot_mock"])
            .arg(folder.path().join("robot.pem"))
            .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/spot"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let mut process = Process(child, output);
        let port = process.read_line().parse().unwrap();
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let mock = Self {
            address: listener.local_addr().unwrap(),
            folder,
            process: Mutex::new(process),
            cable: Arc::default(),
        };
        let cable = mock.cable.clone();
        thread::spawn(move || listener.incoming().flatten().for_each(|client| relay(client, port, &cable)));
        mock
    }

    pub fn root_certificate(&self) -> PathBuf {
        self.folder.path().join("robot.pem")
    }

    /// Gives one of the orders of `spot_mock/__main__.py`.
    pub fn ask(&self, order: &str) -> String {
        let mut process = self.process.lock().unwrap();
        writeln!(process.0.stdin.as_mut().unwrap(), "{order}").unwrap();
        process.read_line()
    }

    pub fn set(&self, field: &str, value: impl std::fmt::Display) {
        self.ask(&format!("set {field} {value}"));
    }

    pub fn get<const N: usize>(&self, fields: [&str; N]) -> [f64; N] {
        let answer = self.ask(&format!("get {}", fields.join(" ")));
        answer.split(' ').map(|value| value.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
    }

    pub fn has(&self, field: &str, value: f64) -> bool {
        self.get([field]) == [value]
    }

    pub fn pull_or_plug_cable(&self) {
        self.cable.fetch_add(1, SeqCst);
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        if !thread::panicking() {
            assert_eq!(self.ask("get violations"), "[]");
        }
    }
}

/// A connection that has seen the cable out stays open but silent for good, which is the worst case.
fn relay(client: TcpStream, port: u16, cable: &Arc<AtomicU32>) {
    let Ok(server) = TcpStream::connect((Ipv4Addr::LOCALHOST, port)) else { return };
    let opened_at = cable.load(SeqCst);
    for (from, to) in [(&client, &server), (&server, &client)] {
        let (mut from, mut to, cable) = (from.try_clone().unwrap(), to.try_clone().unwrap(), cable.clone());
        to.set_nodelay(true).unwrap();
        thread::spawn(move || {
            let is_whole = || opened_at.is_multiple_of(2) && cable.load(SeqCst) == opened_at;
            let mut bytes = [0; 8192];
            while let Ok(len @ 1..) = from.read(&mut bytes) {
                if is_whole() && to.write_all(&bytes[..len]).is_err() {
                    break;
                }
            }
            if is_whole() {
                let _ = to.shutdown(Shutdown::Both);
            }
        });
    }
}
