//! The terminal interface. See `docs/view.md`.
//!
//! [`data`] holds what is shown, [`app`] what the user has chosen, and [`draw`] puts both on the
//! screen. [`keys`] maps keys to actions. Only this file and [`terminal`] touch the terminal.

mod app;
mod data;
mod draw;
mod editor;
mod keys;
mod pointer;
mod save;
mod terminal;
#[cfg(test)]
mod tests;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crossterm::event::Event;
use ratatui::backend::Backend;
use ratatui::style::Color;
use signal_hook::consts::TERM_SIGNALS;

use self::app::App;
use self::data::feed::Feed;
pub(crate) use self::data::feed::Setup;
use self::data::store::Stage;
use self::terminal::Screen;
use crate::grammar::GrammarError;
use crate::record::Severity;

/// How long catching up with the input may keep a key waiting.
const SLICE: Duration = Duration::from_millis(20);
/// How often new traffic is drawn. Keys are drawn at once.
const FRAME: Duration = Duration::from_millis(80);
/// How often a view with nothing to wait for looks for a signal.
const REST: Duration = Duration::from_millis(400);
/// How often a live view is drawn with no new traffic, since its ages go on.
const CLOCK: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub(crate) enum ViewError {
    #[error("cannot use the terminal: {0}; `fieldtap decode` needs none")]
    Terminal(#[from] io::Error),
    #[error(transparent)]
    Grammar(#[from] GrammarError),
    /// Reading or saving failed.
    #[error("{0}")]
    Failed(String),
}

/// Shows the input until the user quits, and tells how grave the gravest finding was.
pub(crate) fn run(setup: Setup, colour: bool) -> Result<Option<Severity>, ViewError> {
    let restored = Arc::<AtomicBool>::default();
    let signalled = watch_signals(&restored)?;
    let filter = setup.filter.clone();
    let (feed, store) = Feed::start(setup)?;
    let mut app = App::new(feed, store, filter);
    let kept_screen = Screen::take().and_then(|mut screen| {
        show(&mut app, &mut screen, &signalled, colour).map(|()| screen.is_ours())
    });
    restored.store(true, Ordering::Relaxed);
    let saved = app.saving.take().and_then(|job| job.join().ok());
    let stage = app.feed.stop();
    if !kept_screen? {
        return Err(ViewError::Failed(
            "the view ended on an internal error".to_owned(),
        ));
    }
    match (stage, saved) {
        (Stage::Failed(reason), _) | (_, Some(Err(reason))) => Err(ViewError::Failed(reason)),
        _ => Ok(app.store.report().gravest),
    }
}

/// Once the terminal is `restored`, a signal ends the program at once, in case it is stuck
/// finishing a file.
fn watch_signals(restored: &Arc<AtomicBool>) -> io::Result<Arc<AtomicBool>> {
    let signalled = Arc::<AtomicBool>::default();
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGHUP, signalled.clone())?;
    for &signal in TERM_SIGNALS {
        signal_hook::flag::register_conditional_default(signal, restored.clone())?;
        signal_hook::flag::register(signal, signalled.clone())?;
    }
    Ok(signalled)
}

/// Reads on a thread of its own, because reading never returns once a terminal has hung up.
fn read_events() -> Receiver<Event> {
    const MOST_WAITING: usize = 1024;
    let (sender, receiver) = mpsc::sync_channel(MOST_WAITING);
    std::thread::spawn(move || {
        while crossterm::event::read().is_ok_and(|event| sender.send(event).is_ok()) {}
    });
    receiver
}

fn show(
    app: &mut App,
    screen: &mut Screen,
    signalled: &AtomicBool,
    colour: bool,
) -> io::Result<()> {
    let events = read_events();
    // Keys are drawn at once; traffic waits for the next frame.
    let (mut pressed, mut changed) = (true, false);
    let mut drawn = Instant::now();
    while !app.wants_quit && !signalled.load(Ordering::Relaxed) && screen.is_ours() {
        changed |= app.update(if pressed { SLICE / 4 } else { SLICE });
        if app.has_nothing_but_a_failure() {
            break;
        }
        let is_busy = app.is_reading() || app.saving.is_some();
        let is_due = drawn.elapsed() >= if changed { FRAME } else { CLOCK };
        if pressed || (is_due && (changed || is_busy)) {
            draw_frame(app, screen, colour)?;
            (pressed, changed, drawn) = (false, false, Instant::now());
        }
        let patience = match app.backlog() {
            0 if is_busy || changed => FRAME,
            0 => REST,
            _ => Duration::ZERO,
        };
        match events.recv_timeout(patience) {
            Ok(event) => pressed = app.handle(event),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(io::Error::other("no keys can be read"));
            }
        }
    }
    Ok(())
}

fn draw_frame(app: &mut App, screen: &mut Screen, colour: bool) -> io::Result<()> {
    if std::mem::take(&mut app.wants_redraw) {
        // Unlike `Terminal::clear`, this does not ask the terminal where its cursor is.
        screen.terminal.backend_mut().clear()?;
        screen.terminal.swap_buffers();
    }
    screen.terminal.draw(|frame| {
        draw::draw(app, frame);
        if !colour {
            (frame.buffer_mut().content.iter_mut()).for_each(|cell| cell.fg = Color::Reset);
        }
    })?;
    Ok(())
}
