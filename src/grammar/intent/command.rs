//! Commands and assemblies, from named arguments.

use super::{Assignment, Result, refuse, value};
use crate::grammar::document::unknown_name;
use crate::grammar::model::{Command, CommandCode, Content, Family, Layout, Mailbox, Model, Point};
use crate::protocol::encode::Intent;
use crate::record::Mode;

/// Gives each of a run's mailbox commands another counter than the one before.
pub(super) struct Counter(pub u8);

fn keys(layout: &Layout) -> impl Iterator<Item = &str> {
    (layout.0.iter()).filter_map(|field| Some(field.readings().first()?.point.key.as_str()))
}

/// A layout's bytes. With `zeros`, a field that is given no value stays zero.
pub(super) fn fill(layout: &Layout, given: &[Assignment], zeros: bool) -> Result<Vec<u8>> {
    if let Some((key, _)) = (given.iter()).find(|(key, _)| !keys(layout).any(|own| own == key)) {
        return Err(match keys(layout).next() {
            Some(_) => refuse(unknown_name("argument", key, keys(layout))),
            None => refuse(format_args!("`{key}` is given, but there are no arguments")),
        });
    }
    let typed = |point: &Point| given.iter().find(|(key, _)| *key == point.key);
    let (mut data, mut at) = (Vec::new(), 0);
    for (position, field) in layout.0.iter().enumerate() {
        let mut later = layout.0[position..]
            .iter()
            .flat_map(|field| field.readings());
        if field.optional && !later.any(|reading| typed(&reading.point).is_some()) {
            break;
        }
        let bytes = match &field.content {
            Content::Literal(text) => text.clone(),
            Content::Skip(len) => vec![0; len.unwrap_or(0)],
            Content::Value(readings) => match (typed(&readings[0].point), field.fixed_len()) {
                (Some((key, typed)), _) => {
                    let point = &super::unambiguous(readings.iter().collect(), key)?.point;
                    value::bytes(point, typed)
                        .map_err(|cause| refuse(format_args!("{key}: {cause}")))?
                }
                (None, Some(len)) if zeros => vec![0; len],
                (None, _) => {
                    let needed: Vec<_> = keys(layout).map(|key| format!("{key}=...")).collect();
                    let key = &readings[0].point.key;
                    return Err(refuse(format_args!(
                        "`{key}` is missing; give {}",
                        needed.join(" ")
                    )));
                }
            },
        };
        at = field.byte.unwrap_or(at);
        data.resize(data.len().max(at + bytes.len()), 0);
        // Fields that take some bits each may share a byte.
        (data[at..].iter_mut().zip(&bytes)).for_each(|(place, byte)| *place |= byte);
        at += bytes.len();
    }
    Ok(data)
}

fn posted(
    mailbox: &Mailbox,
    code: u8,
    counter: &mut Counter,
    arguments: &[u8],
) -> Result<Vec<Intent>> {
    let mut data = vec![0; mailbox.size];
    let room = data.get_mut(mailbox.data_byte..mailbox.data_byte + arguments.len());
    (room.ok_or_else(|| refuse("the arguments do not fit in the mailbox"))?)
        .copy_from_slice(arguments);
    (data[mailbox.counter_byte], data[mailbox.code_byte]) = (counter.0, code);
    counter.0 = counter.0.wrapping_add(1);
    Ok(vec![
        Intent::SetAttribute(mailbox.send, data),
        Intent::GetAttribute(mailbox.fetch),
    ])
}

/// A command through a mailbox is followed by the fetch of its reply.
pub(super) fn intents(
    model: &Model,
    command: &Command,
    given: &[Assignment],
    counter: &mut Counter,
) -> Result<Vec<Intent>> {
    let mut given = given.to_vec();
    if let Some(mailbox) = &model.mailbox
        && let Some(at) = given
            .iter()
            .position(|(key, _)| *key == mailbox.counter.point.key)
    {
        let (key, typed) = given.remove(at);
        let bytes = value::bytes(&mailbox.counter.point, &typed);
        counter.0 = bytes.map_err(|cause| refuse(format_args!("{key}: {cause}")))?[0];
    }
    let arguments = fill(&command.arguments, &given, false)?;
    match (&command.code, &model.mailbox) {
        (CommandCode::Mailbox(code), Some(mailbox)) => posted(mailbox, *code, counter, &arguments),
        (CommandCode::Mailbox(_), None) => Err(refuse("the device has no mailbox")),
        (CommandCode::Letters { request, .. }, _) => {
            let name = request.clone();
            Ok(vec![Intent::Command { name, arguments }])
        }
    }
}

/// The commands that carry a point in the given direction, the plainest first.
pub(super) fn carrying<'m>(
    model: &'m Model,
    family: Family,
    key: &str,
    mode: Mode,
) -> Vec<&'m Command> {
    let carries = |command: &&Command| match mode {
        Mode::Write => (command.arguments.readings())
            .any(|reading| reading.point.key == key && reading.point.permits(Mode::Write)),
        Mode::Read => {
            let is_echo = keys(&command.arguments).any(|own| own == key);
            !is_echo && command.replies.iter().flat_map(keys).any(|own| own == key)
        }
    };
    let own = model
        .commands
        .iter()
        .filter(|command| command.family == family);
    let mut commands: Vec<&Command> = own.filter(carries).collect();
    commands.sort_by_key(|command| keys(&command.arguments).count());
    commands
}

/// Whether a command needs no other arguments than the point itself.
pub(super) fn needs_only(command: &Command, key: &str) -> bool {
    keys(&command.arguments).all(|own| own == key)
}
