//! Capture from a network interface: by a packet socket on Linux, and by libpcap elsewhere.

#[cfg(target_os = "linux")]
mod block;
mod libpcap;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
mod ring;

use std::net::IpAddr;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::queue::{Horizon, Queue, Traffic};
use super::{Live, TICK, network_interface, reopen};
use crate::record::Timestamp;
use crate::record::printable::Printable;
use crate::source::{LinkType, SourceError};

/// Set to `libpcap`, it makes Linux capture as the other systems do.
const BACKEND_VARIABLE: &str = "FIELDTAP_CAPTURE";
/// The memory in which the kernel keeps packets for us.
const KERNEL_BUFFER: usize = 32 << 20;
/// The longest packet that is kept whole.
const SNAP_LENGTH: usize = 256 << 10;
/// How long the kernel may gather packets before it hands them over.
const GATHER_MILLISECONDS: u16 = 8;
/// A packet is readable this long after its timestamp at the latest, with room for a late timer.
const MAX_HANDOVER: Duration = Duration::from_millis(40);
/// The least time between two reports of dropped packets.
const DROP_REPORT_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct InterfaceInfo {
    pub name: String,
    pub description: String,
    pub addresses: Vec<IpAddr>,
    pub up: bool,
}

/// Takes a packet's time, its bytes and its length on the wire.
type PacketSink<'s> = dyn FnMut(Timestamp, &[u8], usize) + 's;

/// An interface that is being captured.
trait Capture: Send {
    fn link_type(&self) -> LinkType;

    /// Hands over some packets without waiting, and says whether more may be ready.
    fn read(&mut self, sink: &mut PacketSink<'_>) -> Result<bool, String>;

    /// How many packets the kernel has dropped since the last call.
    fn dropped(&mut self) -> u64;
}

/// Why capture could not start.
enum Refusal {
    Permission,
    Down,
    Other(String),
}

/// One way to reach the interfaces.
#[derive(Clone, Copy)]
struct Backend {
    list: fn() -> Result<Vec<InterfaceInfo>, String>,
    open: fn(&str) -> Result<Box<dyn Capture>, Refusal>,
}

fn backend() -> Result<Backend, SourceError> {
    match std::env::var_os(BACKEND_VARIABLE).filter(|choice| !choice.is_empty()) {
        #[cfg(target_os = "linux")]
        None => Ok(linux::BACKEND),
        Some(choice) if choice != "libpcap" => Err(SourceError(format!(
            "{BACKEND_VARIABLE} is `{}`. Set it to `libpcap`, or unset it.",
            Printable(&choice.to_string_lossy())
        ))),
        _ => Ok(libpcap::BACKEND),
    }
}

/// This computer's network interfaces.
pub(crate) fn list() -> Result<Vec<InterfaceInfo>, SourceError> {
    (backend()?.list)().map_err(SourceError)
}

/// Starts capturing on the interface that has this name, description or address.
pub(crate) fn open(wanted: &str) -> Result<Live, SourceError> {
    let backend = backend()?;
    let name = find(wanted, &list()?)?;
    let mut capture = (backend.open)(&name).map_err(|refusal| cannot_capture(&name, refusal))?;
    let greeting = format!("listening on {name}");
    let own_name = name.clone();
    let reader = move |queue: &Arc<Queue>| {
        while let Err(cause) = follow(capture, &name, queue) {
            queue.gap(
                format!("capture on {name} stopped ({cause}); waiting for it to return"),
                "Plug the adapter in again, or bring the interface up.",
            );
            let open = || {
                queue.set_horizon(Horizon::At(Timestamp::now()));
                (backend.open)(&name)
            };
            let Some(next) = reopen(queue, open) else {
                return;
            };
            queue.note(format!("{name} is back"));
            capture = next;
        }
    };
    Ok(Live {
        name: own_name,
        greeting,
        readers: vec![Box::new(reader)],
        horizon: Horizon::Unknown,
    })
}

fn find(wanted: &str, interfaces: &[InterfaceInfo]) -> Result<String, SourceError> {
    let address = wanted.parse::<IpAddr>().ok();
    let named = interfaces.iter().find(|found| found.name == wanted);
    let described = || {
        interfaces.iter().find(|found| {
            !wanted.is_empty() && found.description.eq_ignore_ascii_case(wanted)
                || address.is_some_and(|address| found.addresses.contains(&address))
        })
    };
    let found = named.or_else(described).ok_or_else(|| {
        let names: Vec<_> = interfaces.iter().map(|found| &*found.name).collect();
        SourceError(format!(
            "there is no interface `{}`. `fieldtap sources` lists {}.",
            Printable(wanted),
            Printable(&names.join(", "))
        ))
    })?;
    Ok(found.name.clone())
}

fn cannot_capture(name: &str, refusal: Refusal) -> SourceError {
    let cause = match refusal {
        Refusal::Permission if cfg!(target_os = "linux") => {
            let program = std::env::current_exe().unwrap_or_else(|_| "fieldtap".into());
            let program = program.to_string_lossy().replace('\'', r"'\''");
            format!(
                "permission denied. Run as root, or allow it once with: \
                 sudo setcap cap_net_raw+ep '{program}'"
            )
        }
        Refusal::Permission if cfg!(windows) => {
            "permission denied. Run as administrator, or install Npcap for all users.".into()
        }
        Refusal::Permission => {
            "permission denied. Run with sudo, or get read access to /dev/bpf*.".into()
        }
        Refusal::Down if cfg!(target_os = "linux") => {
            format!("it is down. Bring it up with: sudo ip link set {name} up")
        }
        Refusal::Down => "it is down. Enable it, and check its cable.".into(),
        Refusal::Other(cause) => cause,
    };
    SourceError(format!("cannot capture on {name}: {cause}"))
}

/// Reads until the queue is closed and all earlier packets are in it, or until capture fails.
fn follow(mut capture: Box<dyn Capture>, name: &str, queue: &Queue) -> Result<(), String> {
    let interface = network_interface(name, capture.link_type());
    let mut drops_reported = Instant::now();
    let mut closed_at = None;
    let outcome = loop {
        let began = Timestamp::now();
        if queue.is_closed() {
            closed_at.get_or_insert(began);
        }
        // Every packet from before this time has been read.
        let mut reached = Timestamp(0);
        let more = capture.read(&mut |time, data, wire_len| {
            reached = time;
            queue.push_at(time, Traffic::Captured(interface.clone(), wire_len), data);
        });
        match more {
            Ok(true) => {}
            Ok(false) => {
                let handed_over = Timestamp(began.0 - MAX_HANDOVER.as_nanos() as i64);
                reached = reached.max(handed_over);
                queue.set_horizon(Horizon::At(reached));
                thread::sleep(TICK / 2);
            }
            Err(cause) => break Err(cause),
        }
        if closed_at.is_some_and(|closed_at| reached >= closed_at) {
            break Ok(());
        }
        if drops_reported.elapsed() >= DROP_REPORT_INTERVAL {
            drops_reported = Instant::now();
            report_drops(capture.dropped(), name, queue);
        }
    };
    report_drops(capture.dropped(), name, queue);
    outcome
}

fn report_drops(count: u64, name: &str, queue: &Queue) {
    if count > 0 {
        queue.gap(
            format!("the kernel dropped {count} packets on {name} before they could be read"),
            "The devices are not at fault. Mirror fewer ports, or close other busy programs.",
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interface_is_found_by_name_description_or_address() {
        let interfaces = [InterfaceInfo {
            name: r"\Device\NPF_{1}".into(),
            description: "USB Ethernet".into(),
            addresses: vec![[192, 0, 2, 7].into()],
            up: true,
        }];
        for wanted in [r"\Device\NPF_{1}", "usb ethernet", "192.0.2.7"] {
            assert_eq!(find(wanted, &interfaces).unwrap(), interfaces[0].name);
        }
        let error = find("eth9", &interfaces).unwrap_err().0;
        assert!(error.contains("NPF_{1}"), "{error}");
    }
}
