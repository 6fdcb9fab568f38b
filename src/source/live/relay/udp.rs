//! Relaying UDP. Each client has a socket of its own towards the target, so replies find it.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::{MAX_CLIENTS, Target};
use crate::source::live::net;
use crate::source::live::queue::{Queue, Traffic};
use crate::source::live::synthetic::Header;

/// How long a read waits before its thread checks whether it is still wanted.
pub(super) const PATIENCE: Duration = Duration::from_millis(200);
const MAX_DATAGRAM: usize = 1 << 16;

struct Relay {
    socket: UdpSocket,
    target: Target,
    queue: Arc<Queue>,
}

/// Kept until a newer client needs its place, since a target may stream long after one request.
struct Client {
    /// Dropping it ends the thread that passes on the replies.
    upstream: Arc<UdpSocket>,
    last_heard: Instant,
}

/// Serves clients until the queue is closed.
pub(super) fn serve(socket: UdpSocket, target: Target, queue: &Arc<Queue>) {
    let relay = Arc::new(Relay {
        socket,
        target,
        queue: queue.clone(),
    });
    let mut clients = HashMap::new();
    let mut buffer = vec![0; MAX_DATAGRAM];
    while !queue.is_closed() {
        // Besides timeouts, Windows reports here that an earlier reply found no one listening.
        let Ok((count, from)) = relay.socket.recv_from(&mut buffer) else {
            continue;
        };
        let datagram = &buffer[..count];
        relay.saw(from, relay.target.addresses[0], datagram);
        let sent = upstream(&mut clients, from, &relay).and_then(|upstream| {
            // A send can fail with an earlier datagram's error, and has then sent nothing.
            upstream.send(datagram).or_else(|error| {
                relay.target.failed(&error, queue);
                upstream.send(datagram)
            })
        });
        if let Err(error) = sent {
            relay.target.failed(&error, queue);
        }
    }
}

/// The socket that speaks for the client at `address`.
fn upstream(
    clients: &mut HashMap<SocketAddr, Client>,
    address: SocketAddr,
    relay: &Arc<Relay>,
) -> io::Result<Arc<UdpSocket>> {
    let last_heard = Instant::now();
    if let Some(client) = clients.get_mut(&address) {
        client.last_heard = last_heard;
        return Ok(client.upstream.clone());
    }
    if clients.len() >= MAX_CLIENTS
        && let Some((&oldest, _)) = clients.iter().min_by_key(|(_, client)| client.last_heard)
    {
        clients.remove(&oldest);
    }
    let target = relay.target.addresses[0];
    let any: IpAddr = match target {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let upstream = Arc::new(UdpSocket::bind((any, 0))?);
    upstream.connect(target)?;
    upstream.set_read_timeout(Some(PATIENCE))?;
    let (socket, relay) = (Arc::downgrade(&upstream), relay.clone());
    thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; MAX_DATAGRAM];
        while let Some(socket) = socket.upgrade() {
            relay.pass_reply(&socket, address, &mut buffer);
        }
    })?;
    let client = Client {
        upstream: upstream.clone(),
        last_heard,
    };
    clients.insert(address, client);
    Ok(upstream)
}

impl Relay {
    fn pass_reply(&self, upstream: &UdpSocket, client: SocketAddr, buffer: &mut [u8]) {
        match upstream.recv(buffer) {
            Ok(count) => {
                self.saw(self.target.addresses[0], client, &buffer[..count]);
                // A client that has gone loses the datagram, as it would without the relay.
                self.socket.send_to(&buffer[..count], client).ok();
                self.target.answered(&self.queue);
            }
            Err(error) if net::is_timeout(&error) => {}
            Err(error) => self.target.failed(&error, &self.queue),
        }
    }

    fn saw(&self, from: SocketAddr, to: SocketAddr, datagram: &[u8]) {
        let header = Header {
            from,
            to,
            tcp: None,
        };
        self.queue.push(Traffic::Relayed(header), datagram);
    }
}
