//! The commands and error codes, and reading a frame's text by them.

use super::frame::{Kind, Message};
use super::layout::Item::{self, *};
use super::layout::{self, Layout, Tokens, WORD_DIGITS};
use crate::record::Mode;

#[derive(Debug)]
pub(super) struct Command {
    pub letters: &'static str,
    pub name: &'static str,
    /// The first that fits counts.
    pub requests: &'static [Layout],
    pub reply: Layout,
    /// Whether it reads or writes the cells that it names.
    pub mode: Option<Mode>,
    /// What must follow its letters, where it is certain that nothing else may.
    pub usage: Option<&'static str>,
}

impl Command {
    /// The letters that its reply starts with.
    pub fn reply_letters(&self) -> &'static [u8] {
        &self.letters.as_bytes()[..REPLY_LETTERS]
    }

    const fn with(self, mode: Mode, usage: &'static str) -> Self {
        Self {
            mode: Some(mode),
            usage: Some(usage),
            ..self
        }
    }
}

pub(super) const REPLY_LETTERS: usize = 2;
pub(super) const ABORT: &[u8] = b"AB";

const fn command(
    letters: &'static str,
    name: &'static str,
    requests: &'static [Layout],
    reply: Layout,
) -> Command {
    Command {
        letters,
        name,
        requests,
        reply,
        mode: None,
        usage: None,
    }
}

const FILL: Item = Word("fill");
const INDEX: Item = Text("index_register", 2);
const NO_RANGE: Item = Literal("000000000");
#[rustfmt::skip]
const STATUS: Layout = &[
    Text("model", 2), Text("version", 2), Text("program_size", 2),
    Hex("mode", 2, &["run", "test", "break executing", "break enabled", "output enabled",
        "single step", "message", "remote"]),
    Hex("link", 2, &[]),
    Hex("error_flags", 2, &["self-diagnosis", "voltage dip", "fuse", "intelligent unit",
        "I/O verify", "battery", "battery (held)", "operation"]),
    Word("self_diagnosis"),
];

#[rustfmt::skip]
pub(super) const COMMANDS: &[Command] = &[
    command("RD", "read-data", &[&[DataArea, Range(5)], &[INDEX, NO_RANGE]], &[Words])
        .with(Mode::Read, "an area, then the first and the last word in 5 digits each"),
    command("WD", "write-data", &[&[DataArea, Range(5), Words], &[INDEX, NO_RANGE, Words]], &[])
        .with(Mode::Write, "an area, the first and the last word in 5 digits each, then 4 hex \
            digits a word"),
    command("SD", "fill-data", &[&[DataArea, Range(5), FILL]], &[])
        .with(Mode::Write, "an area, the first and the last word in 5 digits each, then 4 hex \
            digits"),
    command("RCS", "read-contact", &[&[Contact]], &[Bits])
        .with(Mode::Read, "one contact, such as R100F"),
    command("RCP", "read-contacts", &[&[CountedList("contacts", &[Contact])]], &[Bits])
        .with(Mode::Read, "a count from 1 to 8, then so many contacts, such as R100F"),
    command("RCC", "read-contact-words", &[&[ContactArea, Range(4)]], &[Words])
        .with(Mode::Read, "an area, then the first and the last word in 4 digits each"),
    command("WCS", "write-contact", &[&[Contact, Bit]], &[])
        .with(Mode::Write, "one contact, such as R100F, then 0 or 1"),
    command("WCP", "write-contacts", &[&[CountedList("contacts", &[Contact, Bit])]], &[])
        .with(Mode::Write, "a count from 1 to 8, then so many contacts, each with 0 or 1"),
    command("WCC", "write-contact-words", &[&[ContactArea, Range(4), Words]], &[])
        .with(Mode::Write, "an area, the first and the last word in 4 digits each, then 4 hex \
            digits a word"),
    Command {
        mode: Some(Mode::Write),
        ..command("SC", "fill-contact-words", &[&[ContactArea, Range(4), FILL]], &[])
    },
    command("RS", "read-set-values", &[&[Range(4)]], &[Words]),
    command("WS", "write-set-values", &[&[Range(4), Words]], &[]),
    command("RK", "read-elapsed-values", &[&[Range(4)]], &[Words]),
    command("WK", "write-elapsed-values", &[&[Range(4), Words]], &[]),
    command("RR", "read-system-registers", &[&[Literal("0"), Range(3)]], &[Words]),
    command("WR", "write-system-registers", &[&[Literal("0"), Range(3), Words]], &[]),
    command("MC", "register-monitored-contacts",
        &[&[Mark("clear", "FFFFF")], &[List("contacts", &[Contact])]], &[]),
    command("MD", "register-monitored-data",
        &[&[Mark("clear", "FFFFFF")], &[List("registers", &[Register])]], &[]),
    command("MG", "monitor", &[&[]],
        &[Hex("scans", 1, &[]), Sized(&Digits("contact_digits")), Sized(&Words)]),
    command("RT", "read-status", &[&[]], STATUS),
    command("RM", "remote-control", &[&[Text("mode", 1)]], &[]),
    command("AB", "abort", &[&[]], &[]),
];

/// The command that a request's text starts with.
pub(super) fn find(text: &[u8]) -> Option<&'static Command> {
    (COMMANDS.iter()).find(|command| text.starts_with(command.letters.as_bytes()))
}

/// The commands that a reply's text may answer.
pub(super) fn answered_by(text: &[u8]) -> impl Iterator<Item = &'static Command> {
    (COMMANDS.iter()).filter(move |command| text.starts_with(command.reply_letters()))
}

/// A request's command, and the tokens after its letters.
#[derive(Debug)]
pub(super) struct Request<'a> {
    pub command: &'static Command,
    pub tokens: Tokens<'a>,
}

impl<'a> Request<'a> {
    pub fn parse(message: &Message<'a>) -> Option<Self> {
        let command = find(message.text).filter(|_| message.kind == Kind::Command)?;
        let text = &message.text[command.letters.len()..];
        let tokens = (command.requests.iter()).find_map(|layout| layout::parse(layout, text))?;
        Some(Self { command, tokens })
    }

    /// The characters of the first item that is wanted.
    pub fn text_of(&self, is_wanted: impl Fn(Item) -> bool) -> Option<&'a [u8]> {
        let token = self.tokens.iter().find(|token| is_wanted(token.0))?;
        Some(token.1)
    }

    /// The first word and the count.
    pub fn range(&self) -> Option<(u32, u32)> {
        layout::range(self.text_of(|item| matches!(item, Range(_)))?)
    }

    /// How many characters of data its reply holds, where that is known.
    pub fn reply_size(&self) -> Option<usize> {
        match (self.command.reply, self.tokens.first()) {
            ([], _) => self.command.usage.map(|_| 0),
            ([Words], _) => Some(self.range()?.1 as usize * WORD_DIGITS),
            ([Bits], Some((CountedList(..), text))) => Some(layout::decimal(&text[..1])? as usize),
            ([Bits], _) => Some(1),
            _ => None,
        }
    }
}

/// What an error code means, and what to try.
#[rustfmt::skip]
pub(super) fn explain_error(code: &[u8]) -> (&'static str, &'static str) {
    const RESEND: &str = "Send the command again. If it keeps failing, check the line.";
    const LINK: &str = "Check the link's wiring and settings, then send the command again.";
    match code {
        b"21" => ("the other unit did not acknowledge", LINK),
        b"22" => ("the other unit's buffer is full", "Leave more time between commands."),
        b"23" => ("two units have the same number", "Give each unit a station of its own."),
        b"24" => ("bad transmission format", "Check the baud rate, parity and stop bits."),
        b"25" => ("link hardware error", "Switch the unit off and on."),
        b"26" => ("the unit's own station is out of range", "Set a station that the unit allows."),
        b"27" => ("the frame is not supported", "Check the frame's length and header."),
        b"28" => ("the other station did not answer", RESEND),
        b"29" => ("the buffer is closed", LINK),
        b"30" => ("sending timed out", RESEND),
        b"32" => ("the unit's buffer overflowed", "Read or write fewer words at a time."),
        b"33" => ("communication has stopped", LINK),
        b"36" => ("no such station", "Check the station number."),
        [b'3', b'1'..=b'8'] => ("communication error", RESEND),
        b"40" => ("the command's BCC was wrong",
            "The BCC is the exclusive or from the header to the last character of the text. If \
             it is right here, the line is damaging frames."),
        b"41" => ("format error", "Check the command's length, its station and its #."),
        b"42" => ("the command is not supported", "Use a command that this unit has."),
        b"43" => ("procedure error",
            "A long message is unfinished. Fetch its remaining frames, or send AB."),
        b"50" => ("no such link", "Check the link number."),
        b"51" => ("the link is in use", "Wait, then send the command again."),
        b"52" => ("the link may not send", LINK),
        b"53" => ("busy", "Wait for the reply to one command before sending the next."),
        b"60" => ("parameter error", "Check that this command takes this area letter."),
        b"61" => ("data error", "Check the address range and the digits of the data."),
        b"62" => ("registration error", "Clear the monitor list, or register fewer items."),
        b"63" => ("not possible in this mode", "Switch the PLC between run and program mode."),
        b"65" => ("protected", "Lift the write protection or the password."),
        b"66" => ("address error", "Check that the address exists and is spelled in full."),
        b"67" => ("there is no data to read", "Check the address."),
        b"72" | b"73" => ("the answer timed out", RESEND),
        _ => ("unknown", "Look the code up in the unit's manual."),
    }
}
