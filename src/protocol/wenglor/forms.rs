//! Which reply belongs to which request. What their data means is the grammar's business.

use super::frame::Frame;
use crate::record::Side;

const ACCEPTED: &[u8] = b"0M";
pub(super) const REFUSED: &[u8] = b"0X";
const DISTANCE_LEN: usize = 6;

type Text = &'static str;

/// How a request and its reply begin.
#[derive(Debug, PartialEq)]
pub(super) struct Form {
    request: Text,
    reply: Text,
    /// How many characters after either prefix pick an output or a setting.
    selector_len: usize,
    pub operation: Text,
    /// What follows in the reply repeats the request's arguments, and is no reading.
    pub confirms: bool,
}

const fn set(request: Text, reply: Text, selector_len: usize, operation: Text) -> Form {
    Form {
        request,
        reply,
        selector_len,
        operation,
        confirms: true,
    }
}

const fn get(request: Text, reply: Text, selector_len: usize, operation: Text) -> Form {
    Form {
        confirms: false,
        ..set(request, reply, selector_len, operation)
    }
}

const READ_DISTANCE: Form = get("0D0e", "0D", 0, "read-distance");

/// The first form that fits is taken, so longer prefixes come first.
const FORMS: &[Form] = &[
    set("0D0p", "0D0P:1", 0, "start-emission"),
    set("0D0a", "0D0P:0", 0, "stop-emission"),
    READ_DISTANCE,
    get("0V", "0V", 0, "read-version"),
    get("0WE3", "0WE", 0, "read-error-status"),
    get("0WO3", "0WO", 0, "read-setting"),
    get("0WQ3", "0WQ", 0, "read-setting"),
    get("0WM3", "0WM", 0, "read-setting"),
    get("0WF3", "0WF", 0, "read-setting"),
    get("0WL0", "0WL", 0, "read-setting"),
    get("0W", "0W", 2, "read-setting"),
    set("0R", "0MRS", 0, "reset"),
    set("0T", "0MT", 1, "teach"),
    set("0Y", "0MY", 1, "set-on-delay"),
    set("0Z", "0MZ", 1, "set-off-delay"),
    set("0A", "0MA", 1, "set-output-function"),
    set("0O0", "0MO", 0, "set-output-type"),
    set("0L0", "0L0", 0, "set-laser"),
    set("0S", "0MS", 1, "set-switching-point"),
    set("0H", "0MH", 1, "set-hysteresis"),
    set("0cr", "0Mc", 0, "set-exposure"),
    set("0FS", "0MF", 0, "set-filter"),
    set("0?BR", "0Ade", 0, "set-baud-rate"),
];

/// A frame's text, split by its form.
#[derive(Clone, Copy)]
pub(super) struct Message<'a> {
    pub form: &'static Form,
    selector: &'a [u8],
    pub rest: &'a [u8],
}

impl<'a> Message<'a> {
    fn after(form: &'static Form, prefix: &[u8], text: &'a [u8]) -> Option<Self> {
        let (selector, rest) = text
            .strip_prefix(prefix)?
            .split_at_checked(form.selector_len)?;
        Some(Self {
            form,
            selector,
            rest,
        })
    }

    pub fn of(frame: &Frame<'a>, side: Side) -> Option<Self> {
        FORMS.iter().find_map(|form| match side {
            Side::Request => Self::after(form, form.request.as_bytes(), frame.text),
            Side::Response if frame.command() == REFUSED => Self::after(
                form,
                form.reply.as_bytes().strip_prefix(ACCEPTED)?,
                frame.data(),
            ),
            Side::Response if *form == READ_DISTANCE && !is_distance(frame) => None,
            Side::Response => Self::after(form, form.reply.as_bytes(), frame.text),
        })
    }
}

/// Five characters and a NUL, whether asked for or emitted.
pub(super) fn is_distance(frame: &Frame<'_>) -> bool {
    frame.command() == b"0D" && frame.data().len() == DISTANCE_LEN && frame.data().ends_with(&[0])
}

/// `None` for the frames that the sensor sends back unchanged, and for unknown commands.
pub(super) fn side(frame: &Frame<'_>) -> Option<Side> {
    match frame.text {
        [b'0', b'L', ..] | b"0WO3" => None,
        [b'0', b'M' | b'X', ..]
        | [b'0', b'A', b'd', b'e', ..]
        | [b'0', b'V', _, ..]
        | [b'0', b'D' | b'W', _, _, _, ..]
        | [b'0', b'W', b'O', _]
        | [b'0', b'W', b'L', b'A'..=b'Z'] => Some(Side::Response),
        [b'0', b'D', _, _] => Some(Side::Request),
        _ => Message::of(frame, Side::Request).map(|_| Side::Request),
    }
}

pub(super) fn answers(request: &Frame<'_>, reply: &Frame<'_>) -> bool {
    match (
        Message::of(request, Side::Request),
        Message::of(reply, Side::Response),
    ) {
        (Some(asked), Some(told)) => asked.form == told.form && asked.selector == told.selector,
        _ if [ACCEPTED, REFUSED].contains(&reply.command()) => {
            reply.data().first() == request.text.get(1)
        }
        _ => request.command() == reply.command(),
    }
}
