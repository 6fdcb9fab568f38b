"""Writes the synthetic samples se2l.pcap, scip.pcap and wenglor-ocp.pcap into captures/.

The bytes are laid out from the manuals. The scanners stand in a room that a person walks across.
"""

import binascii
import functools
import math
import operator
import random
import struct
from pathlib import Path

CAPTURES = Path(__file__).resolve().parent.parent
START_SECONDS = 1_772_439_304
ETHERNET, RTAC_SERIAL = 1, 250
SEGMENT = 1460
NO_OBJECT = 0xFFFE

Point = tuple[float, float]


class Pcap:
    def __init__(self, link_type: int) -> None:
        self.data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
        self.micros = START_SECONDS * 1_000_000

    def wait(self, milliseconds: float) -> None:
        self.micros += round(milliseconds * 1000)

    def add(self, packet: bytes) -> None:
        self.data += struct.pack("<IIII", *divmod(self.micros, 1_000_000), len(packet), len(packet)) + packet

    def save(self, name: str) -> None:
        (CAPTURES / name).write_bytes(self.data)


def internet_sum(data: bytes) -> bytes:
    padded = data + b"\0" * (len(data) % 2)
    return struct.pack(">H", -int.from_bytes(padded, "big") % 0xFFFF)


class Connection(Pcap):
    """A TCP connection from a controller (end 0) to a scanner (end 1)."""

    ADDRESSES = (bytes([192, 168, 0, 100]), bytes([192, 168, 0, 10]))
    PORTS = (50412, 10940)
    SYN, ACK, PUSH = 0x02, 0x10, 0x08

    def __init__(self) -> None:
        super().__init__(ETHERNET)
        self.sequence = [1000, 5000]
        self.segment(0, self.SYN)
        self.segment(1, self.SYN | self.ACK)
        self.segment(0, self.ACK)

    def segment(self, end: int, flags: int, payload: bytes = b"") -> None:
        other = 1 - end
        addresses = self.ADDRESSES[end] + self.ADDRESSES[other]
        acknowledged = self.sequence[other] if flags & self.ACK else 0
        head = struct.pack(">HHIIBBH", self.PORTS[end], self.PORTS[other], self.sequence[end], acknowledged, 0x50, flags, 65535)
        pseudo_header = addresses + struct.pack(">HH", 6, 20 + len(payload))
        tcp = head + internet_sum(pseudo_header + head + payload) + b"\0\0" + payload
        ip = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(tcp), 0, 0x4000, 64, 6)
        macs = bytes([2, 0, 0, 0, 0, other + 1, 2, 0, 0, 0, 0, end + 1])
        self.add(macs + b"\x08\x00" + ip + internet_sum(ip + addresses) + addresses + tcp)
        self.sequence[end] += len(payload) + bool(flags & self.SYN)
        self.wait(0.125)

    def send(self, end: int, message: bytes) -> None:
        for at in range(0, len(message), SEGMENT):
            self.segment(end, self.ACK | self.PUSH, message[at : at + SEGMENT])

    def exchange(self, request: bytes, reply: bytes) -> None:
        self.wait(4)
        self.send(0, request)
        self.wait(18)
        self.send(1, reply)

    def stream(self, period_ms: float, scan: bytes) -> None:
        due = self.micros + round(period_ms * 1000)
        self.send(1, scan)
        self.segment(0, self.ACK)
        self.micros = due


# The scene, in mm: x is ahead of the scanner and y to its left.


def box_edge(degrees: float, ahead: float, behind: float, left: float, right: float) -> float:
    """How far a ray from the scanner runs inside a box around it."""
    x, y = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return min((ahead if x > 0 else behind) / max(abs(x), 1e-9), (left if y > 0 else right) / max(abs(y), 1e-9))


def circle_edge(degrees: float, centre: Point, radius: float) -> float:
    off_axis = math.radians(degrees) - math.atan2(centre[1], centre[0])
    along, across = (math.hypot(*centre) * part(off_axis) for part in (math.cos, math.sin))
    return along - math.sqrt(radius**2 - across**2) if along > 0 and abs(across) < radius else math.inf


def protection_zone(degrees: float) -> int:
    return round(box_edge(degrees, 1200, 200, 700, 700))


def warning_zone(degrees: float) -> int:
    return round(box_edge(degrees, 2200, 300, 1400, 1400))


def angles(group: int = 1) -> list[float]:
    return [step / 4 - 135 for step in range(0, 1081, group)]


def room(progress: float, noise: random.Random, group: int = 1) -> list[int]:
    """A scan of walls, an open door, a pillar and a person who has come so far, from 0 to 1."""
    person = (2600 - 1600 * progress, 1100 - 950 * progress)

    def distance(degrees: float) -> int:
        wall = math.inf if -32 < degrees < -21 else box_edge(degrees, 4200, 900, 2600, 3100)
        nearest = min(wall, circle_edge(degrees, (1500, -2100), 250), circle_edge(degrees, person, 180))
        return NO_OBJECT if nearest == math.inf else round(nearest + noise.uniform(-6, 6))

    return [distance(degrees) for degrees in angles(group)]


# The STX/ETX protocol.


def kermit(data: bytes) -> int:
    """CRC-16/KERMIT is XMODEM's CRC with every byte, and the result, mirrored."""
    mirrored = bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)
    return int(f"{binascii.crc_hqx(mirrored, 0):016b}"[::-1], 2)


def stx(text: str) -> bytes:
    body = f"{len(text) + 10:04X}{text}".encode()
    return b"\x02" + body + b"%04X\x03" % kermit(body)


def words(numbers: list[int]) -> str:
    return "".join(f"{number:04X}" for number in numbers)


def outputs(protected: bool, warned: bool) -> str:
    """The first 23 characters of a status block, in area 3 and without errors."""
    return f"0020000{protected:d}{protected:d}{warned:d}0" + "0" * 12


def se2l_scan(distances: list[int], clock: int) -> bytes:
    hits = [
        [step for step, degrees in enumerate(angles()) if distances[step] < zone(degrees)]
        for zone in (protection_zone, warning_zone)
    ]
    spans = "".join(words([steps[0], steps[-1]] if steps else [0xFFFF] * 2) + "F" * 8 for steps in hits)
    return stx(f"AR0200{outputs(bool(hits[0]), bool(hits[1]))}{clock:08X}00000000{spans}{words(distances)}")


def se2l() -> None:
    link, noise = Connection(), random.Random(1)
    version = f"{'SE2L-HA05LP':29},{'01.01.010':29},{'':29},00,0000,H0123456,"
    link.exchange(stx("VR00"), stx("VR0000" + version))
    link.exchange(stx("ID00"), stx("ID0000" + "5A1C09E3" + "7B20D441"))
    for area_type, zone in (("00", protection_zone), ("02", warning_zone)):
        request = f"YR{area_type}020000043804"
        link.exchange(stx(request), stx(request + "00" + words([zone(degrees) for degrees in angles(4)])))
    link.exchange(stx("AR02"), stx("AR0200"))
    # The scanner is set to skip two scans of three.
    for scan in range(11):
        link.stream(90, se2l_scan(room(scan / 10, noise), 734_120 + 90 * scan))
    link.exchange(stx("AR03"), stx("AR0300"))
    link.exchange(stx("XR00"), stx(f"XR0000{outputs(True, True)}{'0' * 19}{735_150:08X}{'0' * 40}"))
    # The ring has wrapped: its newest entry is the first, and its two oldest are the last.
    entry = "0202{:04X}{:04X}" + "0" * 44 + "{:08X}"
    ring = [entry.format(831, 1148, 0), "FFFF" + "0" * 60, *["0" * 64] * 26, entry.format(1104, 902, 5400), entry.format(655, 1320, 122)]
    link.exchange(stx("DL00"), stx("DL0000" + "".join(ring)))
    link.save("se2l.pcap")


# SCIP.


def check_code(text: str) -> str:
    return chr(sum(text.encode()) % 64 + 0x30)


def six_bit(number: int, width: int) -> str:
    return "".join(chr((number >> 6 * place) % 64 + 0x30) for place in reversed(range(width)))


def scip_reply(echo: str, status: str, lines: list[str], separator: str = "") -> bytes:
    body = [line + separator + check_code(line) for line in lines]
    return "\n".join([echo, status + check_code(status), *body, "", ""]).encode()


def scip_scan(echo: str, status: str, clock: int, numbers: list[int]) -> bytes:
    data = "".join(six_bit(number, 3) for number in numbers)
    return scip_reply(echo, status, [six_bit(clock, 4)] + [data[at : at + 64] for at in range(0, len(data), 64)])


def scip() -> None:
    link, noise = Connection(), random.Random(2)
    information = {
        "VV": ["VEND:IDEC Corporation", "PROD:SE2L-HA05LP", "FIRM:01.01.010", "PROT:S 2.0 for Safety", "SERI:H0123456"],
        "PP": ["MODL:SE2L-HA05LP", "DMIN:0000", "DMAX:40000", "ARES:1440", "AMIN:0000", "AMAX:1080", "AFRT:0540", "SCAN:2000"],
    }
    for command, lines in information.items():
        link.exchange(f"{command}\n".encode(), scip_reply(command, "00", lines, ";"))
    link.exchange(b"BM\n", scip_reply("BM", "02", []))
    # The 24-bit clock wraps during the stream.
    clock = 0xFFFFFF - 1000
    distances = room(0, noise, 2)
    intensities = [0 if distance == NO_OBJECT else 4_000_000 // (distance + 800) for distance in distances]
    steps = [number for step in zip(distances, intensities) for number in step]
    link.exchange(b"GE0000108002;first\n", scip_scan("GE0000108002;first", "00", clock - 30, steps))
    link.exchange(b"MD0000108002200\n", scip_reply("MD0000108002200", "00", []))
    for scan in range(24):
        link.stream(90, scip_scan("MD0000108002200", "99", clock + 90 * scan, room(scan / 23, noise, 2)))
    link.exchange(b"QT\n", scip_reply("QT", "00", []))
    link.save("scip.pcap")


def wenglor() -> None:
    line = Pcap(RTAC_SERIAL)
    sent, received = 1, 2

    def frame(event: int, text: str, pause_ms: float) -> None:
        body = f"/{len(text) - 2:02X}{text}".encode()
        wire = body + b"%02X." % functools.reduce(operator.xor, body)
        line.wait(pause_ms + len(wire) * 10 / 9.6)
        line.add(struct.pack(">IIBBH", *divmod(line.micros, 1_000_000), event, 0, 0) + wire)

    for request, reply in [
        ("0V", "0V81:0203"),
        ("0WC1", "0WC115000"),
        ("0S112050", "0MS1"),
        ("0Y105", "0MY105"),
        ("0FS08", "0MF08"),
        ("0L01", "0L01"),
        ("0WE3", "0WE00"),
        ("0D0e", "0D12345\0"),
        ("0D0p", "0D0P:1"),
    ]:
        frame(sent, request, 20)
        frame(received, reply, 2)
    for reading in range(20):
        frame(received, f"0D{round(12345 + 900 * math.sin(reading / 3)):05}\0", 5)
    frame(sent, "0D0a", 1)
    frame(received, "0D0P:0", 2)
    line.save("wenglor-ocp.pcap")


if __name__ == "__main__":
    se2l()
    scip()
    wenglor()
