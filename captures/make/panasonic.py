"""Writes three samples into captures/.

slmp-pymcprotocol.pcap is a recording of pymcprotocol against a mock server on loopback, and needs
tcpdump with the right to capture. hl-g2-slmp.pcap and sc-hg1-485-mewtocol.pcap are synthetic, laid
out from the manuals.
"""

import functools
import operator
import struct
import subprocess
import time

from optical_sensors import CAPTURES, ETHERNET, RTAC_SERIAL, Pcap, internet_sum
from slmp_plc import Server, run_session

Endpoint = tuple[bytes, int]
SENSOR_IP, PLC_IP = bytes([192, 168, 1, 6]), bytes([192, 168, 1, 100])
D, Y = 0xA8, 0x9D
READ, WRITE, READ_RANDOM = 0x0401, 0x1401, 0x0403
# Judgment GO, with and without the timer, and the laser on.
STATE_GO = 0x0448


def record_pymcprotocol() -> None:
    server = Server()
    command = ["tcpdump", "-i", "lo", "--immediate-mode", "-U", "-w", "-", f"tcp port {server.port}"]
    with (
        open(CAPTURES / "slmp-pymcprotocol.pcap", "wb") as file,
        subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE) as tcpdump,
    ):
        time.sleep(3)
        for session in [("3E", "binary", "Q"), ("4E", "binary", "iQ-R"), ("3E", "ascii", "Q"), ("4E", "ascii", "iQ-R")]:
            run_session(server.port, *session)
            time.sleep(0.5)
        tcpdump.terminate()


class SlmpOverUdp(Pcap):
    ROUTE = bytes.fromhex("00ffff0300")

    def __init__(self) -> None:
        super().__init__(ETHERNET)
        self.serial = 0

    def datagram(self, source: Endpoint, target: Endpoint, payload: bytes) -> None:
        udp = struct.pack(">HHHH", source[1], target[1], 8 + len(payload), 0) + payload
        ip, addresses = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(udp), 0, 0x4000, 64, 17), source[0] + target[0]
        macs = b"\x02\x00" + target[0] + b"\x02\x00" + source[0]
        self.add(macs + b"\x08\x00" + ip + internet_sum(ip + addresses) + addresses + udp)

    def frame(self, mark: int, tail: bytes) -> bytes:
        return struct.pack("<HHH", mark, self.serial, 0) + self.ROUTE + struct.pack("<H", len(tail)) + tail

    def exchange(self, client: Endpoint, server: Endpoint, command: int, subcommand: int, body: bytes, reply: bytes) -> None:
        self.serial += 1
        self.datagram(client, server, self.frame(0x54, struct.pack("<HHH", 4, command, subcommand) + body))
        self.wait(1.5)
        self.datagram(server, client, self.frame(0xD4, b"\0\0" + reply))
        self.wait(48.5)


def device(code: int, number: int) -> bytes:
    return struct.pack("<I", code << 24 | number)


def batch(code: int, number: int, count: int) -> bytes:
    return device(code, number) + struct.pack("<H", count)


def write_hl_g2() -> None:
    pcap = SlmpOverUdp()

    def ask(command: int, body: bytes, reply: bytes = b"", subcommand: int = 0) -> None:
        pcap.exchange((PLC_IP, 50412), (SENSOR_IP, 45237), command, subcommand, body, reply)

    ask(0x0101, b"", b"HL-G208B-S-MK".ljust(16) + struct.pack("<H", 0x0109))
    ask(READ, batch(D, 100, 6), struct.pack("<iii", 100_000, -100_000, 500))
    ask(WRITE, batch(D, 100, 2) + struct.pack("<i", 80_000))
    ask(WRITE, batch(D, 53, 1) + b"\0\0")
    for measured in (74_565, 74_580, 74_540):
        ask(READ, batch(D, 19, 3), struct.pack("<iH", measured, 812))
    ask(READ, batch(Y, 0, 5), bytes.fromhex("000100"), subcommand=1)
    ask(READ_RANDOM, b"\x01\x01" + device(D, 10) + device(D, 19), struct.pack("<Hi", STATE_GO, 74_555))
    ask(0x1001, bytes.fromhex("01000000"))
    for count in range(1, 9):
        items = struct.pack("<i8H", 74_500 + 15 * count, 10_000, STATE_GO, 0, 0, 0, 810, count, 1) + b"\x07Gap A-1"
        pcap.exchange((SENSOR_IP, 45238), (PLC_IP, 45237), WRITE, 0, batch(D, 1000, len(items) // 2) + items, b"")
        pcap.wait(450)
    ask(0x1002, b"\x01\x00")
    pcap.save("hl-g2-slmp.pcap")


def write_sc_hg1_485() -> None:
    pcap = Pcap(RTAC_SERIAL)
    character_ms = 11 / 19.2

    def exchange(command: str, reply: str) -> None:
        for event, text, pause_ms in [(1, f"%01#{command}", 0.2), (2, f"%01${reply}", 20)]:
            frame = b"%s%02X\r" % (text.encode(), functools.reduce(operator.xor, text.encode()))
            pcap.wait(len(frame) * character_ms)
            pcap.add(struct.pack(">IIBBH", *divmod(pcap.micros, 1_000_000), event, 0, 0) + frame)
            pcap.wait(pause_ms)

    def longs(*numbers: int) -> str:
        return struct.pack(f"<{len(numbers)}i", *numbers).hex().upper()

    exchange("RDD0013600136", "RD1103")
    exchange("WDD01000010000100", "WD")
    exchange("RDD0104001043", "RD" + longs(-50_000, 50_000))
    exchange("WDD0104001041" + longs(-40_000), "WD")
    for step in range(5):
        exchange("RDD0010000105", "RD" + longs(74_565 + 3 * step, -1_200 + step, 30_010))
        exchange("RCCR01000100", "RC9100")
    exchange("WCSR10301", "WC")
    exchange("RCSR1000", "RC1")
    exchange("WCP2R10300R10331", "WC")
    exchange("RCP2R1000R1004", "RC11")
    exchange("WCCR010301030000", "WC")
    exchange("SDD01130011310000", "SD")
    pcap.save("sc-hg1-485-mewtocol.pcap")


if __name__ == "__main__":
    write_hl_g2()
    write_sc_hg1_485()
    record_pymcprotocol()
