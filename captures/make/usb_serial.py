#!/usr/bin/env python3
"""Writes captures/modbus-rtu-usb-ftdi.pcap, a synthetic USBPcap capture.

A PC opens an FTDI adapter at 19200 8E1 and polls an SC-HG1-485 three times. The frames are the
manual's example of reading the master unit's measured value.
"""

import struct
from pathlib import Path

REQUEST = bytes.fromhex("01 03 00 64 00 02 85 D4")
RESPONSE = bytes.fromhex("01 03 04 23 45 00 01 21 A2")
STATUS = bytes.fromhex("01 60")
DEVICE = bytes.fromhex("12 01 0002 00 00 00 08 0304 0160 0006 01 02 03 01")
CONFIGURATION = bytes.fromhex(
    "09 02 2000 01 01 00 a0 2d  09 04 00 00 02 ff ff ff 02  07 05 81 02 4000 00  07 05 02 02 4000 00"
)
CONTROL, BULK = 2, 3
SETUP_STAGE, COMPLETE_STAGE = b"\x00", b"\x03"


class Capture:
    def __init__(self) -> None:
        self.bytes = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 249)
        self.micros = 1_772_439_304_000_000
        self.irp = 0

    def packet(self, returning: bool, endpoint: int, kind: int, stage: bytes, data: bytes) -> None:
        function = 8 if kind == CONTROL else 9
        header = struct.pack(
            "<HQIHBHHBBI", 27 + len(stage), self.irp, 0, function, returning, 1, 5, endpoint, kind, len(data)
        )
        packet = header + stage + data
        self.micros += 125
        self.bytes += struct.pack("<IIII", *divmod(self.micros, 10**6), len(packet), len(packet)) + packet

    def control(self, request_type: int, request: int, value: int, reply: bytes = b"") -> None:
        self.irp += 1
        setup = struct.pack("<BBHHH", request_type, request, value, 0, len(reply))
        self.packet(False, request_type & 0x80, CONTROL, SETUP_STAGE, setup)
        self.packet(True, request_type & 0x80, CONTROL, COMPLETE_STAGE, reply)

    def bulk(self, endpoint: int, data: bytes, after_millis: int) -> None:
        self.irp += 1
        self.micros += after_millis * 1000
        is_in = endpoint >= 0x80
        self.packet(False, endpoint, BULK, b"", b"" if is_in else data)
        self.packet(True, endpoint, BULK, b"", data if is_in else b"")


def main() -> None:
    capture = Capture()
    capture.control(0x80, 6, 0x0100, DEVICE)
    capture.control(0x80, 6, 0x0200, CONFIGURATION)
    capture.control(0x00, 9, 1)
    capture.control(0x40, 3, 0x809C)
    capture.control(0x40, 4, 0x0208)
    for split in (9, 4, 1):
        capture.bulk(0x81, STATUS, 16)
        capture.bulk(0x02, REQUEST, 5)
        capture.bulk(0x81, STATUS + RESPONSE[:split], 11)
        capture.bulk(0x81, STATUS + RESPONSE[split:], 16)
    (Path(__file__).parent.parent / "modbus-rtu-usb-ftdi.pcap").write_bytes(capture.bytes)


if __name__ == "__main__":
    main()
