//! Serial lines: a link for each, and the errors that their receivers reported.

use std::sync::Arc;

use super::census::plural;
use super::flows::deliver;
use super::network::Piece;
use super::{Closing, LimitAlarm, LinkIds, Loss, Receiver, place};
use crate::record::{End, Finding, FindingId, Line, Link, Medium, Severity, Stamp};
use crate::source::rtac::LineEvent;
use crate::source::{LineBytes, Packet};

pub(super) const MAX_LINES: usize = 256;

/// Something that a serial receiver reports beside the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Parity,
    Framing,
    Overrun,
}

struct Open {
    line: Arc<Line>,
    link: Arc<Link>,
    /// The receiver has heard of it.
    used: bool,
    parity_errors: u64,
    framing_errors: u64,
    first_error: Option<Stamp>,
}

#[derive(Default)]
pub(super) struct Lines {
    /// Oldest first.
    open: Vec<Open>,
    alarm: LimitAlarm,
}

impl Lines {
    pub fn bytes(&mut self, bytes: LineBytes<'_>, ids: &mut LinkIds, out: &mut impl Receiver) {
        let piece = Piece {
            stamp: bytes.stamp,
            data: bytes.data,
            missing: 0,
        };
        self.piece(bytes.line, bytes.from, piece, ids, out);
    }

    /// Takes a packet of a serial link type.
    pub fn record(
        &mut self,
        packet: &Packet<'_>,
        event: Option<LineEvent>,
        data: &[u8],
        ids: &mut LinkIds,
        out: &mut impl Receiver,
    ) {
        let (line, stamp) = (&packet.interface.line, packet.stamp);
        let fault = match event {
            Some(LineEvent::PARITY_ERROR) => Some(Fault::Parity),
            Some(LineEvent::FRAMING_ERROR) => Some(Fault::Framing),
            Some(LineEvent::DATA_LOST | LineEvent::OVERFLOW) => Some(Fault::Overrun),
            _ => None,
        };
        if let Some(fault) = fault {
            self.fault(line, None, fault, stamp, ids, out);
        }
        let missing = packet.wire_len.saturating_sub(packet.data.len());
        let from = event.and_then(LineEvent::sender);
        self.piece(
            line,
            from,
            Piece {
                stamp,
                data,
                missing,
            },
            ids,
            out,
        );
    }

    pub fn piece(
        &mut self,
        line: &Arc<Line>,
        from: Option<End>,
        piece: Piece<'_>,
        ids: &mut LinkIds,
        out: &mut impl Receiver,
    ) {
        if piece.sent_len() > 0 {
            let open = self.find(line, ids, out);
            open.used = true;
            deliver(&open.link, from, piece, out);
        }
    }

    pub fn fault(
        &mut self,
        line: &Arc<Line>,
        from: Option<End>,
        fault: Fault,
        stamp: Stamp,
        ids: &mut LinkIds,
        out: &mut impl Receiver,
    ) {
        let open = self.find(line, ids, out);
        match fault {
            Fault::Parity => open.parity_errors += 1,
            Fault::Framing => open.framing_errors += 1,
            Fault::Overrun => {
                open.used = true;
                return out.loss(&open.link, from, stamp, Loss::Gap { bytes: 0 });
            }
        }
        open.first_error.get_or_insert(stamp);
    }

    pub fn finish(&mut self, out: &mut impl Receiver) {
        for open in self.open.drain(..) {
            open.close(Closing::EndOfInput, out);
        }
    }

    fn find(&mut self, line: &Arc<Line>, ids: &mut LinkIds, out: &mut impl Receiver) -> &mut Open {
        if let Some(index) = self.open.iter().rposition(|open| open.line == *line) {
            return &mut self.open[index];
        }
        if self.open.len() == MAX_LINES {
            self.open.remove(0).close(Closing::Dropped, out);
            self.alarm.raise(out, || {
                format!("the input has more than {MAX_LINES} serial lines; the oldest were dropped")
            });
        }
        self.open.push_mut(Open {
            line: line.clone(),
            link: ids.link(Medium::Serial(line.clone())),
            used: false,
            parity_errors: 0,
            framing_errors: 0,
            first_error: None,
        })
    }
}

impl Open {
    fn close(self, closing: Closing, out: &mut impl Receiver) {
        if self.used {
            out.close(&self.link, None, closing);
        }
        let Some(first) = self.first_error else {
            return;
        };
        let counts = [
            (self.parity_errors, "parity"),
            (self.framing_errors, "framing"),
        ];
        let errors: Vec<String> = (counts.into_iter())
            .filter(|(count, _)| *count > 0)
            .map(|(count, kind)| format!("{count} {kind} error{}", plural(count)))
            .collect();
        let name = match self.line.name.as_str() {
            "" => "the serial port",
            name => name,
        };
        out.finding(Finding::new(
            FindingId::LineSettings,
            Severity::Warning,
            format!("{name} reported {}, the first in {}", errors.join(" and "), place(first)),
            "Check that both ends agree on baud rate, data bits and parity; then wiring and termination.",
        ));
    }
}
