//! Live sources, on pseudo-terminals and loopback sockets.
#![cfg(unix)]

mod connect;
mod errors;
mod relay;
// Other systems refuse to set a pseudo-terminal's baud rate.
#[cfg(target_os = "linux")]
mod serial;

use std::io::{BufRead, BufReader, Read};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::support::fieldtap;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(30);
/// For runs in which no request may time out, however busy the machine is.
const NO_TIMEOUT: [&str; 2] = ["--timeout", "600"];

/// Modbus RTU: station 1 reads registers 100 and 101, which hold 10 and 258.
const RTU_REQUEST: &[u8] = b"\x01\x03\x00\x64\x00\x02\x85\xD4";
const RTU_REPLY: &[u8] = b"\x01\x03\x04\x00\x0A\x01\x02\x5A\x60";

/// A running `fieldtap decode --format json`.
struct Tap {
    child: Child,
    /// Absent until the test starts to read.
    stdout: Option<Receiver<String>>,
    stderr: Receiver<String>,
    /// What it said that it listens on.
    listening: String,
}

fn lines(pipe: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        let mut lines = BufReader::new(pipe).lines().map_while(Result::ok);
        lines.try_for_each(|line| sender.send(line))
    });
    receiver
}

impl Tap {
    fn start(source: &[&str], options: &[&str]) -> Self {
        let mut child = fieldtap()
            .args(["decode", "--format", "json"])
            .args(source)
            .args(options)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut tap = Self {
            stderr: lines(child.stderr.take().unwrap()),
            child,
            stdout: None,
            listening: String::new(),
        };
        tap.listening = tap.says("listening on ");
        tap
    }

    fn address(&self) -> SocketAddr {
        let mut words = self.listening.split(' ');
        words.find_map(|word| word.parse().ok()).unwrap()
    }

    /// Waits for a line on stderr that holds `text`.
    #[track_caller]
    fn says(&self, text: &str) -> String {
        let mut said = Vec::new();
        while let Ok(line) = self.stderr.recv_timeout(PATIENCE) {
            if line.contains(text) {
                return line;
            }
            said.push(line);
        }
        panic!("no `{text}` in {said:?}");
    }

    fn stdout(&mut self) -> &Receiver<String> {
        let child = &mut self.child;
        (self.stdout).get_or_insert_with(|| lines(child.stdout.take().unwrap()))
    }

    #[track_caller]
    fn record(&mut self) -> Value {
        serde_json::from_str(&self.stdout().recv_timeout(PATIENCE).unwrap()).unwrap()
    }

    /// Sends a signal, and returns the records that had not been read.
    #[track_caller]
    fn stop(&mut self, signal: Signal) -> Vec<Value> {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
        self.finish()
    }

    #[track_caller]
    fn finish(&mut self) -> Vec<Value> {
        let stdout = self.stdout();
        let lines = std::iter::from_fn(|| stdout.recv_timeout(PATIENCE).ok());
        let records = lines
            .map(|line| serde_json::from_str(&line).unwrap())
            .collect();
        assert_eq!(
            stdout.try_recv(),
            Err(TryRecvError::Disconnected),
            "it runs on"
        );
        assert_eq!(self.child.wait().unwrap().code(), Some(0));
        records
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

#[track_caller]
fn assert_is_the_read(record: &Value) {
    assert_eq!(record["status"], "ok", "{record}");
    assert_eq!(record["request"]["fields"]["address"], 100);
    let registers = &record["response"]["fields"]["registers"];
    assert_eq!(*registers, serde_json::json!([10, 258]));
}

fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

fn patient(stream: TcpStream) -> TcpStream {
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// A port that refuses connections, and that nothing else can take while the socket lives.
fn closed_port() -> (socket2::Socket, String) {
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    let any = SocketAddr::from(([127, 0, 0, 1], 0));
    socket.bind(&any.into()).unwrap();
    let address = socket.local_addr().unwrap().as_socket().unwrap();
    (socket, address.to_string())
}

fn read_to_end(mut stream: &TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).unwrap();
    bytes
}
