//! Colours and marks. No background is painted and the colours are mid tones, so that light and
//! dark terminals both work. Nothing is told by colour alone.

use ratatui::style::{Color, Style};

use crate::record::Severity;

pub(super) const PLAIN: Style = Style::new();
pub(super) const FAINT: Style = Style::new().dim();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const ACCENT: Style = Style::new().fg(Color::Indexed(32));
pub(super) const HEADING: Style = ACCENT.bold();
pub(super) const GOOD: Style = Style::new().fg(Color::Indexed(28));
pub(super) const WARNING: Style = Style::new().fg(Color::Indexed(166));
pub(super) const ERROR: Style = Style::new().fg(Color::Red).bold();
pub(super) const CHANGED: Style = Style::new().fg(Color::Indexed(163)).bold();
pub(super) const SELECTED: Style = ACCENT.reversed().not_dim();

pub(super) fn of(severity: Severity) -> Style {
    match severity {
        Severity::Info => ACCENT,
        Severity::Warning => WARNING,
        Severity::Error => ERROR,
    }
}

pub(super) fn mark(severity: Severity) -> &'static str {
    match severity {
        Severity::Info => "i",
        Severity::Warning => "!",
        Severity::Error => "✗",
    }
}
