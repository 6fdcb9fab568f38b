//! Capture with a Linux packet socket, which needs no library.

use std::io::{self, ErrorKind};
use std::net::IpAddr;

use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;

use super::ring::{Framing, Ring};
use super::{Backend, Capture, InterfaceInfo, PacketSink, Refusal, block};
use crate::source::LinkType;

pub(super) const BACKEND: Backend = Backend { list, open };

fn list() -> Result<Vec<InterfaceInfo>, String> {
    let entries = getifaddrs().map_err(|error| format!("cannot list the interfaces: {error}"))?;
    let mut interfaces: Vec<InterfaceInfo> = Vec::new();
    for entry in entries {
        // `eth0:1` is a further address of `eth0`.
        let name = entry.interface_name.split(':').next().unwrap_or_default();
        let known = interfaces.iter().position(|known| known.name == name);
        let at = known.unwrap_or_else(|| {
            interfaces.push(InterfaceInfo {
                name: name.to_owned(),
                description: String::new(),
                addresses: Vec::new(),
                up: entry.flags.contains(InterfaceFlags::IFF_UP),
            });
            interfaces.len() - 1
        });
        let address = entry.address.and_then(|address| {
            let v4 = address.as_sockaddr_in().map(|v4| IpAddr::from(v4.ip()));
            v4.or(address.as_sockaddr_in6().map(|v6| v6.ip().into()))
        });
        interfaces[at].addresses.extend(address);
    }
    Ok(interfaces)
}

fn open(name: &str) -> Result<Box<dyn Capture>, Refusal> {
    match start(name) {
        Ok(capture) => Ok(Box::new(capture)),
        Err(error) => Err(match error.kind() {
            ErrorKind::PermissionDenied => Refusal::Permission,
            ErrorKind::NetworkDown => Refusal::Down,
            _ => Refusal::Other(error.to_string()),
        }),
    }
}

fn start(name: &str) -> io::Result<PacketSocket> {
    let index = nix::net::if_::if_nametoindex(name)?;
    let hardware = getifaddrs()?
        .filter(|entry| entry.interface_name == name)
        .find_map(|entry| Some(entry.address?.as_link_addr()?.hatype()));
    let framing = match hardware {
        Some(libc::ARPHRD_ETHER) => Framing::Ethernet,
        Some(libc::ARPHRD_LOOPBACK) => Framing::Loopback,
        _ => Framing::Ip,
    };
    let ring = Ring::open(index, framing)?;
    ring.check()?;
    Ok(PacketSocket { ring, framing })
}

struct PacketSocket {
    ring: Ring,
    framing: Framing,
}

impl Capture for PacketSocket {
    fn link_type(&self) -> LinkType {
        match self.framing {
            Framing::Ethernet | Framing::Loopback => LinkType::ETHERNET,
            Framing::Ip => LinkType::RAW_IP,
        }
    }

    fn read(&mut self, sink: &mut PacketSink<'_>) -> Result<bool, String> {
        let framing = self.framing;
        let read = self
            .ring
            .next_block(|bytes| block::read(bytes, framing, sink));
        if read.is_none() {
            self.ring.check().map_err(|error| error.to_string())?;
        }
        Ok(read.is_some())
    }

    fn dropped(&mut self) -> u64 {
        self.ring.dropped().into()
    }
}
