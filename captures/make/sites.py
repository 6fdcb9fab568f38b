"""Writes the synthetic samples faulty-site.pcapng and demo.pcapng. Run the other scripts first."""

import struct
from collections.abc import Iterator

from modbus_clients import low_first
from optical_sensors import CAPTURES, RTAC_SERIAL, START_SECONDS
from text_logs import with_crc

SHARED_WIRE = 6


def options(*pairs: tuple[int, str]) -> bytes:
    encoded = [struct.pack("<HH", code, len(text)) + text.encode() + bytes(-len(text) % 4) for code, text in pairs]
    return b"".join(encoded) + bytes(4)


def block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", 12 + len(body))
    return struct.pack("<I", kind) + length + body + length


class Recording:
    """A pcapng file in the form that `--write` gives it."""

    def __init__(self, *devices: str) -> None:
        comments = [(1, "fieldtap.format=1"), *((1, f"fieldtap.device={device}") for device in devices)]
        self.head = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + options(*comments))
        self.interfaces = 0
        self.packets: list[tuple[int, int, bytes]] = []

    def interface(self, link_type: int, name: str, *comments: str) -> int:
        self.head += block(1, struct.pack("<HHI", link_type, 0, 0) + options((2, name), *((1, comment) for comment in comments)))
        self.interfaces += 1
        return self.interfaces - 1

    def save(self, name: str) -> None:
        body = b"".join(
            block(6, struct.pack("<5I", interface, micros >> 32, micros & 0xFFFFFFFF, len(data), len(data)) + data + bytes(-len(data) % 4))
            for micros, interface, data in sorted(self.packets, key=lambda packet: packet[0])
        )
        (CAPTURES / name).write_bytes(self.head + body)


class RtuLine:
    CHARACTER_MICROS = 11 * 1_000_000 // 19_200

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.interface = recording.interface(RTAC_SERIAL, "ttyUSB0", "fieldtap.content=line-bytes", "fieldtap.line=19200 8E1")
        self.micros = START_SECONDS * 1_000_000

    def send(self, data: bytes, pause_ms: int) -> None:
        self.micros += len(data) * self.CHARACTER_MICROS
        header = struct.pack(">IIBBH", *divmod(self.micros, 1_000_000), SHARED_WIRE, 0, 0)
        self.recording.packets.append((self.micros, self.interface, header + data))
        self.micros += pause_ms * 1000

    def exchange(self, request: bytes, reply: bytes) -> None:
        self.send(request, 4)
        self.send(reply, 30)

    def read(self, station: int, address: int, words: list[int], flipped_byte: int | None = None) -> None:
        reply = bytearray(with_crc(struct.pack(f">BBB{len(words)}H", station, 3, 2 * len(words), *words)))
        if flipped_byte is not None:
            reply[flipped_byte] ^= 0x10
        self.exchange(read_request(station, address, len(words)), bytes(reply))

    def write(self, station: int, address: int, words: list[int]) -> None:
        head = struct.pack(">BBHH", station, 16, address, len(words))
        self.exchange(with_crc(head + struct.pack(f">B{len(words)}H", 2 * len(words), *words)), with_crc(head))


def read_request(station: int, address: int, count: int) -> bytes:
    return with_crc(struct.pack(">BBHH", station, 3, address, count))


def faulty_site() -> None:
    """Three stations on one RS-485 line: one sound, one with faults, and one that is switched off."""
    recording = Recording("1=sc-hg1-485:hg-s", "2=hl-g2")
    line = RtuLine(recording)
    line.read(2, 100, low_first(50_000))
    for cycle in range(20):
        line.read(1, 100, low_first(74_565 + cycle) + low_first(-1_200))
        line.read(2, 19, low_first(9_999_999 if cycle >= 16 else 31_000 + 7 * cycle), flipped_byte=5 if cycle in (4, 11) else None)
        if cycle % 5 == 2:
            line.send(read_request(3, 19, 2), 300)
        if cycle == 8:
            line.write(2, 100, low_first(35_000))
    recording.save("faulty-site.pcapng")


def packets_of(name: str) -> tuple[int, Iterator[tuple[int, bytes]]]:
    data = (CAPTURES / name).read_bytes()

    def packets() -> Iterator[tuple[int, bytes]]:
        at = 24
        while at < len(data):
            seconds, micros, length, _ = struct.unpack_from("<4I", data, at)
            yield seconds * 1_000_000 + micros, data[at + 16 : at + 16 + length]
            at += 16 + length

    return struct.unpack_from("<I", data, 20)[0], packets()


def demo() -> None:
    """All five devices, one after another. Each tells who it is, so no binding is stored."""
    recording = Recording()
    line = RtuLine(recording)
    line.exchange(with_crc(b"\x01\x11"), with_crc(b"\x01\x11\x03\x70\x23\x00"))
    for cycle in range(3):
        line.read(1, 100, low_first(74_565 + 12 * cycle))
    start = line.micros
    # The first packets of each, so that the whole demo fits on a screen.
    parts = [("wenglor-ocp.pcap", "ttyS0", 16), ("hl-g2-enip.pcap", "eth0", 29), ("mg80-ei.pcap", "eth1", 19), ("se2l.pcap", "eth2", 27)]
    for name, interface_name, count in parts:
        link_type, packets = packets_of(name)
        interface, timed = recording.interface(link_type, interface_name), list(packets)[:count]
        recording.packets += [(start + micros - timed[0][0], interface, data) for micros, data in timed]
        start = recording.packets[-1][0] + 50_000
    recording.save("demo.pcapng")


if __name__ == "__main__":
    faulty_site()
    demo()
