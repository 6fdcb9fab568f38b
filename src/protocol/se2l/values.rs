//! What a transaction read: scans and zones as series, and the rest for the grammar to lay out.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use super::body::{self, Area, Command, Content, Scan};
use super::frame::{AREA_PARAMETERS_LEN, Frame, hex_words};
use super::{intact, log};
use crate::protocol::scip::sweep::{self, Sweep};
use crate::record::access::{Clue, Refusal};
use crate::record::value::{Angles, Label, Special};
use crate::record::{Access, Payload, Record, Side, Span, Value};

const FIRST_ANGLE: f64 = -135.0;
const STEP_ANGLE: f64 = 0.25;
/// The top bit of an area's distance is reserved.
const AREA_MASK: u16 = 0x7FFF;

static ZONE_CODES: LazyLock<Arc<[Special]>> =
    LazyLock::new(|| Arc::new([sweep::code(0..=0, "no zone")]));

/// By area type.
static ZONES: LazyLock<[Arc<Label>; 9]> = LazyLock::new(|| {
    [
        ("protection_zone_1", "Protection zone 1"),
        ("protection_zone_2", "Protection zone 2"),
        ("warning_zone_1", "Warning zone 1"),
        ("warning_zone_2", "Warning zone 2"),
        ("muting_zone_1", "Muting zone 1"),
        ("muting_zone_2", "Muting zone 2"),
        ("reference_centre", "Reference, centre"),
        ("reference_max", "Reference, farthest"),
        ("reference_min", "Reference, nearest"),
    ]
    .map(|(key, name)| Label::new(key, name, "", Some("mm")))
});

fn visit_scan<'r>(reply: &Frame<'_>, scan: &Scan<'_>, visit: &mut dyn FnMut(Access<'r>)) {
    let step = match scan.content {
        Content::FineDistance => STEP_ANGLE / 2.0,
        Content::Distance | Content::DistanceAndIntensity => STEP_ANGLE,
    };
    let sweep = |digits| Sweep {
        items: hex_words(digits).map(i32::from).collect(),
        angles: Some(Angles {
            first: FIRST_ANGLE,
            step,
        }),
        span: Span::of(reply.bytes, digits),
    };
    visit(Access::Value(
        sweep(scan.distances).distance(Arc::default()),
    ));
    if !scan.intensities.is_empty() {
        visit(Access::Value(sweep(scan.intensities).intensity()));
    }
}

fn zone(reply: &Frame<'_>) -> Option<Value> {
    let area = Area::of(reply)?;
    let sweep = Sweep {
        items: hex_words(reply.data)
            .map(|word| (word & AREA_MASK).into())
            .collect(),
        angles: Some(Angles {
            first: FIRST_ANGLE + STEP_ANGLE * f64::from(area.start),
            step: STEP_ANGLE * f64::from(area.group),
        }),
        span: Span::of(reply.bytes, reply.data),
    };
    Some(sweep.value(ZONES.get(area.kind as usize)?.clone(), ZONE_CODES.clone()))
}

/// The part of an accepted reply that the grammar lays out.
fn reply_payload<'r>(record: &Record, reply: &Frame<'r>) -> Option<Payload<'r>> {
    let part = match Command::of(reply) {
        Command::Scan(_) | Command::StartScans(_) => Scan::of(reply)?.defined_state(),
        Command::Area => return None,
        Command::Version => reply.data.strip_suffix(b",").unwrap_or(reply.data),
        Command::Log(_) => {
            let earlier = record.earlier.as_deref().unwrap_or_default();
            return Some(Payload {
                side: Side::Response,
                span: Span::default(),
                bytes: Cow::Owned(log::in_time_order(earlier, reply.data)),
            });
        }
        _ => reply.data,
    };
    Some(Payload::borrowed(Side::Response, reply.bytes, part))
}

pub(super) fn accesses<'r>(record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
    // A reply repeats its command and parameters, so it can stand in for the request.
    let asked = Side::BOTH
        .into_iter()
        .find_map(|side| Some((side, intact(record, side)?)));
    let Some((side, asked)) = asked else { return };
    let reply = intact(record, Side::Response);
    let accepted = reply.as_ref().filter(|reply| !reply.refused());

    if let Some(reply) = accepted.filter(|reply| Command::of(reply) == Command::Version)
        && let Some(model) = body::model(reply)
    {
        visit(Access::Clue(Clue::ProductName(model.into())));
    }
    visit(Access::Command {
        name: String::from_utf8_lossy(asked.command),
        arguments: (side == Side::Request || asked.parameters.len() == AREA_PARAMETERS_LEN)
            .then(|| Payload::borrowed(side, asked.bytes, asked.parameters)),
        reply: accepted.and_then(|reply| reply_payload(record, reply)),
    });
    match &reply {
        Some(reply) if reply.refused() => visit(Access::Refusal(Refusal::Text(reply.status))),
        Some(reply) => {
            if let Some(scan) = Scan::of(reply) {
                visit_scan(reply, &scan, visit);
            } else if let Some(zone) = zone(reply) {
                visit(Access::Value(zone));
            }
        }
        None => {}
    }
}
