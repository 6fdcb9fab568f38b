"""Compares fieldtap with tshark on every EtherNet/IP frame of the samples and the corpus."""

import json
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

FIELDTAP = os.environ["FIELDTAP"]
CORPUS = Path(os.environ["CORPUS"]) / "enip"
USUAL_PORT = 44818
DEVICE_SAMPLES = [Path("captures/hl-g2-enip.pcap"), Path("captures/mg80-ei.pcap")]
RECORDING = Path("captures/enip-loopback.pcap")

Json = dict[str, Any]

# tshark's field, and our keys whose values it lists.
FIELDS = {
    "enip.command": ["command"],
    "enip.session": ["session"],
    "enip.status": ["encapsulation_status"],
    "cip.sc": ["service"],
    "cip.class": ["class"],
    "cip.instance": ["instance"],
    "cip.attribute": ["attribute"],
    "cip.connpoint": ["connection_point"],
    "cip.member": ["member"],
    "cip.symbol": ["symbol"],
    "cip.genstat": ["general_status"],
    "cip.addstat": ["extended_status"],
    "cip.cm.otrpi": ["o_t_rpi"],
    "cip.cm.torpi": ["t_o_rpi"],
    "cip.cm.otapi": ["o_t_api"],
    "cip.cm.toapi": ["t_o_api"],
    "enip.lir.vendor": ["vendor_id"],
    "enip.lir.prodcode": ["product_code"],
    "enip.lir.name": ["product_name"],
    "enip.cpf.sai.seq": ["sequence_number"],
}


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def records(capture: Path) -> list[Json]:
    return [json.loads(line) for line in output(FIELDTAP, "decode", "--format", "json", capture).splitlines()]


def found(fields: Any, keys: list[str]) -> Iterator[int | str]:
    """The values of these keys, at any depth."""
    if isinstance(fields, list):
        for item in fields:
            yield from found(item, keys)
    elif isinstance(fields, dict):
        for key, value in fields.items():
            if key in keys:
                yield from value if isinstance(value, list) else [value]
            else:
                yield from found(value, keys)


def tshark_frames(capture: Path) -> dict[int, dict[str, list[int | str]]]:
    frames = {}
    for packet in ElementTree.fromstring(output("tshark", "-r", capture, "-Y", "enip", "-T", "pdml")):
        frame: dict[str, list[int | str]] = {field: [] for field in FIELDS}
        for element in packet.iter("field"):
            field, text = element.get("name", ""), element.get("show", "")
            if field == "frame.number":
                frames[int(text)] = frame
            # What tshark recalls from earlier frames takes up no bytes in this one.
            elif field in FIELDS and element.get("size") != "0":
                frame[field].append(text if field.endswith(("symbol", "name")) else int(text, 0))
    return frames


def differences(capture: Path, for_tshark: Path | None = None) -> Iterator[str]:
    theirs = tshark_frames(for_tshark or capture)
    decoded = records(capture)
    ours = {record[side]["packet"]: record[side] for record in decoded for side in ("request", "response") if side in record}
    if not ours or ours.keys() != theirs.keys():
        yield f"{capture}: packets {sorted(ours.keys() ^ theirs.keys())} are EtherNet/IP to only one of the two"
        return
    for record in decoded:
        # tshark numbers the attributes in the reply, as the addresses of our values do.
        if record["operation"] == "get-attributes-all":
            attributes = {int(value["address"].rsplit("/")[-1]) for value in record["values"]}
            record["response"]["fields"]["attribute"] = list(attributes)
    for number, frame in ours.items():
        for field, keys in FIELDS.items():
            mine, expected = sorted(found(frame["fields"], keys)), sorted(theirs[number][field])
            if mine != expected:
                yield f"{capture}, packet {number}: {field} is {expected}, but we have {mine}"
    for record in decoded:
        if record["status"] not in ("ok", "one-way", "error"):
            yield f"{capture}: record {record['index']} is {record['status']}"
        if record["status"] != "error" and any(finding["severity"] != "info" for finding in record["findings"]):
            yield f"{capture}: record {record['index']} has a false alarm: {record['findings']}"
    print(f"{capture.name}: {len(ours)} frames compared")


def on_usual_port(recording: Path, copy: Path) -> Path:
    """tshark tells a request from a reply by its port, so it is given the server on the usual one."""
    data = bytearray(recording.read_bytes())
    ports_at = 16 + 14 + 20
    at = 24
    _, server = struct.unpack_from(">HH", data, at + ports_at)
    while at < len(data):
        ports = [USUAL_PORT if port == server else port for port in struct.unpack_from(">HH", data, at + ports_at)]
        struct.pack_into(">HH", data, at + ports_at, *ports)
        at += 16 + struct.unpack_from("<I", data, at + 8)[0]
    copy.write_bytes(data)
    return copy


def session_faults(folder: Path) -> Iterator[str]:
    log = CORPUS / "compactlogix-session.hex"
    statuses = [record["status"] for record in records(log)]
    if statuses != ["ok"] * 6 + ["one-way"]:
        yield f"{log} does not pair fully: {statuses}"
    # The lines alternate between the client and the controller.
    lines = [f"{'IO'[at % 2]} 000000 {bytes.fromhex(line).hex(' ')}\n" for at, line in enumerate(log.read_text().split())]
    dump, capture = folder / "session.txt", folder / "compactlogix-session.pcapng"
    dump.write_text("".join(lines))
    output("text2pcap", "-D", "-T", f"50000,{USUAL_PORT}", dump, capture)
    yield from differences(capture)


def faults(folder: Path) -> Iterator[str]:
    for capture in DEVICE_SAMPLES:
        if flagged := output("tshark", "-r", capture, "-Y", "_ws.malformed or _ws.expert.severity >= warning"):
            yield f"tshark finds fault with {capture}:\n{flagged}"
    for capture in DEVICE_SAMPLES + sorted(CORPUS.glob("*.pcap*")):
        yield from differences(capture)
    yield from differences(RECORDING, on_usual_port(RECORDING, folder / RECORDING.name))
    yield from session_faults(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit("\n".join(faults(Path(name))) or None)
