//! The device at the far end of a conversation.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use crate::record::device::DeviceName;
use crate::record::printable::Printable;
use crate::record::{Line, Medium, Record, Station};

/// It stays the same when the client connects anew.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::tui) struct Peer {
    server: Option<SocketAddr>,
    line: Option<Arc<Line>>,
    station: Option<Station>,
}

/// Some sensors send the requests themselves, each time from another port.
fn device_socket(record: &Record) -> Option<SocketAddr> {
    match record.naming.pushed {
        true => record
            .client()
            .map(|client| SocketAddr::new(client.ip(), 0)),
        false => record.server(),
    }
}

impl Peer {
    pub fn of(record: &Record) -> Self {
        Self {
            server: device_socket(record),
            line: match &record.link.medium {
                Medium::Serial(line) => Some(line.clone()),
                Medium::Tcp(_) | Medium::Udp(_) => None,
            },
            station: record.station,
        }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (
            self.server,
            self.line.as_ref().filter(|line| !line.name.is_empty()),
        ) {
            (Some(server), _) if server.port() == 0 => write!(f, "{}", server.ip())?,
            (Some(server), _) => write!(f, "{server}")?,
            (None, Some(line)) => write!(f, "{}", Printable(&line.name))?,
            (None, None) => f.write_str("serial")?,
        }
        self.station
            .map_or(Ok(()), |station| write!(f, " station {}", station.0))
    }
}

/// Whom a record talks to, as short as still tells devices apart: `hl-g2 .6 #1`, `10.0.0.6 #1`.
pub(in crate::tui) fn short_name(record: &Record) -> String {
    let device = record
        .naming
        .device
        .as_ref()
        .map(|device| Printable(&device.id).to_string());
    let host = device_socket(record).map(|server| {
        let ip = server.ip().to_string();
        match ip.rfind(['.', ':']) {
            Some(last_part) if device.is_some() => ip[last_part..].to_owned(),
            _ => ip,
        }
    });
    let station = record.station.map(|station| format!("#{}", station.0));
    [device, host, station]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" ")
}

/// `ID[:VARIANT]`, as `--device` takes it.
pub(in crate::tui) fn device_text(device: &DeviceName) -> String {
    let id = Printable(&device.id);
    match &device.variant {
        Some(variant) => format!("{id}:{}", Printable(variant)),
        None => id.to_string(),
    }
}

/// The ways to say `WHERE` in `--device WHERE=ID` for a record, the likeliest first. The last is
/// empty, and stands for all traffic.
pub(in crate::tui) fn binding_places(record: &Record) -> Vec<String> {
    let station = record.station.map(|station| station.0);
    let with_station = |host: String| match station {
        Some(station) => format!("{host}/{station}"),
        None => host,
    };
    let mut places = match record.server() {
        Some(server) => vec![
            with_station(server.ip().to_string()),
            with_station(server.to_string()),
            server.ip().to_string(),
        ],
        None => station.iter().map(u16::to_string).collect(),
    };
    places.extend(
        record
            .client()
            .map(|client| client.ip())
            .iter()
            .map(IpAddr::to_string),
    );
    places.push(String::new());
    let mut seen = std::collections::HashSet::new();
    places.retain(|place| seen.insert(place.clone()));
    places
}
