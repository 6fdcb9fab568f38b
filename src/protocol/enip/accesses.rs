//! What an explicit message touched.

use std::borrow::Cow;

use super::cip::{Exchange, Kind, Request, status};
use super::connection::{ForwardOpen, Grant};
use super::encap::{Command, ItemType, Packet};
use super::names::{self, class};
use super::tags::{self, TagFields};
use super::values::{Name, Source};
use super::{attribute_list, layout, little_endian, objects};
use crate::record::access::{Clue, Function, Refusal};
use crate::record::{Access, CipPath, Mode, Payload, Record, Side, Value};

const TRANSPORT: Name = Name::new("transport", "Transport");
const CONNECTION_PATH: Name = Name::new("connection_path", "Connection path").main();
const RESET_TYPE: Name = Name::new("reset_type", "Reset").main();

/// The requested interval, the size and the actual interval: O→T, then T→O.
const FLOWS: [[Name; 3]; 2] = [
    [
        Name::new("o_t_rpi", "O→T RPI").unit("ms"),
        Name::new("o_t_size", "O→T size").unit("bytes").main(),
        Name::new("o_t_api", "O→T actual interval").unit("ms"),
    ],
    [
        Name::new("t_o_rpi", "T→O RPI").unit("ms").main(),
        Name::new("t_o_size", "T→O size").unit("bytes").main(),
        Name::new("t_o_api", "T→O actual interval").unit("ms"),
    ],
];

pub(super) fn report<'r>(record: &'r Record, visit: &mut dyn FnMut(Access<'r>)) {
    let (request, response) = (record.intact(Side::Request), record.intact(Side::Response));
    let answered = response
        .and_then(Packet::parse)
        .filter(|packet| packet.status == 0);
    let mut reporter = Reporter {
        request: Source {
            frame: request.unwrap_or_default(),
            side: Side::Request,
            mode: Mode::Write,
        },
        response: Source {
            frame: response.unwrap_or_default(),
            side: Side::Response,
            mode: Mode::Read,
        },
        visit,
    };
    match answered {
        Some(packet) if packet.command == Command::LIST_IDENTITY => reporter.identities(&packet),
        _ => Exchange::of_frames(request, answered.and(response))
            .walk(&mut |exchange| reporter.exchange(exchange)),
    }
}

struct Reporter<'r, 'v> {
    request: Source<'r>,
    response: Source<'r>,
    visit: &'v mut dyn FnMut(Access<'r>),
}

impl<'r> Reporter<'r, '_> {
    fn value(&mut self, value: Value) {
        (self.visit)(Access::Value(value));
    }

    fn identities(&mut self, packet: &Packet<'r>) {
        let object = CipPath {
            class: class::IDENTITY,
            instance: 1,
            attribute: 0,
        };
        let items = packet
            .items()
            .into_iter()
            .flatten()
            .filter(|item| item.kind == ItemType::IDENTITY);
        for data in items.filter_map(|item| layout::after(layout::IDENTITY_PREFIX, item.data)) {
            // The item ends with attribute 8; what a vendor adds is not attribute 9.
            self.attributes(self.response, objects::split_all(object, data).take(8));
        }
    }

    fn exchange(&mut self, exchange: &Exchange<'r>) {
        if let Some(request) = &exchange.request {
            (self.visit)(Access::Function(Function::Number(request.service.into())));
            self.service(request, exchange);
        }
        if let Some(reply) = exchange.reply.filter(|reply| {
            !reply.accepted() && reply.general_status != status::EMBEDDED_SERVICE_ERROR
        }) {
            (self.visit)(Access::Refusal(Refusal::Number(
                reply.general_status.into(),
            )));
        }
    }

    fn service(&mut self, request: &Request<'r>, exchange: &Exchange<'r>) {
        let target = request.target;
        let answer = exchange
            .answer()
            .filter(|reply| reply.general_status == status::SUCCESS);
        let single = target
            .attribute
            .and_then(|attribute| target.with_attribute(attribute));
        let all = |data| {
            (target.with_attribute(0).into_iter())
                .flat_map(move |object| objects::split_all(object, data))
        };
        let listed = |entries: Option<Vec<attribute_list::Entry<'r>>>| {
            let good = entries
                .into_iter()
                .flatten()
                .filter(|entry| entry.status() == 0);
            good.filter_map(move |entry| {
                Some((target.with_attribute(entry.attribute())?, entry.data))
            })
        };
        match request.kind {
            Kind::GetSingle => match answer {
                Some(reply) => {
                    self.attributes(self.response, single.map(|path| (path, reply.data)))
                }
                None => self.without_data(single),
            },
            Kind::SetSingle => {
                self.attributes(self.request, single.map(|path| (path, request.data)))
            }
            Kind::GetAll => self.attributes(
                self.response,
                all(answer.map_or(&[][..], |reply| reply.data)),
            ),
            // Only the settable attributes are sent, and which those are is the device's affair.
            Kind::SetAll => {}
            Kind::GetList => {
                let read: Vec<_> = listed(attribute_list::of_reply(exchange)).collect();
                let ids = attribute_list::asked(request).unwrap_or_default().chunks(2);
                let asked = ids.filter_map(|id| target.with_attribute(little_endian(id) as u32));
                self.without_data(asked.filter(|path| read.iter().all(|(done, _)| done != path)));
                self.attributes(self.response, read);
            }
            Kind::SetList => {
                self.attributes(self.request, listed(attribute_list::of_request(request)))
            }
            Kind::Reset if target.class == Some(class::IDENTITY) => {
                let part = request.data.get(..1).unwrap_or_default();
                let code = little_endian(part) as u32;
                self.value(self.request.choice(
                    RESET_TYPE.at(None),
                    part,
                    code,
                    names::reset_type(code),
                ));
            }
            Kind::ForwardOpen { .. } => {
                self.connection(request, answer.as_ref().and_then(Grant::parse))
            }
            Kind::ReadTag { .. } | Kind::WriteTag { .. } => self.tag(request, exchange),
            Kind::ModifyTag => tags::masks(&self.request, request)
                .into_iter()
                .for_each(|value| self.value(value)),
            _ => {}
        }
    }

    fn without_data(&mut self, paths: impl IntoIterator<Item = CipPath>) {
        for path in paths {
            (self.visit)(Access::Attribute {
                path,
                mode: Mode::Read,
                data: None,
            });
        }
    }

    fn attributes(
        &mut self,
        source: Source<'r>,
        attributes: impl IntoIterator<Item = (CipPath, &'r [u8])>,
    ) {
        let (mut vendor, mut product_code) = (None, None);
        for (path, bytes) in attributes {
            let data = Some(Payload::borrowed(source.side, source.frame, bytes));
            (self.visit)(Access::Attribute {
                path,
                mode: source.mode,
                data,
            });
            objects::values(&source, path, bytes, &mut |value| self.value(value));
            if (path.class, path.instance, source.mode) != (class::IDENTITY, 1, Mode::Read) {
                continue;
            }
            match (path.attribute, bytes) {
                (objects::VENDOR_ID, &[low, high]) => {
                    vendor = Some(u16::from_le_bytes([low, high]))
                }
                (objects::PRODUCT_CODE, &[low, high]) => {
                    product_code = Some(u16::from_le_bytes([low, high]))
                }
                (objects::PRODUCT_NAME, [len, name @ ..]) => {
                    let name = name.get(..usize::from(*len)).unwrap_or(name);
                    (self.visit)(Access::Clue(Clue::ProductName(Cow::Borrowed(name))));
                }
                _ => {}
            }
        }
        if let (Some(vendor), Some(product_code)) = (vendor, product_code) {
            (self.visit)(Access::Clue(Clue::CipIdentity {
                vendor,
                product_code,
            }));
        }
    }

    fn connection(&mut self, request: &Request<'r>, grant: Option<Grant<'_>>) {
        let Some(open) = ForwardOpen::parse(request) else {
            return;
        };
        let path = open.path.application();
        if open.transport.is_io() {
            (self.visit)(Access::Clue(Clue::ConnectionPath(path.0)));
        }
        // These describe the connection; they change no setting of the device.
        let source = Source {
            mode: Mode::Read,
            ..self.request
        };
        let transport = open.transport.to_string();
        self.value(source.choice(
            TRANSPORT.at(None),
            open.transport_byte,
            open.transport.0.into(),
            Some(&transport),
        ));
        self.value(source.notation(CONNECTION_PATH.at(None), path.0, path.to_string()));
        for (at, (flow, [rpi, size, api])) in
            [open.o_t, open.t_o].into_iter().zip(&FLOWS).enumerate()
        {
            let (interval, parameters) = flow.bytes.split_at(4);
            self.value(source.quantity(rpi.at(None), interval, flow.rpi_micros.into(), 3));
            self.value(source.quantity(
                size.at(None),
                parameters,
                flow.parameters.size().into(),
                0,
            ));
            if let Some(actual) = grant.and_then(|grant| grant.intervals.chunks(4).nth(at)) {
                self.value(self.response.quantity(
                    api.at(None),
                    actual,
                    little_endian(actual).cast_signed(),
                    3,
                ));
            }
        }
    }

    fn tag(&mut self, request: &Request<'r>, exchange: &Exchange<'r>) {
        let asked = TagFields::of_request(request);
        let (source, held) = match request.kind {
            Kind::WriteTag { .. } => (self.request, asked),
            _ => (self.response, TagFields::of_reply(exchange)),
        };
        if let (Some(asked), Some(held)) = (asked, held) {
            tags::values(&source, request.path, &asked, &held, &mut |value| {
                self.value(value)
            });
        }
    }
}
