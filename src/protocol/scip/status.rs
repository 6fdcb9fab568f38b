//! What SCIP itself says of a status. A grammar adds its device's meaning and advice.

use super::command::{Command, Kind};

pub(super) fn meaning(command: &Command<'_>, status: &[u8]) -> &'static str {
    let scans = matches!(command.kind(), Kind::Scan(_) | Kind::StartScans(_));
    match (command.code, status) {
        (_, b"00" | b"0") => "accepted",
        (_, b"99") => "a scan of continuous mode",
        (b"BM", b"01") => "the laser stays off",
        (b"BM", b"02") => "the laser is on",
        (b"RB", b"01") => "the first of the two requests that a reboot takes",
        _ if command.accepts(status) => "already so",
        (b"CR" | b"SS", b"04") | (b"HS", b"03") => "this model does not support it",
        (_, b"01") if scans => "the start step is not a number",
        (_, b"02") if scans => "the end step is not a number",
        (_, b"03") if scans => "the grouping is not a number",
        (_, b"04") if scans => "the end step is beyond the last step",
        (_, b"05") if scans => "the end step is below the start step",
        (_, b"06") if scans => "the skip count is not a number",
        (_, b"07") if scans => "the scan count is not a number",
        (_, [b'0', b'1'..=b'7']) => "a parameter is wrong",
        (_, b"0D") => "the request is too long",
        (_, b"0E") => "the command is unknown",
        (_, b"0G") => "the user string is too long",
        (_, b"0H") => "the user string has a character that is not allowed",
        _ => "its meaning depends on the model",
    }
}
