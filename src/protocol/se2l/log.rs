//! The detection log: a ring of thirty entries, one of which marks where it is written next.

const ENTRY_LEN: usize = 64;
const ENTRIES: usize = 30;
const END_MARK: &[u8] = b"FF";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Whole,
    FirstHalf,
    SecondHalf,
}

impl Part {
    pub fn data_len(self) -> usize {
        match self {
            Self::Whole => ENTRIES * ENTRY_LEN,
            Self::FirstHalf | Self::SecondHalf => ENTRIES / 2 * ENTRY_LEN,
        }
    }
}

/// The entries in use, oldest first. `earlier` is the ring's first half, or empty.
pub(super) fn in_time_order(earlier: &[u8], data: &[u8]) -> Vec<u8> {
    let mut entries: Vec<&[u8]> = (earlier
        .chunks_exact(ENTRY_LEN)
        .chain(data.chunks_exact(ENTRY_LEN)))
    .collect();
    if let Some(mark) = entries.iter().position(|entry| entry.starts_with(END_MARK)) {
        entries.rotate_left(mark);
    }
    // An entry that was never written shows no area and no zone, though it may show an age.
    let in_use = |entry: &[u8]| entry[..ENTRY_LEN - 8].iter().any(|&digit| digit != b'0');
    entries.retain(|entry| !entry.starts_with(END_MARK) && in_use(entry));
    entries.concat()
}
