//! Standard output and standard error: colour, remarks and the progress bar.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::Failure;
use crate::output::text::Palette;
use crate::record::printable::Printable;
use crate::source::Control;

/// Colour for a terminal, unless NO_COLOR or the like says otherwise.
pub(crate) fn stdout_palette() -> Palette {
    let choice = anstream::AutoStream::auto(io::stdout()).current_choice();
    Palette {
        colour: matches!(choice, anstream::ColorChoice::AlwaysAnsi),
    }
}

/// Writes to standard output, with an error that says what failed.
pub(crate) fn print(bytes: &[u8]) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    (stdout.write_all(bytes).and_then(|()| stdout.flush())).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::new(format!("cannot write the output: {error}")),
    })
}

/// Tells the user something on standard error. A closed one is no reason to stop.
pub(crate) fn remark(kind: &str, text: &str) {
    let lines: Vec<String> = text
        .lines()
        .map(|line| Printable(line).to_string())
        .collect();
    let _ = writeln!(io::stderr(), "{kind}: {}", lines.join("\n"));
}

/// A bar on standard error that appears once a file has taken a while.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    /// `shares_terminal` says that records are being printed, which is progress enough there.
    pub fn start(control: &Arc<Control>, shares_terminal: bool) -> Self {
        const PATIENCE: Duration = Duration::from_millis(400);
        const REDRAW: Duration = Duration::from_millis(100);
        if !io::stderr().is_terminal() || (shares_terminal && io::stdout().is_terminal()) {
            return Self(ProgressBar::hidden());
        }
        let style = ProgressStyle::with_template("{wide_bar} {bytes} of {total_bytes}, {eta} left");
        let bar = ProgressBar::no_length()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        let (shown, control) = (bar.clone(), control.clone());
        std::thread::spawn(move || {
            std::thread::sleep(PATIENCE);
            while !shown.is_finished() {
                let total = control.bytes_total.load(Ordering::Relaxed);
                if total > 0 {
                    shown.set_length(total);
                    shown.set_position(control.bytes_read.load(Ordering::Relaxed));
                }
                std::thread::sleep(REDRAW);
            }
        });
        Self(bar)
    }

    pub fn remark(&self, kind: &str, text: &str) {
        match self.0.length() {
            Some(_) => self.0.suspend(|| remark(kind, text)),
            None => remark(kind, text),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
