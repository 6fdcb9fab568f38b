"""Decodes the SLMP corpus, and compares records with what pymcprotocol asked and was told."""

import itertools
import json
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

sys.dont_write_bytecode = True
sys.path.insert(0, "captures/make")
from slmp_plc import Server, run_session  # noqa: E402

Record = dict[str, Any]

# Frames in each file, and the end codes with which its real CPUs refuse.
CORPUS = {
    "cclink-ie-field-basic.pcap": (444, set()),
    "cclink-ie-tsn.pcap": (200, set()),
    "iqr-4e-frames.hex": (1188, {0x4031, 0x414A}),
}


def decode(source: str, traffic: bytes = b"") -> list[Record]:
    command = [os.environ["FIELDTAP"], "decode", source, "--format", "json"]
    output = subprocess.run(command, input=traffic, capture_output=True, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def false_alarms(record: Record) -> Iterator[str]:
    if record.get("protocol") != "slmp" or record["status"] in ("corrupt", "noise", "no-response"):
        yield f"record {record['index']} is {record.get('protocol')}, {record['status']}"
    for finding in record["findings"]:
        if finding["severity"] != "info" and (finding["id"], record["status"]) != ("device-error", "error"):
            yield f"record {record['index']}: {finding['message']}"


def corpus_faults(name: str, frame_count: int, end_codes: set[int]) -> Iterator[str]:
    records = decode(str(Path(os.environ["CORPUS"], "slmp", name)))
    frames = sum(side in record for record in records for side in ("request", "response"))
    refused = {record["response"]["fields"]["end_code"] for record in records if record["status"] == "error"}
    print(f"{name}: {frames} frames, {dict(Counter(record['status'] for record in records))}")
    if (frames, refused) != (frame_count, end_codes):
        yield f"{frames} frames and end codes {refused}, not {frame_count} and {end_codes}"
    for record in records:
        yield from false_alarms(record)


def session_faults(frame: str, code: str, plc_type: str) -> Iterator[str]:
    server = Server()
    steps = run_session(server.port, frame, code, plc_type)
    records = decode("-", b"".join(server.frames))
    if not len(records) == len(steps) == len(server.frames) // 2:
        yield f"{len(records)} records for {len(steps)} steps and {len(server.frames)} frames"
    for step, record in zip(steps, records):
        yield from false_alarms(record)
        if (record.get("operation"), record["status"]) != (step.operation, step.status):
            yield f"record {record['index']} is not {step}"
        for side, wanted in [("request", step.request), ("response", step.response)]:
            fields = record.get(side, {}).get("fields", {})
            if {key: fields.get(key) for key in wanted} != wanted:
                yield f"record {record['index']}: the {side} has {fields}, not {wanted}"


def main() -> int:
    faults = [f"{name}: {fault}" for name, due in CORPUS.items() for fault in corpus_faults(name, *due)]
    sessions = list(itertools.product(["3E", "4E"], ["binary", "ascii"], ["Q", "iQ-R"]))
    faults += [f"{' '.join(session)}: {fault}" for session in sessions for fault in session_faults(*session)]
    print(*faults[:40], f"slmp: {len(sessions)} pymcprotocol sessions, {len(faults)} faults", sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
