"""Times fieldtap beside tshark and tcpdump, as whole processes whose output is discarded.

    python3 benches/speed.py [--runs N]

It builds the release binary, and keeps its workloads in target/bench. It needs tshark, tcpdump
and GNU time.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import workloads

ROOT = Path(__file__).resolve().parent.parent
FIELDTAP = str(ROOT / "target" / "release" / "fieldtap")
FOLDER = ROOT / "target" / "bench"
JSON, HL_G2 = ["--format", "json"], ["--device", "hl-g2"]


def workload(name: str, make: Callable[[Path], object]) -> str:
    path = FOLDER / name
    if not path.exists():
        print(f"generating {name}", file=sys.stderr)
        make(path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    return str(path)


def once(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def seconds(commands: list[list[str]], runs: int) -> list[float]:
    """Each command's median. They take turns, so that a machine's changing speed hits all alike."""
    rounds = [[once(command) for command in commands] for _ in range(runs)]
    return [statistics.median(times) for times in zip(*rounds)]


def megabytes(command: list[str]) -> float:
    # A child of this process would start out with the interpreter's own peak.
    report = subprocess.run(["time", "-f", "%M", *command], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    return int(report.stderr.split()[-1]) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9, help="runs of each program")
    runs = parser.parse_args().runs
    subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=ROOT, check=True)
    FOLDER.mkdir(parents=True, exist_ok=True)
    modbus = workload("modbus.pcap", lambda path: workloads.write_pcap(path, workloads.modbus_tcp(200_000)))
    tenfold = workload("modbus-tenfold.pcap", lambda path: workloads.write_pcap(path, workloads.modbus_tcp(2_000_000)))
    cyclic = workload("cyclic.pcap", lambda path: workloads.write_pcap(path, workloads.cyclic_io(100_000)))
    scans = workload("scans.pcap", lambda path: workloads.write_pcap(path, workloads.se2l_scans(10_000)))
    clean = workload("rtu-clean.bin", lambda path: path.write_bytes(workloads.rtu_line(200_000, 0)))
    noisy = workload("rtu-noisy.bin", lambda path: path.write_bytes(workloads.rtu_line(200_000, 0.05)))

    modbus_json = ["-T", "ek", "-J", "mbtcp modbus"]
    jobs = [
        ("Modbus/TCP to JSON", ["decode", modbus, *JSON], modbus_json),
        ("Modbus/TCP to JSON, named", ["decode", modbus, *JSON, *HL_G2], modbus_json),
        ("Modbus/TCP to text, named", ["decode", modbus, *HL_G2], []),
        ("Modbus/TCP summary, with device rules", ["summary", modbus, *HL_G2], ["-q", "-z", "expert"]),
        ("Cyclic I/O to JSON, named", ["decode", cyclic, *JSON], ["-T", "ek", "-J", "enip cipio"]),
        ("SE2L scans, summary", ["summary", scans], None),
        ("Raw RTU line to JSON, clean", ["decode", clean, *JSON], None),
        ("Raw RTU line to JSON, 5% damaged", ["decode", noisy, *JSON], None),
    ]
    print("| Work | Input | fieldtap | tshark | Times faster | Floor | Times the floor | Peak memory |\n|---|---|---|---|---|---|---|---|")
    for title, arguments, tshark_options in jobs:
        path = arguments[1]
        commands = {"ours": [FIELDTAP, *arguments]}
        if tshark_options is not None:
            commands["tshark"] = ["tshark", "-r", path, *tshark_options]
        if path.endswith(".pcap"):
            commands["floor"] = ["tcpdump", "-r", path, "-w", "/dev/null"]
        times = dict(zip(commands, seconds(list(commands.values()), runs)))
        ours = times["ours"]
        cells = [title, f"{Path(path).stat().st_size / 1e6:.1f} MB", f"{ours * 1000:.0f} ms", "", "", "", ""]
        if theirs := times.get("tshark"):
            cells[3:5] = f"{theirs:.2f} s", f"{theirs / ours:.0f}"
        if floor := times.get("floor"):
            cells[5:7] = f"{floor * 1000:.0f} ms", f"{ours / floor:.1f}"
        print("|", " | ".join(cells), f"| {megabytes([FIELDTAP, *arguments]):.1f} MB |", flush=True)

    print()
    for command in (["decode", *JSON], ["summary"]):
        small, large = ([FIELDTAP, *command, path, *HL_G2] for path in (modbus, tenfold))
        short, long = seconds([small, large], runs)
        print(f"Ten times the input, {command[0]}: {long / short:.1f} times the time, {megabytes(large):.1f} MB")
    starts = {
        "`devices`, which lists all five grammars": ["devices"],
        "one frame, with no device": ["frame", "01030064000285D4"],
        "one frame, named by the largest grammar": ["frame", "01030064000285D4", "--device", "sc-hg1-485"],
        "the demo capture, which compiles all five": ["decode", str(ROOT / "captures" / "demo.pcapng")],
    }
    for title, took in zip(starts, seconds([[FIELDTAP, *arguments] for arguments in starts.values()], runs * 5)):
        print(f"Start-up, {title}: {took * 1000:.1f} ms")


if __name__ == "__main__":
    main()
