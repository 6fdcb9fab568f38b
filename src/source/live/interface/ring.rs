//! A packet socket with a receive ring (`TPACKET_V3`, see packet(7)).
//!
//! A ring, unlike a socket buffer, can be large with no privilege beyond `CAP_NET_RAW`.
//! The `unsafe` here sets the socket up and lends out the blocks that the kernel has handed over.
#![allow(unsafe_code)]

use std::io;
use std::mem::offset_of;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU32, Ordering};

use libc::c_int;
use socket2::{Domain, Socket, Type};

use super::{GATHER_MILLISECONDS, KERNEL_BUFFER, SNAP_LENGTH};

const BLOCK_SIZE: usize = SNAP_LENGTH;
const BLOCKS: usize = KERNEL_BUFFER / BLOCK_SIZE;

/// What an interface's packets start with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    Ethernet,
    /// Ethernet, with every packet passing both out and in.
    Loopback,
    /// Tunnels and the like, whose link header the kernel is asked to take off.
    Ip,
}

pub(super) struct Ring {
    socket: Socket,
    /// `KERNEL_BUFFER` bytes, mapped until the ring is dropped.
    memory: *mut u8,
    next: usize,
}

// SAFETY: the mapping belongs to this value alone, and is not tied to a thread.
unsafe impl Send for Ring {}

impl Ring {
    pub fn open(interface_index: u32, framing: Framing) -> io::Result<Self> {
        let kind = match framing {
            Framing::Ethernet | Framing::Loopback => Type::RAW,
            Framing::Ip => Type::DGRAM,
        };
        // With no protocol it receives nothing until it is bound to its interface.
        let socket = Socket::new(Domain::PACKET, kind, None)?;
        let version = libc::tpacket_versions::TPACKET_V3 as c_int;
        set_option(&socket, libc::PACKET_VERSION, &version)?;
        let request = libc::tpacket_req3 {
            tp_block_size: BLOCK_SIZE as u32,
            tp_block_nr: BLOCKS as u32,
            tp_frame_size: BLOCK_SIZE as u32,
            tp_frame_nr: BLOCKS as u32,
            tp_retire_blk_tov: GATHER_MILLISECONDS.into(),
            tp_sizeof_priv: 0,
            tp_feature_req_word: 0,
        };
        set_option(&socket, libc::PACKET_RX_RING, &request)?;
        // SAFETY: this makes a new mapping, at an address that the kernel chooses.
        let memory = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                KERNEL_BUFFER,
                libc::PROT_READ | libc::PROT_WRITE,
                libc::MAP_SHARED,
                socket.as_raw_fd(),
                0,
            )
        };
        if memory == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let ring = Self {
            socket,
            memory: memory.cast(),
            next: 0,
        };
        ring.attach(interface_index as c_int, framing)?;
        Ok(ring)
    }

    fn attach(&self, index: c_int, framing: Framing) -> io::Result<()> {
        if framing == Framing::Loopback {
            // Kernels before 4.20 lack this, so the reader skips outgoing copies as well.
            set_option::<c_int>(&self.socket, libc::PACKET_IGNORE_OUTGOING, &1).ok();
        } else {
            let promiscuous = libc::packet_mreq {
                mr_ifindex: index,
                mr_type: libc::PACKET_MR_PROMISC as u16,
                mr_alen: 0,
                mr_address: [0; 8],
            };
            set_option(&self.socket, libc::PACKET_ADD_MEMBERSHIP, &promiscuous)?;
        }
        let address = libc::sockaddr_ll {
            sll_family: libc::AF_PACKET as u16,
            sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
            sll_ifindex: index,
            sll_hatype: 0,
            sll_pkttype: 0,
            sll_halen: 0,
            sll_addr: [0; 8],
        };
        let length = size_of_val(&address) as libc::socklen_t;
        // SAFETY: the pointer and the length describe `address`.
        succeeded(unsafe {
            libc::bind(self.socket.as_raw_fd(), (&raw const address).cast(), length)
        })
    }

    /// Fails if the interface has gone down or away.
    pub fn check(&self) -> io::Result<()> {
        self.socket.take_error()?.map_or(Ok(()), Err)
    }

    /// Lends out the next block if the kernel has finished with it, and then gives it back.
    pub fn next_block<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        // SAFETY: `next` is below `BLOCKS`, so the block is in the mapping. Its status word is
        // aligned, and is how the kernel and we pass the block to each other.
        let (block, status) = unsafe {
            let block = self.memory.add(self.next * BLOCK_SIZE);
            let status = block.add(offset_of!(libc::tpacket_block_desc, hdr));
            (block, AtomicU32::from_ptr(status.cast()))
        };
        if status.load(Ordering::Acquire) & libc::TP_STATUS_USER == 0 {
            return None;
        }
        // SAFETY: the kernel leaves the block alone until its status is set back, after the loan.
        let result = read(unsafe { std::slice::from_raw_parts(block, BLOCK_SIZE) });
        status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.next = (self.next + 1) % BLOCKS;
        Some(result)
    }

    /// The packets that found the ring full since the last call.
    pub fn dropped(&self) -> u32 {
        let mut counts = libc::tpacket_stats_v3 {
            tp_packets: 0,
            tp_drops: 0,
            tp_freeze_q_cnt: 0,
        };
        let mut length = size_of_val(&counts) as libc::socklen_t;
        // SAFETY: the pointer and the length describe `counts`, which a failure leaves at zero.
        unsafe {
            libc::getsockopt(
                self.socket.as_raw_fd(),
                libc::SOL_PACKET,
                libc::PACKET_STATISTICS,
                (&raw mut counts).cast(),
                &raw mut length,
            );
        }
        counts.tp_drops
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `open` made, and no block is on loan.
        unsafe { libc::munmap(self.memory.cast(), KERNEL_BUFFER) };
    }
}

fn set_option<T>(socket: &Socket, option: c_int, value: &T) -> io::Result<()> {
    let (pointer, length) = (std::ptr::from_ref(value), size_of::<T>() as libc::socklen_t);
    let descriptor = socket.as_raw_fd();
    // SAFETY: the pointer and the length describe `value`, which the kernel only reads.
    succeeded(unsafe {
        libc::setsockopt(descriptor, libc::SOL_PACKET, option, pointer.cast(), length)
    })
}

fn succeeded(status: c_int) -> io::Result<()> {
    match status {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
