//! USB captures of serial adapters: each port of an adapter becomes a line with both directions.
//!
//! Descriptors say best what a device is, then the requests that set it up, then its data.

mod descriptor;
mod ftdi;
mod settings;
mod transfer;

use std::sync::Arc;

use super::census::Kind;
use super::lines::Lines;
use super::network::Piece;
use super::{LimitAlarm, LinkIds, Receiver};
use crate::record::{End, Finding, FindingId, Line, LineSettings, Severity};
use crate::source::Packet;
use descriptor::{Function, Identity, Pipe};
use settings::{Change, Format};
use transfer::{Address, Endpoint, Setup, Transfer};

const MAX_DEVICES: usize = 256;
const MAX_PORTS: usize = 16;
const STANDARD_TO_HOST: u8 = 0x80;
const GET_DESCRIPTOR: u8 = 6;
const DEVICE_DESCRIPTOR: u8 = 1;
const CONFIGURATION_DESCRIPTOR: u8 = 2;

#[derive(Default)]
pub(super) struct Usb {
    /// Oldest first.
    devices: Vec<Device>,
    alarm: LimitAlarm,
}

impl Usb {
    pub fn packet(
        &mut self,
        packet: &Packet<'_>,
        lines: &mut Lines,
        ids: &mut LinkIds,
        out: &mut impl Receiver,
    ) -> Kind {
        let Some((address, transfer)) = transfer::parse(packet) else {
            return Kind::Malformed;
        };
        match transfer {
            Transfer::Control { setup, data } => self.device(address, out).control(setup, data),
            Transfer::Bulk {
                endpoint,
                data,
                missing,
            } => {
                let piece = Piece {
                    stamp: packet.stamp,
                    data,
                    missing,
                };
                return self
                    .device(address, out)
                    .bulk(endpoint, piece, lines, ids, out);
            }
            Transfer::Other => {}
        }
        Kind::Usb
    }

    fn device(&mut self, address: Address, out: &mut impl Receiver) -> &mut Device {
        if let Some(index) = self
            .devices
            .iter()
            .position(|known| known.address == address)
        {
            return &mut self.devices[index];
        }
        if self.devices.len() == MAX_DEVICES {
            self.devices.remove(0);
            self.alarm.raise(out, || {
                format!(
                    "the capture has more than {MAX_DEVICES} USB devices; the oldest were forgotten"
                )
            });
        }
        self.devices.push_mut(Device::new(address))
    }
}

/// What an endpoint's bulk data is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cargo {
    LineBytes,
    FtdiPackets,
    Other,
}

struct Device {
    address: Address,
    identity: Option<Identity>,
    pipes: Vec<Pipe>,
    /// A control request whose data is still to come.
    request: Option<Setup>,
    /// A driver has set it up as an adapter without status bytes.
    is_set_up_plain: bool,
    is_storage: bool,
    look: ftdi::Look,
    reported_look: bool,
    ports: Vec<Port>,
}

struct Port {
    number: u8,
    baud: Option<u32>,
    format: Option<Format>,
    line: Arc<Line>,
}

impl Device {
    fn new(address: Address) -> Self {
        Self {
            address,
            identity: None,
            pipes: Vec::new(),
            request: None,
            is_set_up_plain: false,
            is_storage: false,
            look: ftdi::Look::default(),
            reported_look: false,
            ports: Vec::new(),
        }
    }

    fn control(&mut self, setup: Option<Setup>, data: &[u8]) {
        self.request = setup.or(self.request);
        let is_whole = |request: &mut Setup| request.length == 0 || !data.is_empty();
        let Some(request) = self.request.take_if(is_whole) else {
            return;
        };
        match (
            request.request_type,
            request.request,
            request.value.to_be_bytes()[0],
        ) {
            (STANDARD_TO_HOST, GET_DESCRIPTOR, DEVICE_DESCRIPTOR) => {
                let identity = Identity::parse(data).or(self.identity);
                // Another device has been given the address.
                if self.identity.is_some() && identity != self.identity {
                    *self = Self::new(self.address);
                }
                self.identity = identity;
            }
            (STANDARD_TO_HOST, GET_DESCRIPTOR, CONFIGURATION_DESCRIPTOR) => {
                // Hosts first ask for the head alone.
                let pipes = descriptor::pipes(data);
                if !pipes.is_empty() {
                    self.pipes = pipes;
                }
            }
            _ => settings::change(request, data)
                .into_iter()
                .for_each(|change| self.apply(change)),
        }
    }

    fn apply(&mut self, change: Change) {
        if change.is_ftdi {
            self.look.suspect();
        } else {
            self.is_set_up_plain = true;
        }
        // Without descriptors, nothing ties a plain adapter's interfaces to its endpoints.
        let is_placed = change.is_ftdi || !self.pipes.is_empty();
        let Some(port) = self.port(if is_placed { change.port } else { 0 }) else {
            return;
        };
        port.baud = change.baud.or(port.baud).filter(|baud| *baud > 0);
        port.format = change.format.unwrap_or(port.format);
        let settings = port
            .baud
            .zip(port.format)
            .map(|(baud, format)| LineSettings {
                baud,
                data_bits: format.data_bits,
                parity: format.parity,
                stop_bits: format.stop_bits,
            });
        Arc::make_mut(&mut port.line).settings = settings;
    }

    fn bulk(
        &mut self,
        endpoint: Endpoint,
        piece: Piece<'_>,
        lines: &mut Lines,
        ids: &mut LinkIds,
        out: &mut impl Receiver,
    ) -> Kind {
        let pipe = self
            .pipes
            .iter()
            .find(|pipe| pipe.endpoint == endpoint)
            .copied();
        let cargo = self.cargo(endpoint, pipe, piece.data, out);
        let number = match pipe {
            Some(pipe) => pipe.port,
            // An FTDI chip's ports have the endpoints 1 and 2, 3 and 4, and so on.
            None if cargo == Cargo::FtdiPackets => endpoint.number().saturating_sub(1) / 2,
            None => 0,
        };
        let (Cargo::LineBytes | Cargo::FtdiPackets, Some(Port { line, .. })) =
            (cargo, self.port(number))
        else {
            return Kind::UsbBulk;
        };
        let from = Some(if endpoint.is_in() { End::B } else { End::A });
        if cargo == Cargo::LineBytes || !endpoint.is_in() {
            lines.piece(line, from, piece, ids, out);
            return Kind::UsbSerial;
        }
        let packet_bytes = (pipe.map(|pipe| pipe.packet_bytes))
            .filter(|bytes| *bytes > ftdi::STATUS_BYTES)
            .unwrap_or_else(|| ftdi::likely_packet_bytes(piece.data));
        for packet in piece.data.chunks(packet_bytes) {
            // The error bits stay set in empty packets, so only those with data count.
            if let [_modem_status, line_status, data @ ..] = packet
                && !data.is_empty()
            {
                for fault in ftdi::faults(*line_status) {
                    lines.fault(line, from, fault, piece.stamp, ids, out);
                }
                lines.piece(
                    line,
                    from,
                    Piece {
                        data,
                        missing: 0,
                        ..piece
                    },
                    ids,
                    out,
                );
            }
        }
        lines.piece(line, from, Piece { data: &[], ..piece }, ids, out);
        Kind::UsbSerial
    }

    fn cargo(
        &mut self,
        endpoint: Endpoint,
        pipe: Option<Pipe>,
        data: &[u8],
        out: &mut impl Receiver,
    ) -> Cargo {
        match (pipe.map(|pipe| pipe.function), self.identity) {
            (Some(Function::Other), _) => return Cargo::Other,
            (Some(Function::Acm), _) => return Cargo::LineBytes,
            (_, Some(identity)) if identity.is_ftdi() => return Cargo::FtdiPackets,
            (_, Some(identity)) if identity.is_plain_adapter() => return Cargo::LineBytes,
            _ => {}
        }
        // The wrappers of a storage command and of its status.
        self.is_storage |= matches!(
            (data.first_chunk(), data.len()),
            (Some(b"USBC"), 31) | (Some(b"USBS"), 13)
        );
        if self.is_storage {
            return Cargo::Other;
        }
        if self.is_set_up_plain {
            return Cargo::LineBytes;
        }
        if endpoint.is_in() {
            self.look.observe(data);
        }
        if self.look.is_ftdi() {
            self.report_look(out);
            Cargo::FtdiPackets
        } else if pipe.is_some() {
            // It has described itself, and nothing marks it as a serial adapter.
            Cargo::Other
        } else {
            Cargo::LineBytes
        }
    }

    fn report_look(&mut self, out: &mut impl Receiver) {
        if !std::mem::replace(&mut self.reported_look, true) {
            out.finding(Finding::new(
                FindingId::Assumption,
                Severity::Info,
                format!(
                    "{} behaves like an FTDI adapter, so two status bytes were taken off each of its packets",
                    self.name(0)
                ),
                "Start the capture before plugging the adapter in, and it will hold the adapter's descriptors.",
            ));
        }
    }

    fn port(&mut self, number: u8) -> Option<&mut Port> {
        if let Some(index) = self.ports.iter().position(|port| port.number == number) {
            return Some(&mut self.ports[index]);
        }
        let line = Arc::new(Line {
            name: self.name(number),
            settings: None,
        });
        let port = Port {
            number,
            baud: None,
            format: None,
            line,
        };
        (self.ports.len() < MAX_PORTS).then(|| self.ports.push_mut(port))
    }

    /// Bus and device as Wireshark writes them, and the interface if it is not the first.
    fn name(&self, port: u8) -> String {
        let Address { bus, device } = self.address;
        match port {
            0 => format!("usb {bus}.{device}"),
            _ => format!("usb {bus}.{device}:{port}"),
        }
    }
}
