//! The read buffer that parsers borrow from, and the way out for their events.

use std::cell::{Cell, RefCell};
use std::io::{self, BufRead, Read};
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::Halt;
use crate::source::{Control, Event, EventSink};

/// Small enough to stay in the processor's cache.
const BUFFER_BYTES: usize = 128 << 10;
/// The longest pcap record or pcapng block. Capture tools stop at 256 KiB for network packets.
pub(super) const MAX_RECORD_BYTES: usize = 4 << 20;

/// Shared by a parser and the readers under it, since a reader that is about to wait has an
/// event of its own to send.
pub(super) struct Outlet<'a> {
    control: &'a Control,
    sink: RefCell<&'a mut EventSink<'a>>,
    sink_done: Cell<bool>,
    failure: RefCell<Option<io::Error>>,
    /// While this is set, a pipe gives up waiting at that time.
    deadline: Cell<Option<Instant>>,
}

impl<'a> Outlet<'a> {
    pub fn new(control: &'a Control, sink: &'a mut EventSink<'a>) -> Self {
        Self {
            control,
            sink: RefCell::new(sink),
            sink_done: Cell::new(false),
            failure: RefCell::new(None),
            deadline: Cell::new(None),
        }
    }

    #[inline]
    pub fn send(&self, event: Event<'_>) -> ControlFlow<()> {
        if self.stopped() || (self.sink.borrow_mut())(event).is_break() {
            self.sink_done.set(true);
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }

    #[inline]
    pub fn deliver(&self, event: Event<'_>) -> Result<(), Halt> {
        match self.send(event) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Halt::Stopped),
        }
    }

    #[inline]
    pub fn stopped(&self) -> bool {
        self.sink_done.get() || self.control.stop_requested()
    }

    pub fn count_read(&self, bytes: usize) {
        (self.control.bytes_read).fetch_add(bytes as u64, Ordering::Relaxed);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline.get()
    }

    /// The first read error, which parsers saw as the end of the input.
    pub fn take_failure(&self) -> Option<io::Error> {
        self.failure.take()
    }
}

/// A file whose reads move the progress counter.
pub(super) struct Counted<'a, R> {
    reader: R,
    outlet: &'a Outlet<'a>,
}

impl<'a, R> Counted<'a, R> {
    pub fn new(reader: R, outlet: &'a Outlet<'a>) -> Self {
        Self { reader, outlet }
    }
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.outlet.count_read(count);
        Ok(count)
    }
}

pub(super) struct Input<'a> {
    reader: Box<dyn Read + 'a>,
    outlet: &'a Outlet<'a>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    position: u64,
    ended: bool,
    /// A decompressor cannot resume a read that timed out.
    may_time_out: bool,
}

impl<'a> Input<'a> {
    pub fn new(reader: Box<dyn Read + 'a>, outlet: &'a Outlet<'a>) -> Self {
        Self {
            reader,
            outlet,
            buffer: vec![0; BUFFER_BYTES],
            start: 0,
            end: 0,
            position: 0,
            ended: false,
            may_time_out: true,
        }
    }

    pub fn decompressing(reader: Box<dyn Read + 'a>, outlet: &'a Outlet<'a>) -> Self {
        Self {
            may_time_out: false,
            ..Self::new(reader, outlet)
        }
    }

    #[inline]
    pub fn at_hand(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub fn advance(&mut self, count: usize) {
        self.start += count;
        self.position += count as u64;
    }

    /// How many bytes have been consumed, after decompression.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Reads until `count` bytes are at hand. False if the input ends first.
    #[inline]
    pub fn fill(&mut self, count: usize) -> bool {
        self.end - self.start >= count || self.refill(count)
    }

    /// As `fill`, for a record whose length came from the file.
    #[inline]
    pub fn require(&mut self, count: usize) -> Result<(), Halt> {
        if count > MAX_RECORD_BYTES {
            return Err(Halt::Damaged(format!(
                "a record claims {count} bytes, and the limit is {MAX_RECORD_BYTES}"
            )));
        }
        self.fill(count).then_some(()).ok_or(Halt::Cut)
    }

    /// As `fill`, but settles for less from a slow pipe.
    pub fn fill_within(&mut self, count: usize, patience: Duration) {
        let deadline = self.may_time_out.then(|| Instant::now() + patience);
        self.outlet.deadline.set(deadline);
        self.fill(count);
        self.outlet.deadline.set(None);
    }

    #[cold]
    fn refill(&mut self, count: usize) -> bool {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        if self.buffer.len() < count {
            self.buffer.resize(count, 0);
        }
        while self.end < count && !self.ended && !self.outlet.stopped() {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.ended = true,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error)
                    if error.kind() == io::ErrorKind::TimedOut
                        && self.outlet.deadline().is_some() =>
                {
                    break;
                }
                Err(error) => {
                    self.outlet.failure.borrow_mut().get_or_insert(error);
                    self.ended = true;
                }
            }
        }
        self.end >= count
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.advance(count);
        Ok(count)
    }
}

impl BufRead for Input<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.fill(1);
        Ok(self.at_hand())
    }

    fn consume(&mut self, count: usize) {
        self.advance(count);
    }
}
