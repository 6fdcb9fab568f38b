//! What `--connect` and the relay share: names, connections and their errors.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};

use crate::record::printable::Printable;
use crate::source::SourceError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A peer that lost power never says so. Probing after this much silence finds it out.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// The addresses of `HOST:PORT`: at least one, and IPv4 first, as few devices have IPv6.
pub(super) fn resolve(text: &str) -> Result<Vec<SocketAddr>, SourceError> {
    let shown = Printable(text);
    let has_parts = |(host, port): (&str, &str)| !host.is_empty() && port.parse::<u16>().is_ok();
    if !text.rsplit_once(':').is_some_and(has_parts) {
        return Err(SourceError(format!(
            "`{shown}` is not HOST:PORT. Write it like 192.168.1.6:502, with a port up to 65535."
        )));
    }
    let unknown = |cause: &dyn std::fmt::Display| {
        SourceError(format!(
            "cannot find the host of {shown}: {cause}. Check the name, or give its IP address."
        ))
    };
    let found = text.to_socket_addrs().map_err(|error| unknown(&error))?;
    let mut addresses: Vec<_> = found.collect();
    if addresses.is_empty() {
        return Err(unknown(&"it has no address"));
    }
    addresses.sort_by_key(SocketAddr::is_ipv6);
    Ok(addresses)
}

/// Connects to the first of `addresses` that answers.
pub(super) fn connect(addresses: &[SocketAddr]) -> io::Result<(TcpStream, SocketAddr)> {
    let mut first_error = None;
    for address in addresses {
        match TcpStream::connect_timeout(address, CONNECT_TIMEOUT) {
            Ok(stream) => {
                tune(&stream);
                return Ok((stream, *address));
            }
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.unwrap_or_else(|| ErrorKind::AddrNotAvailable.into()))
}

/// Sends without delay and notices a dead peer. A connection works without either.
pub(super) fn tune(stream: &TcpStream) {
    stream.set_nodelay(true).ok();
    let keepalive = TcpKeepalive::new().with_time(KEEPALIVE);
    #[cfg(any(target_os = "linux", target_os = "macos", windows))]
    let keepalive = keepalive.with_interval(KEEPALIVE / 5);
    SockRef::from(stream).set_tcp_keepalive(&keepalive).ok();
}

/// Why `target` could not be reached, and what to try.
pub(super) fn unreachable(target: &str, error: &io::Error) -> String {
    let advice = match error.kind() {
        ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset => {
            "Check the port number, and that the device has room for another connection."
        }
        _ => "Check the address and the cable, and that this computer is on the device's subnet.",
    };
    format!("cannot reach {}: {error}. {advice}", Printable(target))
}

/// Whether a read only came back empty-handed.
pub(super) fn is_timeout(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
    )
}
