//! A request arrives: an echo, a retry, a broadcast, or one more to wait for.

use std::net::{IpAddr, SocketAddr};

use super::super::outbox::{Broadcast, Outbox};
use super::super::session::PAUSE;
use super::super::wording;
use super::{Arrival, OPEN_REQUEST_LIMIT, Open, Pairing, Silence};
use crate::protocol::codec::Turn;
use crate::record::{FindingId, Frame, Medium, Status};

/// Whether the second frame came too soon after the first to be a retry, if times are known.
pub(super) fn follows_at_once(first: &Frame, second: &Frame) -> Option<bool> {
    Some(second.first.time?.since(first.last.time?) < PAUSE)
}

/// For a client that may pipeline: whether it repeated a request after waiting for its reply.
pub(super) fn is_retry_of(earlier: &Open, later: &Arrival) -> bool {
    let (first, second) = (&earlier.request.frame, &later.frame);
    later.codec.profile().pipelined
        && earlier.loss.is_none()
        && (earlier.request.protocol(), earlier.request.turn) == (later.protocol(), Turn::Paired)
        && !(first.damaged || second.damaged)
        && follows_at_once(first, second) == Some(false)
        && later
            .findings
            .iter()
            .all(|finding| finding.id != FindingId::Retry)
        && later.codec.repeats(&first.bytes, &second.bytes)
}

/// A capture does not hold the subnet mask, so an address that ends in 255 is taken for one.
fn is_group_address(socket: SocketAddr) -> bool {
    match socket.ip() {
        IpAddr::V4(ip) => ip.is_multicast() || ip.octets()[3] == 255,
        IpAddr::V6(ip) => ip.is_multicast(),
    }
}

impl Pairing {
    pub fn request(&mut self, mut request: Arrival, out: &mut Outbox) {
        self.settle_doubt(out);
        let copy_of_open = self
            .open
            .back()
            .filter(|open| open.request.frame.bytes == request.frame.bytes);
        let is_echo = copy_of_open.map_or(Some(false), |open| self.is_echo(open, &request));
        if is_echo == Some(true) {
            return self.echo(request, out);
        }
        let is_copy = copy_of_open.is_some_and(|open| open.request.turn == Turn::Paired);
        if !request.frame.damaged {
            self.client = request.from.or(self.client);
        }
        self.seen_request = true;

        let is_pipelined = self.is_pipelined(request.codec);
        if !is_pipelined {
            // The last request stays open, in case its reply is still to come.
            let settled = is_echo == Some(false) && is_copy || request.turn == Turn::OneWay;
            while self.open.len() > usize::from(!settled) {
                self.give_up_oldest(Silence::NextRequest, out);
            }
        }
        let failed = self.failed.take();
        if request.turn == Turn::Paired
            && !request.frame.damaged
            && (is_echo.is_none()
                || failed
                    .is_some_and(|failed| request.codec.repeats(&failed, &request.frame.bytes)))
        {
            request.findings.push(wording::retry());
        }

        if request.turn == Turn::OneWay {
            self.emit(Some(request), None, Status::OneWay, None, out);
        } else if let Some(client) = self.broadcasting_client(&request) {
            let (protocol, frame) = (request.protocol(), request.frame.clone());
            let index = self.emit(Some(request), None, Status::OneWay, None, out);
            out.remember(Broadcast {
                client,
                protocol,
                frame,
                index,
            });
        } else {
            if self.open.len() == OPEN_REQUEST_LIMIT {
                self.give_up_oldest(Silence::NoRoom, out);
            }
            self.open_bytes += request.frame.bytes.len();
            if self.open.capacity() == 0 {
                // Most conversations never have a second one waiting.
                self.open.reserve_exact(1);
            }
            self.open.push_back(Open {
                request,
                echoed: false,
                misanswered: false,
                may_be_echo: is_echo.is_none(),
                loss: None,
            });
        }
    }

    /// Whether a copy of an open request is its echo. `None` where nothing tells.
    fn is_echo(&self, open: &Open, copy: &Arrival) -> Option<bool> {
        let is_first_copy = !open.echoed && !open.may_be_echo && open.request.turn == Turn::Paired;
        match (open.request.from, copy.from) {
            _ if !is_first_copy => Some(false),
            (Some(sent), Some(heard)) => Some(sent != heard),
            _ if self.is_pipelined(copy.codec) => Some(false),
            _ => follows_at_once(&open.request.frame, &copy.frame)
                .or(self.line_echoes.then_some(true)),
        }
    }

    pub(super) fn echo(&mut self, copy: Arrival, out: &mut Outbox) {
        if let Some(open) = self.open.back_mut() {
            open.echoed = true;
        }
        self.line_echoes = true;
        self.noise(Some(copy.protocol()), copy.frame, wording::echo(false), out);
    }

    fn broadcasting_client(&self, request: &Arrival) -> Option<SocketAddr> {
        let (Medium::Udp(ends), Some(from)) = (&self.link.medium, request.from) else {
            return None;
        };
        is_group_address(ends[from.other().index()]).then_some(ends[from.index()])
    }
}
