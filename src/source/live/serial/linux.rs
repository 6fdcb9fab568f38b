//! What Linux offers a serial tap beyond the `serialport` crate.
//!
//! The `unsafe` here borrows a port's descriptor, and makes two `ioctl` calls on it.
#![allow(unsafe_code)]

use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::Path;
use std::{fs, io};

use nix::sys::termios::{InputFlags, SetArg, tcgetattr, tcsetattr};
use serialport::TTYPort;

/// Has bytes with a parity or framing error delivered and marked, not dropped or zeroed.
pub(super) fn mark_damaged_bytes(port: &TTYPort) -> io::Result<()> {
    // SAFETY: the port keeps its descriptor open for as long as it is borrowed.
    let descriptor = unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) };
    let mut termios = tcgetattr(descriptor)?;
    termios.input_flags |= InputFlags::INPCK | InputFlags::PARMRK;
    termios.input_flags -= InputFlags::IGNPAR;
    Ok(tcsetattr(descriptor, SetArg::TCSANOW, &termios)?)
}

/// Asks a USB adapter not to hold bytes back, which FTDI's do for 16 ms. Many drivers decline.
pub(super) fn ask_for_low_latency(port: &TTYPort) {
    /// `flags` is the fifth `int` of `struct serial_struct`.
    const FLAGS: usize = 4;
    const ASYNC_LOW_LATENCY: libc::c_int = 1 << 13;
    let mut serial: [libc::c_int; 32] = [0; 32];
    // SAFETY: both calls touch one `serial_struct`, which is at most 72 of these 128 bytes.
    unsafe {
        if libc::ioctl(port.as_raw_fd(), libc::TIOCGSERIAL, serial.as_mut_ptr()) == 0 {
            serial[FLAGS] |= ASYNC_LOW_LATENCY;
            libc::ioctl(port.as_raw_fd(), libc::TIOCSSERIAL, serial.as_ptr());
        }
    }
}

/// Names another process that has the port open.
///
/// Many programs take no lock. Opening their port would change its speed and take their bytes.
pub(super) fn holder(path: &str) -> Option<String> {
    let port = fs::canonicalize(path).ok()?;
    // Whoever makes a pseudo-terminal commonly keeps both its ends open.
    if port.starts_with("/dev/pts") || !port.starts_with("/dev") {
        return None;
    }
    process_with(&port)
}

fn process_with(file: &Path) -> Option<String> {
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let id: u32 = process.file_name().to_str()?.parse().ok()?;
        let mut descriptors = fs::read_dir(process.path().join("fd")).ok()?.flatten();
        descriptors.find(|open| fs::read_link(open.path()).is_ok_and(|target| target == file))?;
        let name = fs::read_to_string(process.path().join("comm")).ok()?;
        Some(format!("{} (process {id})", name.trim_end()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_process_that_has_a_file_open_is_named() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path = fs::canonicalize(file.path()).unwrap();
        let own = format!("(process {})", std::process::id());
        assert!(process_with(&path).is_some_and(|holder| holder.ends_with(&own)));
        assert_eq!(process_with(&path.with_extension("other")), None);
    }
}
