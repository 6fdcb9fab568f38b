"""Writes the synthetic samples hl-g2-enip.pcap and mg80-ei.pcap into captures/.

The bytes are laid out from the two manuals. The HL-G2's manual gives no vendor id, product code
or product name, so its identity here is made up, as are the serial numbers.
"""

import math
import random
import socket
import struct
from pathlib import Path

CAPTURES = Path(__file__).resolve().parent.parent
START_MICROS = 1_772_439_304_000_000
EXPLICIT_PORT, IO_PORT = 44818, 2222
TCP, UDP = 6, 17
FIN, SYN, PUSH, ACK = 0x01, 0x02, 0x08, 0x10
GET_ALL, GET, SET, FORWARD_CLOSE, FORWARD_OPEN = 0x01, 0x0E, 0x10, 0x4E, 0x54
CONNECTION_MANAGER = bytes.fromhex("20 06 24 01")
TRIAD = struct.pack("<HHI", 0x0042, 0x0001, 0x00C0FFEE)
O_T_ID, T_O_ID = 0x00A10001, 0x00B20001

Socket = tuple[str, int]


def checksum(data: bytes) -> int:
    total = sum(word for (word,) in struct.iter_unpack(">H", data + bytes(len(data) % 2)))
    return -total % 0xFFFF


def mac(address: str) -> bytes:
    octets = socket.inet_aton(address)
    if octets[3] == 255:
        return b"\xff" * 6
    if octets[0] >= 224:
        return bytes([0x01, 0x00, 0x5E, octets[1] & 0x7F, *octets[2:]])
    return b"\x02\x00" + octets


def items(*parts: tuple[int, bytes]) -> bytes:
    return struct.pack("<H", len(parts)) + b"".join(struct.pack("<HH", kind, len(data)) + data for kind, data in parts)


def socket_address(address: str, port: int) -> bytes:
    return struct.pack(">HH4s8x", 2, port, socket.inet_aton(address))


def path(class_id: int, instance: int, attribute: int | None = None) -> bytes:
    head = bytes([0x20, class_id, 0x24, instance])
    if attribute is None:
        return head
    return head + (bytes([0x30, attribute]) if attribute < 256 else struct.pack("<BxH", 0x31, attribute))


def identity(vendor: int, device_type: int, product: int, status: int, serial: int, name: bytes) -> bytes:
    return struct.pack("<HHHBBHIB", vendor, device_type, product, 1, 1, status, serial, len(name)) + name


class Site:
    """A controller and one device. Packets are sorted by time when they are saved."""

    def __init__(self, controller: str, device: str) -> None:
        self.ends: tuple[Socket, Socket] = ((controller, 50412), (device, EXPLICIT_PORT))
        self.packets: list[tuple[float, bytes]] = []
        self.now = 0.0  # in ms
        self.tcp_sequence = [7000, 9000]
        self.session = 0
        self.requests = 0
        self.random = random.Random(1)

    def ip(self, time: float, protocol: int, source: Socket, target: Socket, rest: bytes, sum_at: int) -> None:
        addresses = socket.inet_aton(source[0]) + socket.inet_aton(target[0])
        segment = bytearray(struct.pack(">HH", source[1], target[1]) + rest)
        struct.pack_into(">H", segment, sum_at, checksum(addresses + struct.pack(">HH", protocol, len(segment)) + segment))
        ttl = 1 if mac(target[0])[0] == 0x01 else 64
        header = struct.pack(">BxHHHBB", 0x45, 20 + len(segment), len(self.packets), 0x4000, ttl, protocol)
        header += struct.pack(">H", checksum(header + addresses)) + addresses
        self.packets.append((time, mac(target[0]) + mac(source[0]) + b"\x08\x00" + header + segment))

    def udp(self, time: float, source: Socket, target: Socket, data: bytes) -> None:
        self.ip(time, UDP, source, target, struct.pack(">H2x", 8 + len(data)) + data, 6)

    def tcp(self, end: int, flags: int, data: bytes = b"") -> None:
        acknowledged = self.tcp_sequence[1 - end] if flags & ACK else 0
        rest = struct.pack(">IIBBH4x", self.tcp_sequence[end], acknowledged, 0x50, flags, 8192) + data
        self.ip(self.now, TCP, self.ends[end], self.ends[1 - end], rest, 16)
        self.tcp_sequence[end] += len(data) + bool(flags & (SYN | FIN))
        self.now += self.random.uniform(0.4, 0.9)

    def encapsulate(self, command: int, body: bytes = b"") -> bytes:
        return struct.pack("<HHIIQI", command, len(body), self.session, 0, self.requests, 0) + body

    def discover(self, attributes: bytes) -> None:
        controller, device = (self.ends[0][0], 50411), self.ends[1]
        self.udp(self.now, controller, ("255.255.255.255", EXPLICIT_PORT), self.encapsulate(0x63))
        item = b"\x01\x00" + socket_address(*device) + attributes + b"\x03"
        self.udp(self.now + 3, device, controller, self.encapsulate(0x63, items((0x0C, item))))
        self.now += 20

    def connect(self) -> None:
        for end, flags in (0, SYN), (1, SYN | ACK), (0, ACK):
            self.tcp(end, flags)
        for end, self.session in (0, 0), (1, 0x00010001):
            self.tcp(end, PUSH | ACK, self.encapsulate(0x65, b"\x01\x00\x00\x00"))

    def disconnect(self) -> None:
        self.tcp(0, PUSH | ACK, self.encapsulate(0x66))
        for end, flags in (0, FIN | ACK), (1, FIN | ACK), (0, ACK):
            self.tcp(end, flags)

    def ask(self, service: int, target: bytes, data: bytes = b"", reply: bytes = b"", *more: tuple[int, bytes]) -> None:
        self.requests += 1
        request = bytes([service, len(target) // 2]) + target + data
        self.tcp(0, PUSH | ACK, self.encapsulate(0x6F, bytes(6) + items((0, b""), (0xB2, request))))
        reply = bytes([service | 0x80, 0, 0, 0]) + reply
        self.tcp(1, PUSH | ACK, self.encapsulate(0x6F, bytes(6) + items((0, b""), (0xB2, reply), *more)))
        self.now += 3

    def open(self, connection_path: bytes, rpi_ms: int, o_t: int, t_o: int, multicast: str | None = None) -> None:
        rpi = rpi_ms * 1000
        request = struct.pack("<BBII", 7, 155, 0, T_O_ID) + TRIAD
        request += struct.pack("<B3xIHIHBB", 1, rpi, o_t, rpi, t_o, 0x01, len(connection_path) // 2) + connection_path
        reply = struct.pack("<II", O_T_ID, T_O_ID) + TRIAD + struct.pack("<II2x", rpi, rpi)
        more = [(0x8001, socket_address(multicast, IO_PORT))] if multicast else []
        self.ask(FORWARD_OPEN, CONNECTION_MANAGER, request, reply, *more)

    def close(self, connection_path: bytes) -> None:
        request = bytes([7, 155]) + TRIAD + bytes([len(connection_path) // 2, 0]) + connection_path
        self.ask(FORWARD_CLOSE, CONNECTION_MANAGER, request, TRIAD + bytes(2))

    def cycle(self, time: float, number: int, output: bytes, data: bytes, multicast: str | None = None) -> None:
        controller, device = (end[0] for end in self.ends)
        flows = (0, controller, device, O_T_ID, output), (1.5, device, multicast or controller, T_O_ID, data)
        for delay, source, target, connection, content in flows:
            packet = items((0x8002, struct.pack("<II", connection, number)), (0xB1, struct.pack("<H", number) + content))
            self.udp(time + delay + self.random.uniform(0, 0.4), (source, IO_PORT), (target, IO_PORT), packet)

    def save(self, name: str) -> None:
        out = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
        for time, packet in sorted(self.packets):
            out += struct.pack("<IIII", *divmod(START_MICROS + round(time * 1000), 1_000_000), len(packet), len(packet)) + packet
        (CAPTURES / name).write_bytes(out)


def hl_g2() -> None:
    """A controller sets the limits, saves them, and watches a part rise through them."""
    site = Site("192.168.1.100", "192.168.1.6")
    attributes = identity(216, 0x2B, 1, 0x0034, 1207, b"HL-G208B-S-MK")
    site.discover(attributes)
    site.connect()
    site.ask(GET_ALL, path(0x01, 1), reply=attributes)
    addresses = b"".join(socket.inet_aton(text)[::-1] for text in ("192.168.1.6", "255.255.255.0", "192.168.1.1"))
    site.ask(GET, path(0xF5, 1, 5), reply=addresses + bytes(10))
    site.ask(GET, path(0xF6, 1, 2), reply=struct.pack("<I", 0x0F))
    site.ask(GET, path(0x64, 1, 2318), reply=struct.pack("<i", 50_000))
    site.ask(SET, path(0x64, 1, 2318), struct.pack("<i", 80_000))
    site.ask(SET, path(0x64, 1, 2319), struct.pack("<i", 70_000))
    site.ask(SET, path(0x64, 1, 2328), struct.pack("<H", 3))
    site.ask(SET, path(0x64, 1, 2313), b"\x00")
    site.now += 100
    connection_path = bytes.fromhex("20 04 24 3C 2C FE 2C 64")
    site.open(connection_path, 10, 0x4802, 0x4812)
    start, cycles = site.now, 40
    for number in range(1, cycles + 1):
        value = 64_565 + 500 * number
        judgment = 0b001 if value > 80_000 else 0b100 if value < 70_000 else 0b010  # HI, LO, GO
        state = 1 << 10 | judgment << 2 | judgment << 5
        site.cycle(start + 10 * (number - 1), number, b"", struct.pack("<iH6xH2x", value, state, 610 + number % 7))
    site.now = start + 193
    site.ask(GET, path(0x64, 1, 2311), reply=struct.pack("<i", 74_565))
    site.now = start + 10 * cycles - 5
    site.close(connection_path)
    site.disconnect()
    site.save("hl-g2-enip.pcap")


def mg80_input(number: int) -> bytes:
    """Two gauges on a turning shaft in frames A and B, and their difference in frame C."""
    first = 123_456 + round(180 * math.sin(number / 5))
    second = 23_456 + round(95 * math.cos(number / 5))
    data = bytearray(202)
    struct.pack_into("<3i", data, 0, first, second, first - second)
    data[68], data[71] = number % 4, (number + 1) % 4
    data[117] = 0x08
    data[133:181] = bytes([0, 0, 1]) * 16
    data[139] = (first - second >= 99_900) + (first - second >= 100_100)
    return bytes(data)


def mg80_ei() -> None:
    """A controller sets up a difference with limits while the values flow, and saves it."""
    site = Site("192.168.0.100", "192.168.0.1")
    attributes = identity(1594, 12, 2456, 0x0034, 100_231, b"MGS Interface module MG80-EI")
    site.discover(attributes)
    site.connect()
    site.ask(GET_ALL, path(0x01, 1), reply=attributes + b"\x03")
    site.ask(GET, path(0x64, 1, 0x20), reply=struct.pack("<H", 16))
    # The manual names no configuration assembly; 1 stands in for it.
    connection_path, group, rpi = bytes.fromhex("20 04 24 01 2C 6F 2C 7C"), "239.192.1.0", 20
    site.open(connection_path, rpi, 0x4800 | 40, 0x2800 | 204, group)
    start = site.now
    commands = [
        (0x3A, b"", b"0"),
        (0x05, b"0", b"0+1"),
        (0x04, b"1+1", b"OK000"),
        (0x09, b"2+0-1", b"OK000"),
        (0x0F, b"22", b"OK000"),
        (0x11, b"211" + struct.pack("<i", 99_900), b"OK000"),
        (0x11, b"212" + struct.pack("<i", 100_100), b"OK000"),
        (0x12, b"212", b"212" + struct.pack("<i", 100_100)),
        (0x16, b"3" + struct.pack("<i", -123_456), b"OK000"),
        (0x17, b"3", b"3" + struct.pack("<i", -123_456)),
        (0x1F, b"2", b"OK000"),
        (0x3E, b"", b"OK000"),
    ]
    for counter, (code, arguments, reply) in enumerate(commands, 1):
        head = bytes([counter, code, 0, 0])
        site.ask(SET, path(0x04, 104, 3), (head + arguments).ljust(16, b"\0"))
        site.now += 210 if code == 0x3E else 5
        site.ask(GET, path(0x04, 105, 3), reply=(head + reply).ljust(16, b"\0"))
        site.now += 15
    cycles = int(site.now - start) // rpi + 4
    for number in range(1, cycles + 1):
        site.cycle(start + rpi * (number - 1), number, struct.pack("<I34x", 1), mg80_input(number), group)
    site.now = start + rpi * cycles - 10
    site.close(connection_path)
    site.disconnect()
    site.save("mg80-ei.pcap")


if __name__ == "__main__":
    hl_g2()
    mg80_ei()
