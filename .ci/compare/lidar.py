"""Decodes the corpus's recordings of real SCIP scanners, and compares the scans with a second decoder."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

Record = dict[str, Any]

# The UTM-30LX really refuses to change its motor speed.
TRUE_FINDINGS = {("scip-utm-30lx", "set-motor-speed", "device-error")}
STEPS = {"scip-urg-04lx": 682, "scip-utm-30lx": 1081}


def decode(traffic: bytes) -> list[Record]:
    command = [os.environ["FIELDTAP"], "decode", "-", "--format", "json"]
    output = subprocess.run(command, input=traffic, capture_output=True, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def numbers_in(scan: bytes) -> list[int]:
    data = b"".join(line[:-1] for line in scan.split(b"\n")[3:])
    return [(a - 48) << 12 | (b - 48) << 6 | c - 48 for a, b, c in zip(data[::3], data[1::3], data[2::3])]


def faults(name: str, host: bytes, sensor: bytes) -> list[str]:
    requests = host.splitlines(keepends=True)
    replies = [reply + b"\n\n" for reply in sensor.split(b"\n\n")[:-1]]
    both = b"".join(request + reply for request, reply in zip(requests, replies)) + b"".join(replies[len(requests) :])
    paired, found = decode(both), []

    for what, records, count in [("host", decode(host), len(requests)), ("sensor", decode(sensor), len(replies)), ("both", paired, len(replies))]:
        if len(records) != count:
            found.append(f"{what}: {len(records)} records for {count} messages")
        found += [
            f"{what}: record {record['index']} is {record['status']}"
            for record in records
            if record["status"] in ("corrupt", "noise") or record["protocol"] != "scip"
        ]
    for record in paired:
        if record["status"] in ("no-request", "no-response") or "device" in record:
            found.append(f"record {record['index']} is unpaired, or was given a device")
        found += [
            f"record {record['index']}: {finding['message']}"
            for finding in record["findings"]
            if finding["severity"] != "info" and (name, record["operation"], finding["id"]) not in TRUE_FINDINGS
        ]

    values = {value["key"]: value["raw"] for value in paired[-1]["values"]}
    columns = [values[key] for key in ("distance", "intensity") if key in values]
    if len(columns[0]) != STEPS[name] or [number for step in zip(*columns) for number in step] != numbers_in(replies[-1]):
        found.append("the scan differs")
    return found


def main() -> int:
    folder = Path(os.environ["CORPUS"]) / "lidar"
    found = [
        f"{name}: {fault}"
        for name in STEPS
        for fault in faults(name, (folder / f"{name}.host.bin").read_bytes(), (folder / f"{name}.sensor.bin").read_bytes())
    ]
    print("\n".join(found) or f"{len(STEPS)} scanners agree")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
