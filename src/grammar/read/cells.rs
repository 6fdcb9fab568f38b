//! Values in registers and bits.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::value::sign_extended;
use super::{Reader, Source};
use crate::grammar::model::{Count, Family, Kind, Reading};
use crate::record::address::Address;
use crate::record::value::Raw;
use crate::record::{Cells, Mode, Packing, Payload, Span};

fn asked(cells: &Cells<'_>) -> Range<u32> {
    cells.start..cells.start.saturating_add(cells.count)
}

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

/// Words that stand in the frame as they are, from which integers are read directly.
#[derive(Clone, Copy)]
struct PlainWords<'a> {
    words: &'a [[u8; 2]],
    first_cell: u32,
    high_byte_first: bool,
    is_modbus: bool,
    /// Where the first word is in the frame.
    offset: u32,
}

impl<'a> PlainWords<'a> {
    fn of(cells: &Cells<'_>, data: &'a Payload<'_>, family: Family) -> Option<Self> {
        let is_plain = matches!(cells.packing, Packing::WordsBe | Packing::WordsLe)
            && data.span.len as usize == data.bytes.len()
            && !cells.space.holds_bits();
        let words = data.bytes.as_chunks().0;
        is_plain.then(|| Self {
            words: &words[..words.len().min(cells.count as usize)],
            first_cell: cells.start,
            high_byte_first: cells.packing == Packing::WordsBe,
            is_modbus: family == Family::Modbus,
            offset: data.span.start,
        })
    }

    /// An integer that fills one or two of the words, with its bytes' place.
    #[inline(always)]
    fn integer(&self, reading: &Reading, cells: &Range<u32>) -> Option<(i64, Span)> {
        let (point, integer) = (&*reading.point, reading.integer?);
        let first = cells.start.checked_sub(self.first_cell)? as usize;
        let words = self.words.get(first..)?.get(..cells.len())?;
        let is_swapped = self.high_byte_first != (self.is_modbus && point.modbus_low_byte_first);
        let low_first = |[a, b]: [u8; 2]| if is_swapped { [b, a] } else { [a, b] };
        let number = match *words {
            [word] => integer.read(&low_first(word)),
            [high, low] if self.is_modbus && !point.modbus_low_word_first => {
                integer.read([low_first(low), low_first(high)].as_flattened())
            }
            [low, high] => integer.read([low_first(low), low_first(high)].as_flattened()),
            _ => None,
        };
        Some((
            number?,
            Span::new(self.offset as usize + first * 2, words.len() * 2),
        ))
    }
}

impl Reader<'_> {
    #[inline(never)]
    pub(super) fn cells(&mut self, cells: &Cells<'_>) {
        let Some(data) = &cells.data else { return };
        let (mode, side) = (cells.mode, data.side);
        let plain = PlainWords::of(cells, data, self.family);
        for slot in self.model.slots(cells.space, asked(cells)) {
            let Some(reading) = &slot.reading else {
                continue;
            };
            // What a write-only point reads as means nothing.
            if mode == Mode::Read && !reading.point.permits(Mode::Read) {
                continue;
            }
            match plain.and_then(|words| words.integer(reading, &slot.cells)) {
                Some((number, span)) => self.number(reading, number, Source { mode, side, span }),
                None => self.any_cells(reading, &slot.cells, cells, data),
            }
        }
    }

    #[inline(never)]
    fn any_cells(
        &mut self,
        reading: &Reading,
        own: &Range<u32>,
        cells: &Cells<'_>,
        data: &Payload<'_>,
    ) {
        let asked = asked(cells);
        let part = own.start.max(asked.start)..own.end.min(asked.end);
        let source = source(cells, data, &part);
        if part != *own {
            self.part(reading, cells, own, part, source);
        } else if cells.space.holds_bits() {
            self.bits(reading, cells, part, source);
        } else {
            self.words(reading, cells, part, reading.point.fixed_len(), source);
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
        label.part_of = Some((label.name.clone(), first));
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
