"""Capture containers, against tshark.

Every file in the corpus's container folder opens, invents no record, and holds the packets that
tshark sees: recorded again, each has the same number of bytes, content and time.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

FIELDTAP = os.environ["FIELDTAP"]
CORPUS = Path(os.environ["CORPUS"])
USB_SAMPLE = Path("captures/modbus-rtu-usb-ftdi.pcap")
# fieldtap's clock ends in 2262, and one file has times beyond that.
LATEST_TIME = Decimal(2**63 - 1) / 10**9
PACKET_FIELDS = ["frame.encap_type", "frame.len", "frame.cap_len", "frame.md5_hash", "frame.time_epoch"]


def fieldtap(*args: str | Path) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([FIELDTAP, "decode", "--format", "json", *args], capture_output=True, text=True)
    assert done.returncode == 0, f"{args}: {done.stderr}"
    return done


def tshark(path: Path, fields: list[str], *options: str) -> list[list[str]]:
    command = ["tshark", "-n", "-r", str(path), "-T", "fields", *options]
    command += [word for field in fields for word in ("-e", field)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in output.splitlines()]


def packets(path: Path) -> list[list[str | Decimal]]:
    rows = tshark(path, PACKET_FIELDS, "-o", "frame.generate_md5_hash:TRUE")
    # Custom blocks get a row but no link type. A packet without a time is recorded at zero.
    return [[*row[:-1], min(Decimal(row[-1] or 0), LATEST_TIME)] for row in rows if row[0]]


def check_containers(folder: Path) -> None:
    files = sorted((CORPUS / "container").iterdir())
    assert files, "the corpus has no container files"
    with_packets = []
    for path in files:
        done = fieldtap(path)
        assert done.stdout == "", f"{path.name} gave records: {done.stdout[:500]}"
        assert "warning" not in done.stderr, f"{path.name}: {done.stderr}"
        if re.search(r"\d+ packets?:", done.stderr):
            with_packets.append(path)
        else:
            assert not packets(path), f"{path.name}: {done.stderr}"
    # tshark is slow to start, so it gets the files joined.
    joined = folder / "joined.pcapng"
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", joined, *with_packets], check=True)
    expected = packets(joined)
    recording = folder / "all.pcapng"
    fieldtap(*files, "--write", recording)
    for number, (ours, theirs) in enumerate(zip(packets(recording), expected, strict=True), 1):
        assert ours == theirs, f"packet {number}: {ours} against {theirs}"
    print(f"{len(files)} containers and {len(expected)} packets agree with tshark")


def check_serial_recording(folder: Path) -> None:
    recording = folder / "line.pcapng"
    original = fieldtap("captures/chiller-socat.log", "--write", recording).stdout
    assert fieldtap(recording).stdout == original, "the recording decodes differently"
    records = [json.loads(line) for line in original.splitlines()]
    ours = [
        str(record[side]["fields"]["function"] & 0x7F)
        for record in records
        for side in ("request", "response")
        if side in record
    ]
    theirs = [row[0] for row in tshark(recording, ["modbus.func_code"], "-d", "rtacser.data,mbrtu")]
    assert ours and ours == theirs, f"{ours} against {theirs}"
    print(f"tshark reads the {len(ours)} frames of a serial recording")


def check_usb() -> None:
    records = [json.loads(line) for line in fieldtap(USB_SAMPLE).stdout.splitlines()]
    rows = tshark(USB_SAMPLE, ["ftdi-ft.if_a_tx_payload", "ftdi-ft.if_a_rx_payload"])
    for column, side in enumerate(("request", "response")):
        ours = "".join(record[side]["hex"] for record in records)
        assert ours and ours == "".join(row[column] for row in rows), f"the USB {side}s differ"
    print("the bytes of the USB sample agree with tshark")


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        check_containers(Path(folder))
        check_serial_recording(Path(folder))
    check_usb()
    return 0


if __name__ == "__main__":
    sys.exit(main())
