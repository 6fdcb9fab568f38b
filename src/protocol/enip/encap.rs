//! The encapsulation header and the common packet format.

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::{le_u16, le_u32, le_u64};

use super::{Defect, Parsed, little_endian};

pub(super) const HEADER_LEN: usize = 24;
/// The interface handle and the timeout, which lead the items of the two Send commands.
pub(super) const SEND_PREFIX_LEN: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Command(pub u16);

impl Command {
    pub const NOP: Self = Self(0x00);
    pub const LIST_SERVICES: Self = Self(0x04);
    pub const LIST_IDENTITY: Self = Self(0x63);
    pub const LIST_INTERFACES: Self = Self(0x64);
    pub const REGISTER_SESSION: Self = Self(0x65);
    pub const UNREGISTER_SESSION: Self = Self(0x66);
    pub const SEND_RR_DATA: Self = Self(0x6F);
    pub const SEND_UNIT_DATA: Self = Self(0x70);

    pub fn sends(self) -> bool {
        matches!(self, Self::SEND_RR_DATA | Self::SEND_UNIT_DATA)
    }

    pub fn lists(self) -> bool {
        matches!(
            self,
            Self::LIST_SERVICES | Self::LIST_IDENTITY | Self::LIST_INTERFACES
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ItemType(pub u16);

impl ItemType {
    pub const NULL_ADDRESS: Self = Self(0x0000);
    pub const IDENTITY: Self = Self(0x000C);
    pub const CONNECTED_ADDRESS: Self = Self(0x00A1);
    pub const CONNECTED_DATA: Self = Self(0x00B1);
    pub const UNCONNECTED_DATA: Self = Self(0x00B2);
    pub const SERVICE: Self = Self(0x0100);
    pub const O_T_SOCKET: Self = Self(0x8000);
    pub const T_O_SOCKET: Self = Self(0x8001);
    pub const SEQUENCED_ADDRESS: Self = Self(0x8002);
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Packet<'a> {
    pub command: Command,
    pub length: u16,
    pub session: u32,
    pub status: u32,
    pub sender_context: u64,
    pub options: u32,
    pub body: &'a [u8],
}

fn packet(input: &[u8]) -> Parsed<'_, Packet<'_>> {
    let (input, command) = le_u16.map(Command).parse(input)?;
    let (input, length) = le_u16(input)?;
    let (input, session) = le_u32(input)?;
    let (input, status) = le_u32(input)?;
    let (input, sender_context) = le_u64(input)?;
    let (input, options) = le_u32(input)?;
    let (body, rest) = input.split_at(input.len().min(length.into()));
    let packet = Packet {
        command,
        length,
        session,
        status,
        sender_context,
        options,
        body,
    };
    Ok((rest, packet))
}

impl<'a> Packet<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        packet(frame).ok().map(|(_, packet)| packet)
    }

    pub fn items(&self) -> Option<Items<'a>> {
        match self.command {
            command if command.sends() => Items::parse(self.body.get(SEND_PREFIX_LEN..)?),
            command if command.lists() => Items::parse(self.body),
            _ => None,
        }
    }

    /// The explicit message, where the items are the usual address and data.
    pub fn carried(&self) -> Option<Carried<'a>> {
        let mut more = self.items().filter(|_| self.command.sends())?;
        let (address, data) = (more.next()?, more.next()?);
        let count_len = match (address.kind, address.data.len(), data.kind) {
            (ItemType::NULL_ADDRESS, 0, ItemType::UNCONNECTED_DATA) => 0,
            (ItemType::CONNECTED_ADDRESS, 4, ItemType::CONNECTED_DATA) => 2,
            _ => return None,
        };
        let (sequence_count, message) = data.data.split_at_checked(count_len)?;
        Some(Carried {
            address,
            data,
            sequence_count,
            message,
            more,
        })
    }

    pub fn check(&self) -> Result<(), Defect> {
        let (length, present) = (self.length, self.body.len());
        if present < length.into() {
            return Err(
                format!("the encapsulation length is {length} but {present} bytes follow").into(),
            );
        }
        // A refusal may repeat any part of the request.
        if self.status != 0 {
            return Ok(());
        }
        match (self.command, self.items()) {
            (Command::REGISTER_SESSION, _) if length != 4 => {
                Err(format!("RegisterSession has {length} bytes of data, not 4").into())
            }
            (command, None) if command.sends() => Err(format!(
                "the encapsulation length of {length} leaves no room for the item count"
            )
            .into()),
            (command, Some(items)) => match items.check()? {
                extra @ 1.. if command.sends() => Err(format!(
                    "the encapsulation length is {length} but the items end after {} bytes",
                    present - extra
                )
                .into()),
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }
}

/// The two items that carry an explicit message.
#[derive(Clone, Copy, Debug)]
pub(super) struct Carried<'a> {
    pub address: Item<'a>,
    pub data: Item<'a>,
    /// Empty for an unconnected message.
    pub sequence_count: &'a [u8],
    pub message: &'a [u8],
    pub more: Items<'a>,
}

impl Carried<'_> {
    pub fn sequence_count(&self) -> Option<u64> {
        (!self.sequence_count.is_empty()).then(|| little_endian(self.sequence_count))
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Item<'a> {
    pub kind: ItemType,
    pub length: u16,
    /// With its type and length.
    pub whole: &'a [u8],
    pub data: &'a [u8],
}

fn item(whole: &[u8]) -> Parsed<'_, Item<'_>> {
    let (input, kind) = le_u16.map(ItemType).parse(whole)?;
    let (input, length) = le_u16(input)?;
    let (rest, data) = take(input.len().min(length.into())).parse(input)?;
    let item = Item {
        kind,
        length,
        whole: &whole[..whole.len() - rest.len()],
        data,
    };
    Ok((rest, item))
}

/// The items that have not been read yet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Items<'a> {
    pub count: u16,
    pub rest: &'a [u8],
}

impl<'a> Items<'a> {
    pub fn parse(input: &'a [u8]) -> Option<Self> {
        let (rest, count) = le_u16::<_, ()>(input).ok()?;
        Some(Self { count, rest })
    }

    /// Gives the number of bytes after the last item.
    pub fn check(mut self) -> Result<usize, Defect> {
        let count = self.count;
        for number in 1..=count {
            let Some(Item { length, data, .. }) = self.next() else {
                return Err(
                    format!("the item count is {count} but item {number} is missing").into(),
                );
            };
            if data.len() < length.into() {
                let present = data.len();
                return Err(format!(
                    "item {number} has length {length} but {present} bytes follow"
                )
                .into());
            }
        }
        Ok(self.rest.len())
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Item<'a>;

    fn next(&mut self) -> Option<Item<'a>> {
        let count = self.count.checked_sub(1)?;
        let (rest, item) = item(self.rest).ok()?;
        *self = Self { count, rest };
        Some(item)
    }
}
