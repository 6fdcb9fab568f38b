"""Real Modbus clients talk past each live source; every exchange must be decoded, live and again
from the recording.

The witnesses are what mbpoll and pymodbus say they sent and received, and tshark's reading of the
recordings. Capture is on `lo` alone, in a network namespace of its own where that is allowed.
"""

import asyncio
import json
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient, ModbusUdpClient
from pymodbus.server import ModbusSerialServer, ModbusTcpServer, ModbusUdpServer
from pymodbus.simulator import DataType, SimData, SimDevice

FIELDTAP = os.environ["FIELDTAP"]
HOST = "127.0.0.1"
PATIENCE = 10
MBPOLL_JOBS = [
    (["-r", "101", "-c", "2"], []),
    (["-r", "1", "-c", "125"], []),
    (["-t", "3", "-r", "5"], []),
    (["-r", "7"], ["65535"]),
    (["-r", "20"], ["1", "65280", "3"]),
    (["-r", "5000"], []),  # refused
]

Exchange = tuple[str, str]  # a request and its response, in hex
Record = dict[str, Any]


def require(condition: bool, message: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {message}")


@contextmanager
def server(kind: type, **options: Any) -> Iterator[Any]:
    """A pymodbus server on a thread of its own."""
    registers = SimData(0, values=[n * 257 % 65536 for n in range(300)], datatype=DataType.REGISTERS)

    async def start() -> Any:
        started = kind(SimDevice(1, simdata=[registers]), **options)
        await started.serve_forever(background=True)
        return started

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    running = asyncio.run_coroutine_threadsafe(start(), loop).result(PATIENCE)
    try:
        yield running
    finally:
        asyncio.run_coroutine_threadsafe(running.shutdown(), loop).result(PATIENCE)
        loop.call_soon_threadsafe(loop.stop)


def mbpoll(*connection: str) -> list[Exchange]:
    exchanges = []
    for options, values in MBPOLL_JOBS:
        command = ["mbpoll", "-v", "-1", "-o", str(PATIENCE), *options, *connection, *values]
        log = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        sent = "".join(re.findall(r"\[([0-9A-F]{2})\](?!:)", log)).lower()
        received = "".join(re.findall(r"<([0-9A-F]{2})>", log)).lower()
        require(bool(sent and received), f"mbpoll made no exchange: {log}")
        exchanges.append((sent, received))
    return exchanges


def pymodbus(kind: type, *where: Any, **options: Any) -> list[Exchange]:
    exchanges: list[Exchange] = []

    def trace(sending: bool, data: bytes) -> bytes:
        if sending:
            exchanges.append((data.hex(), ""))
        else:  # each call has all that has come so far
            exchanges[-1] = (exchanges[-1][0], data.hex())
        return data

    with kind(*where, timeout=PATIENCE, retries=0, trace_packet=trace, **options) as client:
        for n in range(10):
            client.read_holding_registers(n, count=1 + 13 * n)
            client.write_registers(200 + n, [0xFF00, 0x1113, n])
            client.read_input_registers(200 + n, count=3)
        client.read_holding_registers(5000)
    return exchanges


class Tap:
    """A running `fieldtap decode` that also records."""

    def __init__(self, folder: Path, *source: str, env: dict[str, str] | None = None) -> None:
        self.recording = Path(tempfile.mkdtemp(dir=folder)) / "live.pcapng"
        self.output = self.recording.with_suffix(".jsonl")
        command = [FIELDTAP, "decode", "--format", "json", "--timeout", "60", *source]
        with self.output.open("w") as output:
            self.process = subprocess.Popen(
                [*command, "--write", self.recording],
                stdout=output, stderr=subprocess.PIPE, text=True, env=env,
            )
        self.greeting = self.process.stderr.readline()
        require("listening on" in self.greeting, f"{source}: {self.greeting}")

    def __enter__(self) -> "Tap":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def port(self) -> int:
        return int(re.search(r"listening on [\d.]+:(\d+)", self.greeting)[1])

    def wait_until_recorded(self, data: bytes, offset: int) -> None:
        deadline = time.monotonic() + PATIENCE
        while data not in self.recording.read_bytes()[offset:]:
            require(time.monotonic() < deadline, f"{data.hex()} was not recorded")
            time.sleep(0.02)

    def check(self, title: str, made: list[Exchange], server_port: int | None = None) -> None:
        def own(lines: str) -> list[Record]:
            records = [json.loads(line) for line in lines.splitlines()]
            return [r for r in records if not server_port or r.get("server") == f"{HOST}:{server_port}"]

        deadline = time.monotonic() + PATIENCE
        while self.output.read_text().count("\n") < len(made) and time.monotonic() < deadline:
            time.sleep(0.05)
        self.process.send_signal(signal.SIGTERM)
        remarks = self.process.communicate(timeout=60)[1]
        require(self.process.returncode == 0, f"{title}: {remarks}")
        live = own(self.output.read_text())
        seen = [(r.get("request", {}).get("hex"), r.get("response", {}).get("hex")) for r in live]
        require(seen == made, f"{title}: the clients made\n{made}\nbut fieldtap saw\n{seen}")
        alarms = {f["id"] for r in live for f in r["findings"] if f["severity"] != "info"}
        require(alarms <= {"device-error"}, f"{title}: false alarms {alarms}")
        replay = [FIELDTAP, "decode", "--format", "json", self.recording]
        again = own(subprocess.run(replay, capture_output=True, text=True, check=True).stdout)
        require(again == live, f"{title}: the recording decodes differently")
        print(f"{title}: {len(made)} exchanges, live and from the recording")

    def tshark_count(self, shown: str, *options: str) -> int:
        command = ["tshark", "-n", "-r", self.recording, *options, "-Y", shown, "-T", "fields", "-e", "frame.number"]
        return len(subprocess.run(command, capture_output=True, check=True).stdout.split())


class Pty:
    def __init__(self) -> None:
        self.line, self.port = os.openpty()
        tty.setraw(self.port)
        self.path = os.ttyname(self.port)


@contextmanager
def cable(overhear: Callable[[int, bytes], None]) -> Iterator[tuple[str, str]]:
    """Joins a controller's port (0) to a device's (1), and lets a tap overhear each."""
    ends = [Pty(), Pty()]
    lines = [end.line for end in ends]
    done = threading.Event()

    def carry() -> None:
        while not done.is_set():
            for line in select.select(lines, [], [], 0.05)[0]:
                data, sender = os.read(line, 4096), lines.index(line)
                overhear(sender, data)
                os.write(lines[1 - sender], data)

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    yield ends[0].path, ends[1].path
    done.set()
    thread.join()


def serial(folder: Path, title: str, wires: int, baud: str, framer: FramerType) -> None:
    taps = [Pty() for _ in range(wires)]
    ports = [word for pty in taps for word in ("--serial", pty.path)]
    with Tap(folder, *ports, "--baud", baud) as tap:

        def overhear(sender: int, data: bytes) -> None:
            recorded = tap.recording.stat().st_size
            os.write(taps[sender % wires].line, data)
            if wires == 2:  # a real line's slowness keeps two wires in order; these have none
                tap.wait_until_recorded(data[-4:], recorded)

        with cable(overhear) as (controller, device), server(ModbusSerialServer, port=device, framer=framer):
            made = mbpoll("-m", "rtu", "-P", "none", controller) if framer == FramerType.RTU else []
            if wires == 1:
                made += pymodbus(ModbusSerialClient, controller, framer=framer)
        written = select.select([pty.line for pty in taps], [], [], 0)[0]
        require(not written, f"{title}: fieldtap wrote to the line")
        tap.check(title, made)
        require(tap.tshark_count("rtacser") >= 2, f"{title}: tshark finds no serial data")


def tcp_clients(port: int) -> list[Exchange]:
    return mbpoll("-p", str(port), HOST) + pymodbus(ModbusTcpClient, HOST, port=port)


def relay(folder: Path, udp: bool) -> None:
    carrier = "udp" if udp else "tcp"
    with server(ModbusUdpServer if udp else ModbusTcpServer, address=(HOST, 0)) as device:
        transport = device.transport
        port = (transport.get_extra_info("socket") if udp else transport.sockets[0]).getsockname()[1]
        with Tap(folder, "--relay", f"0={HOST}:{port}", *["--udp"] * udp) as tap:
            made = pymodbus(ModbusUdpClient, HOST, port=tap.port()) if udp else tcp_clients(tap.port())
            tap.check(f"relay, {carrier}", made)
    options = ["-d", f"udp.port=={port},mbudp"] if udp else ["-o", f"mbtcp.tcp.port:{port}"]
    for layer in ("ip", carrier):
        options += ["-o", f"{layer}.check_checksum:TRUE"]
    require(tap.tshark_count("mbtcp or mbudp", *options) == 2 * len(made), "tshark counts other frames")
    faults = f"tcp.analysis.flags or ip.checksum.status != 1 or {carrier}.checksum.status != 1"
    require(tap.tshark_count(faults, *options) == 0, "tshark finds fault with the relay's packets")


def may_capture() -> bool:
    try:
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW).close()
    except PermissionError:
        return False
    return True


def interface(folder: Path, backend: str) -> None:
    title = f"interface lo, {backend or 'packet socket'}"
    env = {**os.environ, "FIELDTAP_CAPTURE": backend}
    unprivileged = []
    if may_capture():
        with server(ModbusTcpServer, address=(HOST, 0)) as device, Tap(folder, "--interface", "lo", env=env) as tap:
            port = device.transport.sockets[0].getsockname()[1]
            made = tcp_clients(port)
            tap.check(title, made, port)
        count = tap.tshark_count(f"tcp.port == {port} and tcp.len > 0 and not tcp.analysis.retransmission")
        syns = tap.tshark_count(f"tcp.dstport == {port} and tcp.flags.syn == 1")
        require((count, syns) == (2 * len(made), len(MBPOLL_JOBS) + 1), f"{title}: not each packet once")
        unprivileged = ["setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"]
        if not succeeds(*unprivileged, "true"):
            print(f"{title}: the permission error is NOT CHECKED, as setpriv cannot drop CAP_NET_RAW")
            return
    else:
        print(f"{title}: NOT CAPTURED, for lack of CAP_NET_RAW; only the error is checked")
    command = [*unprivileged, FIELDTAP, "decode", "--interface", "lo", "--duration", "1"]
    refused = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
    require(refused.returncode == 2 and "setcap cap_net_raw" in refused.stderr, f"{title}: {refused}")
    print(f"{title}: without permission, the error gives the setcap line")


def succeeds(*command: str) -> bool:
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def main() -> None:
    isolate = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if "--isolated" not in sys.argv and succeeds(*isolate, "true"):
        os.execvp(isolate[0], [*isolate, sys.executable, __file__, "--isolated"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        serial(folder, "serial, RTU on a shared pair", 1, "19200", FramerType.RTU)
        serial(folder, "serial, RTU on two wires", 2, "19200", FramerType.RTU)
        serial(folder, "serial, ASCII with --baud auto", 1, "auto", FramerType.ASCII)
        relay(folder, udp=False)
        relay(folder, udp=True)
        interface(folder, "")
        interface(folder, "libpcap")


if __name__ == "__main__":
    main()
