//! `fieldtap view`, driven through a pseudo-terminal.

use crate::support::run;

#[test]
fn with_no_terminal_the_error_points_to_decode() {
    let outcome = run(&["view", "Cargo.toml"]);
    assert_eq!((outcome.status, outcome.stdout.as_str()), (2, ""));
    assert!(
        outcome.stderr.contains("`fieldtap decode`"),
        "{}",
        outcome.stderr
    );
}

#[cfg(unix)]
mod in_a_terminal {
    use std::fs::File;
    use std::io::{Read, Write};
    use std::os::fd::OwnedFd;
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command, Stdio};
    use std::sync::mpsc::{self, Receiver};
    use std::time::{Duration, Instant};

    use nix::fcntl::{FcntlArg, FdFlag, fcntl};
    use nix::pty::{Winsize, openpty};
    use nix::sys::signal::{Signal, kill};
    use nix::sys::termios::{LocalFlags, tcgetattr};
    use nix::unistd::Pid;

    use crate::support::fieldtap;

    /// Only a failing test waits this long.
    const PATIENCE: Duration = Duration::from_secs(60);

    /// A read that succeeds, and one that is refused.
    const LOG: &str = "TX 01 03 00 64 00 02 85 D4\nRX 01 03 04 00 0A 01 02 5A 60\n\
                       TX 01 03 00 64 00 02 85 D4\nRX 01 83 02 C0 F1\n";

    struct Session {
        child: Child,
        keyboard: File,
        slave: OwnedFd,
        output: Receiver<Vec<u8>>,
        emulator: vt100::Parser,
    }

    #[allow(unsafe_code)]
    fn make_stdout_the_controlling_terminal(command: &mut Command) {
        // SAFETY: both calls are async-signal-safe, and touch no memory.
        unsafe {
            command.pre_exec(|| {
                match libc::setsid() < 0 || libc::ioctl(1, libc::TIOCSCTTY as _, 0) < 0 {
                    true => Err(std::io::Error::last_os_error()),
                    false => Ok(()),
                }
            });
        }
    }

    impl Session {
        fn start(args: &[&str], prepare: impl FnOnce(&mut Command) -> &mut Command) -> Self {
            let size = Winsize {
                ws_row: 24,
                ws_col: 80,
                ws_xpixel: 0,
                ws_ypixel: 0,
            };
            let pty = openpty(&size, None).unwrap();
            for end in [&pty.master, &pty.slave] {
                fcntl(end, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).unwrap();
            }
            let slave = || pty.slave.try_clone().unwrap();
            let mut command = fieldtap();
            command
                .arg("view")
                .args(args)
                .env("TERM", "xterm")
                .env_remove("NO_COLOR");
            command.stdin(slave()).stdout(slave()).stderr(slave());
            make_stdout_the_controlling_terminal(prepare(&mut command));
            let child = command.spawn().unwrap();

            let keyboard = File::from(pty.master);
            let mut display = keyboard.try_clone().unwrap();
            let (sender, output) = mpsc::channel();
            std::thread::spawn(move || {
                let mut buffer = [0; 4096];
                while let Ok(len @ 1..) = display.read(&mut buffer)
                    && sender.send(buffer[..len].to_vec()).is_ok()
                {}
            });
            Self {
                child,
                keyboard,
                slave: pty.slave,
                output,
                emulator: vt100::Parser::default(),
            }
        }

        fn of_a_log(
            prepare: impl FnOnce(&mut Command) -> &mut Command,
        ) -> (Self, tempfile::NamedTempFile) {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, LOG).unwrap();
            let mut session = Self::start(&[file.path().to_str().unwrap()], prepare);
            session.sees("2 records");
            (session, file)
        }

        fn press(&mut self, keys: &str) -> &mut Self {
            self.keyboard.write_all(keys.as_bytes()).unwrap();
            self
        }

        #[track_caller]
        fn wait_for(&mut self, what: &str, holds: impl Fn(&vt100::Screen) -> bool) -> &mut Self {
            let deadline = Instant::now() + PATIENCE;
            while !holds(self.emulator.screen()) {
                match self
                    .output
                    .recv_timeout(deadline.saturating_duration_since(Instant::now()))
                {
                    Ok(bytes) => self.emulator.process(&bytes),
                    Err(_) => panic!("no `{what}` in\n{}", self.emulator.screen().contents()),
                }
            }
            self
        }

        #[track_caller]
        fn sees(&mut self, text: &str) -> &mut Self {
            self.wait_for(text, |screen| screen.contents().contains(text))
        }

        fn signal(&self, signal: Signal) {
            kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
        }

        #[track_caller]
        fn ends_with(&mut self, status: i32) {
            self.wait_for("restored terminal", |screen| {
                let has_mouse = screen.mouse_protocol_mode() != vt100::MouseProtocolMode::None;
                !(screen.alternate_screen() || screen.hide_cursor() || has_mouse)
            });
            assert_eq!(self.child.wait().unwrap().code(), Some(status));
            // macOS revokes a terminal when its session ends.
            if let Ok(settings) = tcgetattr(&self.slave) {
                assert!(
                    settings
                        .local_flags
                        .contains(LocalFlags::ICANON | LocalFlags::ECHO)
                );
            }
        }
    }

    impl Drop for Session {
        fn drop(&mut self) {
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }

    #[test]
    fn a_user_walks_through_every_view_and_quits() {
        let (mut session, _file) = Session::of_a_log(|command| command);
        assert!(session.emulator.screen().alternate_screen());
        session.sees("= 10 258").press("n").sees("01 83 02 C0 F1");
        session
            .press("\t")
            .sees("400102")
            .press("\t")
            .sees("No lidar scans");
        session
            .press("\t")
            .sees("Findings")
            .press("?")
            .sees("Everywhere")
            .press("q");
        session.press("1/status == ok\r").sees("1 of 2 records");
        // A click on the second tab.
        session.press("\x1b[<0;15;1M").sees("Max");
        session.press("q").ends_with(0);
    }

    #[test]
    fn keys_work_while_the_capture_comes_on_standard_input() {
        let mut session = Session::start(&["-"], |command| command.stdin(Stdio::piped()));
        session.sees("Waiting for traffic");
        let mut pipe = session.child.stdin.take().unwrap();
        pipe.write_all(LOG.repeat(20).as_bytes()).unwrap();
        session.sees("= 10 258").press("2").sees("400102");
        // The pipe is still open.
        session.press("\x03").ends_with(0);
    }

    #[test]
    fn fail_on_sets_the_exit_status() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, LOG).unwrap();
        for (filter, status) in [("status == error", 1), ("status == ok", 0)] {
            let args = [
                file.path().to_str().unwrap(),
                "--fail-on",
                "error",
                "--filter",
                filter,
            ];
            Session::start(&args, |command| command)
                .sees("1 of 2 records")
                .press("q")
                .ends_with(status);
        }
    }

    #[test]
    fn a_signal_restores_the_terminal() {
        for signal in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP] {
            let (mut session, _file) = Session::of_a_log(|command| command);
            session.signal(signal);
            session.ends_with(0);
        }
    }

    #[test]
    fn no_color_leaves_the_selection_visible() {
        let (mut session, _file) = Session::of_a_log(|command| command.env("NO_COLOR", "1"));
        let screen = session.sees("q quit").emulator.screen();
        let mut cells =
            (0..24).flat_map(|row| (0..80).filter_map(move |column| screen.cell(row, column)));
        assert!(cells.all(|cell| cell.fgcolor() == vt100::Color::Default));
        assert!(screen.cell(3, 10).unwrap().inverse());
    }

    #[test]
    fn an_unreadable_file_is_an_error_on_the_ordinary_screen() {
        let mut session = Session::start(&["no-such.pcap"], |command| command);
        session.wait_for("error", |screen| {
            !screen.alternate_screen() && screen.contents().contains("no-such.pcap")
        });
        session.ends_with(2);
    }
}
