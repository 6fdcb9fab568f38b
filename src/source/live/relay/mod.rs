//! The relay: forwards between clients and one target, and queues a copy of what passes.
//!
//! Bytes are queued before they are forwarded, so that a reply is never seen before its request.

mod tcp;
mod udp;

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::queue::{Horizon, Queue};
use super::{Live, Reader, net};
use crate::record::printable::Printable;
use crate::source::SourceError;

/// Clients served at once. Each takes two descriptors, of a usual allowance of 1,024.
const MAX_CLIENTS: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Carrier {
    Tcp,
    Udp,
}

/// Binds the LISTEN of `LISTEN=TARGET`. The target is left alone until a client comes.
pub(crate) fn open(route: &str, carrier: Carrier) -> Result<Live, SourceError> {
    let Some((listen, target)) = route.split_once('=') else {
        return Err(SourceError(format!(
            "`{}` is not LISTEN=TARGET. Write it like 5020=192.168.1.6:502.",
            Printable(route)
        )));
    };
    let listen = match listen.parse::<u16>() {
        Ok(port) => SocketAddr::from((Ipv4Addr::LOCALHOST, port)),
        Err(_) => net::resolve(listen)?[0],
    };
    let target = Target {
        name: target.to_owned(),
        addresses: net::resolve(target)?,
        failing: AtomicBool::new(false),
    };
    if target.addresses.iter().any(|to| is_loop(listen, *to)) {
        return Err(SourceError(format!(
            "the relay on {listen} would forward to itself. Give it another port than its target's."
        )));
    }
    let target_name = target.name.clone();
    let (bound, reader) = bind(listen, target, carrier).map_err(|e| cannot_listen(listen, &e))?;
    let carrier = match carrier {
        Carrier::Tcp => "TCP",
        Carrier::Udp => "UDP",
    };
    Ok(Live {
        name: format!("{bound}={target_name}"),
        greeting: format!("listening on {bound} and relaying {carrier} to {target_name}"),
        readers: vec![reader],
        horizon: Horizon::Now,
    })
}

fn bind(listen: SocketAddr, target: Target, carrier: Carrier) -> io::Result<(SocketAddr, Reader)> {
    Ok(match carrier {
        Carrier::Tcp => {
            let listener = TcpListener::bind(listen)?;
            let bound = listener.local_addr()?;
            let serve = move |queue: &Arc<Queue>| tcp::serve(listener, bound, target, queue);
            (bound, Box::new(serve))
        }
        Carrier::Udp => {
            let socket = UdpSocket::bind(listen)?;
            socket.set_read_timeout(Some(udp::PATIENCE))?;
            let bound = socket.local_addr()?;
            let serve = move |queue: &Arc<Queue>| udp::serve(socket, target, queue);
            (bound, Box::new(serve))
        }
    })
}

fn is_loop(listen: SocketAddr, target: SocketAddr) -> bool {
    // Only an address of this computer can be bound.
    let is_local = || UdpSocket::bind((target.ip(), 0)).is_ok();
    listen.port() == target.port()
        && (listen.ip() == target.ip()
            || target.ip().is_unspecified()
            || listen.ip().is_unspecified() && is_local())
}

fn cannot_listen(listen: SocketAddr, error: &io::Error) -> SourceError {
    let advice = match error.kind() {
        ErrorKind::AddrInUse => "Stop the program that has the port, or choose another port.",
        ErrorKind::PermissionDenied => "Choose a port above 1023, or run with more privileges.",
        _ => "Give a bare port, or one of the addresses that `fieldtap sources` lists.",
    };
    SourceError(format!("cannot listen on {listen}: {error}. {advice}"))
}

struct Target {
    name: String,
    addresses: Vec<SocketAddr>,
    /// The user is told when this changes, not at each of a client's attempts.
    failing: AtomicBool,
}

impl Target {
    fn failed(&self, error: &io::Error, queue: &Queue) {
        if !self.failing.swap(true, Ordering::Relaxed) {
            queue.note(net::unreachable(&self.name, error));
        }
    }

    fn answered(&self, queue: &Queue) {
        if self.failing.swap(false, Ordering::Relaxed) {
            queue.note(format!("{} answers again", self.name));
        }
    }
}
