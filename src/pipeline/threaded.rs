//! Runs the two halves on a thread each. The records and their order are the same as on one.

use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};

use super::front::{Aside, Downstream};
use super::{Consumer, Pipeline};
use crate::protocol::engine::Engine;
use crate::record::Record;
use crate::source::{Control, Source, SourceError};

/// A batch is sent once its records and their frames take this many bytes.
const BATCH_BYTES: usize = 192 << 10;
const QUEUED_BATCH_LIMIT: usize = 4;

enum Message {
    Records(Vec<Record>),
    Aside(Aside),
}

struct Channel {
    messages: SyncSender<Message>,
    /// Used batches come back to be freed here, since freeing across threads contends for the heap.
    used: Receiver<Vec<Record>>,
}

impl Channel {
    fn send(&self, message: Message) -> ControlFlow<()> {
        (self.messages.send(message)).map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }
}

impl Downstream for Channel {
    fn take_records(&mut self, engine: &mut Engine) -> ControlFlow<()> {
        let mut spare = self.used.try_recv().unwrap_or_default();
        spare.clear();
        self.send(Message::Records(engine.swap_records(spare)))
    }

    fn can_wait(&self, engine: &Engine) -> bool {
        engine.can_hold_output(BATCH_BYTES)
    }

    fn aside(&mut self, aside: Aside) -> ControlFlow<()> {
        self.send(Message::Aside(aside))
    }
}

impl Pipeline {
    /// Like `run`, but the source is read ahead of the consumer, so it must never block for long.
    pub fn run_on_two_threads(
        &mut self,
        source: &mut dyn Source,
        control: &Control,
        consumer: &mut impl Consumer,
    ) -> Result<(), SourceError> {
        let Self { front, back } = self;
        let (messages, inbox) = sync_channel(QUEUED_BATCH_LIMIT);
        let (recycle, used) = channel();
        let outcome = std::thread::scope(|scope| {
            let reader = scope.spawn(move || {
                let mut out = Channel { messages, used };
                let outcome = source.run(control, &mut |event| front.feed(event, &mut out));
                front.finish(&mut out);
                outcome
            });
            // Each record is lent the values of the last one of its kind; see `Namer::name`.
            let mut earlier = [Vec::new(), Vec::new()];
            let _ = inbox.into_iter().try_for_each(|message| match message {
                Message::Aside(aside) => back.aside(aside, consumer),
                Message::Records(mut batch) => {
                    batch.iter_mut().try_for_each(|record| {
                        let values = &mut earlier[usize::from(record.request.is_some())];
                        std::mem::swap(&mut record.values, values);
                        back.interpret(record);
                        let flow = consumer.inspect(record, &back.namer);
                        std::mem::swap(&mut record.values, values);
                        // What this thread has added, it frees.
                        record.naming.device = None;
                        record.findings.clear();
                        flow
                    })?;
                    let _ = recycle.send(batch);
                    ControlFlow::Continue(())
                }
            });
            reader.join()
        });
        self.back.finish(consumer);
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
