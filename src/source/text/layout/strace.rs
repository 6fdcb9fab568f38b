//! strace's `read` and `write` calls. Each descriptor is a line of its own.

use std::collections::HashMap;
use std::sync::Arc;

use crate::record::{End, FindingId, Line};
use crate::source::text::escapes::push_literal;
use crate::source::text::output::Output;
use crate::source::text::text_frame::{TextKind, is_scip_command};

/// Descriptors and interrupted calls that are remembered; those beyond are judged afresh.
const MAX_REMEMBERED: usize = 4096;
/// A first read of more than this comes from a file.
const MOST_BYTES_IN_FIRST_READ: usize = 512;

#[derive(Clone)]
enum Descriptor {
    Port(Arc<Line>),
    File,
}

#[derive(Default)]
pub(in crate::source::text) struct Strace {
    seen: bool,
    descriptors: HashMap<u32, Descriptor>,
    /// By process, the start of a call that another process's line interrupted.
    unfinished: HashMap<String, String>,
}

fn direction(call: &str) -> Option<End> {
    match call {
        "write" | "send" | "sendto" => Some(End::A),
        "read" | "recv" | "recvfrom" => Some(End::B),
        _ => None,
    }
}

/// Splits `[pid 12] 08:15:04.616881 read(3, ...` into the process, the time and the call.
fn split_prefix(line: &str) -> (&str, &str, &str) {
    let line = line.trim_start();
    let line = line.strip_prefix("[pid").map_or(line, str::trim_start);
    let (process, rest) = match line.split_once([' ', ']']) {
        Some((first, rest)) if first.bytes().all(|byte| byte.is_ascii_digit()) => {
            (first, rest.trim_start())
        }
        _ => ("", line),
    };
    match rest.split_once(' ') {
        Some((time, call)) if time.starts_with(|c: char| c.is_ascii_digit()) => {
            (process, time, call.trim_start())
        }
        _ => (process, "", rest),
    }
}

fn unescaped(text: &str, end: u8) -> (Vec<u8>, &str) {
    let mut bytes = Vec::new();
    let rest = push_literal(text.as_bytes(), end, &mut bytes);
    (bytes, &text[text.len() - rest.len()..])
}

fn returned(call: &str) -> Option<usize> {
    let result = call.rsplit_once(" = ")?.1;
    result.split([' ', '<']).next()?.parse().ok()
}

fn port(name: String) -> Descriptor {
    Descriptor::Port(Arc::new(Line {
        name,
        settings: None,
    }))
}

fn is_port_path(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    name.starts_with("tty") && name != "tty" && !name.contains('.')
        || [
            "/dev/pts/",
            "/dev/serial",
            "/dev/cu.",
            "/dev/rfcomm",
            "TCP",
            "UDP",
            "socket:",
        ]
        .iter()
        .any(|start| path.starts_with(start))
}

/// Programs also read libraries, settings and counters, and write messages.
fn is_file_content(data: &[u8], len: usize, from: End) -> bool {
    let first_line = data
        .split(|byte| b"\r\n".contains(byte))
        .next()
        .unwrap_or(data);
    let is_prose = data.len() >= 4
        && data
            .iter()
            .all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
        && TextKind::of(data).is_none()
        && !is_scip_command(first_line);
    is_prose
        || from == End::B && len > MOST_BYTES_IN_FIRST_READ
        || matches!(
            data,
            [b'T', b'Z', b'i', b'f', ..]
                | [_, _, b'\r', b'\n', _, 0, 0, 0, ..]
                | [_, 0, 0, 0, 0, 0, 0, 0]
        )
}

impl Strace {
    /// Whether the log is strace's, so that its other lines are no traffic.
    pub fn is_seen(&self) -> bool {
        self.seen
    }

    pub fn take(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        if !self.seen && !line.contains('(') {
            return false;
        }
        let (process, time, call) = split_prefix(line);
        if let Some(start) = call.strip_suffix(" <unfinished ...>") {
            if self.unfinished.len() < MAX_REMEMBERED {
                self.unfinished.insert(process.to_owned(), start.to_owned());
            }
            self.seen = true;
            return true;
        }
        let resumed = call
            .split_once(" resumed>")
            .and_then(|(_, end)| Some(self.unfinished.remove(process)? + end));
        self.call(resumed.as_deref().unwrap_or(call), time, out)
            .is_some()
    }

    fn remember(&mut self, number: u32, descriptor: Descriptor) {
        if self.descriptors.len() < MAX_REMEMBERED {
            self.descriptors.insert(number, descriptor);
        }
    }

    fn call(&mut self, call: &str, time: &str, out: &mut Output<'_, '_>) -> Option<()> {
        let (name, arguments) = call.split_once('(')?;
        let (number, rest) =
            arguments.split_at(arguments.bytes().take_while(u8::is_ascii_digit).count());
        match name {
            "execve" => self.seen |= arguments.starts_with('"'),
            "open" | "openat" => {
                let opened = u32::try_from(returned(call)?).ok()?;
                let (path, flags) = unescaped(arguments.split_once('"')?.1, b'"');
                let path = String::from_utf8_lossy(&path).into_owned();
                let is_port =
                    is_port_path(&path) || flags.contains("O_RDWR") && flags.contains("O_NOCTTY");
                self.remember(
                    opened,
                    if is_port {
                        port(path)
                    } else {
                        Descriptor::File
                    },
                );
                self.seen = true;
            }
            "close" => drop(self.descriptors.remove(&number.parse().ok()?)),
            _ => return self.transfer(direction(name)?, number.parse().ok()?, rest, time, out),
        }
        None
    }

    /// `rest` is `, "\x01\x03", 8) = 8`, after the descriptor's path where `-y` gave one.
    fn transfer(
        &mut self,
        from: End,
        number: u32,
        rest: &str,
        time: &str,
        out: &mut Output<'_, '_>,
    ) -> Option<()> {
        let (path, literal) = rest.split_once(", \"")?;
        self.seen = true;
        let (mut data, after) = unescaped(literal, b'"');
        let len = if after.contains(" = ") {
            returned(after)?
        } else {
            data.len()
        };
        data.truncate(len);
        if data.starts_with(b"\x7fELF") {
            self.descriptors.remove(&number);
            return None;
        }
        if data.is_empty() || after.contains("MSG_PEEK") {
            return None;
        }
        let path = path
            .strip_prefix('<')
            .and_then(|path| path.strip_suffix('>'));
        let path = path.map(|path| String::from_utf8_lossy(&unescaped(path, b'<').0).into_owned());
        let is_console = number <= 2
            && !path
                .as_ref()
                .is_some_and(|path| path.starts_with("/dev/tty"));
        let descriptor = match (self.descriptors.get(&number), path) {
            (None, _) if is_console => return None,
            (_, Some(path)) if is_port_path(&path) => port(path),
            (Some(known), None) => known.clone(),
            (None, None) if !is_file_content(&data, len, from) => port(format!("fd {number}")),
            _ => return None,
        };
        let Descriptor::Port(line) = &descriptor else {
            return None;
        };
        out.note_once("read as the output of strace; files and the console are left out");
        out.clock.read(time);
        out.bytes_at(out.number, Some(line), Some(from), &data);
        if data.len() < len {
            let message = format!("strace shows only {} of these {len} bytes", data.len());
            out.flaw(
                FindingId::CaptureTruncated,
                &message,
                "Run strace again with -s 4096. The device is not to blame for this frame.",
            );
        }
        self.remember(number, descriptor);
        Some(())
    }
}
