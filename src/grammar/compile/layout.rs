//! Layouts, and the assemblies, commands and mailbox that use them.

use std::sync::Arc;

use super::header::textual_family;
use super::point::{COMMAND_ROLES, MEANING_KEYS};
use super::repeat::Instance;
use super::rules::{error_codes, milliseconds};
use super::{Compiler, address};
use crate::grammar::document::{Item, Node};
use crate::grammar::model::{
    Assembly, Command, CommandCode, Content, Family, Field, Kind, Layout, Mailbox, Point, Push,
    Reading, Role,
};
use crate::grammar::{DEEPEST_NESTING, LARGEST_SIZE, Result};
use crate::record::{Mode, Side};

const PLACING_KEYS: &[&str] = &["byte", "optional", "repeat"];

/// A layout while it is built.
struct Draft<'a> {
    fields: Vec<Field>,
    /// What its values give as their address, before their byte position.
    address: &'a str,
    /// Where the next field starts, while that is known.
    end: Option<usize>,
    furthest: usize,
    /// The position and optionality that enclosing declarations give the next field.
    next_byte: Option<usize>,
    next_optional: bool,
}

impl Draft<'_> {
    fn start(&self) -> Option<usize> {
        self.next_byte.or(self.end)
    }

    fn push(&mut self, content: Content) {
        let start = self.start();
        let field = Field {
            byte: self.next_byte.take(),
            optional: std::mem::take(&mut self.next_optional),
            content,
        };
        self.end = (start.zip(field.fixed_len())).map(|(start, len)| start.saturating_add(len));
        self.furthest = self.furthest.max(self.end.unwrap_or(0));
        self.fields.push(field);
    }
}

impl<'d> Compiler<'d> {
    /// `room` is the most bytes that it may take.
    fn layout(&mut self, fields: &'d [Node], address: &str, room: Option<usize>) -> Result<Layout> {
        let mut draft = Draft {
            fields: Vec::new(),
            address,
            end: Some(0),
            furthest: 0,
            next_byte: None,
            next_optional: false,
        };
        for field in fields {
            self.add_field(&mut draft, field, &Instance::default(), 0)?;
            if let Some(room) = room.filter(|&room| draft.furthest > room) {
                return Err(field.error(format_args!(
                    "the fields up to here take {} bytes, but there are only {room}",
                    draft.furthest
                )));
            }
        }
        Ok(Layout(draft.fields))
    }

    fn add_field(
        &mut self,
        draft: &mut Draft<'_>,
        node: &'d Node,
        outer: &Instance,
        depth: usize,
    ) -> Result<()> {
        if depth > DEEPEST_NESTING {
            return Err(node.error(format_args!(
                "layouts lie more than {DEEPEST_NESTING} deep within layouts; does one name itself?"
            )));
        }
        let byte = node.read("byte", |byte| byte.within(0..=LARGEST_SIZE))?;
        let step = node.get("repeat").and_then(|repeat| repeat.get("step"));
        if let (Some(step), None) = (step, byte) {
            return Err(step.error("in a layout, `step` needs `byte`"));
        }
        for instance in outer.copies(node)? {
            self.spend(node)?;
            if let Some(byte) = byte.filter(|_| instance.index == 0 || step.is_some()) {
                draft.next_byte = Some(byte + instance.distance(node, "", 0)? as usize);
            }
            draft.next_optional |= node.read("optional", Node::boolean)?.unwrap_or(false);
            match self.inner_fields(node)? {
                Some(fields) => (fields.iter())
                    .try_for_each(|field| self.add_field(draft, field, &instance, depth + 1))?,
                None => {
                    let content = self.content(draft, node, &instance)?;
                    draft.push(content);
                }
            }
        }
        Ok(())
    }

    /// The fields that `node` stands for, if it is a run of them.
    fn inner_fields(&self, node: &'d Node) -> Result<Option<&'d [Node]>> {
        let Some(run) = node.get("fields").or(node.get("layout")) else {
            return Ok(None);
        };
        node.allow(&[&[&run.key], PLACING_KEYS])?;
        if run.key == "fields" {
            return Ok(Some(run.items()));
        }
        let (name, layouts) = (run.text()?, self.root.entries_of("layouts")?);
        match layouts.iter().find(|layout| layout.key == name) {
            Some(layout) => Ok(Some(layout.items())),
            None => Err(run.unknown("layout", name, layouts.iter().map(|l| l.key.as_str()))),
        }
    }

    fn content(
        &mut self,
        draft: &Draft<'_>,
        node: &'d Node,
        instance: &Instance,
    ) -> Result<Content> {
        if let Some(literal) = node.get("literal") {
            node.allow(&[&["literal"], PLACING_KEYS])?;
            return Ok(Content::Literal(
                instance.fill(literal.text()?).into_bytes(),
            ));
        }
        if let Some(skip) = node.get("skip") {
            node.allow(&[&["skip"], PLACING_KEYS])?;
            let len = (!skip.is_text("rest")).then(|| skip.within(1..=LARGEST_SIZE));
            return Ok(Content::Skip(len.transpose()?));
        }
        let field = (std::ptr::from_ref(node).addr(), instance.clone());
        let points = match self.fields.get(&field) {
            Some(points) => {
                // Its groups are labelled again.
                let mut groups = points.iter().flat_map(|point| &point.groups);
                groups.try_for_each(|_| self.spend(node))?;
                points.clone()
            }
            None => self.field_points(node, instance)?,
        };
        let address = match draft.start() {
            Some(byte) if !draft.address.is_empty() => format!("{}+{byte}", draft.address),
            _ => draft.address.to_owned(),
        };
        let readings = points.iter().map(|point| self.reading(point, &address));
        let content = Content::Value(readings.collect());
        self.fields.insert(field, points);
        Ok(content)
    }

    fn field_points(&self, node: &'d Node, instance: &Instance) -> Result<Vec<Arc<Point>>> {
        let reference = match node.item {
            Item::Text(_) => Some(node),
            _ => {
                let others = [
                    "key", "point", "when", "literal", "skip", "layout", "fields",
                ];
                node.allow(&[MEANING_KEYS, PLACING_KEYS, &others])?;
                node.get("point")
            }
        };
        let points = match reference {
            Some(reference) => self.referred(reference, node, instance)?,
            None => self.readings_of(&[node], &self.scope, instance, Kind::Unsigned)?,
        };
        Ok(points.into_iter().map(Arc::new).collect())
    }

    /// The declared point that `reference` names, with the keys that `changes` gives. Never empty.
    pub(super) fn referred(
        &self,
        reference: &Node,
        changes: &'d Node,
        instance: &Instance,
    ) -> Result<Vec<Point>> {
        let key = instance.key(reference)?;
        let Some(declarations) = self.declared.get(&key) else {
            return Err(reference.unknown("point", &key, self.declared.keys().map(String::as_str)));
        };
        let applies = |(node, _): &&(&Node, _)| self.variants_of(node).is_ok_and(|v| !v.is_empty());
        let (base, own) = declarations
            .iter()
            .find(applies)
            .unwrap_or(&declarations[0]);
        let instance = if base.get("repeat").is_some() {
            own
        } else {
            instance
        };
        self.readings_of(&[changes, base], &self.scope, instance, Kind::Unsigned)
    }

    /// A named layout's fields are checked where it is used; this checks only that it is a list.
    pub(super) fn check_layouts(&self) -> Result<()> {
        let layouts = self.root.entries_of("layouts")?;
        match layouts
            .iter()
            .find(|layout| !matches!(layout.item, Item::List(_)))
        {
            Some(layout) => Err(layout.must_be("a list of fields")),
            None => Ok(()),
        }
    }

    pub(super) fn assemblies(&mut self) -> Result<Vec<Assembly>> {
        let mut assemblies: Vec<Assembly> = Vec::new();
        for node in self.root.items_of("assembly") {
            node.allow(&[&["instance", "name", "size", "from", "fields"]])?;
            let instance = node.require("instance")?.within(0..=u32::MAX)?;
            if assemblies.iter().any(|other| other.instance == instance) {
                return Err(node.error(format_args!("assembly {instance} is declared twice")));
            }
            let size = node.require("size")?.within(0..=LARGEST_SIZE)?;
            let senders = [("device", Side::Response), ("controller", Side::Request)];
            let address = Assembly::path(instance).to_string();
            assemblies.push(Assembly {
                instance,
                name: node.text_of("name")?,
                size,
                side: (node.read("from", |from| from.one_of(&senders))?).unwrap_or(Side::Response),
                layout: self.layout(node.items_of("fields"), &address, Some(size))?,
            });
        }
        Ok(assemblies)
    }

    pub(super) fn push(&mut self, node: &'d Node) -> Result<Push> {
        node.allow(&[&["port", "fields"]])?;
        let mut layout = self.layout(node.require("fields")?.items(), "", None)?;
        // The device reports these values; nobody is changing its settings.
        for field in &mut layout.0 {
            if let Content::Value(readings) = &mut field.content {
                (readings.iter_mut()).for_each(|r| Arc::make_mut(&mut r.label).setting = false);
            }
        }
        Ok(Push {
            port: node.read("port", |port| port.within(1..=u16::MAX))?,
            layout,
        })
    }

    /// A value that the format itself defines.
    fn own_reading(&mut self, key: &str, name: &str, point: Point) -> Reading {
        let point = Point {
            key: key.to_owned(),
            name: name.to_owned(),
            ..point
        };
        self.reading(&Arc::new(point), "")
    }

    fn title(&mut self, point: Point) -> Reading {
        let point = Point {
            is_command: true,
            ..point
        };
        self.own_reading("command", "Command", point)
    }

    pub(super) fn mailbox(&mut self, node: &'d Node) -> Result<Mailbox> {
        let places = [
            "send",
            "fetch",
            "size",
            "counter_byte",
            "code_byte",
            "data_byte",
        ];
        node.allow(&[&places, &["accepted", "wait_ms", "errors"]])?;
        let path = |key| {
            let path = node.require(key)?;
            address::cip(path.text()?)
                .ok_or_else(|| path.must_be(address::Notation::Cip.form(None)))
        };
        let size = node.require("size")?.within(2..=LARGEST_SIZE)?;
        let counter = Point {
            role: Some(Role::Counter),
            size: 1,
            ..Point::default()
        };
        let result = Point {
            main: true,
            ..Point::default()
        };
        let other = Point {
            wait: node.read("wait_ms", milliseconds)?,
            ..result.clone()
        };
        Ok(Mailbox {
            send: path("send")?,
            fetch: path("fetch")?,
            size,
            counter_byte: node.require("counter_byte")?.within(0..=size - 1)?,
            code_byte: node.require("code_byte")?.within(0..=size - 1)?,
            data_byte: node.require("data_byte")?.within(0..=size)?,
            accepted: node.text_of("accepted")?,
            wait: other.wait,
            errors: error_codes(node)?,
            counter: self.own_reading("counter", "Counter", counter),
            result: self.own_reading("result", "Result", result),
            other_command: self.title(other),
        })
    }

    pub(super) fn commands(&mut self, mailbox: Option<&Mailbox>) -> Result<Vec<Command>> {
        let usual = self.root.read("command_protocol", textual_family)?;
        let mut commands: Vec<Command> = Vec::new();
        for node in self.root.items_of("command") {
            let bodies = ["arguments", "reply", "replies", "role", "wait_ms"];
            node.allow(&[
                &["key", "name", "note", "protocol", "code", "reply_code"],
                &bodies,
            ])?;
            let family = node.read("protocol", textual_family)?.or(usual);
            let command = self.command(node, family, mailbox.filter(|_| family.is_none()))?;
            let mut others = commands.iter();
            if others.any(|other| other.key == command.key && other.family == command.family) {
                return Err(node.error(format_args!("the key `{}` is used twice", command.key)));
            }
            commands.push(command);
        }
        Ok(commands)
    }

    fn command(
        &mut self,
        node: &'d Node,
        family: Option<Family>,
        mailbox: Option<&Mailbox>,
    ) -> Result<Command> {
        self.spend(node)?;
        let key = Instance::default().key(node.require("key")?)?;
        let code = node.require("code")?;
        let code = match (family, mailbox) {
            (Some(_), _) => CommandCode::Letters {
                request: code.text()?.to_owned(),
                reply: node.get("reply_code").unwrap_or(code).text()?.to_owned(),
            },
            (None, Some(_)) => CommandCode::Mailbox(code.within(0..=u8::MAX)?),
            (None, None) => {
                return Err(node.error(
                    "a command needs a `protocol`, a top-level `command_protocol` or a [mailbox]",
                ));
            }
        };
        let room = mailbox.map(|mailbox| mailbox.size - mailbox.data_byte);
        let arguments = self.layout(node.items_of("arguments"), "", room)?;
        let replies: Vec<&'d [Node]> = match (node.get("reply"), node.items_of("replies")) {
            (_, []) => vec![node.items_of("reply")],
            (None, replies) => replies.iter().map(Node::items).collect(),
            (Some(reply), _) => return Err(reply.error("give `reply` or `replies`, not both")),
        };
        let replies = (replies.into_iter()).map(|reply| self.layout(reply, "", room));
        let replies = replies.collect::<Result<Vec<_>>>()?;
        let role = node.read("role", |role| role.one_of(&COMMAND_ROLES))?;
        let writes = arguments
            .readings()
            .any(|reading| reading.point.permits(Mode::Write));
        let reads = replies.iter().flat_map(Layout::readings).next().is_some();
        let title = Point {
            note: node.text_of("note")?,
            // The values that a command carries say more than its name does.
            main: mailbox.is_some() || !(reads || writes),
            role,
            wait: (node.read("wait_ms", milliseconds)?).or(mailbox.and_then(|m| m.wait)),
            ..Point::default()
        };
        Ok(Command {
            name: node.read("name", Node::text)?.unwrap_or(&key).into(),
            key,
            family: family.unwrap_or(Family::Cip),
            code,
            title: self.title(title),
            is_query: !writes && role.is_none() && (reads || arguments.readings().next().is_some()),
            arguments,
            replies,
        })
    }
}
