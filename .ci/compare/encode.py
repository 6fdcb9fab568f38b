"""Rebuilds every valid frame of the corpus, and compares `encode` with pymodbus and pymcprotocol."""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pymcprotocol
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

FIELDTAP = os.environ["FIELDTAP"]
CORPUS = Path(os.environ["CORPUS"])
ROUNDS = 5
# The words after `fieldtap encode`, and the frame that a client builds for them.
Pair = tuple[str, bytes]


def fieldtap(*args: str | Path, given: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run([FIELDTAP, *args], input=given, capture_output=True, text=True, check=False)


def round_trip_faults(path: Path) -> Iterator[str]:
    decoded = fieldtap("decode", "--format", "json", path)
    records = [json.loads(line) for line in decoded.stdout.splitlines()]
    valid = [record for record in records if record["status"] not in ("corrupt", "noise")]
    # With `hex` taken out, only the fields can give the bytes.
    seen = [record[side].pop("hex") for record in valid for side in ("request", "response") if side in record]
    if not seen:
        # Those files test capture formats, and hold other traffic.
        if path.parent.name != "container":
            yield f"{path.name}: no frame was decoded: {decoded.stderr}"
        return
    encoded = fieldtap("encode", "--from-json", "-", given="\n".join(map(json.dumps, valid)))
    built = encoded.stdout.split()
    print(f"{path.name}: {len(built)} of {len(seen)} frames rebuilt")
    if len(built) != len(seen):
        yield f"{path.name}: {encoded.stderr}"
    yield from (f"{path.name}: {old} became {new}" for old, new in zip(seen, built) if old != new)


def words(number: int) -> list[int]:
    """A signed 32-bit number, low word first."""
    return [number & 0xFFFF, number >> 16 & 0xFFFF]


def modbus_operations(rng: random.Random) -> list[tuple[str, ModbusPDU]]:
    at, word, bit, length = rng.randrange(65536), rng.randrange(65536), rng.randrange(2), rng.randint(-200_000, 200_000)
    return [
        (f"read 0{at + 1:05}", bit_message.ReadCoilsRequest(address=at, count=1)),
        (f"read 1{at + 1:05}", bit_message.ReadDiscreteInputsRequest(address=at, count=1)),
        (f"read 3{at + 1:05}", register_message.ReadInputRegistersRequest(address=at, count=1)),
        (f"read 4{at + 1:05}", register_message.ReadHoldingRegistersRequest(address=at, count=1)),
        (f"write 0{at + 1:05}={bit}", bit_message.WriteSingleCoilRequest(address=at, bits=[bool(bit)])),
        (f"write 4{at + 1:05}={word}", register_message.WriteSingleRegisterRequest(address=at, registers=[word])),
        ("-d hl-g2 read measured_value", register_message.ReadHoldingRegistersRequest(address=19, count=2)),
        (f"-d hl-g2 write high_set_value={length / 10_000:.4f}mm", register_message.WriteMultipleRegistersRequest(address=100, registers=words(length))),
    ]


def modbus_pairs(rng: random.Random) -> Iterator[Pair]:
    for protocol, framer in [("modbus-tcp", FramerSocket), ("modbus-rtu", FramerRTU), ("modbus-ascii", FramerAscii)]:
        for operation, request in modbus_operations(rng):
            request.dev_id, request.transaction_id = rng.randint(1, 247), rng.randrange(65536)
            route = f"--station {request.dev_id} --sequence {request.transaction_id}"
            yield f"-p {protocol} {route} {operation}", framer(DecodePDU(is_server=False)).buildFrame(request)


class Sent(Exception):
    """Carries the frame that pymcprotocol was about to send."""


def slmp_frame(serial: int | None, operate: Callable[[Any], object]) -> bytes:
    def stop(frame: bytes) -> None:
        raise Sent(frame)

    client = pymcprotocol.Type3E() if serial is None else pymcprotocol.Type4E()
    if serial is not None:
        client.set_subheaderserial(serial)
    client._send = stop
    try:
        operate(client)
    except Sent as sent:
        return sent.args[0]
    raise AssertionError("pymcprotocol sent nothing")


def slmp_pairs(rng: random.Random) -> Iterator[Pair]:
    at, word, bit, length = rng.randrange(65536), rng.randrange(32768), rng.randrange(2), rng.randint(-200_000, 200_000)
    signed = [(half ^ 0x8000) - 0x8000 for half in words(length)]
    operations: list[tuple[str, Callable[[Any], object]]] = [
        (f"read D{at}", lambda plc: plc.batchread_wordunits(f"D{at}", 1)),
        (f"read M{at}", lambda plc: plc.batchread_bitunits(f"M{at}", 1)),
        # pymcprotocol takes a hex address only if it is all digits.
        (f"read X{at % 1000}", lambda plc: plc.batchread_bitunits(f"X{at % 1000}", 1)),
        (f"write D{at}={word}", lambda plc: plc.batchwrite_wordunits(f"D{at}", [word])),
        (f"write M{at}={bit}", lambda plc: plc.batchwrite_bitunits(f"M{at}", [bit])),
        ("-d hl-g2 read measured_value", lambda plc: plc.batchread_wordunits("D19", 2)),
        (f"-d hl-g2 write high_set_value={length / 10_000:.4f}mm", lambda plc: plc.batchwrite_wordunits("D100", signed)),
    ]
    for serial in (None, rng.randrange(65536)):
        route = "" if serial is None else f"--sequence {serial}"
        for operation, operate in operations:
            yield f"-p slmp {route} {operation}", slmp_frame(serial, operate)


def client_faults() -> Iterator[str]:
    rng = random.Random(1)
    pairs = [pair for _ in range(ROUNDS) for pair in (*modbus_pairs(rng), *slmp_pairs(rng))]
    for operation, frame in pairs:
        ours = fieldtap("encode", *operation.split())
        if ours.stdout.strip() != frame.hex():
            yield f"{operation}: {(ours.stdout or ours.stderr).strip()}, but the client builds {frame.hex()}"
    print(f"{len(pairs)} operations compared with pymodbus and pymcprotocol")


def junit_faults() -> Iterator[str]:
    name = json.dumps("<a b=\"'&]]>\x00\x1b[2J\r\n\ufffe\uffff\u202e")
    with tempfile.TemporaryDirectory() as folder:
        vectors, report = Path(folder, "<&\x01>.toml"), Path(folder, "report.xml")
        vectors.write_text(f'format = 1\n[[case]]\nname = {name}\nframes = "/000R4D."\nexpect.request.command = {name}\n')
        fieldtap("check", vectors, Path(folder, 'absent"<.toml'), "captures/faulty-site.pcapng", "--junit", report)
        counts = "concat(count(//failure), ' ', count(//error))"
        lint = subprocess.run(["xmllint", "--xpath", counts, report], capture_output=True, text=True, check=False)
        if lint.stdout.strip() != "2 1":
            yield f"JUnit: xmllint gives {lint.stdout}{lint.stderr}"


def main() -> int:
    paths = sorted(path for path in CORPUS.glob("*/*") if path.suffix != ".tsv")
    faults = [] if paths else [f"no captures in {CORPUS}"]
    faults += [fault for path in paths for fault in round_trip_faults(path)]
    faults += [*client_faults(), *junit_faults()]
    print("\n".join(faults[:40]), end="", file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
