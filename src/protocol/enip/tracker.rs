//! Ties cyclic packets to their Forward Open, or else works out which end is the controller.

use std::cmp::Reverse;
use std::hash::Hash;
use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

use super::cip::{Exchange, Kind};
use super::connection::{ForwardOpen, Grant, Triad, timeout_factor};
use super::cyclic::{self, IoPacket, RUN, RUN_IDLE_LEN};
use super::little_endian;
use super::stream::{Stream, Timing};
use crate::protocol::codec::Tracker;
use crate::record::{
    Context, Finding, FindingId, Medium, Protocol, Record, Severity, Side, Status,
};

/// The size of each table. When one is full, the half that was used longest ago is forgotten.
pub(super) const MOST_ENTRIES: usize = 8192;
/// A run/idle header uses only its four lowest bits.
const LARGEST_HEADER: u64 = 0x0F;

/// Absent where the input has no addresses, as in a log of hex lines.
type Host = Option<IpAddr>;

/// Each device picks its own connection ids, so two of the same make often pick the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct FlowKey {
    id: u32,
    from: Host,
    /// Absent for multicast.
    to: Host,
}

#[derive(Clone, Copy, Debug)]
struct Agreement {
    triad: Triad,
    side: Side,
    assembly: Option<u32>,
    counted: bool,
    timing: Timing,
    /// Packets that are still under way are named, but no longer timed.
    closed: bool,
}

/// Whether the first four bytes are a run/idle header, which a Forward Open does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Header {
    /// Only zeros so far: an idle controller, or data.
    #[default]
    Unproven,
    Likely,
    Absent,
}

impl Header {
    fn after(self, data: &[u8]) -> Self {
        match data.get(..RUN_IDLE_LEN).map(little_endian) {
            Some(word) if word > LARGEST_HEADER => Self::Absent,
            Some(RUN) if self == Self::Unproven => Self::Likely,
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Flow {
    agreement: Option<Agreement>,
    header: Header,
    stream: Stream,
    seen: bool,
}

/// A reason to take one of two hosts for the controller, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    /// Sensors send more than they are sent.
    Receives(usize),
    SendsRunHeader(Reverse<usize>),
    SendsRequests,
    SendsHeartbeat,
}

/// A bounded map. Each entry holds the count on `clock` at its last use.
struct Table<K, V> {
    entries: HashMap<K, (u64, V)>,
    clock: u64,
    overflowed: bool,
}

impl<K, V> Default for Table<K, V> {
    fn default() -> Self {
        Self {
            entries: HashMap::default(),
            clock: 0,
            overflowed: false,
        }
    }
}

impl<K: Hash + Eq, V> Table<K, V> {
    fn entry(&mut self, key: K, new: V) -> &mut V {
        if self.entries.len() >= MOST_ENTRIES && !self.entries.contains_key(&key) {
            let mut uses: Vec<u64> = self.entries.values().map(|entry| entry.0).collect();
            let median = *uses.select_nth_unstable(MOST_ENTRIES / 2).1;
            self.entries.retain(|_, entry| entry.0 >= median);
            self.overflowed = true;
        }
        self.clock += 1;
        let entry = self.entries.entry(key).or_insert((0, new));
        entry.0 = self.clock;
        &mut entry.1
    }
}

#[derive(Default)]
pub(super) struct Connections {
    flows: Table<FlowKey, Flow>,
    /// For each pair of hosts, the lower first: which is the controller, and why.
    controllers: Table<(Host, Host), (Host, Reason)>,
    limit_told: bool,
}

fn hosts(record: &Record) -> (Host, Host) {
    (
        record.client().map(|socket| socket.ip()),
        record.server().map(|socket| socket.ip()),
    )
}

impl Connections {
    /// Weighs a claim against the earlier ones about the same two hosts.
    fn controller(&mut self, claimed: Host, device: Host, reason: Reason) -> Host {
        let best = self.controllers.entry(
            (claimed.min(device), claimed.max(device)),
            (claimed, reason),
        );
        if reason > best.1 {
            *best = (claimed, reason);
        }
        best.0
    }

    fn explicit(&mut self, record: &Record) {
        let (controller, device) = hosts(record);
        if matches!(record.link.medium, Medium::Tcp(_)) {
            self.controller(controller, device, Reason::SendsRequests);
        }
        if record.status != Status::Ok {
            return;
        }
        let exchange =
            Exchange::of_frames(record.intact(Side::Request), record.intact(Side::Response));
        let (Some(request), Some(reply)) = (exchange.request, exchange.answer()) else {
            return;
        };
        if request.kind == Kind::ForwardClose {
            self.close(Triad::of_close(&request), device);
        } else if let Some(open) =
            ForwardOpen::parse(&request).filter(|open| open.transport.is_io())
            && let Some(grant) = Grant::parse(&reply)
        {
            self.open(&open, &grant, controller, device);
        }
    }

    fn open(&mut self, open: &ForwardOpen<'_>, grant: &Grant<'_>, controller: Host, device: Host) {
        let (output, input) = open.assemblies();
        let flow = |side, assembly, micros: u32| {
            let interval = Duration::from_micros(micros.into());
            let timing = Timing {
                interval,
                timeout: interval * timeout_factor(open.timeout_multiplier),
            };
            let counted = open.transport.class() != 0;
            let agreement = Agreement {
                triad: open.triad,
                side,
                assembly,
                counted,
                timing,
                closed: false,
            };
            Flow {
                agreement: Some(agreement),
                ..Flow::default()
            }
        };
        let mut insert =
            |id, from, to, flow| *self.flows.entry(FlowKey { id, from, to }, flow) = flow;
        if !open.o_t.parameters.is_null() {
            insert(
                grant.o_t_id,
                controller,
                device,
                flow(Side::Request, output, grant.o_t_micros),
            );
        }
        if !open.t_o.parameters.is_null() {
            // The packets themselves show whether they are multicast.
            for to in [controller, None] {
                insert(
                    grant.t_o_id,
                    device,
                    to,
                    flow(Side::Response, input, grant.t_o_micros),
                );
            }
        }
    }

    fn close(&mut self, triad: Option<Triad>, device: Host) {
        // Other controllers may go on listening to a multicast flow.
        let ends = |key: &FlowKey| key.to == device || (key.from == device && key.to.is_some());
        let flows = self.flows.entries.iter_mut().filter(|(key, _)| ends(key));
        for agreement in flows.filter_map(|(_, (_, flow))| flow.agreement.as_mut()) {
            agreement.closed |= Some(agreement.triad) == triad;
        }
    }

    /// The side that sent a packet of a connection whose Forward Open is missing.
    fn guess_side(&mut self, key: FlowKey, data: &[u8], first: bool) -> Side {
        // Later on, a measurement may pass through the value of a run header.
        let runs = Header::Unproven.after(data) == Header::Likely && (first || key.from == key.to);
        let (claimed, reason) = match data.len() {
            0 => (Side::Request, Reason::SendsHeartbeat),
            len if runs => (Side::Request, Reason::SendsRunHeader(Reverse(len))),
            len => (Side::Response, Reason::Receives(len)),
        };
        let controller = match claimed {
            _ if key.from == key.to => return claimed,
            _ if key.to.is_none() => return Side::Response,
            Side::Request => self.controller(key.from, key.to, reason),
            Side::Response => self.controller(key.to, key.from, reason),
        };
        if controller == key.from {
            Side::Request
        } else {
            Side::Response
        }
    }

    fn cyclic(&mut self, record: &mut Record) {
        let filed = if record.request.is_some() {
            Side::Request
        } else {
            Side::Response
        };
        // A packet that the snap length cut still has its place in the sequence.
        let Some(packet) = record
            .frame(filed)
            .and_then(|frame| IoPacket::parse(&frame.bytes))
        else {
            return;
        };
        let (client, server) = hosts(record);
        let (from, to) = if filed == Side::Request {
            (client, server)
        } else {
            (server, client)
        };
        let key = FlowKey {
            id: packet.connection_id(),
            from,
            to: to.filter(|to| !to.is_multicast()),
        };
        let flow = self.flows.entry(key, Flow::default());
        let first = !std::mem::replace(&mut flow.seen, true);
        let timing = flow
            .agreement
            .filter(|agreement| !agreement.closed)
            .map(|agreement| agreement.timing);
        let mut finding =
            flow.stream
                .advance(key.id, packet.sequence_number(), record.time(), timing);
        let (side, context) = match flow.agreement {
            Some(Agreement {
                side,
                assembly,
                counted,
                timing,
                ..
            }) => {
                let interval_micros = timing.interval.as_micros() as u32;
                let context = |run_idle_header| Context::Cyclic {
                    assembly,
                    run_idle_header,
                    counted,
                    interval_micros,
                };
                flow.header = flow.header.after(packet.split(context(false)).1);
                (
                    side,
                    context(side == Side::Request && flow.header == Header::Likely),
                )
            }
            None => {
                finding = finding.or_else(|| first.then(|| no_forward_open(key.id)));
                (
                    self.guess_side(key, packet.split(Context::None).1, first),
                    Context::None,
                )
            }
        };
        record.operation = cyclic::operation(packet.split(context).1);
        record.context = context;
        record.findings.extend(finding);
        if side != filed {
            record.swap_sides();
        }
    }
}

fn no_forward_open(id: u32) -> Finding {
    Finding::new(
        FindingId::Assumption,
        Severity::Info,
        format!(
            "the Forward Open of connection 0x{id:08X} was not seen, so its direction is inferred and its packet interval is not checked"
        ),
        "Name the device with --device to decode the data by its size, or capture while the controller connects.",
    )
}

impl Tracker for Connections {
    fn observe(&mut self, record: &mut Record) {
        match record.protocol {
            _ if record.noise.is_some() => {}
            Some(Protocol::EnipIo) => self.cyclic(record),
            _ => self.explicit(record),
        }
        if self.flows.overflowed && !std::mem::replace(&mut self.limit_told, true) {
            record.findings.push(Finding::new(
                FindingId::LimitReached,
                Severity::Info,
                format!("more than {MOST_ENTRIES} cyclic streams were seen; those that have been quiet the longest are forgotten"),
                "Packets of a forgotten stream are decoded as if its Forward Open had not been captured.",
            ));
        }
    }
}
