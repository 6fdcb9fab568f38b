//! Capture with libpcap or Npcap, loaded when first needed so that the program starts without it.
//!
//! The `unsafe` here declares and calls the few functions that it takes, as `pcap/pcap.h` has them.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::net::IpAddr;
use std::ptr::{self, NonNull};
use std::sync::LazyLock;

use libloading::Library;

use super::{
    Backend, Capture, GATHER_MILLISECONDS, InterfaceInfo, KERNEL_BUFFER, PacketSink, Refusal,
    SNAP_LENGTH,
};
use crate::record::Timestamp;
use crate::source::LinkType;

pub(super) const BACKEND: Backend = Backend { list, open };

const ERRBUF_SIZE: usize = 256;
const ERROR_PERM_DENIED: c_int = -8;
const ERROR_IFACE_NOT_UP: c_int = -9;
const ERROR_PROMISC_PERM_DENIED: c_int = -11;
const IF_UP: u32 = 2;
/// `DLT_RAW`, which unlike most link types has another number in files.
const DLT_RAW: c_int = 12;

#[cfg(unix)]
use libc::timeval;

#[cfg(windows)]
#[allow(non_camel_case_types)]
#[repr(C)]
struct timeval {
    tv_sec: std::ffi::c_long,
    tv_usec: std::ffi::c_long,
}

#[repr(C)]
struct PacketHeader {
    time: timeval,
    captured_len: u32,
    wire_len: u32,
}

#[repr(C)]
struct Device {
    next: *const Device,
    name: *const c_char,
    description: *const c_char,
    addresses: *const Address,
    flags: u32,
}

/// The start of a `pcap_addr`.
#[repr(C)]
struct Address {
    next: *const Address,
    /// The start of a `sockaddr`: for IPv4, the family, the port and the address.
    socket: *const [u8; 8],
}

type Handle = *mut c_void;

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        struct Api {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            _library: Library,
        }

        impl Api {
            fn new(library: Library) -> Result<Self, libloading::Error> {
                Ok(Self {
                    // SAFETY: the type is the header's, and the library is kept with the pointer.
                    $($name: *unsafe { library.get(concat!("pcap_", stringify!($name))) }?,)*
                    _library: library,
                })
            }
        }
    };
}

functions! {
    findalldevs(*mut *const Device, *mut c_char) -> c_int;
    freealldevs(*const Device);
    create(*const c_char, *mut c_char) -> Handle;
    set_snaplen(Handle, c_int) -> c_int;
    set_promisc(Handle, c_int) -> c_int;
    set_timeout(Handle, c_int) -> c_int;
    set_buffer_size(Handle, c_int) -> c_int;
    activate(Handle) -> c_int;
    setnonblock(Handle, c_int, *mut c_char) -> c_int;
    datalink(Handle) -> c_int;
    next_ex(Handle, *mut *const PacketHeader, *mut *const u8) -> c_int;
    stats(Handle, *mut c_uint) -> c_int;
    geterr(Handle) -> *const c_char;
    close(Handle);
}

#[cfg(windows)]
fn load() -> Option<Library> {
    use libloading::os::windows;
    let root = std::env::var_os("SystemRoot").unwrap_or_else(|| r"C:\Windows".into());
    let system = std::path::Path::new(&root).join("System32");
    // By its full path, and with its own folder searched for Packet.dll.
    [r"Npcap\wpcap.dll", "wpcap.dll"].iter().find_map(|name| {
        let flags = windows::LOAD_WITH_ALTERED_SEARCH_PATH;
        // SAFETY: the library's initialisers ask nothing of the caller.
        let library = unsafe { windows::Library::load_with_flags(system.join(name), flags) };
        library.ok().map(Library::from)
    })
}

#[cfg(unix)]
fn load() -> Option<Library> {
    let names: &[&str] = if cfg!(target_os = "macos") {
        &["/usr/lib/libpcap.A.dylib"]
    } else {
        &["libpcap.so.1", "libpcap.so.0.8", "libpcap.so"]
    };
    // SAFETY: the library's initialisers ask nothing of the caller.
    (names.iter()).find_map(|name| unsafe { Library::new(*name) }.ok())
}

fn api() -> Result<&'static Api, String> {
    static API: LazyLock<Option<Api>> = LazyLock::new(|| Api::new(load()?).ok());
    let needed = if cfg!(windows) {
        "Npcap, from https://npcap.com"
    } else {
        "libpcap 1.0 or later"
    };
    (API.as_ref()).ok_or_else(|| format!("capture needs {needed}. Install it, or use --relay."))
}

/// # Safety
/// `text` is null, or points to a C string.
unsafe fn string(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    let text = unsafe { CStr::from_ptr(text) };
    text.to_string_lossy().into_owned()
}

fn list() -> Result<Vec<InterfaceInfo>, String> {
    let api = api()?;
    let (mut first, mut error) = (ptr::null(), [0; ERRBUF_SIZE]);
    let mut interfaces = Vec::new();
    // SAFETY: the lists, their strings and their addresses are valid until they are freed.
    unsafe {
        if (api.findalldevs)(&raw mut first, error.as_mut_ptr()) != 0 {
            let cause = string(error.as_ptr());
            return Err(format!("cannot list the interfaces: {cause}"));
        }
        for device in std::iter::successors(first.as_ref(), |device| device.next.as_ref()) {
            let addresses = std::iter::successors(device.addresses.as_ref(), |a| a.next.as_ref());
            interfaces.push(InterfaceInfo {
                name: string(device.name),
                description: string(device.description),
                addresses: addresses
                    .filter_map(|a| ipv4(*a.socket.as_ref()?))
                    .collect(),
                up: device.flags & IF_UP != 0,
            });
        }
        (api.freealldevs)(first);
    }
    Ok(interfaces)
}

fn ipv4([first, second, _, _, address @ ..]: [u8; 8]) -> Option<IpAddr> {
    const AF_INET: u16 = 2;
    // The BSDs, macOS among them, start with a length.
    let family = if cfg!(any(windows, target_os = "linux")) {
        u16::from_ne_bytes([first, second])
    } else {
        second.into()
    };
    (family == AF_INET).then(|| address.into())
}

struct Pcap {
    api: &'static Api,
    /// Open until this is dropped.
    handle: NonNull<c_void>,
    dropped_so_far: u32,
}

// SAFETY: a handle may be used by any one thread at a time.
unsafe impl Send for Pcap {}

fn open(name: &str) -> Result<Box<dyn Capture>, Refusal> {
    let api = api().map_err(Refusal::Other)?;
    let name = CString::new(name).map_err(|error| Refusal::Other(error.to_string()))?;
    let mut error = [0; ERRBUF_SIZE];
    // SAFETY: the name is a C string, the error buffer has the size that libpcap asks for, and
    // the handle is checked before it is used.
    unsafe {
        let handle = (api.create)(name.as_ptr(), error.as_mut_ptr());
        let pcap = Pcap {
            api,
            handle: NonNull::new(handle).ok_or_else(|| Refusal::Other(string(error.as_ptr())))?,
            dropped_so_far: 0,
        };
        // These fail only on a handle that is already active.
        (api.set_snaplen)(handle, SNAP_LENGTH as c_int);
        (api.set_promisc)(handle, 1);
        (api.set_timeout)(handle, GATHER_MILLISECONDS.into());
        (api.set_buffer_size)(handle, KERNEL_BUFFER as c_int);
        match (api.activate)(handle) {
            ERROR_PERM_DENIED | ERROR_PROMISC_PERM_DENIED => return Err(Refusal::Permission),
            ERROR_IFACE_NOT_UP => return Err(Refusal::Down),
            ..0 => return Err(Refusal::Other(pcap.error())),
            _ => {}
        }
        // On some systems a blocking read ignores its timeout while no packet comes.
        if (api.setnonblock)(handle, 1, error.as_mut_ptr()) != 0 {
            return Err(Refusal::Other(string(error.as_ptr())));
        }
        Ok(Box::new(pcap))
    }
}

impl Pcap {
    fn error(&self) -> String {
        // SAFETY: the handle is open, and holds its last error as a C string.
        unsafe { string((self.api.geterr)(self.handle.as_ptr())) }
    }
}

impl Capture for Pcap {
    fn link_type(&self) -> LinkType {
        // SAFETY: the handle is open.
        match unsafe { (self.api.datalink)(self.handle.as_ptr()) } {
            DLT_RAW => LinkType::RAW_IP,
            other => LinkType(other as u16),
        }
    }

    fn read(&mut self, sink: &mut PacketSink<'_>) -> Result<bool, String> {
        let (mut header, mut data) = (ptr::null(), ptr::null());
        // SAFETY: the handle is open.
        match unsafe { (self.api.next_ex)(self.handle.as_ptr(), &raw mut header, &raw mut data) } {
            0 => return Ok(false),
            1 => {}
            _ => return Err(self.error()),
        }
        // SAFETY: after a result of 1, both are valid until the next call.
        let (header, data) = unsafe {
            let header = &*header;
            let length = header.captured_len as usize;
            (header, std::slice::from_raw_parts(data, length))
        };
        // The width of these fields depends on the system.
        #[allow(clippy::useless_conversion)]
        let seconds = i64::from(header.time.tv_sec);
        let nanos = (header.time.tv_usec as u32).saturating_mul(1000);
        let time = Timestamp::from_parts(seconds, nanos);
        sink(time, data, header.wire_len as usize);
        Ok(true)
    }

    fn dropped(&mut self) -> u64 {
        // A `pcap_stat` is received, dropped and one more count; Windows adds three.
        let mut counts: [c_uint; 6] = [0; 6];
        // SAFETY: the handle is open, and `counts` has room for either layout.
        if unsafe { (self.api.stats)(self.handle.as_ptr(), counts.as_mut_ptr()) } != 0 {
            return 0;
        }
        let before = std::mem::replace(&mut self.dropped_so_far, counts[1]);
        counts[1].wrapping_sub(before).into()
    }
}

impl Drop for Pcap {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { (self.api.close)(self.handle.as_ptr()) }
    }
}
