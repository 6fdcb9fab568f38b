//! A frame's fields. Whatever has no name of its own goes into a hex field, so none is lost.

use super::attribute_list::{self, Entry};
use super::cip::{Batch, DEEPEST_NESTING, Exchange, Kind, Reply, Request, status};
use super::encap::{Command, HEADER_LEN, Item, Items, Packet};
use super::layout::{self, Form, Layout};
use super::path::{Logical, Path, Segment, least_bits};
use super::tags::{self, TagFields};
use super::{little_endian, names, refusal};
use crate::record::{FieldSink, FieldValue, Shape, Span};

/// Puts parts of one frame into a sink.
pub(super) struct Describer<'a> {
    pub frame: &'a [u8],
    pub sink: &'a mut dyn FieldSink,
}

impl Describer<'_> {
    fn put(&mut self, key: &'static str, part: &[u8], value: FieldValue<'_>) {
        self.sink.put(key, Span::of(self.frame, part), value);
    }

    fn uint(&mut self, key: &'static str, part: &[u8], number: impl Into<u64>) {
        self.put(key, part, FieldValue::Uint(number.into()));
    }

    fn means(&mut self, meaning: &str) {
        self.sink.explain(format_args!("{meaning}"));
    }

    fn open(&mut self, key: &'static str, part: &[u8], shape: Shape) {
        self.sink.open(key, Span::of(self.frame, part), shape);
    }

    /// Nothing for an empty part.
    pub fn number(&mut self, key: &'static str, part: &[u8]) {
        if !part.is_empty() {
            self.uint(key, part, little_endian(part));
        }
    }

    /// Nothing for an empty part.
    pub fn hex(&mut self, key: &'static str, part: &[u8]) {
        if !part.is_empty() {
            self.put(key, part, FieldValue::Bytes(part));
        }
    }

    fn reserved(&mut self, key: &'static str, part: &[u8]) {
        if part.iter().any(|&byte| byte != 0) {
            self.hex(key, part);
        }
    }

    /// Gives what follows the structure, or all of `input` if the structure does not fit.
    pub fn structure<'i>(&mut self, layout: Layout, input: &'i [u8]) -> &'i [u8] {
        if !layout::fits(layout, input) {
            return input;
        }
        layout::fields(layout).fold(input, |rest, field| {
            let (part, rest) = rest.split_at(field.form.len_in(rest).unwrap_or(0));
            self.field(field, part);
            rest
        })
    }

    fn field(&mut self, field: &layout::Field, part: &[u8]) {
        let key = field.key;
        let number = match field.form {
            Form::Number(_) => little_endian(part) as u32,
            Form::BigEndian(_) => part
                .iter()
                .fold(0, |number, &byte| number << 8 | u32::from(byte)),
            Form::Reserved(_) => return self.reserved(key, part),
            Form::ShortText => return self.put(key, part, FieldValue::Text(&part[1..])),
            Form::FilledText(_) => {
                let len = part
                    .iter()
                    .rposition(|&byte| byte != 0)
                    .map_or(0, |last| last + 1);
                return self.put(key, part, FieldValue::Text(&part[..len]));
            }
            Form::Path => return self.segments(key, Path(&part[1..])),
            Form::SpacedPath => {
                self.reserved("path_reserved", &part[1..2]);
                return self.segments(key, Path(&part[2..]));
            }
        };
        self.uint(key, part, number);
        if let Some(explain) = field.explain {
            explain(number, self.sink);
        }
    }

    /// `asked` is the request that this frame answers, which says how to read a reply.
    pub fn packet(&mut self, asked: Option<Request<'_>>) {
        let frame = self.frame;
        let Some(packet) = Packet::parse(frame) else {
            return self.hex("data", frame);
        };
        self.structure(layout::COMMAND, frame);
        self.number("length", &frame[2..4]);
        self.structure(layout::HEADER, &frame[4..HEADER_LEN]);
        let body = match packet.command {
            Command::REGISTER_SESSION => self.structure(layout::REGISTRATION, packet.body),
            command if command.sends() => self.structure(layout::SEND_PREFIX, packet.body),
            _ => packet.body,
        };
        // A refusal is not checked, so its items may be in any state.
        let readable = |items: &Items<'_>| packet.status == 0 || items.check().is_ok();
        let Some(mut items) = packet.items().filter(readable) else {
            return self.hex("data", body);
        };
        self.number("item_count", &body[..2]);
        if let Some(carried) = packet.carried() {
            self.item_type("address_item", &carried.address);
            self.structure(layout::CONNECTED_ADDRESS, carried.address.data);
            self.item_type("data_item", &carried.data);
            self.number("sequence_count", carried.sequence_count);
            if packet.status == 0 {
                self.message(carried.message, asked, 0);
            } else {
                self.hex("data", carried.message);
            }
            items = carried.more;
        }
        self.items(items);
    }

    pub fn item_type(&mut self, key: &'static str, item: &Item<'_>) {
        self.uint(key, &item.whole[..4], item.kind.0);
        let name = names::item(item.kind).unwrap_or("unknown");
        self.sink
            .explain(format_args!("{name}, {} bytes", item.length));
    }

    pub fn items(&mut self, mut items: Items<'_>) {
        if items.count > 0 {
            self.open("items", items.rest, Shape::List);
            for item in items.by_ref() {
                self.open("item", item.whole, Shape::Object);
                self.item_type("type", &item);
                let rest = layout::of_item(item.kind)
                    .map_or(item.data, |layout| self.structure(layout, item.data));
                self.hex("data", rest);
                self.sink.close();
            }
            self.sink.close();
        }
        self.hex("trailing", items.rest);
    }

    fn message(&mut self, message: &[u8], asked: Option<Request<'_>>, depth: usize) {
        if let Some(request) = Request::parse(message) {
            self.request(&request, depth);
        } else if let Some(reply) = Reply::parse(message) {
            self.reply(&reply, asked, depth);
        } else {
            self.hex("data", message);
        }
    }

    /// An Unconnected Send is only the envelope: its fields go into an object of their own.
    fn request(&mut self, request: &Request<'_>, depth: usize) {
        let Some(routed) = request.routed().filter(|_| depth < DEEPEST_NESTING) else {
            return self.delivered(request, depth);
        };
        self.open("unconnected_send", request.whole, Shape::Object);
        self.service_and_path(request);
        let size = self.structure(layout::TICKS, routed.head);
        self.number("message_size", size);
        self.reserved("pad", routed.pad);
        let rest = self.structure(layout::ROUTE, routed.tail);
        self.hex("data", rest);
        self.sink.close();
        self.delivered(&routed.request, depth + 1);
    }

    fn service_and_path(&mut self, request: &Request<'_>) {
        self.uint("service", &request.whole[..1], request.service);
        self.means(names::service(request.service, request.kind).unwrap_or("unknown"));
        let path = request.path;
        if path.is_plain() {
            return path
                .segments()
                .for_each(|(segment, part)| self.segment(segment, part));
        }
        for wanted in Logical::PLAIN {
            let is_wanted =
                |segment| matches!(segment, Segment::Logical { kind, .. } if kind == wanted);
            if let Some((segment, part)) = path.segments().find(|&(segment, _)| is_wanted(segment))
            {
                self.segment(segment, part);
            }
        }
        self.segments("path", path);
    }

    fn delivered(&mut self, request: &Request<'_>, depth: usize) {
        self.service_and_path(request);
        let data = request.data;
        let rest = match request.kind {
            Kind::Multiple => self.batch(data, None, depth),
            Kind::ForwardOpen { large: false } => self.structure(layout::FORWARD_OPEN, data),
            Kind::ForwardOpen { large: true } => self.structure(layout::LARGE_FORWARD_OPEN, data),
            Kind::ForwardClose => self.structure(layout::FORWARD_CLOSE, data),
            Kind::GetList => attribute_list::asked(request).map_or(data, |ids| {
                self.put(
                    "attribute_ids",
                    &data[..2 + ids.len()],
                    FieldValue::WordsLe(ids),
                );
                &data[2 + ids.len()..]
            }),
            Kind::SetList => self.entries(attribute_list::of_request(request), data),
            _ => self.tag(TagFields::of_request(request), data),
        };
        self.hex("data", rest);
    }

    fn reply(&mut self, reply: &Reply<'_>, asked: Option<Request<'_>>, depth: usize) {
        let kind = reply.kind(asked.as_ref());
        self.uint("service", &reply.whole[..1], reply.service);
        self.sink.explain(format_args!(
            "reply to {}",
            names::service(reply.service, kind).unwrap_or("an unknown service")
        ));
        self.reserved("reply_reserved", &reply.whole[1..2]);
        self.uint("general_status", &reply.whole[2..3], reply.general_status);
        self.means(refusal::general_name(reply.general_status.into()));
        let words = reply.extended_status;
        if !words.is_empty() {
            self.put("extended_status", words, FieldValue::WordsLe(words));
            if let Some(name) = refusal::extended_name(reply) {
                self.means(name);
            }
        }
        let (data, granted) = (reply.data, reply.general_status == status::SUCCESS);
        let exchange = Exchange {
            request: asked,
            reply: Some(*reply),
        };
        let rest = match kind {
            Kind::Multiple => {
                let asked = asked.filter(|request| request.kind == kind);
                self.batch(
                    data,
                    asked.and_then(|request| Batch::parse(request.data)),
                    depth,
                )
            }
            Kind::ForwardOpen { .. } if granted => self.structure(layout::OPENED, data),
            Kind::ForwardClose if granted => self.structure(layout::CLOSED, data),
            Kind::ForwardOpen { .. } | Kind::ForwardClose => {
                self.structure(layout::NOT_CONNECTED, data)
            }
            Kind::GetList | Kind::SetList => {
                self.entries(attribute_list::of_reply(&exchange), data)
            }
            _ => self.tag(TagFields::of_reply(&exchange), data),
        };
        self.hex("data", rest);
    }

    /// Like the two functions after it, this gives the data that it did not describe.
    fn batch<'i>(&mut self, data: &'i [u8], asked: Option<Batch<'_>>, depth: usize) -> &'i [u8] {
        // Only messages whose sizes add up can be rebuilt from their fields.
        let sound = |batch: &Batch<'_>| {
            batch
                .messages()
                .all(|message| super::cip::check(message, depth + 1).is_ok())
        };
        let Some(batch) =
            Batch::parse(data).filter(|batch| depth < DEEPEST_NESTING && sound(batch))
        else {
            return data;
        };
        self.hex("padding", batch.padding());
        self.open("services", data, Shape::List);
        let mut asked = asked.into_iter().flat_map(Batch::messages);
        for message in batch.messages() {
            self.open("service", message, Shape::Object);
            self.message(
                message,
                asked
                    .next()
                    .and_then(Request::parse)
                    .map(Request::delivered),
                depth + 1,
            );
            self.sink.close();
        }
        self.sink.close();
        &[]
    }

    fn entries<'i>(&mut self, entries: Option<Vec<Entry<'_>>>, data: &'i [u8]) -> &'i [u8] {
        let Some(entries) = entries else {
            return data;
        };
        self.open("attributes", data, Shape::List);
        for entry in entries {
            self.open("attribute", entry.whole, Shape::Object);
            self.number("attribute", entry.id);
            if !entry.status.is_empty() {
                self.number("general_status", entry.status);
                self.means(refusal::general_name(entry.status()));
            }
            self.hex("data", entry.data);
            self.sink.close();
        }
        self.sink.close();
        &[]
    }

    fn tag<'i>(&mut self, fields: Option<TagFields<'i>>, data: &'i [u8]) -> &'i [u8] {
        let Some(fields) = fields else {
            return data;
        };
        if !fields.data_type.is_empty() {
            self.number("data_type", fields.data_type);
            self.means(tags::type_name(&fields));
        }
        self.number("structure_handle", fields.structure_handle);
        self.number("elements", fields.elements);
        self.number("offset", fields.offset);
        fields.data
    }

    fn segments(&mut self, key: &'static str, path: Path<'_>) {
        self.open(key, path.0, Shape::List);
        self.sink.explain(format_args!("{path}"));
        for (segment, part) in path.segments() {
            self.open("segment", part, Shape::Object);
            self.segment(segment, part);
            self.sink.close();
        }
        self.sink.close();
    }

    fn segment(&mut self, segment: Segment<'_>, part: &[u8]) {
        match segment {
            Segment::Logical { kind, number, bits } => {
                let (key, bits_key) = kind.keys();
                self.uint(key, part, number);
                if kind == Logical::Class {
                    self.sink
                        .explain(format_args!("0x{number:02X}, {}", names::class(number)));
                }
                if bits != least_bits(number) {
                    self.uint(bits_key, &part[..1], bits);
                }
            }
            Segment::Port { port, link } => {
                self.uint("port", &part[..part.len() - 1], port);
                self.uint("link", &part[part.len() - 1..], link);
            }
            Segment::LongPort { port, link } => {
                self.uint("port", &part[..1], port);
                self.put("link_address", link, FieldValue::Text(link));
            }
            Segment::Key(key) => {
                self.sink.explain(format_args!("electronic key"));
                self.structure(layout::ELECTRONIC_KEY, key);
            }
            Segment::Network { subtype, value } => {
                self.uint("network_type", &part[..1], subtype);
                self.uint("network_value", &part[1..], value);
            }
            Segment::ShortSymbol(name) => self.put("short_symbol", part, FieldValue::Text(name)),
            Segment::Symbol(name) => self.put("symbol", part, FieldValue::Text(name)),
            Segment::Data(data) => self.put("data", part, FieldValue::Bytes(data)),
            Segment::Other => self.hex("other", part),
        }
    }
}
