//! Frames that a person types or pastes as an argument.

use std::ops::ControlFlow;

use super::output::Output;
use super::reader::Reader;
use super::text_frame::{TextKind, is_scip_command};
use crate::record::End;
use crate::source::Event;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TypedFrame {
    pub bytes: Vec<u8>,
    pub from: Option<End>,
}

/// Reads a paste of one line or many: an entry for each line, or for each turn of a dump.
pub(crate) fn typed_frames(text: &str) -> Result<Vec<TypedFrame>, String> {
    let text = text.replace("\r\n", "\n");
    let lines: Vec<&str> = text.trim_end().split(['\r', '\n']).collect();
    if lines.len() > 1
        && is_scip_command(lines[0].as_bytes())
        && !is_scip_command(lines[1].as_bytes())
    {
        // A reply's lines may hold any character, and a wrong check character is worth showing.
        let mut bytes = lines.join("\n").into_bytes();
        TextKind::Scip.terminate(0, &mut bytes);
        return Ok(vec![TypedFrame { bytes, from: None }]);
    }
    let mut frames: Vec<TypedFrame> = Vec::new();
    let mut flaw = None;
    let mut collect = |event: Event<'_>| {
        match event {
            Event::Bytes(bytes) => frames.push(TypedFrame {
                bytes: bytes.data.to_vec(),
                from: bytes.from,
            }),
            Event::Finding(finding) if flaw.is_none() => {
                flaw = Some(format!("{}. {}", finding.message, finding.hint));
            }
            _ => {}
        }
        ControlFlow::Continue(())
    };
    let mut reader = Reader::new(Output::new("", &mut collect), lines.len() == 1);
    reader.survey(&lines);
    for line in lines {
        if !reader.line(line) {
            break;
        }
    }
    let (outcome, breaks_frames) = (reader.finish(), reader.breaks_frames);
    flaw.map_or(outcome, Err)?;
    if breaks_frames {
        frames.dedup_by(|next, turn| {
            let goes_on = next.from == turn.from;
            if goes_on {
                turn.bytes.append(&mut next.bytes);
            }
            goes_on
        });
    }
    Ok(frames)
}
