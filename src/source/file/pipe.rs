//! Standard input and named pipes, read on a thread so that a wait can be given up.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::input::Outlet;
use crate::source::Event;

const PIECE_BYTES: usize = 64 << 10;
const MAX_QUEUED_PIECES: usize = 8;
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(20);

type Piece = io::Result<Vec<u8>>;

pub(super) struct Pipe<'a> {
    pieces: Receiver<Piece>,
    current: Cursor<Vec<u8>>,
    outlet: &'a Outlet<'a>,
}

impl<'a> Pipe<'a> {
    /// The thread is not joined: it may be in a read that nothing can interrupt.
    pub fn new<R: Read>(
        open: impl FnOnce() -> io::Result<R> + Send + 'static,
        outlet: &'a Outlet<'a>,
    ) -> Self {
        let (sender, pieces) = sync_channel(MAX_QUEUED_PIECES);
        std::thread::spawn(move || {
            if let Err(error) = open().and_then(|reader| pump(reader, &sender)) {
                let _ = sender.send(Err(error));
            }
        });
        Self {
            pieces,
            current: Cursor::default(),
            outlet,
        }
    }

    /// `None` at the end of the input, or on a stop.
    fn next_piece(&self) -> Option<Piece> {
        if let Ok(piece) = self.pieces.try_recv() {
            return Some(piece);
        }
        let _ = self.outlet.send(Event::Idle);
        while !self.outlet.stopped() {
            if self
                .outlet
                .deadline()
                .is_some_and(|at| Instant::now() >= at)
            {
                return Some(Err(io::ErrorKind::TimedOut.into()));
            }
            match self.pieces.recv_timeout(STOP_CHECK_INTERVAL) {
                Ok(piece) => return Some(piece),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        None
    }
}

fn pump(mut reader: impl Read, sender: &SyncSender<Piece>) -> io::Result<()> {
    let mut buffer = vec![0; PIECE_BYTES];
    loop {
        match reader.read(&mut buffer) {
            Ok(count) if count == 0 || sender.send(Ok(buffer[..count].to_vec())).is_err() => {
                return Ok(());
            }
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
    }
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let Some(piece) = self.next_piece().transpose()? else {
                return Ok(0);
            };
            self.outlet.count_read(piece.len());
            self.current = Cursor::new(piece);
        }
        self.current.read(buffer)
    }
}
