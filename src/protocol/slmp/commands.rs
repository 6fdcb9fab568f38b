//! The commands: their names, the shape of their bodies, and whether a reply is due.

use super::flat::Item::{self, *};
use super::transfer::Form;
use crate::protocol::codec::Turn;
use crate::record::Mode;

#[derive(Clone, Copy, Debug)]
pub(super) enum Body {
    /// Reads or writes devices.
    Transfer(Form, Mode),
    Flat {
        request: &'static [Item],
        response: &'static [Item],
    },
    /// Shown as bytes.
    Opaque,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Command {
    pub code: u16,
    pub name: &'static str,
    pub body: Body,
    pub turn: Turn,
}

pub(super) const READ: u16 = 0x0401;
pub(super) const WRITE: u16 = 0x1401;
pub(super) const READ_TYPE_NAME: u16 = 0x0101;

const fn command(code: u16, name: &'static str, body: Body) -> Command {
    Command {
        code,
        name,
        body,
        turn: Turn::Paired,
    }
}

const fn named(code: u16, name: &'static str) -> Command {
    command(code, name, Body::Opaque)
}

const fn flat(
    code: u16,
    name: &'static str,
    request: &'static [Item],
    response: &'static [Item],
) -> Command {
    command(code, name, Body::Flat { request, response })
}

/// For a broadcast, whose replies may be many, none or on another link, and for a reset, which
/// may take effect before the reply is sent.
const fn optional(command: Command) -> Command {
    Command {
        turn: Turn::Optional,
        ..command
    }
}

const MODE: Item = Choice("mode", 2, &[(1, "normal"), (3, "forced")]);
#[rustfmt::skip]
const CLEAR: Item =
    Choice("clear", 1, &[(0, "nothing"), (1, "all but latched devices"), (2, "all devices")]);
const TRANSPORT: Item = Choice("transport", 1, &[(0, "TCP"), (1, "UDP")]);
const SELF_TEST: &[Item] = &[CountedText("loopback", 2)];
const PASSWORD: &[Item] = &[CountedText("password", 2)];
pub(super) const TYPE_NAME_SIZE: usize = 16;

#[rustfmt::skip]
pub(super) const COMMANDS: &[Command] = &[
    command(READ, "read", Body::Transfer(Form::Batch, Mode::Read)),
    command(WRITE, "write", Body::Transfer(Form::Batch, Mode::Write)),
    command(0x0403, "read-random", Body::Transfer(Form::Random, Mode::Read)),
    command(0x1402, "write-random", Body::Transfer(Form::Random, Mode::Write)),
    command(0x0406, "read-block", Body::Transfer(Form::Block, Mode::Read)),
    command(0x1406, "write-block", Body::Transfer(Form::Block, Mode::Write)),
    flat(0x1001, "remote-run", &[MODE, CLEAR, Reserved("mode_reserved")], &[]),
    flat(0x1002, "remote-stop", &[MODE], &[]),
    flat(0x1003, "remote-pause", &[MODE], &[]),
    flat(0x1005, "remote-latch-clear", &[MODE], &[]),
    optional(flat(0x1006, "remote-reset", &[MODE], &[])),
    flat(READ_TYPE_NAME, "read-type-name", &[],
        &[PaddedText("type_name", TYPE_NAME_SIZE), Code("type_code", 2)]),
    flat(0x0619, "self-test", SELF_TEST, SELF_TEST),
    flat(0x1630, "remote-unlock", PASSWORD, &[]),
    flat(0x1631, "remote-lock", PASSWORD, &[]),
    optional(flat(0x0E30, "node-search",
        &[Mac("client_mac"), SizedIp("client_ip")],
        &[Mac("client_mac"), SizedIp("client_ip"), Mac("server_mac"), SizedIp("server_ip"),
            Ip("subnet_mask"), Ip("gateway"), CountedText("host_name", 1), Code("vendor", 2),
            Code("model", 4), Code("version", 2), SizedIp("target_ip"), Number("target_port", 2),
            Code("status", 2), Number("server_port", 2), TRANSPORT])),
    optional(flat(0x0E31, "ip-address-set",
        &[Mac("client_mac"), SizedIp("client_ip"), Mac("server_mac"), SizedIp("server_ip"),
            Ip("subnet_mask"), Ip("gateway"), CountedText("host_name", 1), SizedIp("target_ip"),
            Number("target_port", 2), TRANSPORT],
        &[Mac("client_mac")])),
    flat(0x0E32, "device-info-compare",
        &[Code("comparison_target", 2), Code("vendor", 2), Code("model", 4), Code("version", 2)],
        &[Code("comparison_target", 2), Code("result", 2)]),
    named(0x0801, "register-monitor"),
    named(0x0802, "execute-monitor"),
    named(0x0613, "read-memory"),
    named(0x1613, "write-memory"),
    named(0x0601, "read-module-buffer"),
    named(0x1601, "write-module-buffer"),
    named(0x1617, "clear-error"),
    // CC-Link IE Field Basic and CC-Link IE TSN run their networks with these.
    optional(named(0x0E70, "cyclic-data")),
    optional(named(0x0E90, "network-config")),
    optional(named(0x0E91, "master-config")),
    optional(named(0x0E92, "slave-config")),
    optional(named(0x0E93, "cyclic-config")),
    optional(named(0x0E94, "notification")),
];

pub(super) fn find(code: u16) -> Option<&'static Command> {
    COMMANDS.iter().find(|command| command.code == code)
}
