"""Seeded workloads for the benchmark. None is built with fieldtap's own encoders."""

import random
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "captures" / "make"))

import enip_devices  # noqa: E402
import optical_sensors  # noqa: E402

START_MICROS = optical_sensors.START_SECONDS * 1_000_000
Packet = tuple[int, bytes]


def write_pcap(path: Path, packets: Iterator[Packet]) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1))
        for micros, packet in packets:
            file.write(struct.pack("<IIII", *divmod(START_MICROS + micros, 1_000_000), len(packet), len(packet)) + packet)


class Connection:
    """An open TCP connection. Its checksums are 0, as with offloading."""

    def __init__(self, number: int, port: int) -> None:
        self.addresses = (bytes([192, 168, 1, 100 + number]), bytes([192, 168, 1, 10 + number]))
        self.ports = (50_000 + number, port)
        self.sequence = [1000, 5000]

    def segment(self, end: int, payload: bytes) -> bytes:
        other = 1 - end
        ip = struct.pack(">BBHHHBBH", 0x45, 0, 40 + len(payload), 0, 0x4000, 64, 6, 0) + self.addresses[end] + self.addresses[other]
        tcp = struct.pack(">HHIIBBHI", self.ports[end], self.ports[other], self.sequence[end], self.sequence[other], 0x50, 0x18, 65535, 0)
        self.sequence[end] = (self.sequence[end] + len(payload)) % 2**32
        return bytes([2, 0, 0, 0, 0, other, 2, 0, 0, 0, 0, end, 8, 0]) + ip + tcp + payload


def hl_g2_registers(noise: random.Random) -> bytes:
    """400011 to 400022: the status words, the error code, the measured value and the intensity."""
    measured = 74_565 + noise.randrange(-500, 500)
    return struct.pack(">12H", 0x0448, 0, 0, 0, 0, 0, 0, 0, 0, measured & 0xFFFF, measured >> 16, noise.randrange(400, 600))


def modbus_tcp(packets: int) -> Iterator[Packet]:
    """Eight pollers, 12 registers a reply."""
    noise, pollers = random.Random(1), [Connection(number, 502) for number in range(8)]
    for turn in range(packets // 2):
        poller, transaction = pollers[turn % 8], turn // 8 % 65536
        yield turn * 1250, poller.segment(0, struct.pack(">HHHBBHH", transaction, 0, 6, 1, 3, 10, 12))
        yield turn * 1250 + noise.randrange(300, 900), poller.segment(1, struct.pack(">HHHBBB", transaction, 0, 27, 1, 3, 24) + hl_g2_registers(noise))


def cyclic_io(packets: int) -> Iterator[Packet]:
    """An MG80-EI at a 2 ms packet interval, in both directions, from its Forward Open on."""
    site = enip_devices.Site("192.168.0.100", "192.168.0.1")
    site.discover(enip_devices.identity(1594, 12, 2456, 0x0034, 100_231, b"MGS Interface module MG80-EI"))
    site.connect()
    site.open(bytes.fromhex("20 04 24 01 2C 6F 2C 7C"), 2, 0x4800 | 40, 0x4800 | 204)
    inputs = [enip_devices.mg80_input(number) for number in range(100)]
    for number in range(1, packets // 2 + 1):
        site.cycle(site.now + 2 * number, number, struct.pack("<I34x", 1), inputs[number % 100])
        yield from ((round(time * 1000), packet) for time, packet in site.packets)
        site.packets.clear()


def se2l_scans(scans: int) -> Iterator[Packet]:
    """Continuous output: 1081 distances every 30 ms."""
    noise, link = random.Random(1), Connection(0, 10940)
    rooms = [optical_sensors.se2l_scan(optical_sensors.room(step / 20, noise), 0)[5:-5].decode() for step in range(20)]
    clock_at = len("AR0200") + 23
    yield 0, link.segment(0, optical_sensors.stx("AR02"))
    yield 1000, link.segment(1, optical_sensors.stx("AR0200"))
    for number in range(1, scans + 1):
        room = rooms[number % 20]
        scan = optical_sensors.stx(f"{room[:clock_at]}{30 * number:08X}{room[clock_at + 8 :]}")
        for at in range(0, len(scan), 1460):
            yield number * 30_000 + at // 10, link.segment(1, scan[at : at + 1460])


def crc_step(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


CRC_TABLE = [crc_step(byte) for byte in range(256)]


def with_crc(body: bytes) -> bytearray:
    crc = 0xFFFF
    for byte in body:
        crc = crc >> 8 ^ CRC_TABLE[(crc ^ byte) & 0xFF]
    return bytearray(body + crc.to_bytes(2, "little"))


def rtu_line(frames: int, damaged_share: float) -> bytes:
    """Eight stations on one wire, with no times. Damage is a flipped bit, a lost byte or an extra one."""
    noise, line = random.Random(1), bytearray()
    for turn in range(frames // 2):
        station = 1 + turn % 8
        for frame in with_crc(struct.pack(">BBHH", station, 3, 10, 12)), with_crc(bytes([station, 3, 24]) + hl_g2_registers(noise)):
            if noise.random() < damaged_share:
                at = noise.randrange(len(frame))
                frame[at : at + 1] = noise.choice([[frame[at] ^ 1 << noise.randrange(8)], [], [frame[at], noise.randrange(256)]])
            line += frame
    return bytes(line)
