//! Turning a transaction's accesses into values. Nothing here depends on other transactions.

mod cells;
mod command;
mod list;
mod value;

use smallvec::SmallVec;

pub(super) use command::Misfit;

use self::list::ValueList;
use super::model::{Assembly, Family, Layout, Model, Point, Reading, Role};
use crate::record::value::{Raw, Target};
use crate::record::{Access, CipPath, Mode, Naming, Payload, Side, Span, Value};

/// Where a value was found.
#[derive(Clone, Copy)]
struct Source {
    mode: Mode,
    side: Side,
    span: Span,
}

impl Source {
    #[inline]
    fn part_of(data: &Payload<'_>, mode: Mode, offset: usize, len: usize) -> Self {
        Self {
            mode,
            side: data.side,
            // Data that the protocol has rearranged has no place in the frame.
            span: match data.span.len {
                0 => Span::default(),
                _ => data.span_of(offset, len),
            },
        }
    }
}

pub(super) struct Reader<'m> {
    model: &'m Model,
    family: Family,
    pushed: bool,
    posted: Option<u16>,
    /// The selector's raw value.
    selected: Option<i32>,
    /// What a selector among the current command's or assembly's fields has said.
    field_target: Option<Target>,
    /// The attributes that the grammar has read, so that the protocol's reading is not needed.
    named_paths: SmallVec<[CipPath; 2]>,
    values: ValueList,
    /// Data that no layout of the grammar fits.
    pub misfit: Option<Misfit>,
}

/// What a selector's reading is called.
fn target(selector: &Point, raw: &Raw) -> Target {
    Target::Known(match (selector.code(raw), raw) {
        (Some(code), _) => code.text.clone(),
        (None, Raw::Int(number)) => {
            format!("{} {}", selector.name, selector.quantity(*number)).into()
        }
        (None, Raw::Text(text)) => format!("{} {text}", selector.name).into(),
        (None, _) => return Target::Unknown,
    })
}

fn is_at(value: &Value, path: CipPath) -> bool {
    !value.label.address.is_empty() && value.label.address == path.to_string()
}

impl<'m> Reader<'m> {
    /// `earlier` are the values of a like record, if there is one at hand.
    pub fn new(model: &'m Model, family: Family, naming: &Naming, earlier: Vec<Value>) -> Self {
        Self {
            model,
            family,
            pushed: naming.pushed,
            posted: naming.posted,
            selected: naming.selected,
            field_target: None,
            named_paths: SmallVec::new(),
            values: ValueList::over(earlier),
            misfit: None,
        }
    }

    #[inline(always)]
    pub fn into_values(self) -> Vec<Value> {
        self.values.into_vec()
    }

    pub fn read(&mut self, access: &Access<'_>) {
        match access {
            Access::Cells(cells) if self.pushed => self.push(cells.data.as_ref()),
            Access::Cells(cells) => self.cells(cells),
            Access::Attribute {
                path,
                mode,
                data: Some(data),
            } => self.attribute(*path, *mode, data),
            Access::Cyclic { assembly, data } => {
                let assembly = match assembly {
                    Some(instance) => self.model.assembly(*instance),
                    None => self.model.assembly_of_size(data.side, data.bytes.len()),
                };
                let mode = match data.side {
                    Side::Request => Mode::Write,
                    Side::Response => Mode::Read,
                };
                assembly.inspect(|assembly| self.assembly(assembly, mode, data));
            }
            Access::Command {
                name,
                arguments,
                reply,
            } => self.text_command(name, arguments.as_ref(), reply.as_ref()),
            _ => {}
        }
    }

    /// Takes a value that the protocol defines, unless the grammar knows better.
    pub fn adopt(&mut self, mut own: Value) {
        let model = self.model;
        let source = Source {
            mode: own.mode,
            side: own.side,
            span: own.span,
        };
        let mut lent = model.dialect(self.family).lent.iter();
        let mut better = lent.find(|reading| reading.label.key == own.label.key);
        if self.family == Family::Cip && !own.label.address.is_empty() {
            if self.named_paths.iter().any(|&path| is_at(&own, path)) {
                return;
            }
            let mut readings = model.attributes.values().flatten();
            better = better
                .or_else(|| readings.find(|reading| reading.label.address == own.label.address));
        }
        match (better, &mut own.raw) {
            (Some(reading), Raw::Int(number)) => self.number(reading, *number, source),
            (Some(reading), Raw::Series(series)) => {
                series.special = reading.special.clone();
                self.values.push(own);
                if reading.point.main {
                    self.values.as_mut_slice().rotate_right(1);
                }
            }
            _ => self.values.push(own),
        }
    }

    fn attribute(&mut self, path: CipPath, mode: Mode, data: &Payload<'_>) {
        let before = self.values.len();
        self.field_target = None;
        let assembly = self.model.assembly(path.instance);
        match assembly.filter(|_| path == Assembly::path(path.instance)) {
            _ if self.mailbox(path, mode, data) => {}
            Some(assembly) => self.assembly(assembly, mode, data),
            None => self.attribute_points(path, mode, data),
        }
        if self.values.len() > before {
            self.named_paths.push(path);
            (self.values).retain(|value| value.label.point.is_some() || !is_at(value, path));
        }
    }

    fn attribute_points(&mut self, path: CipPath, mode: Mode, data: &Payload<'_>) {
        for reading in self.model.attributes.get(&path).into_iter().flatten() {
            let given = data.bytes.len();
            let len = match reading.point.fixed_len() {
                // CIP pads data to an even length.
                Some(len) if len == given || len.next_multiple_of(2) == given => len,
                Some(len) if !reading.point.is_divisible() => {
                    self.misfit = Some(Misfit::size(&reading.label.name, len, given));
                    continue;
                }
                _ => given,
            };
            self.bytes(
                reading,
                &data.bytes[..len],
                Source::part_of(data, mode, 0, len),
            );
        }
    }

    fn assembly(&mut self, assembly: &Assembly, mode: Mode, data: &Payload<'_>) {
        match data.bytes.len().checked_sub(assembly.size) {
            Some(start @ (0 | Assembly::HEADER)) => {
                self.layout(&assembly.layout, data, start, mode)
            }
            // A heartbeat or an idle connection carries no data.
            _ if data.bytes.is_empty() => {}
            _ => {
                let name = format!("assembly {}", assembly.instance);
                self.misfit = Some(Misfit::size(&name, assembly.size, data.bytes.len()));
            }
        }
    }

    fn push(&mut self, data: Option<&Payload<'_>>) {
        let (Some(push), Some(data)) = (&self.model.push, data) else {
            return;
        };
        // The data fills whole words.
        let used = push.layout.walk(&data.bytes, |_, _| {});
        match used.is_some_and(|used| used.next_multiple_of(2) == data.bytes.len()) {
            true => self.layout(&push.layout, data, 0, Mode::Write),
            false => self.misfit = Some(Misfit::Push(data.bytes.len())),
        }
    }

    /// Reads the fields that lie in `data` from `start` on.
    fn layout(&mut self, layout: &Layout, data: &Payload<'_>, start: usize, mode: Mode) {
        let bytes = data.bytes.get(start..).unwrap_or_default();
        let is_query = self.family.is_textual() || self.model.mailbox.is_some();
        let mut has_selected = false;
        layout.walk(bytes, |readings, place| {
            for reading in readings {
                let point = &*reading.point;
                let mode = if is_query && !point.permits(mode) {
                    Mode::Read
                } else {
                    mode
                };
                let source = Source::part_of(data, mode, start + place.start, place.len());
                let first = self.values.len();
                self.bytes(reading, &bytes[place.clone()], source);
                if point.role == Some(Role::Selector) {
                    self.select_by_field(point, first, has_selected);
                    has_selected = true;
                }
            }
        });
    }

    /// Makes the value at `position` the target of the fields after it.
    fn select_by_field(&mut self, selector: &Point, position: usize, is_nested: bool) {
        let own = target(selector, &self.values.as_mut_slice()[position].raw);
        self.field_target = Some(match (self.field_target.take(), own) {
            (Some(Target::Known(outer)), Target::Known(inner)) if is_nested => {
                Target::Known(format!("{outer}, {inner}").into())
            }
            (_, own) => own,
        });
    }

    /// Adds the value that `bytes` spell, and its groups.
    #[inline(always)]
    fn bytes(&mut self, reading: &Reading, bytes: &[u8], source: Source) {
        match reading.integer.and_then(|integer| integer.read(bytes)) {
            Some(number) => self.number(reading, number, source),
            None => self.any_bytes(reading, bytes, source),
        }
    }

    fn any_bytes(&mut self, reading: &Reading, bytes: &[u8], source: Source) {
        self.add(reading, value::raw(reading, bytes), source);
        if !reading.groups.is_empty()
            && let Some(number) = value::whole_number(&reading.point, bytes)
        {
            self.groups(reading, number, source);
        }
    }

    /// Nearly every value comes this way.
    #[inline(always)]
    fn number(&mut self, reading: &Reading, number: i64, source: Source) {
        let point = &*reading.point;
        let own = value::own_bits(point, number);
        let stands_alone = !point.selected && point.role.is_none();
        if stands_alone && let Some(value) = self.values.take_over(&reading.label) {
            (value.mode, value.side, value.span) = (source.mode, source.side, source.span);
            if !matches!(value.raw, Raw::Int(earlier) if earlier == own) {
                value.raw = Raw::Int(own);
                value::interpret(reading, value);
            }
        } else {
            self.add(reading, Raw::Int(own), source);
        }
        if !reading.groups.is_empty() {
            self.groups(reading, number, source);
        }
    }

    fn groups(&mut self, reading: &Reading, number: i64, source: Source) {
        (reading.groups.iter()).for_each(|group| self.number(group, number, source));
    }

    fn add(&mut self, reading: &Reading, raw: Raw, source: Source) {
        let point = &*reading.point;
        let label = reading.label.clone();
        let mut value = Value::new(label, source.mode, raw, source.side, source.span);
        value::interpret(reading, &mut value);
        if point.selected {
            value.target = match (&self.field_target, &self.model.selector, self.selected) {
                (Some(target), ..) => target.clone(),
                (None, Some(selector), Some(raw)) => target(selector, &Raw::Int(raw.into())),
                (None, ..) => Target::Unknown,
            };
        }
        if let (Some(Role::Selector), Raw::Int(raw)) = (point.role, &value.raw) {
            self.selected = i32::try_from(*raw).ok();
        }
        self.values.push(value);
    }
}
