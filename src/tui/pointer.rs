//! What is where on the screen, as it was last drawn: for the mouse, and for scrolling.

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::data::board::EntryId;
use super::keys::{Action, View};

/// Something that can be clicked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Tab(View),
    Key(Action),
    Record(u64),
    /// The field tree and the bytes, wherever no field is.
    Details,
    Field(usize),
    Value(EntryId),
    Health(usize),
    Choice(usize),
}

#[derive(Default)]
pub(super) struct Pointer(Vec<(Rect, Target)>);

impl Pointer {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// What is added later lies on top.
    pub fn add(&mut self, area: Rect, target: Target) {
        self.0.push((area, target));
    }

    pub fn at(&self, position: Position) -> Option<Target> {
        let hit = self
            .0
            .iter()
            .rev()
            .find(|(area, _)| area.contains(position));
        hit.map(|&(_, target)| target)
    }
}

/// The part of a list that is in sight.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    top: usize,
    pub height: usize,
}

impl Window {
    /// Scrolls as little as brings `wanted` into sight, or its start if it is too long.
    pub fn show(&mut self, wanted: Range<usize>, len: usize, area: Rect) -> Range<usize> {
        self.height = area.height.into();
        let lowest = wanted.end.saturating_sub(self.height);
        self.top = self
            .top
            .max(lowest)
            .min(wanted.start)
            .min(len.saturating_sub(self.height));
        self.top..len.min(self.top + self.height)
    }

    /// Like `show` for one row, with some of its neighbours on both sides.
    pub fn show_around(&mut self, row: usize, len: usize, area: Rect) -> Range<usize> {
        let margin = usize::from(area.height / 4).min(3);
        self.show(row.saturating_sub(margin)..row + margin + 1, len, area)
    }

    /// Keeps the same rows in sight when `count` were taken from the list's start.
    pub fn shift(&mut self, count: usize) {
        self.top = self.top.saturating_sub(count);
    }
}
