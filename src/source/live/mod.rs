//! Live taps: serial ports, network interfaces, device servers and the relay.
//!
//! Each tap reads on threads of its own, which put what they hear into a bounded [`Queue`] and
//! never wait for it. [`Live`] hands the queue's contents to the sink, so a slow sink costs
//! analysis, which is reported, and never timestamps or forwarding.

pub(crate) mod connect;
pub(crate) mod interface;
mod net;
mod queue;
pub(crate) mod relay;
pub(crate) mod serial;
mod synthetic;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{
    Control, Event, EventSink, Interface, LineBytes, LinkType, Packet, Source, SourceError,
};
use crate::record::{Line, Origin, Stamp};
use queue::{Batch, Entry, Horizon, Queue, Traffic};

/// How often a quiet source looks at its queue and tells the time.
const TICK: Duration = Duration::from_millis(20);
/// How often a tap that has gone away is tried again.
const RETRY: Duration = Duration::from_millis(250);
/// How long readers get to hand in their last bytes. One may be stuck in a call to connect.
const LAST_CALL: Duration = Duration::from_secs(1);

/// Reads a tap until the queue is closed.
type Reader = Box<dyn FnOnce(&Arc<Queue>) + Send>;

/// An open tap.
pub(crate) struct Live {
    name: String,
    /// Tells the user what it listens on.
    greeting: String,
    readers: Vec<Reader>,
    /// Where the horizon stands until a reader moves it.
    horizon: Horizon,
}

impl Source for Live {
    fn run(&mut self, control: &Control, sink: &mut EventSink<'_>) -> Result<(), SourceError> {
        let queue = Arc::new(Queue::default());
        queue.set_horizon(self.horizon);
        queue.note(self.greeting.clone());
        let start = |reader: Reader| {
            let queue = queue.clone();
            thread::Builder::new().spawn(move || reader(&queue))
        };
        let threads: Result<Vec<_>, _> = self.readers.drain(..).map(start).collect();
        let threads = threads.map_err(|error| {
            queue.close();
            SourceError(format!("cannot start reading {}: {error}", self.name))
        })?;

        let mut delivery = Delivery::new(&self.name);
        let ended = || threads.iter().any(JoinHandle::is_finished);
        let mut flow = delivery.follow(&queue, sink, || control.stop_requested() || ended());
        let failed = ended();

        queue.close();
        let closed = Instant::now();
        while !threads.iter().all(JoinHandle::is_finished) && closed.elapsed() < LAST_CALL {
            thread::sleep(TICK / 4);
        }
        // A sink that has had enough traffic still learns what its share of it lacked.
        let _ = delivery.deliver(&queue, &mut |event| {
            if (flow.is_continue() || matches!(event, Event::Finding(_))) && sink(event).is_break()
            {
                flow = ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        if failed {
            let name = &self.name;
            return Err(SourceError(format!("reading {name} ended unexpectedly")));
        }
        Ok(())
    }

    fn is_live(&self) -> bool {
        true
    }

    fn name(&self) -> String {
        self.name.clone()
    }
}

/// Turns a queue's entries into events.
struct Delivery {
    batch: Batch,
    /// Numbered as a recording of the run numbers them.
    packets: u64,
    /// What the relay's packets appear to be captured on.
    raw_ip: Arc<Interface>,
    scratch: Vec<u8>,
}

impl Delivery {
    fn new(name: &str) -> Self {
        Self {
            batch: Batch::default(),
            packets: 0,
            raw_ip: network_interface(name, LinkType::RAW_IP),
            scratch: Vec::new(),
        }
    }

    fn follow(
        &mut self,
        queue: &Queue,
        sink: &mut EventSink<'_>,
        done: impl Fn() -> bool,
    ) -> ControlFlow<()> {
        while !done() {
            self.deliver(queue, sink)?;
            if self.batch.entries.is_empty() {
                if let Some(time) = self.batch.complete_until {
                    sink(Event::Tick(time))?;
                }
                sink(Event::Idle)?;
                // Sleeping, where a reader could wake us, keeps system calls out of its path.
                thread::sleep(TICK);
            }
        }
        ControlFlow::Continue(())
    }

    fn deliver(&mut self, queue: &Queue, sink: &mut EventSink<'_>) -> ControlFlow<()> {
        queue.take(&mut self.batch);
        for entry in &self.batch.entries {
            let (time, traffic, data) = match entry {
                Entry::Note(text) => {
                    sink(Event::Note(text))?;
                    continue;
                }
                Entry::Finding(finding) => {
                    sink(Event::Finding(finding))?;
                    continue;
                }
                Entry::Traffic(time, traffic, at) => (time, traffic, &self.batch.bytes[at.clone()]),
            };
            self.packets += 1;
            let stamp = Stamp {
                time: Some(*time),
                origin: Origin::Packet(self.packets),
            };
            let packet = |interface, data, wire_len| {
                Event::Packet(Packet {
                    stamp,
                    interface,
                    data,
                    wire_len,
                })
            };
            sink(match traffic {
                Traffic::Line(line, from) => Event::Bytes(LineBytes {
                    stamp,
                    line,
                    from: *from,
                    data,
                }),
                Traffic::Captured(interface, wire_len) => packet(interface, data, *wire_len),
                Traffic::Relayed(header) => {
                    header.write_packet(self.packets as u16, data, &mut self.scratch);
                    packet(&self.raw_ip, &self.scratch, self.scratch.len())
                }
            })?;
        }
        ControlFlow::Continue(())
    }
}

fn network_interface(name: &str, link_type: LinkType) -> Arc<Interface> {
    Arc::new(Interface {
        link_type,
        big_endian: cfg!(target_endian = "big"),
        line: Arc::new(Line {
            name: name.to_owned(),
            settings: None,
        }),
    })
}

/// Tries `open` until it works. Gives up only when the queue is closed.
fn reopen<T, E>(queue: &Queue, mut open: impl FnMut() -> Result<T, E>) -> Option<T> {
    loop {
        let began = Instant::now();
        while began.elapsed() < RETRY {
            if queue.is_closed() {
                return None;
            }
            thread::sleep(TICK);
        }
        if let Ok(opened) = open() {
            return Some(opened);
        }
    }
}
