"""Feeds fieldtap the worst inputs that we know of, under a cap on memory and processor time.

    python3 benches/limits.py [--binary PATH] [--megabytes N] [WORD ...]

Words pick the cases whose names hold all of them. It prints each run's processor time and peak
memory, and exits with 1 if any broke its bounds. It needs Linux, GNU time and zstd.
"""

import argparse
import gzip
import random
import resource
import string
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from workloads import Connection, Packet, write_pcap

ROOT = Path(__file__).resolve().parent.parent
MOST_SECONDS, MOST_MEGABYTES = 10, 32
# The caps lie above the bounds, so that a near miss is still measured.
CAP_SECONDS, CAP_ADDRESS_SPACE = 20, 1 << 30
MILLION = 1_000_000
TCP, UDP, SYN, PUSH = 6, 17, 0x02, 0x18
MODBUS_REQUEST = struct.Struct(">HHHBBHH")


@dataclass
class Wire:
    """What may start a protocol's frames, and the starts of frames that never end, each with its filling."""

    port: int
    start_bytes: bytes
    endless: list[tuple[bytes, bytes]]


PROTOCOLS = {
    "modbus-tcp": Wire(502, b"\x00", [(b"\0\1\0\0\0\xfd\1\x10", b"\x55")]),
    "modbus-rtu": Wire(4001, b"\x00\x01\x03\x10\x17\x2b\x41\xff", [(b"\1\3\xfa", b"\x55"), (b"\1\x41", b"\x55")]),
    "modbus-ascii": Wire(4001, b":", [(b":0103", b"A")]),
    "enip": Wire(44818, b"\x00\x6f\x70", [(b"\x6f\0\xe0\xff" + bytes(20), b"\x55")]),
    "enip-io": Wire(2222, b"\x02", [(b"\2\0\2\x80\x08\0" + bytes(8) + b"\xb1\0\xff\xff", b"\x55")]),
    "slmp": Wire(5007, b"\x50\xd0\x54\xd4\x5d\x9d\xdd\x68\xe85D", [(b"\x50\0\0\xff\xff\3\0\0\x20", b"\x55"), (b"500000FF03FF002000", b"0")]),
    "mewtocol": Wire(9094, b"%<", [(b"<01$RD", b"0")]),
    "se2l": Wire(10940, b"\x02", [(b"\x023FFFAR0000", b"0")]),
    "scip": Wire(10940, string.ascii_uppercase.encode() + b"%", [(b"GD0000108000\n00P\n0000P\n", b"0" * 65 + b"\n"), (b"GD", b"0")]),
    "wenglor": Wire(4001, b"/\x15", [(b"/FF0D", b"0")]),
}


@dataclass
class Case:
    name: str
    write: Callable[[Path], object]
    options: list[str] = field(default_factory=list)
    commands: tuple[str, ...] = ("decode",)
    status: int = 0
    reaches_limit: bool = False
    window_megabytes: int = 0


def repeated(start: bytes, filling: bytes, size: int) -> bytes:
    return (start + filling * (size // len(filling)))[:size]


def on_line(make: Callable[[], bytes], path: Path) -> None:
    path.write_bytes(make())


def in_tcp(make: Callable[[], bytes], port: int, path: Path) -> None:
    data, link = make(), Connection(0, port)
    write_pcap(path, ((at // 100, link.segment(1, data[at : at + 1460])) for at in range(0, len(data), 1460)))


def streams(size: int) -> Iterator[Case]:
    """Bytes that hold no frame, in which resynchronising must stay linear."""
    for protocol, wire in PROTOCOLS.items():
        contents = {"random bytes": lambda: random.Random(1).randbytes(size)}
        contents |= {f"repeated {byte:02X}h": partial(repeated, b"", bytes([byte]), size) for byte in wire.start_bytes}
        for number, (start, filling) in enumerate(wire.endless, 1):
            contents[f"endless frame {number}"] = partial(repeated, start, filling, size)
            contents[f"repeated header {number}"] = partial(repeated, b"", start, size)
        for content, make in contents.items():
            for choice, options in ("forced", ["--protocol", protocol]), ("detected", []):
                name = f"stream: {protocol}, {content}, {choice}"
                yield Case(f"{name}, in TCP", partial(in_tcp, make, wire.port), options)
                # On a line, detection knows no port by which these would differ.
                if options or content != "random bytes" or protocol == "modbus-rtu":
                    yield Case(f"{name}, on a line", partial(on_line, make), [*options, "--input-format", "raw"])


def ip(host: int, protocol: int, payload: bytes, fragment: int = 0, server: int = 0) -> bytes:
    header = struct.pack(">BBHHHBBHII", 0x45, 0, 20 + len(payload), 1, fragment, 64, protocol, 0, 0x0A000000 + host, 0xAC000001 + server)
    return bytes(12) + b"\x08\0" + header + payload


def tcp(port: int, flags: int, payload: bytes = b"", sequence: int = 1) -> bytes:
    return struct.pack(">HHIIBBHI", 50_000, port, sequence, 1, 0x50, flags, 65535, 0) + payload


def udp(port: int, payload: bytes) -> bytes:
    return struct.pack(">HHHH", 50_000, port, 8 + len(payload), 0) + payload


def request(number: int) -> bytes:
    return MODBUS_REQUEST.pack(number % 65536, 0, 6, 1, 3, number % 50_000, 2)


def unfinished_frame(connections: int, filling: bytes, number: int) -> bytes:
    """A Register Session, and then a frame that claims nearly 64 KiB."""
    turn, host = divmod(number, connections)
    opening = b"\x65\0\4\0" + bytes(20) + b"\1\0\0\0" + b"\x6f\0\xe0\xff" + bytes(20)
    size = 1440
    if turn == 0:
        return ip(host, TCP, tcp(44818, PUSH, opening, size - len(opening)))
    return ip(host, TCP, tcp(44818, PUSH, repeated(b"", filling, size), turn * size))


def flood(packet: Callable[[int], bytes], count: int, path: Path) -> None:
    """They come a microsecond apart, so that no timeout helps."""
    packets: Iterator[Packet] = ((number, packet(number)) for number in range(count))
    write_pcap(path, packets)


def floods() -> Iterator[Case]:
    """More of everything than any table holds."""
    table: list[tuple[str, int, Callable[[int], bytes]]] = [
        ("a million idle connections", MILLION, lambda n: ip(n, TCP, tcp(502, SYN))),
        ("a million unrelated connections", MILLION, lambda n: ip(n, TCP, tcp(80, PUSH, b"GET / HTTP/1.1\r\n"))),
        ("a million connections with a Modbus request", MILLION, lambda n: ip(n, TCP, tcp(502, PUSH, request(n)))),
        ("a million Modbus servers", MILLION, lambda n: ip(0, TCP, tcp(502, PUSH, request(n)), server=n)),
        ("a million UDP conversations", MILLION, lambda n: ip(n, UDP, udp(502, request(n)))),
        ("a million unanswered requests on one connection", MILLION, lambda n: ip(0, TCP, tcp(502, PUSH, request(n), 12 * n))),
        ("a million unanswered requests on 4,000 connections", MILLION, lambda n: ip(n % 4000, TCP, tcp(502, PUSH, request(n), n // 4000 * 12))),
        ("a million unfinished fragments", MILLION, lambda n: ip(n, UDP, bytes(16), fragment=0x2000 + 8000)),
        ("a million segments after a hole", MILLION, lambda n: ip(n % 4000, TCP, tcp(502, PUSH, b"\x55", n // 4000 * 2))),
        ("unfinished frames on 4,000 connections", 80_000, partial(unfinished_frame, 4000, b"\x55")),
        ("unfinished frames full of small ones on 200 connections", 9_000, partial(unfinished_frame, 200, b"\x63" + bytes(23))),
    ]
    for name, count, packet in table:
        yield Case(f"flood: {name}", partial(flood, packet, count), commands=("decode", "summary"), reaches_limit=True)


PCAP_HEADER = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 0xFFFFFFFF, 1)
PCAPNG_HEADER = struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28) + struct.pack("<IIHHII", 1, 20, 1, 0, 0, 20)


def lengths(size: int) -> Iterator[Case]:
    """Length fields that claim gigabytes. Each is an error."""
    huge = 0xFFFFFFF0
    starts = {
        "pcap record": PCAP_HEADER + struct.pack("<IIII", 0, 0, huge, huge),
        "pcapng section": struct.pack("<IIIHHq", 0x0A0D0D0A, huge, 0x1A2B3C4D, 1, 0, -1),
        "pcapng block": PCAPNG_HEADER + struct.pack("<II", 6, huge),
        "pcapng packet": PCAPNG_HEADER + struct.pack("<8I", 6, 32, 0, 0, 0, huge, huge, 32),
        "zstd window": b"\x28\xb5\x2f\xfd\x00\xf8",
        "hex dump's repeat": b"00000000  01 03 00 00 00 01 84 0a  01 03 00 00 00 01 84 0a  |................|\n*\nfffffff0\n",
    }
    for name, start in starts.items():
        yield Case(f"length: {name}", partial(on_line, partial(repeated, start, b"\n", size)), status=2)
    yield Case("length: a log's line", partial(on_line, partial(repeated, b"TX ", b"01 ", max(size, 5 * MILLION))), status=2)


def bombs() -> Iterator[Case]:
    """A gigabyte of packets in a small file."""
    packet = struct.pack("<IIII", 0, 0, 65_520, 65_520) + bytes(65_520)

    def write_gzip(path: Path) -> None:
        path.write_bytes(gzip.compress(PCAP_HEADER) + gzip.compress(packet * 256) * 64)

    def write_zstd(options: list[str], path: Path) -> None:
        with subprocess.Popen(["zstd", "-q", "-f", "-1", *options, "-o", path], stdin=subprocess.PIPE) as zstd:
            assert zstd.stdin
            zstd.stdin.writelines([PCAP_HEADER, *[packet] * 16_384])

    yield Case("bomb: gzip", write_gzip)
    yield Case("bomb: zstd", partial(write_zstd, []))
    yield Case("bomb: zstd with the largest window", partial(write_zstd, ["--long=27"]), window_megabytes=135)


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (CAP_ADDRESS_SPACE, CAP_ADDRESS_SPACE))


def passes(case: Case, binary: str, command: str, path: Path) -> bool:
    report = path.with_suffix(".time")
    run = subprocess.run(
        ["time", "-o", report, "-f", "%U %S %M", binary, command, "--format", "json", path, *case.options],
        stdout=subprocess.PIPE if command == "summary" else subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=cap,
    )
    user, system, kibibytes = map(float, report.read_text().split()[-3:])
    seconds, megabytes = user + system, kibibytes * 1024 / 1e6
    faults = {
        "too slow": seconds > MOST_SECONDS,
        "too much memory": megabytes > MOST_MEGABYTES + case.window_megabytes,
        f"exit status {run.returncode} {run.stderr[-200:].decode(errors='replace').strip()}": run.returncode != case.status,
        "no limit-reached": case.reaches_limit and command == "summary" and b'"limit-reached"' not in run.stdout,
    }
    verdict = "".join(f"  FAILED: {fault}" for fault, holds in faults.items() if holds)
    print(f"{seconds:6.2f} s {megabytes:6.1f} MB  {case.name} ({command}){verdict}", flush=True)
    return not verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--binary", help="a release build to use, in place of making one")
    parser.add_argument("--megabytes", type=float, default=10, help="the size of each stream")
    arguments = parser.parse_args()
    if not arguments.binary:
        subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=ROOT, check=True)
    binary = arguments.binary or str(ROOT / "target" / "release" / "fieldtap")
    size = int(arguments.megabytes * MILLION)
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        for case in *streams(size), *floods(), *lengths(size), *bombs():
            if all(word in case.name for word in arguments.words):
                case.write(path)
                outcomes += [passes(case, binary, command, path) for command in case.commands]
    print(f"{sum(outcomes)} of {len(outcomes)} runs kept their bounds")
    sys.exit(0 if outcomes and all(outcomes) else 1)


if __name__ == "__main__":
    main()
