//! The engine's findings: what was seen, and what to try.

use std::borrow::Cow;
use std::time::Duration;

use super::connections;
use super::framer::is_turnaround;
use super::pairing::Silence;
use crate::protocol::checksum;
use crate::record::printable::{PrintableBytes, SpacedHex};
use crate::record::{ChecksumKind, Finding, FindingId, Link, Severity};
use crate::transport::{Closing, Loss};

fn count_of_bytes(count: usize) -> String {
    format!("{count} byte{}", if count == 1 { "" } else { "s" })
}

/// Whether two stray bytes are the RTU checksum of the Modbus/TCP frame before them.
pub(super) fn is_leftover_crc(noise: &[u8], previous: &[u8]) -> bool {
    const UNIT_ID: usize = 6;
    let crc_of =
        |unit_and_pdu| checksum::compute(ChecksumKind::Crc16Modbus, unit_and_pdu).to_be_bytes();
    previous
        .get(UNIT_ID..)
        .is_some_and(|rest| noise.len() == 2 && crc_of(rest) == noise)
}

pub(super) fn noise(bytes: &[u8], previous_frame: &[u8], on_line: bool) -> Finding {
    const LONGEST_QUOTE: usize = 16;
    let quoted = &bytes[..bytes.len().min(LONGEST_QUOTE)];
    let more = if quoted.len() < bytes.len() {
        " ..."
    } else {
        ""
    };
    let count = count_of_bytes(bytes.len());
    let (message, hint) = if is_leftover_crc(bytes, previous_frame) {
        (
            format!(
                "the two stray bytes {} are the RTU CRC of the frame before them",
                SpacedHex(bytes)
            ),
            "A gateway leaves the serial checksum on its Modbus/TCP frames. Set it to convert Modbus rather than pass bytes through, or update its firmware.",
        )
    } else if on_line && is_turnaround(bytes) {
        (
            format!("stray {} between frames", SpacedHex(bytes)),
            "The line floats while no driver is on. Add or check the RS-485 bias resistors, and the termination at both ends.",
        )
    } else {
        let is_text = quoted.len() > 2
            && quoted
                .iter()
                .all(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n'));
        let quote = if is_text {
            format!("\"{}\"", PrintableBytes(quoted))
        } else {
            SpacedHex(quoted).to_string()
        };
        let hint = if on_line {
            "Check the baud rate, data bits and parity, then the wiring, shield and termination. `--protocol` names a protocol that was not detected."
        } else {
            "Device servers add heartbeats or registration bytes such as a MAC address; turn those off if the client trips on them."
        };
        (format!("{count} in no frame: {quote}{more}"), hint)
    };
    Finding::new(FindingId::Noise, Severity::Warning, message, hint)
}

pub(super) fn partial_frame(len: usize) -> Finding {
    Finding::new(
        FindingId::Noise,
        Severity::Info,
        format!(
            "{} in no frame, where the capture starts or ends",
            count_of_bytes(len)
        ),
        "A capture that starts or ends in mid-frame leaves such bytes. Nothing need be wrong.",
    )
}

pub(super) fn malformed(defect: Cow<'static, str>, at_end_of_input: bool) -> Finding {
    let (severity, hint) = if at_end_of_input {
        (
            Severity::Warning,
            "The input ends here, so the capture may simply have stopped in mid-frame.",
        )
    } else {
        (
            Severity::Error,
            "If it happens every time, the sender builds the frame wrongly; if now and then, bytes are lost or changed on the way.",
        )
    };
    Finding::new(FindingId::Malformed, severity, defect, hint)
}

pub(super) fn echo(is_short: bool) -> Finding {
    Finding::new(
        FindingId::Echo,
        Severity::Warning,
        if is_short {
            "the request came back, one byte short"
        } else {
            "the request came back unchanged"
        },
        "The adapter hears what it sends. Turn its echo off, or make the driver discard the copy before it reads the reply.",
    )
}

pub(super) fn capture_loss(loss: Loss) -> Finding {
    let (id, message, hint) = match loss {
        Loss::Gap { bytes } => (
            FindingId::CaptureGap,
            match bytes {
                0 => "the capture lacks some bytes here".to_owned(),
                _ => format!("the capture lacks {} here", count_of_bytes(bytes as usize)),
            },
            "This is the capture's fault, not the device's. Capture closer to the device, with a filter, or on a less busy mirror port.",
        ),
        Loss::Truncated { bytes } => (
            FindingId::CaptureTruncated,
            format!(
                "the snap length cut {} off the packet",
                count_of_bytes(bytes as usize)
            ),
            "This is the capture's fault, not the device's. Capture whole packets (`tcpdump -s 0`).",
        ),
    };
    Finding::new(id, Severity::Warning, message, hint)
}

/// `one_sided` is for input with no times and no reply so far, which may hold one wire only.
pub(super) fn no_response(
    silence: Silence,
    timeout: Duration,
    one_sided: bool,
    link: &Link,
) -> Vec<Finding> {
    let check = if link.line().is_some() {
        "Check the station number, the line settings, the wiring and the device's power. If it is only slow, raise the controller's timeout."
    } else {
        "Check the unit id, the device's load and, behind a gateway, the serial side. If it is only slow, raise the client's timeout and `--timeout`."
    };
    let error = |message: Cow<'static, str>| {
        Finding::new(FindingId::NoResponse, Severity::Error, message, check)
    };
    let remark = |message, hint| Finding::new(FindingId::NoResponse, Severity::Info, message, hint);
    match silence {
        Silence::NoRoom => vec![Finding::new(
            FindingId::LimitReached,
            Severity::Warning,
            "too many requests were waiting, so this one was given up",
            "If the capture holds one direction only, capture both.",
        )],
        Silence::Closed(Closing::EndOfInput | Closing::Dropped) => {
            vec![remark(
                "the capture ended before a reply came",
                "Capture for longer to see whether it comes.",
            )]
        }
        Silence::NextRequest if one_sided => vec![remark(
            "no reply, and none so far in this input",
            "The input may hold only the controller's wire. If it holds both, the device is silent.",
        )],
        Silence::TimedOut => vec![error(
            format!("no reply within {} s", timeout.as_secs_f64()).into(),
        )],
        Silence::NextRequest => vec![error("no reply before the next request".into())],
        Silence::Closed(Closing::Reset(by)) => {
            let reset = link
                .socket(by)
                .map(|by| connections::reset(by, Severity::Warning));
            std::iter::once(error("no reply before the connection was reset".into()))
                .chain(reset)
                .collect()
        }
        Silence::Closed(_) => vec![error("no reply before the connection was closed".into())],
    }
}

pub(super) fn retry() -> Finding {
    Finding::new(
        FindingId::Retry,
        Severity::Warning,
        "the request is sent again, after getting no good reply",
        "Retries hide a fault and slow the poll. See what became of the first attempt.",
    )
}

pub(super) fn request_overlap() -> Finding {
    Finding::new(
        FindingId::RequestOverlap,
        Severity::Warning,
        "sent before the previous request had been answered",
        "The line carries one transaction at a time. Lengthen the controller's timeout, and check for a second controller.",
    )
}

pub(super) fn late_response(request_index: u64, delay: Option<Duration>) -> Finding {
    let after = delay
        .map(|delay| format!(" after {:.0} ms", delay.as_secs_f64() * 1e3))
        .unwrap_or_default();
    Finding::new(
        FindingId::LateResponse,
        Severity::Warning,
        format!("answers record {request_index}{after}, when that request had been given up"),
        "The controller may take it for the reply to a later request. Lengthen its timeout; `--timeout` sets ours.",
    )
}

/// `is_certain` is false where the reply's request may be older than the capture.
pub(super) fn response_mismatch(reason: Cow<'static, str>, is_certain: bool) -> Finding {
    let (severity, hint) = if is_certain {
        (
            Severity::Error,
            "Its data belongs to some other request. Look for two devices with one address, a gateway that mixes up clients, or too short a timeout.",
        )
    } else {
        (
            Severity::Info,
            "Its own request was probably sent before the capture began.",
        )
    };
    Finding::new(
        FindingId::ResponseMismatch,
        severity,
        format!("the reply does not answer a request: {reason}"),
        hint,
    )
}

pub(super) fn held_bytes_limit(limit: usize) -> Finding {
    Finding::new(
        FindingId::LimitReached,
        Severity::Warning,
        format!(
            "unfinished frames and waiting requests reached {} MiB, so the largest were given up",
            limit >> 20
        ),
        "Filter the capture down to the devices of interest.",
    )
}
