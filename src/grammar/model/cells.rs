//! The points of one address space, in address order.

use std::ops::Range;

use super::Reading;
use crate::record::Space;

#[derive(Debug)]
pub(crate) struct Slot {
    pub cells: Range<u32>,
    /// Absent for a word whose named bits have slots of their own.
    pub reading: Option<Reading>,
}

#[derive(Debug)]
pub(crate) struct CellMap {
    pub space: Space,
    slots: Vec<Slot>,
    /// For each slot, the furthest end so far. Points may overlap, so ends alone are not sorted.
    reach: Vec<u32>,
}

impl CellMap {
    pub fn new(space: Space, mut slots: Vec<Slot>) -> Self {
        slots.sort_by_key(|slot| slot.cells.start);
        let reach = slots.iter().scan(0, |furthest, slot| {
            *furthest = slot.cells.end.max(*furthest);
            Some(*furthest)
        });
        Self {
            space,
            reach: reach.collect(),
            slots,
        }
    }

    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// The slots from the first on that ends after `cell`.
    pub fn reaching(&self, cell: u32) -> &[Slot] {
        &self.slots[self.reach.partition_point(|&end| end <= cell)..]
    }
}

#[derive(Debug)]
pub(crate) struct Forbidden {
    pub name: String,
    pub space: Space,
    pub cells: Range<u32>,
    pub read_across: bool,
}
