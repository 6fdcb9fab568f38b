//! Text logs and typed frames.
//!
//! This finds the bytes in a log, with their times and directions. It does not find frames:
//! many tools break lines in mid-frame, so the bytes go through the same framers as a tap's.

mod clock;
pub(crate) mod encoding;
mod escapes;
mod layout;
mod output;
mod reader;
mod row;
mod run;
mod sniff;
mod surroundings;
#[cfg(test)]
mod tests;
mod text_frame;
mod tokens;
mod typed;

use std::io::{BufRead, ErrorKind};
use std::ops::ControlFlow;

use super::{Event, EventSink, SourceError};
use encoding::LineSplitter;
use output::Output;
use reader::Reader;
pub(crate) use sniff::looks_like_log;
pub(crate) use typed::{TypedFrame, typed_frames};

const MAX_LINE_BYTES: usize = 4 << 20;
/// How many lines at the start show a log's habits.
const SURVEY_LINES: usize = 200;
/// With fewer whole lines than this at hand, the survey takes in an unfinished one too.
const FEW_LINES: usize = 8;

/// Holds the first lines back until they have been surveyed.
struct Feed<'a, 's> {
    reader: Reader<'a, 's>,
    held: Option<Vec<String>>,
}

impl Feed<'_, '_> {
    fn line(&mut self, line: &str) -> ControlFlow<()> {
        if line.len() > MAX_LINE_BYTES {
            return self.refuse_long_line();
        }
        match &mut self.held {
            Some(held) => {
                held.push(line.to_owned());
                if held.len() == SURVEY_LINES {
                    return self.release("");
                }
            }
            None if !self.reader.line(line) => return ControlFlow::Break(()),
            None => {}
        }
        ControlFlow::Continue(())
    }

    fn release(&mut self, unfinished: &str) -> ControlFlow<()> {
        let Some(held) = self.held.take_if(|held| !held.is_empty()) else {
            return ControlFlow::Continue(());
        };
        let unfinished = (held.len() < FEW_LINES).then_some(unfinished);
        let lines: Vec<&str> = held.iter().map(String::as_str).chain(unfinished).collect();
        self.reader.survey(&lines);
        held.iter().try_for_each(|line| self.line(line))
    }

    fn refuse(&mut self, cause: impl FnOnce(u64) -> String) -> ControlFlow<()> {
        self.release("")?;
        self.reader.out.refusal = Some(cause(self.reader.out.number + 1));
        ControlFlow::Break(())
    }

    fn refuse_long_line(&mut self) -> ControlFlow<()> {
        self.refuse(|line| {
            format!(
                "line {line} is longer than the limit of {} MiB; break it into shorter lines",
                MAX_LINE_BYTES >> 20
            )
        })
    }

    fn read(&mut self, input: &mut dyn BufRead) -> ControlFlow<()> {
        let mut splitter = LineSplitter::default();
        let mut at_start = true;
        loop {
            let piece = match input.fill_buf() {
                Ok([]) => break,
                Ok(piece) => piece,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => {
                    return self.refuse(|line| format!("cannot read line {line}: {error}"));
                }
            };
            if let Some(kind) = encoding::not_text(piece).filter(|_| at_start) {
                return self.refuse(|_| kind.to_owned());
            }
            at_start = false;
            let len = piece.len();
            splitter.push(piece, &mut |line| self.line(line))?;
            input.consume(len);
            if splitter.unfinished().len() > MAX_LINE_BYTES {
                return self.refuse_long_line();
            }
            // A pipe may now be silent for long, so nothing waits for more lines.
            self.release(str::from_utf8(splitter.unfinished()).unwrap_or(""))?;
            self.reader.out.send(Event::Idle);
            if self.reader.out.stopped {
                return ControlFlow::Break(());
            }
        }
        splitter.finish(&mut |line| self.line(line))?;
        self.release("")
    }
}

/// Reads a log in any encoding, and pushes its traffic as line bytes.
pub(crate) fn read_log(
    name: &str,
    input: &mut dyn BufRead,
    sink: &mut EventSink<'_>,
) -> Result<(), SourceError> {
    let mut feed = Feed {
        reader: Reader::new(Output::new(name, sink), false),
        held: Some(Vec::new()),
    };
    // Whatever ends the reading early is kept in the reader.
    let _ = feed.read(input);
    feed.reader
        .finish()
        .map_err(|cause| SourceError(format!("{name}: {cause}")))
}
