//! Values in registers and bits.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::value::sign_extended;
use super::{Reader, Source};
use crate::grammar::model::{Count, Family, Kind, Reading};
use crate::record::address::Address;
use crate::record::value::Raw;
use crate::record::{Cells, Mode, Packing, Payload};

#[inline]
fn source(cells: &Cells<'_>, data: &Payload<'_>, part: &Range<u32>) -> Source {
    let (first, end) = (
        (part.start - cells.start) as usize,
        (part.end - cells.start) as usize,
    );
    let bytes = match cells.packing {
        Packing::WordsBe | Packing::WordsLe => first * 2..end * 2,
        Packing::Bits => first / 8..end.div_ceil(8),
        Packing::BitPerByte => first..end,
    };
    let mut source = Source::part_of(data, cells.mode, bytes.start, bytes.len());
    // Bits that the protocol has unpacked take less room in the frame than here.
    if source.span.range().end > data.span.range().end {
        source.span = data.span;
    }
    source
}

impl Reader<'_> {
    pub(super) fn cells(&mut self, cells: &Cells<'_>) {
        let Some(data) = &cells.data else { return };
        let asked = cells.start..cells.start.saturating_add(cells.count);
        let holds_bits = cells.space.holds_bits();
        for slot in self.model.slots(cells.space, asked.clone()) {
            let Some(reading) = &slot.reading else {
                continue;
            };
            // What a write-only point reads as means nothing.
            if cells.mode == Mode::Read && !reading.point.permits(Mode::Read) {
                continue;
            }
            let part = slot.cells.start.max(asked.start)..slot.cells.end.min(asked.end);
            let source = source(cells, data, &part);
            if part != slot.cells {
                self.part(reading, cells, &slot.cells, part, source);
            } else if holds_bits {
                self.bits(reading, cells, part, source);
            } else if let Some(number) = self.integer(reading, cells, &part) {
                self.number(reading, number, source);
            } else {
                self.words(reading, cells, part, reading.point.fixed_len(), source);
            }
        }
    }

    /// A shortcut past `words` for an integer that fills one or two of them.
    #[inline]
    fn integer(&self, reading: &Reading, cells: &Cells<'_>, part: &Range<u32>) -> Option<i64> {
        let (point, integer) = (&*reading.point, reading.integer?);
        let is_modbus = self.family == Family::Modbus;
        let word = |number: u32| {
            let word = cells.get(part.start - cells.start + number)?;
            Some(match is_modbus && point.modbus_low_byte_first {
                true => word.to_be_bytes(),
                false => word.to_le_bytes(),
            })
        };
        match part.len() {
            1 => integer.read(&word(0)?),
            2 if is_modbus && !point.modbus_low_word_first => {
                integer.read([word(1)?, word(0)?].as_flattened())
            }
            2 => integer.read([word(0)?, word(1)?].as_flattened()),
            _ => None,
        }
    }

    fn bits(&mut self, reading: &Reading, cells: &Cells<'_>, part: Range<u32>, source: Source) {
        let width = part.len() as u32;
        let number = part.rev().try_fold(0, |number: u64, cell| {
            Some(number << 1 | u64::from(cells.get(cell - cells.start)? != 0))
        });
        let number = number.map(|number| match reading.point.kind {
            Kind::Signed => sign_extended(number, width),
            _ => number.cast_signed(),
        });
        if let Some(number) = number {
            self.add(reading, Raw::Int(number), source);
        }
    }

    /// `len` is how many of the words' bytes belong to an array or a text.
    fn words(
        &mut self,
        reading: &Reading,
        cells: &Cells<'_>,
        part: Range<u32>,
        len: Option<usize>,
        source: Source,
    ) {
        let point = &*reading.point;
        let mut bytes = SmallVec::<[u8; 16]>::new();
        for cell in part {
            let Some(word) = cells.get(cell - cells.start) else {
                return;
            };
            bytes.extend(word.to_le_bytes());
        }
        if self.family == Family::Modbus {
            point.arrange_modbus(&mut bytes);
        }
        if let Some(len) = len.filter(|_| point.is_divisible() || !point.kind.is_binary()) {
            bytes.truncate(len);
        }
        self.bytes(reading, &bytes, source);
    }

    /// The whole items of an array or a text of which only some cells were touched.
    fn part(
        &mut self,
        reading: &Reading,
        cells: &Cells<'_>,
        whole: &Range<u32>,
        part: Range<u32>,
        source: Source,
    ) {
        let point = &*reading.point;
        let item_size = if point.count == Count::One {
            1
        } else {
            point.size
        };
        let item_cells = item_size.div_ceil(2) as u32;
        let skipped = (part.start - whole.start).next_multiple_of(item_cells);
        let start = whole.start.saturating_add(skipped);
        let straddles = item_size > 1 && item_size % 2 == 1;
        if !point.is_divisible()
            || point.counted
            || straddles
            || part.end.saturating_sub(start) < item_cells
        {
            return;
        }
        let first = skipped as usize * 2 / item_size;
        let len = (point.fixed_len().unwrap_or(0) - first * item_size)
            .min((part.end - start) as usize * 2);
        let mut reading = reading.clone();
        let label = Arc::make_mut(&mut reading.label);
        label.name = format!("{} [{first}..{}]", label.name, first + len / item_size - 1);
        let (space, cell) = (cells.space, start);
        label.address = Address { space, cell }.to_string();
        label.setting = false;
        self.words(&reading, cells, start..part.end, Some(len), source);
        let last = self.values.as_mut_slice().last_mut();
        if let Some(Raw::Series(series)) = last.map(|value| &mut value.raw)
            && let Some(angles) = &mut series.angles
        {
            angles.first += angles.step * first as f64;
        }
    }
}
