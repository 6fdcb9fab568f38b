//! What a reply says: a scan, or the sensor's `KEY:value` lines.

use std::sync::{Arc, LazyLock};

use super::command::decimal;
use super::reply::{Reply, Scan, six_bit_number};
use super::sweep::{Sweep, code, minor_label};
use crate::record::access::Clue;
use crate::record::value::{Angles, Label, Quantity, Raw, Special};
use crate::record::{Access, Context, Decimal, Mode, Side, Span, Value};

/// Until a sensor has told its range: distances below 20 are SCIP's error codes, and the top
/// of the 16-bit range is where newer sensors put theirs.
const USUAL_RANGE: (u32, u32) = (20, 0xFFFB);

static TIMESTAMP: LazyLock<Arc<Label>> =
    LazyLock::new(|| minor_label("timestamp", "Time stamp", Some("ms")));

/// The wire's key, our key, the name, and for a number its unit.
const ENTRIES: [(&[u8], &str, &str, Option<&str>); 19] = [
    (b"VEND", "vendor", "Vendor", None),
    (b"PROD", "model", "Model", None),
    (b"FIRM", "firmware", "Firmware", None),
    (b"PROT", "protocol_version", "Protocol version", None),
    (b"SERI", "serial_number", "Serial number", None),
    (b"MODL", "model", "Model", None),
    (b"DMIN", "min_distance", "Least distance", Some("mm")),
    (b"DMAX", "max_distance", "Greatest distance", Some("mm")),
    (b"ARES", "steps_per_turn", "Steps in a turn", Some("")),
    (b"AMIN", "first_step", "First step", Some("")),
    (b"AMAX", "last_step", "Last step", Some("")),
    (b"AFRT", "front_step", "Front step", Some("")),
    (b"SCAN", "scan_speed", "Scanning speed", Some("rpm")),
    (b"LASR", "laser_state", "Laser", None),
    (b"SCSP", "motor_speed", "Motor speed", None),
    (b"MESM", "measuring_mode", "Measuring mode", None),
    (b"SBPS", "link_speed", "Link speed", None),
    (b"TIME", "clock", "Clock", None),
    (b"STAT", "sensor_state", "Sensor state", None),
];

static ENTRY_LABELS: LazyLock<[Arc<Label>; ENTRIES.len()]> = LazyLock::new(|| {
    ENTRIES.map(|(wire_key, key, name, unit)| {
        Label::new(
            key,
            name,
            &String::from_utf8_lossy(wire_key),
            unit.filter(|unit| !unit.is_empty()),
        )
    })
});

fn number(label: Arc<Label>, number: u32, span: Span) -> Value {
    let mut value = Value::new(
        label,
        Mode::Read,
        Raw::Int(number.into()),
        Side::Response,
        span,
    );
    value.quantity = Some(Quantity::Exact(Decimal::new(number.into(), 0)));
    value
}

/// The keys and trimmed values of an information reply.
fn entries<'a>(reply: &Reply<'a>) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
    reply
        .lines()
        .filter_map(|line| line.entry())
        .map(|(key, value)| (key, value.trim_ascii()))
}

/// What a reply to `PP` says of the scans to come.
pub(super) fn geometry(reply: &Reply<'_>) -> Option<Context> {
    let find = |wanted: &[u8]| decimal(entries(reply).find(|(key, _)| *key == wanted)?.1);
    Some(Context::ScanGeometry {
        front_step: find(b"AFRT")?,
        steps_per_turn: find(b"ARES").filter(|&steps| steps > 0)?,
        nearest: find(b"DMIN").unwrap_or(USUAL_RANGE.0),
        farthest: find(b"DMAX").unwrap_or(USUAL_RANGE.1),
    })
}

fn visit_entries<'r>(reply: &Reply<'r>, visit: &mut dyn FnMut(Access<'r>)) {
    for (key, text) in entries(reply) {
        if matches!(key, b"PROD" | b"MODL") {
            visit(Access::Clue(Clue::ProductName(text.into())));
        }
        let Some(at) = ENTRIES.iter().position(|(known, ..)| *known == key) else {
            continue;
        };
        let (label, span) = (ENTRY_LABELS[at].clone(), Span::of(reply.bytes, text));
        visit(Access::Value(match ENTRIES[at].3.and(decimal(text)) {
            Some(found) => number(label, found, span),
            None => Value::new(
                label,
                Mode::Read,
                Raw::Text(String::from_utf8_lossy(text).into()),
                Side::Response,
                span,
            ),
        }));
    }
}

fn codes_outside((nearest, farthest): (u32, u32)) -> Arc<[Special]> {
    static TEXTS: LazyLock<[Special; 2]> =
        LazyLock::new(|| [code(0..=0, "error code"), code(0..=0, "out of range")]);
    let [mut below, mut above] = TEXTS.clone();
    below.raw = 0..=i64::from(nearest.max(1)) - 1;
    above.raw = i64::from(farthest) + 1..=i64::from(i32::MAX);
    Arc::new([below, above])
}

fn visit_scan<'r>(
    reply: &Reply<'_>,
    scan: &Scan<'_>,
    context: &Context,
    visit: &mut dyn FnMut(Access<'r>),
) {
    let (angles, range) = match (context, reply.command.steps()) {
        (
            &Context::ScanGeometry {
                front_step,
                steps_per_turn,
                nearest,
                farthest,
            },
            Some(steps),
        ) => {
            let step_angle = 360.0 / f64::from(steps_per_turn);
            let first = (f64::from(steps.start) - f64::from(front_step)) * step_angle;
            (
                Some(Angles {
                    first,
                    step: step_angle * f64::from(steps.group),
                }),
                (nearest, farthest),
            )
        }
        _ => (None, USUAL_RANGE),
    };
    let sweep = |items| Sweep {
        items,
        angles,
        span: Span::of(reply.bytes, scan.blocks),
    };
    let (distances, intensities) = scan.numbers();
    visit(Access::Value(
        sweep(distances).distance(codes_outside(range)),
    ));
    if !intensities.is_empty() {
        visit(Access::Value(sweep(intensities).intensity()));
    }
}

pub(super) fn visit_reply<'r>(
    reply: &Reply<'r>,
    context: &Context,
    visit: &mut dyn FnMut(Access<'r>),
) {
    if reply.is_informative() {
        visit_entries(reply, visit);
    }
    if let Some(time) = reply.time() {
        visit(Access::Value(number(
            TIMESTAMP.clone(),
            six_bit_number(time),
            Span::of(reply.bytes, time),
        )));
    }
    if let Some(scan) = reply.scan() {
        visit_scan(reply, &scan, context, visit);
    }
}
