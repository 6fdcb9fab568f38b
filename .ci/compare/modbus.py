"""Compares Modbus decoding with tshark's, and RTU framing with what a two-wire tap saw."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FIELDTAP = os.environ["FIELDTAP"]
CORPUS = Path(os.environ["CORPUS"]) / "modbus"
Json = dict[str, Any]

# Function, exception, addresses and register values.
Facts = tuple[int, int | None, list[int], list[int]]
# tshark shows the registers of functions 6 and 23 only as bytes.
REGISTER_FUNCTIONS = {3, 4, 16}
ADDRESSED_FUNCTIONS = {1, 2, 3, 4, 5, 6, 15, 16, 22, 23, 24}


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def decode(path: Path) -> list[Json]:
    return [json.loads(line) for line in output(FIELDTAP, "decode", "--format", "json", path).splitlines()]


def frames(records: list[Json]) -> Iterator[Json]:
    return (record[side] for record in records for side in ("request", "response") if side in record)


def our_facts(fields: Json) -> Facts:
    addresses = [fields[key] for key in ("address", "write_address") if key in fields]
    registers = fields.get("registers", []) if fields["function"] in REGISTER_FUNCTIONS else []
    return fields["function"], fields.get("exception"), addresses, registers


def tshark_facts(path: Path, options: list[str]) -> dict[int, Facts]:
    names = ["func_code", "exception_code", "reference_num", "read_reference_num", "write_reference_num", "regval_uint16"]
    fields = [word for name in names for word in ("-e", f"modbus.{name}")]
    facts = {}
    for line in output("tshark", "-r", path, *options, "-Y", "modbus", "-T", "fields", "-e", "frame.number", *fields).splitlines():
        number, function, exception, *addresses, registers = ([int(item, 0) for item in column.split(",") if item] for column in line.split("\t"))
        # tshark files a file record's number under the same name as an address.
        joined = sum(addresses, []) if function[0] in ADDRESSED_FUNCTIONS else []
        facts[number[0]] = (function[0], exception[0] if exception else None, joined, registers if function[0] in REGISTER_FUNCTIONS else [])
    return facts


def capture_faults(path: Path) -> Iterator[str]:
    records = decode(path)
    port = records[0]["server"].rpartition(":")[2]
    ours = [(frame["packet"], our_facts(frame["fields"])) for frame in frames(records)]
    theirs = tshark_facts(path, ["-o", f"mbtcp.tcp.port:{port}"])
    if len(ours) != len(theirs):
        yield f"{path.name}: {len(ours)} frames, but tshark has {len(theirs)}"
    for packet, facts in ours:
        if facts != theirs.get(packet):
            yield f"{path.name}, packet {packet}: {facts}, but tshark has {theirs.get(packet)}"
    yield from false_alarms(path, records)
    print(f"{path.name}: {len(ours)} frames compared")


def false_alarms(path: Path, records: list[Json]) -> Iterator[str]:
    for record in records:
        for finding in record["findings"]:
            if finding["severity"] != "info" and finding["id"] != "device-error":
                yield f"{path.name}, record {record['index']}: false alarm {finding}"


def line_faults(path: Path) -> Iterator[str]:
    records = decode(path)
    ours = [frame["hex"] for frame in sorted(frames(records), key=lambda frame: frame["offset"])]
    tapped = [line.split("\t")[2] for line in path.with_suffix(".frames.tsv").read_text().splitlines()]
    if ours != tapped:
        yield f"{path.name}: the frames differ from those in its .frames.tsv"
    yield from false_alarms(path, records)
    print(f"{path.name}: {len(ours)} frames compared")


def main() -> int:
    captures, lines = sorted(CORPUS.glob("*.pcap")), sorted(CORPUS.glob("rtu-*.bin"))
    faults = [] if captures and lines else [f"no Modbus captures in {CORPUS}"]
    faults += [fault for path in [*captures, Path("captures/modbus-tcp.pcap")] for fault in capture_faults(path)]
    faults += [fault for path in lines for fault in line_faults(path)]
    print("\n".join(faults), end="", file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
