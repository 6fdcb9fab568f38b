//! Where a device is, and the user's word on which device is where.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use super::model::{Family, Model};
use crate::record::printable::Printable;
use crate::record::{End, LinkId, Protocol, Record, Station};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Host {
    Ip(IpAddr),
    Line(LinkId),
}

/// What tells one device from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    host: Host,
    /// Set for the protocols that a device server may carry for several lines.
    port: Option<u16>,
    station: Option<Station>,
}

/// The unit ids that clients give to a Modbus TCP device that is not behind a gateway.
fn is_usual_unit(station: Station) -> bool {
    matches!(station.0, 0 | 1 | 255)
}

impl Place {
    /// The device that a named record is about.
    pub fn of(record: &Record) -> Self {
        match record.naming.pushed {
            true => Self::at(record, record.client_end),
            false => Self::at(record, record.client_end.other()),
        }
    }

    /// Like [`Place::of`], but the same in each protocol of a device with a network port of its own.
    pub fn of_device(record: &Record, model: &Model) -> Self {
        let is_networked = model.speaks(Protocol::Enip) || model.speaks(Protocol::Slmp);
        match (Self::of(record), record.protocol) {
            (place, Some(Protocol::ModbusTcp))
                if is_networked && place.station.is_none_or(is_usual_unit) =>
            {
                place.whole_host()
            }
            (place, _) => place,
        }
    }

    pub(super) fn at(record: &Record, end: End) -> Self {
        let socket = record.link.socket(end);
        let family = record.protocol.map(Family::of);
        let is_whole_host = matches!(family, Some(Family::Cip | Family::Slmp));
        Self {
            host: socket.map_or(Host::Line(record.link.id), |socket| Host::Ip(socket.ip())),
            port: socket
                .filter(|_| !is_whole_host)
                .map(|socket| socket.port()),
            station: record.station.filter(|_| !is_whole_host),
        }
    }

    /// All that is at its IP address or on its line.
    pub(super) fn whole_host(self) -> Self {
        Self {
            port: None,
            station: None,
            ..self
        }
    }

    pub(super) fn shares_line_with(self, other: Self) -> bool {
        (self.host, self.port) == (other.host, other.port)
    }

    /// The `WHERE=` that selects it, or nothing where the device is alone on its line.
    pub(super) fn binding_prefix(self) -> String {
        match (self.host, self.station) {
            (Host::Ip(ip), Some(station)) => format!("{ip}/{}=", station.0),
            (Host::Ip(ip), None) => format!("{ip}="),
            (Host::Line(_), Some(station)) => format!("{}=", station.0),
            (Host::Line(_), None) => String::new(),
        }
    }
}

/// `[WHERE=]ID[:VARIANT]`, as given to `--device`. It displays in the same form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Binding {
    ip: Option<IpAddr>,
    port: Option<u16>,
    station: Option<Station>,
    pub(super) id: String,
    pub(super) variant: Option<String>,
}

impl Binding {
    /// Higher for a binding that says more; 0 for one that says nowhere.
    pub(super) fn specificity(&self) -> u8 {
        u8::from(self.ip.is_some()) * 4
            + u8::from(self.station.is_some()) * 2
            + u8::from(self.port.is_some())
    }

    pub(super) fn covers(&self, socket: Option<SocketAddr>, station: Option<Station>) -> bool {
        (self.ip).is_none_or(|ip| socket.is_some_and(|socket| socket.ip() == ip))
            && (self.port).is_none_or(|port| socket.is_some_and(|socket| socket.port() == port))
            && self.station.is_none_or(|own| station == Some(own))
    }

    fn read_place(&mut self, place: &str) -> Option<()> {
        let (host, station) = match place.split_once('/') {
            Some((host, station)) => (Some(host), Some(station)),
            None if place.bytes().all(|byte| byte.is_ascii_digit()) => (None, Some(place)),
            None => (Some(place), None),
        };
        self.station = station.map(str::parse).transpose().ok()?.map(Station);
        match host.map(|host| (host, host.parse::<SocketAddr>())) {
            Some((_, Ok(socket))) => {
                (self.ip, self.port) = (Some(socket.ip()), Some(socket.port()))
            }
            Some((host, Err(_))) => self.ip = Some(host.trim_matches(['[', ']']).parse().ok()?),
            None => {}
        }
        Some(())
    }
}

impl FromStr for Binding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut binding = Self::default();
        let device = match text.split_once('=') {
            Some((place, device)) => {
                binding.read_place(place.trim()).ok_or_else(|| {
                    format!(
                        "`{}` is not an IP address, IP:PORT, a station number or IP/STATION; the form is [WHERE=]ID[:VARIANT]",
                        Printable(place)
                    )
                })?;
                device
            }
            None => text,
        };
        let (id, variant) = device.split_once(':').unzip();
        binding.id = id.unwrap_or(device).trim().to_owned();
        binding.variant = variant.map(|variant| variant.trim().to_owned());
        match binding.id.is_empty() {
            true => Err("the device's id is missing; the form is [WHERE=]ID[:VARIANT]".to_owned()),
            false => Ok(binding),
        }
    }
}

impl fmt::Display for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let host = self.ip.map(|ip| match self.port {
            Some(port) => SocketAddr::new(ip, port).to_string(),
            None => ip.to_string(),
        });
        let station = self.station.map(|station| station.0.to_string());
        let place: Vec<String> = host.into_iter().chain(station).collect();
        if !place.is_empty() {
            write!(f, "{}=", place.join("/"))?;
        }
        f.write_str(&self.id)?;
        self.variant
            .iter()
            .try_for_each(|variant| write!(f, ":{variant}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_displays_as_it_was_typed() {
        for text in [
            "a",
            "3=a:b",
            "10.0.0.1=a",
            "10.0.0.1:502=a",
            "10.0.0.1/3=a",
            "10.0.0.1:502/3=a:b",
            "fe80::1=a",
            "[::1]:502/3=a",
        ] {
            assert_eq!(
                text.parse::<Binding>().map(|b| b.to_string()),
                Ok(text.into())
            );
        }
        for wrong in ["", "3=", "=a", "a=3", "70000=a", "10.0.0.1/x=a", "10.0.0=a"] {
            assert!(wrong.parse::<Binding>().is_err(), "{wrong}");
        }
    }
}
