//! A serial port that can only be read.

use std::io::{self, ErrorKind, Read};

use serialport::{ClearBuffer, DataBits, SerialPort, SerialPortType, StopBits};

use super::marks::Marks;
use crate::record::printable::Printable;
use crate::record::{LineSettings, Parity};
use crate::source::SourceError;
use crate::source::live::{TICK, net};

#[cfg(unix)]
type Native = serialport::TTYPort;
#[cfg(windows)]
type Native = serialport::COMPort;

/// Keeps the writable handle to itself, and has no method that writes.
pub(super) struct Port {
    native: Native,
    settings: LineSettings,
    /// Present where the system marks damaged bytes.
    marks: Option<Marks>,
}

impl Port {
    pub fn open(path: &str, settings: LineSettings) -> Result<Self, SourceError> {
        #[cfg(target_os = "linux")]
        if let Some(holder) = super::linux::holder(path) {
            return Err(cannot_open(path, &format!("{holder} has it open"), BUSY));
        }
        let builder = serialport::new(path, settings.baud).dtr_on_open(false);
        let mut native = builder.timeout(TICK).open_native().map_err(|error| {
            let advice = advice(path, &error);
            cannot_open(path, &error.description, &advice)
        })?;
        // RTS switches on the driver of many RS-485 adapters. Not every port has the signal.
        native.write_request_to_send(false).ok();
        #[cfg(target_os = "linux")]
        super::linux::ask_for_low_latency(&native);
        let mut port = Self {
            native,
            settings,
            marks: None,
        };
        port.configure(settings).map_err(|error| {
            let cause = format!("it does not take {settings} ({error})");
            cannot_open(
                path,
                &cause,
                "Check --baud and --line, or try another adapter.",
            )
        })?;
        port.discard_input();
        Ok(port)
    }

    pub fn settings(&self) -> LineSettings {
        self.settings
    }

    pub fn configure(&mut self, settings: LineSettings) -> io::Result<()> {
        self.settings = settings;
        self.native.set_baud_rate(settings.baud)?;
        self.native.set_data_bits(match settings.data_bits {
            5 => DataBits::Five,
            6 => DataBits::Six,
            7 => DataBits::Seven,
            _ => DataBits::Eight,
        })?;
        self.native.set_parity(match settings.parity {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
        })?;
        self.native.set_stop_bits(match settings.stop_bits {
            2 => StopBits::Two,
            _ => StopBits::One,
        })?;
        #[cfg(target_os = "linux")]
        {
            super::linux::mark_damaged_bytes(&self.native)?;
            self.marks.get_or_insert_default();
        }
        Ok(())
    }

    /// Forgets bytes that came under other settings.
    pub fn discard_input(&mut self) {
        self.native.clear(ClearBuffer::Input).ok();
        if let Some(marks) = &mut self.marks {
            *marks = Marks::default();
        }
    }

    /// Waits briefly for bytes. Returns them, and how many had a parity or framing error.
    pub fn read<'b>(&mut self, buffer: &'b mut [u8]) -> io::Result<(&'b mut [u8], usize)> {
        let count = match self.native.read(buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => count,
            Err(error) if net::is_timeout(&error) => 0,
            Err(error) => return Err(error),
        };
        let data = &mut buffer[..count];
        Ok(match &mut self.marks {
            Some(marks) => marks.remove(data),
            None => (data, 0),
        })
    }
}

const BUSY: &str = "A port cannot be shared: close the other program, or tap the line with a \
                    second adapter.";

fn cannot_open(path: &str, cause: &str, advice: &str) -> SourceError {
    let (path, cause) = (Printable(path), Printable(cause.trim_end_matches('.')));
    SourceError(format!("cannot open {path}: {cause}. {advice}"))
}

fn advice(path: &str, error: &serialport::Error) -> String {
    use serialport::ErrorKind::{Io, NoDevice};
    let ports: Vec<_> = list().into_iter().map(|port| port.name).collect();
    // Windows has one error for a port that is missing and one that is busy.
    let exists = cfg!(unix) || ports.iter().any(|port| port.eq_ignore_ascii_case(path));
    match error.kind {
        NoDevice if exists => BUSY.into(),
        NoDevice | Io(ErrorKind::NotFound) if ports.is_empty() => {
            "Plug the adapter in, and see whether `fieldtap sources` lists it.".into()
        }
        NoDevice | Io(ErrorKind::NotFound) => {
            format!("`fieldtap sources` lists {}.", ports.join(", "))
        }
        Io(ErrorKind::PermissionDenied) => {
            "Join the group that owns the port (on most Linux systems, \
             `sudo usermod -aG dialout $USER`), and log in again."
                .into()
        }
        _ => "Check that it is a serial port; `fieldtap sources` lists them. To read a file, \
              leave out --serial."
            .into(),
    }
}

pub(crate) struct PortInfo {
    pub name: String,
    pub description: String,
}

/// This computer's serial ports, by name.
pub(crate) fn list() -> Vec<PortInfo> {
    // The crate panics without this folder, which a container may lack.
    if cfg!(target_os = "linux") && std::fs::read_dir("/sys/class/tty").is_err() {
        return Vec::new();
    }
    let describe = |port: serialport::SerialPortInfo| PortInfo {
        name: port.port_name,
        description: match port.port_type {
            SerialPortType::UsbPort(usb) => {
                let id = format!("USB {:04x}:{:04x}", usb.vid, usb.pid);
                let words = [Some(id), usb.manufacturer, usb.product, usb.serial_number];
                words.into_iter().flatten().collect::<Vec<_>>().join(" ")
            }
            SerialPortType::PciPort => "PCI".into(),
            SerialPortType::BluetoothPort => "Bluetooth".into(),
            SerialPortType::Unknown => String::new(),
        },
    };
    let found = serialport::available_ports().unwrap_or_default();
    let mut ports: Vec<_> = found.into_iter().map(describe).collect();
    ports.sort_by(|a, b| (a.name.len(), &a.name).cmp(&(b.name.len(), &b.name)));
    ports
}
