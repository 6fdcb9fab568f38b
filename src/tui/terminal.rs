//! Taking over the terminal, and giving it back whatever happens.

use std::io::{self, BufWriter, Stdout};
use std::sync::atomic::{AtomicBool, Ordering};

use crossterm::cursor::Show;
use crossterm::event::{
    DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::execute;
use crossterm::terminal::{
    EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode,
};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;

/// Room for a whole frame, so that it reaches the terminal in one piece.
const OUTPUT_BUFFER: usize = 64 << 10;

static TAKEN: AtomicBool = AtomicBool::new(false);

/// Restores the terminal when it is dropped, and when any thread panics.
pub(super) struct Screen {
    /// Never dropped: ratatui would print, and so panic, if the terminal has hung up.
    pub terminal: std::mem::ManuallyDrop<Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
}

impl Screen {
    pub fn take() -> io::Result<Self> {
        let earlier_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            restore();
            earlier_hook(info);
        }));
        let output = BufWriter::with_capacity(OUTPUT_BUFFER, io::stdout());
        let terminal = std::mem::ManuallyDrop::new(Terminal::new(CrosstermBackend::new(output))?);
        let screen = Self { terminal };
        enable_raw_mode()?;
        TAKEN.store(true, Ordering::SeqCst);
        execute!(io::stdout(), EnterAlternateScreen)?;
        // A console that lacks these is still of use.
        let _ = execute!(io::stdout(), EnableMouseCapture);
        let _ = execute!(io::stdout(), EnableBracketedPaste);
        Ok(screen)
    }

    /// False once another thread has panicked.
    pub fn is_ours(&self) -> bool {
        TAKEN.load(Ordering::SeqCst)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}

/// Errors are ignored: each step is worth trying, and there is nowhere left to report them.
fn restore() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(io::stdout(), DisableBracketedPaste);
        let _ = execute!(io::stdout(), DisableMouseCapture);
        let _ = execute!(io::stdout(), LeaveAlternateScreen, Show);
        let _ = disable_raw_mode();
    }
}
