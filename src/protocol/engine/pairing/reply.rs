//! A reply arrives: find the request that it answers, or say why there is none.

use std::time::Duration;

use super::super::outbox::Outbox;
use super::super::session::PAUSE;
use super::super::wording;
use super::request::is_retry_of;
use super::{Arrival, Pairing, Silence};
use crate::protocol::codec::Turn;
use crate::record::{FindingId, Status};

/// Devices spread their replies to a broadcast over a few seconds.
const BROADCAST_WINDOW: Duration = Duration::from_secs(10);

/// A damaged frame can say nothing against a pairing.
fn fits(request: &Arrival, reply: &Arrival) -> bool {
    let came_first = reply
        .time()
        .zip(request.frame.first.time)
        .is_some_and(|(reply, request)| reply < request);
    request.protocol() == reply.protocol()
        && !(came_first && request.key.is_none())
        && match (request.frame.damaged, reply.frame.damaged) {
            (false, false) => {
                (request.key == reply.key || reply.key.is_none())
                    && reply
                        .codec
                        .answers(&request.frame.bytes, &reply.frame.bytes)
                        .is_ok()
            }
            (true, false) if reply.turn == Turn::Optional => false,
            _ => request.key == reply.key || request.key.is_none() || reply.key.is_none(),
        }
}

impl Pairing {
    /// `could_be_request` is for replies that look like their requests.
    pub fn response(&mut self, reply: Arrival, could_be_request: bool, out: &mut Outbox) {
        if could_be_request
            && self.line_echoes
            && self
                .open
                .back()
                .is_some_and(|open| !open.echoed && open.request.frame.bytes == reply.frame.bytes)
        {
            return self.echo(reply, out);
        }
        self.seen_reply = true;
        if !reply.frame.damaged && reply.turn == Turn::Paired {
            self.client = self.client.or(reply.from.map(|end| end.other()));
        }
        if reply.turn == Turn::OneWay {
            self.emit(None, Some(reply), Status::OneWay, None, out);
            return;
        }
        if let Some(earlier) = self.doubtful.take() {
            let is_second = self
                .open
                .back()
                .is_some_and(|open| fits(&open.request, &reply));
            self.join(self.open.len() - 1 - usize::from(is_second), *earlier, out);
        }
        if self.open.back().is_some_and(|open| open.may_be_echo)
            && self.open.len() > 1
            && let Some(copy) = self.take_open(self.open.len() - 1)
        {
            self.echo(copy.request, out);
        }

        // A gateway that repeats the previous id would pass each reply off as the last request's.
        if self.open.len() > 1 && self.open[0].misanswered && self.open[0].request.key == reply.key
        {
            self.give_up_oldest(Silence::NextRequest, out);
        }

        let mut fitting = (0..self.open.len()).filter(|&at| fits(&self.open[at].request, &reply));
        match (fitting.next(), fitting.next_back()) {
            (None, _) => self.unasked(reply, out),
            (Some(only), None) => self.join(only, reply, out),
            (Some(oldest), Some(newest)) => match self.choose(oldest, newest, &reply) {
                Some(at) => self.join(at, reply, out),
                None => self.doubtful = Some(Box::new(reply)),
            },
        }
    }

    /// Which of several fitting requests a reply answers, unless only the next frame can tell.
    fn choose(&self, oldest: usize, newest: usize, reply: &Arrival) -> Option<usize> {
        let (old, new) = (&self.open[oldest], &self.open[newest].request);
        if old.request.frame.damaged || old.loss.is_some() || old.request.turn == Turn::Optional {
            return Some(newest);
        }
        let are_last_two = oldest + 2 == self.open.len();
        if !self.is_pipelined(reply.codec) {
            return (reply.frame.damaged || !are_last_two).then_some(newest);
        }
        // A client that waited, asked again and was answered at once has given up the first.
        let waited = new
            .time()
            .zip(old.request.time())
            .map(|(new, old)| new.since(old));
        let took = reply
            .time()
            .zip(new.time())
            .map(|(reply, new)| reply.since(new));
        let looks_abandoned = waited
            .zip(took)
            .is_some_and(|(waited, took)| waited > PAUSE && took < waited / 2);
        match (looks_abandoned, are_last_two) {
            (true, true) => None,
            (true, false) => Some(newest),
            (false, _) => Some(oldest),
        }
    }

    /// With no second reply, a doubtful one answers the newest request. Says whether there was one.
    pub(super) fn settle_doubt(&mut self, out: &mut Outbox) -> bool {
        let Some(reply) = self.doubtful.take() else {
            return false;
        };
        if self.is_pipelined(reply.codec) && self.open.len() == 2 {
            self.give_up_oldest(Silence::NextRequest, out);
        }
        self.join(self.open.len() - 1, *reply, out);
        true
    }

    fn join(&mut self, mut at: usize, mut reply: Arrival, out: &mut Outbox) {
        if !self.is_pipelined(reply.codec) {
            for _ in 0..std::mem::take(&mut at) {
                self.give_up_oldest(Silence::NextRequest, out);
            }
            let is_half_duplex = self.link.line().is_some() || reply.station.is_some();
            if let Some(next) = self
                .open
                .get_mut(1)
                .filter(|_| is_half_duplex && reply.turn == Turn::Paired)
            {
                next.request.findings.push(wording::request_overlap());
            }
        }
        let Some(mut open) = self.take_open(at) else {
            return;
        };
        // The client asked again and was answered while its first attempt is still waiting.
        if at > 0 && is_retry_of(&self.open[at - 1], &open.request) {
            open.request.findings.push(wording::retry());
        }
        self.answered += 1;
        self.last_answered_key = reply.key;
        self.line_echoes = open.echoed;
        self.request_may_be_lost &= !self.open.is_empty();
        let is_capture_fault =
            |id| matches!(id, FindingId::CaptureGap | FindingId::CaptureTruncated);
        self.failed = (reply.frame.damaged
            && !reply
                .findings
                .iter()
                .any(|finding| is_capture_fault(finding.id)))
        .then(|| open.request.frame.bytes.clone());
        let halves = (Some(&mut open.request), Some(&mut reply));
        if let Some((codec, record)) = self.begin(halves.0, halves.1, Status::Ok, None, out) {
            record.request = Some(open.request.frame);
            record.response = Some(reply.frame);
            out.finish(Some(codec));
        }
    }

    /// A reply that no open request fits.
    fn unasked(&mut self, mut reply: Arrival, out: &mut Outbox) {
        if reply.turn == Turn::Optional {
            self.emit(None, Some(reply), Status::OneWay, None, out);
            return;
        }
        if reply.key.is_some()
            && !self.request_may_be_lost
            && !self.may_predate_capture(&reply)
            && let [only] = self.open.make_contiguous()
        {
            only.misanswered = true;
        }
        let late = self.given_up.iter().rposition(|given_up| {
            !reply.frame.damaged
                && !given_up.request.frame.damaged
                && fits(&given_up.request, &reply)
        });
        let mut asked = None;
        if let Some(given_up) = late
            .and_then(|at| self.given_up.remove(at))
            .filter(|_| !self.request_may_be_lost || reply.key.is_some())
        {
            let delay = reply
                .time()
                .zip(given_up.request.time())
                .map(|(reply, request)| reply.since(request));
            reply
                .findings
                .push(wording::late_response(given_up.index, delay));
            asked = Some((given_up.index, given_up.request.time()));
        } else if let Some(broadcast) = self.answered_broadcast(&reply, out) {
            self.emit(None, Some(reply), Status::Ok, Some(broadcast), out);
            return;
        } else if !reply.frame.damaged && !self.request_may_be_lost {
            let finding = self.mismatch(&reply);
            reply.findings.extend(finding);
        }
        self.emit(None, Some(reply), Status::NoRequest, asked, out);
    }

    fn answered_broadcast(
        &self,
        reply: &Arrival,
        out: &Outbox,
    ) -> Option<(u64, Option<crate::record::Timestamp>)> {
        let client = self.link.socket(reply.from?.other())?;
        let broadcast = out.broadcasts.iter().rev().find(|broadcast| {
            let age = reply
                .time()
                .zip(broadcast.frame.last.time)
                .map(|(now, then)| now.since(then));
            broadcast.protocol == reply.protocol()
                && broadcast.client.port() == client.port()
                && age.is_none_or(|age| age < BROADCAST_WINDOW)
                && (reply.frame.damaged
                    || broadcast.frame.damaged
                    || reply
                        .codec
                        .answers(&broadcast.frame.bytes, &reply.frame.bytes)
                        .is_ok())
        })?;
        Some((broadcast.index, broadcast.frame.last.time))
    }

    /// Whether a reply's id is just below those seen since the capture began, with several in flight.
    fn may_predate_capture(&self, reply: &Arrival) -> bool {
        const PIPELINE_DEPTH: u64 = 32;
        let keys = reply
            .key
            .zip(self.open.back().and_then(|open| open.request.key));
        self.answered == 0
            && self.given_up.is_empty()
            && keys.is_some_and(|(key, newest)| {
                key != 0 && (1..=PIPELINE_DEPTH).contains(&newest.wrapping_sub(key))
            })
    }

    fn mismatch(&self, reply: &Arrival) -> Option<crate::record::Finding> {
        let mut waiting = self
            .open
            .iter()
            .rev()
            .map(|open| &open.request)
            .filter(|request| request.protocol() == reply.protocol());
        let Some(newest) = waiting.clone().next() else {
            // Before any request, this is only where the capture began.
            return self
                .seen_request
                .then(|| wording::response_mismatch("no request was waiting for it".into(), true));
        };
        Some(
            match (
                waiting.find(|request| request.key == reply.key),
                reply.key.zip(newest.key),
            ) {
                (Some(request), _) => {
                    let reason = reply
                        .codec
                        .answers(&request.frame.bytes, &reply.frame.bytes)
                        .err();
                    wording::response_mismatch(reason.unwrap_or("it does not fit".into()), true)
                }
                (None, Some((key, wanted))) => {
                    let whose = if self.last_answered_key == Some(key) {
                        ", that of the previous transaction,"
                    } else {
                        ""
                    };
                    let reason = format!("its id is {key}{whose} but the request's is {wanted}");
                    wording::response_mismatch(reason.into(), !self.may_predate_capture(reply))
                }
                (None, None) => wording::response_mismatch("it is framed differently".into(), true),
            },
        )
    }
}
