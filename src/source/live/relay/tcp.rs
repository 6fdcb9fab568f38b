//! Relaying TCP, with a blocking thread for each direction of each connection.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::thread;
use std::time::Duration;

use socket2::SockRef;

use super::{MAX_CLIENTS, Target};
use crate::record::{End, Finding, FindingId, Severity, Timestamp};
use crate::source::live::queue::{Queue, Traffic, lock};
use crate::source::live::synthetic::{Header, Kind, Segment};
use crate::source::live::{RETRY, TICK, net};

/// One read becomes one IP packet, so it stays well under 64 KiB.
const MAX_READ: usize = 32 << 10;
/// Ends a blocked read. On Unix this way sends nothing, so that a reset can follow.
const WAKE: Shutdown = if cfg!(unix) {
    Shutdown::Read
} else {
    Shutdown::Both
};
const CLIENT: End = End::A;
const TARGET: End = End::B;

struct Relay {
    target: Target,
    queue: Arc<Queue>,
    clients: Mutex<Vec<Weak<TcpStream>>>,
}

/// Serves clients until the queue is closed.
pub(super) fn serve(listener: TcpListener, bound: SocketAddr, target: Target, queue: &Arc<Queue>) {
    let relay = Arc::new(Relay {
        target,
        queue: queue.clone(),
        clients: Mutex::default(),
    });
    thread::scope(|scope| {
        let acceptor = scope.spawn(|| accept(&listener, &relay));
        while !queue.is_closed() && !acceptor.is_finished() {
            thread::sleep(TICK * 5);
        }
        // A connection is the one portable way to end a blocked `accept`.
        let mut own = bound;
        match bound {
            SocketAddr::V4(any) if any.ip().is_unspecified() => {
                own.set_ip(Ipv4Addr::LOCALHOST.into());
            }
            SocketAddr::V6(any) if any.ip().is_unspecified() => {
                own.set_ip(Ipv6Addr::LOCALHOST.into());
            }
            _ => {}
        }
        TcpStream::connect_timeout(&own, RETRY).ok();
    });
    for client in lock(&relay.clients).iter().filter_map(Weak::upgrade) {
        client.shutdown(Shutdown::Both).ok();
    }
}

fn accept(listener: &TcpListener, relay: &Arc<Relay>) {
    let mut refusing = false;
    loop {
        let accepted = listener.accept();
        if relay.queue.is_closed() {
            return;
        }
        let outcome = match accepted {
            Ok((client, address)) => admit(client, address, relay),
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => continue,
            Err(error) => {
                thread::sleep(TICK);
                Err(error.to_string())
            }
        };
        if let (Err(cause), false) = (&outcome, refusing) {
            relay.queue.finding(Finding::new(
                FindingId::LimitReached,
                Severity::Error,
                format!("the relay is turning clients away: {cause}"),
                "Look for a client that opens connections and never closes them.",
            ));
        }
        refusing = outcome.is_err();
    }
}

fn admit(client: TcpStream, address: SocketAddr, relay: &Arc<Relay>) -> Result<(), String> {
    let client = Arc::new(client);
    let mut clients = lock(&relay.clients);
    clients.retain(|client| client.strong_count() > 0);
    if clients.len() >= MAX_CLIENTS {
        reset_on_close(&client);
        return Err(format!("it has {MAX_CLIENTS} already"));
    }
    clients.push(Arc::downgrade(&client));
    let relay = relay.clone();
    let started = thread::Builder::new().spawn(move || connect(&client, address, &relay));
    started.map(drop).map_err(|error| error.to_string())
}

/// Relays one client's connection from start to end.
fn connect(client: &TcpStream, address: SocketAddr, relay: &Relay) {
    let Relay { target, queue, .. } = relay;
    net::tune(client);
    let (server, server_address) = match net::connect(&target.addresses) {
        Ok(connected) => connected,
        Err(error) => {
            target.failed(&error, queue);
            let witness = Witness::new([address, target.addresses[0]], queue);
            witness.saw(TARGET, Kind::Reset, &[]);
            return reset_on_close(client);
        }
    };
    target.answered(queue);
    let connection = Connection {
        streams: [client, &server],
        witness: Witness::new([address, server_address], queue),
        broken: OnceLock::new(),
    };
    connection.witness.saw(TARGET, Kind::SynAck, &[]);
    connection.witness.saw(CLIENT, Kind::Data, &[]);
    thread::scope(|scope| {
        match thread::Builder::new().spawn_scoped(scope, || connection.forward(TARGET)) {
            Ok(_) => connection.forward(CLIENT),
            Err(_) => connection.mark_broken(TARGET),
        }
    });
    if let Some(&end) = connection.broken.get() {
        connection.witness.saw(end, Kind::Reset, &[]);
        reset_on_close(connection.streams[end.other().index()]);
    }
}

fn reset_on_close(stream: &TcpStream) {
    SockRef::from(stream).set_linger(Some(Duration::ZERO)).ok();
}

struct Connection<'a> {
    streams: [&'a TcpStream; 2],
    witness: Witness<'a>,
    /// The first end that was reset or stopped answering.
    broken: OnceLock<End>,
}

impl Connection<'_> {
    fn forward(&self, from: End) {
        let mut input = self.streams[from.index()];
        let mut output = self.streams[from.other().index()];
        let mut buffer = vec![0; MAX_READ];
        loop {
            match input.read(&mut buffer) {
                Ok(0) => break,
                Ok(count) => {
                    self.witness.saw(from, Kind::Data, &buffer[..count]);
                    if output.write_all(&buffer[..count]).is_err() {
                        // The other thread still passes on what that end sent before it broke.
                        return self.mark_broken(from.other());
                    }
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => {
                    self.mark_broken(from);
                    break;
                }
            }
        }
        if self.broken.get().is_some() || self.witness.queue.is_closed() {
            output.shutdown(WAKE).ok();
        } else {
            self.witness.saw(from, Kind::Fin, &[]);
            output.shutdown(Shutdown::Write).ok();
        }
    }

    fn mark_broken(&self, end: End) {
        self.broken.get_or_init(|| end);
    }
}

/// Queues a connection's events as TCP segments. Its sequence numbers count every byte that was
/// forwarded, so whatever the queue drops shows as a gap.
struct Witness<'a> {
    addresses: [SocketAddr; 2],
    next: [AtomicU32; 2],
    queue: &'a Queue,
}

impl<'a> Witness<'a> {
    /// Starts with the client's SYN.
    fn new(addresses: [SocketAddr; 2], queue: &'a Queue) -> Self {
        // Taken from the clock, so that a port pair that is used again is a new connection.
        let first = Timestamp::now().0 as u32;
        let witness = Self {
            addresses,
            next: [first, !first].map(AtomicU32::new),
            queue,
        };
        witness.saw(CLIENT, Kind::Syn, &[]);
        witness
    }

    fn saw(&self, from: End, kind: Kind, data: &[u8]) {
        // The relay's own end is not the traffic's doing.
        if self.queue.is_closed() && data.is_empty() {
            return;
        }
        let (own, other) = (from.index(), from.other().index());
        let header = Header {
            from: self.addresses[own],
            to: self.addresses[other],
            tcp: Some(Segment {
                kind,
                sequence: self.next[own].load(Ordering::Acquire),
                acknowledged: self.next[other].load(Ordering::Acquire),
            }),
        };
        self.queue.push(Traffic::Relayed(header), data);
        // Counted only now, so that no segment acknowledges bytes that are not yet queued.
        let length = match kind {
            Kind::Syn | Kind::SynAck | Kind::Fin => 1,
            Kind::Data | Kind::Reset => data.len() as u32,
        };
        self.next[own].fetch_add(length, Ordering::Release);
    }
}
