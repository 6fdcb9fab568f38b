//! The protocols by name.

use std::fmt;
use std::str::FromStr;

/// A protocol that fieldtap decodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Protocol {
    /// Modbus with an MBAP header, over TCP or UDP.
    ModbusTcp,
    /// Modbus in binary with a CRC.
    ModbusRtu,
    /// Modbus in hex digits with an LRC.
    ModbusAscii,
    /// EtherNet/IP encapsulation and explicit CIP messages.
    Enip,
    /// EtherNet/IP cyclic I/O.
    EnipIo,
    /// SLMP, also known as MC protocol.
    Slmp,
    /// MEWTOCOL-COM.
    Mewtocol,
    /// The STX/ETX protocol of SE2L safety scanners.
    Se2l,
    /// SCIP 2.0.
    Scip,
    /// wenglor's RS-232 protocol.
    Wenglor,
}

impl Protocol {
    pub(crate) const ALL: [Self; 10] = [
        Self::ModbusTcp,
        Self::ModbusRtu,
        Self::ModbusAscii,
        Self::Enip,
        Self::EnipIo,
        Self::Slmp,
        Self::Mewtocol,
        Self::Se2l,
        Self::Scip,
        Self::Wenglor,
    ];

    /// The name used on the command line and in every output.
    pub fn name(self) -> &'static str {
        match self {
            Self::ModbusTcp => "modbus-tcp",
            Self::ModbusRtu => "modbus-rtu",
            Self::ModbusAscii => "modbus-ascii",
            Self::Enip => "enip",
            Self::EnipIo => "enip-io",
            Self::Slmp => "slmp",
            Self::Mewtocol => "mewtocol",
            Self::Se2l => "se2l",
            Self::Scip => "scip",
            Self::Wenglor => "wenglor",
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Protocol {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = Self::ALL.map(Self::name);
        Self::ALL
            .into_iter()
            .find(|protocol| protocol.name().eq_ignore_ascii_case(text))
            .ok_or_else(|| {
                format!(
                    "unknown protocol `{}`{}; the protocols are {}",
                    super::printable::Printable(text),
                    super::printable::did_you_mean(text, names),
                    names.join(", ")
                )
            })
    }
}
