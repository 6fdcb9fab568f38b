//! Undoing the terminal driver's PARMRK escapes: `FF 00 x` is a damaged x, and `FF FF` is FF.

/// How much of an escape the last read ended in.
#[derive(Clone, Copy, Default)]
pub(super) enum Marks {
    #[default]
    Outside,
    AfterEscape,
    BeforeDamaged,
}

impl Marks {
    /// Returns the line's own bytes, and how many were damaged.
    pub fn remove<'b>(&mut self, data: &'b mut [u8]) -> (&'b mut [u8], usize) {
        let (mut kept, mut damaged) = (0, 0);
        for at in 0..data.len() {
            let byte = data[at];
            *self = match (*self, byte) {
                (Self::Outside, 0xFF) => Self::AfterEscape,
                (Self::AfterEscape, 0) => Self::BeforeDamaged,
                (state, _) => {
                    // A damaged zero is a break, as when a driver turns round on a line without
                    // bias. It shows as noise, and says nothing about the settings.
                    damaged += usize::from(matches!(state, Self::BeforeDamaged) && byte != 0);
                    data[kept] = byte;
                    kept += 1;
                    Self::Outside
                }
            };
        }
        (&mut data[..kept], damaged)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_removed_wherever_reads_end() {
        let marked = [1, 0xFF, 0xFF, 0, 0xFF, 0, 7, 0xFF, 0, 0xFF, 0xFF, 0, 0, 2];
        for size in 1..=marked.len() {
            let (mut marks, mut bytes, mut damaged) = (Marks::default(), Vec::new(), 0);
            for read in marked.clone().chunks_mut(size) {
                let (data, count) = marks.remove(read);
                bytes.extend_from_slice(data);
                damaged += count;
            }
            assert_eq!((bytes, damaged), (vec![1, 0xFF, 0, 7, 0xFF, 0, 2], 2));
        }
    }
}
