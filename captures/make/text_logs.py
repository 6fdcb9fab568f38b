#!/usr/bin/env python3
"""Makes the text-log fixtures and samples by running the real tools on pseudo-terminals.

Needs mbpoll, socat, strace, xxd, hexdump, od, jpnevulator, pymodbus and minimalmodbus.
The device is a stand-in that answers from a table. Run it from the project's root.
"""

import contextlib
import os
import select
import struct
import subprocess
import sys
import tempfile
import threading
import time
import tty
from collections.abc import Iterator
from pathlib import Path

from pymodbus.framer import FramerRTU

FIXTURES = Path("tests/fixtures/logs").resolve()
CAPTURES = Path("captures").resolve()
PORT = "ttyUSB0"
MBPOLL = ["mbpoll", "-m", "rtu", "-b", "19200", "-P", "none", "-1"]

# The chiller of captures/chiller.csv, by address on the wire.
CHILLER = [72, 0xFFCE, 2, 0b101, *struct.unpack(">2H", struct.pack(">f", 12.5)), 1, 0x86A0, 70]
REGISTERS = {100: 0x000A, 101: 0x0102, **dict(enumerate(CHILLER))}

PYMODBUS = f"""
import pymodbus, pymodbus.client
pymodbus.pymodbus_apply_logging_config("DEBUG")
client = pymodbus.client.ModbusSerialClient("./{PORT}")
client.connect()
client.read_holding_registers(100, count=2)
client.read_holding_registers(100, count=30)
"""
PYMODBUS_ASYNC = f"""
import asyncio, pymodbus, pymodbus.client
pymodbus.pymodbus_apply_logging_config("DEBUG")
async def main():
    client = pymodbus.client.AsyncModbusSerialClient("./{PORT}")
    await client.connect()
    await client.read_holding_registers(100, count=2)
    await client.read_holding_registers(100, count=30)
asyncio.run(main())
"""
MINIMALMODBUS = f"""
import minimalmodbus
device = minimalmodbus.Instrument("./{PORT}", 1, debug=True)
device.serial.timeout = 2
device.read_registers(100, 2)
device.read_registers(100, 30)
"""


def with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def reply_to(request: bytes) -> bytes:
    station, function, start, count = struct.unpack(">BBHH", request[:6])
    if function != 3:
        return request
    words = [REGISTERS.get(start + at, 0) for at in range(count)]
    return with_crc(struct.pack(f">BBB{count}H", station, 3, 2 * count, *words))


@contextlib.contextmanager
def device(name: str) -> Iterator[None]:
    """Answers on a new pseudo-terminal, handing long replies over in pieces as USB adapters do."""
    near, far = os.openpty()
    tty.setraw(far)
    os.symlink(os.ttyname(far), name)
    done = threading.Event()

    def serve() -> None:
        while not done.is_set():
            if select.select([near], [], [], 0.05)[0]:
                reply = reply_to(os.read(near, 8))
                for at in range(0, len(reply), 48):
                    time.sleep(0.02)
                    os.write(near, reply[at : at + 48])

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        os.unlink(name)


def output(*command: str, stdin: bytes = b"") -> bytes:
    return subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=True
    ).stdout


def poll(*wrapper: str, verbose: bool = False) -> bytes:
    """Reads 2 registers from address 100, and then 30."""
    flags = ["-v"] * verbose
    return b"".join(
        output(*wrapper, *MBPOLL, *flags, "-r", "101", "-c", count, f"./{PORT}")
        for count in ("2", "30")
    )


@contextlib.contextmanager
def tap(command: list[str], log: Path) -> Iterator[None]:
    with log.open("wb") as file:
        process = subprocess.Popen(command, stdout=file, stderr=file)
        time.sleep(1)
        try:
            yield
            time.sleep(0.5)
        finally:
            process.terminate()
            process.wait()


def socat(flags: list[str], log: Path) -> contextlib.AbstractContextManager[None]:
    return tap(["socat", *flags, f"pty,raw,echo=0,link={PORT}", "./device,raw,echo=0"], log)


def make_taps() -> None:
    with device("device"):
        for name, flags in [("socat-x", ["-x"]), ("socat-x-v", ["-x", "-v"])]:
            with socat(flags, FIXTURES / f"{name}.log"):
                poll()
        with socat(["-x"], CAPTURES / "chiller-socat.log"):
            output(*MBPOLL, "-r", "1", "-c", "9", f"./{PORT}")
            output(*MBPOLL, "-r", "9", f"./{PORT}", "65")


def make_client_logs() -> None:
    with device(PORT):
        (FIXTURES / "mbpoll.log").write_bytes(poll(verbose=True))
        for name, flags in [
            ("strace", ["-tt", "-xx", "-s", "256", "-e", "trace=read,write"]),
            ("strace-cut", ["-tt", "-xx", "-e", "trace=read,write"]),
            ("strace-plain", ["-f", "-ttt", "-s", "256", "-e", "trace=openat,close,read,write"]),
        ]:
            poll("strace", *flags, "-A", "-o", name)
            (FIXTURES / f"{name}.log").write_bytes(Path(name).read_bytes())
        for name, script in [
            ("pymodbus", PYMODBUS),
            ("pymodbus-async", PYMODBUS_ASYNC),
            ("minimalmodbus", MINIMALMODBUS),
        ]:
            (FIXTURES / f"{name}.log").write_bytes(output(sys.executable, "-c", script))


def make_dumps() -> None:
    requests = [with_crc(struct.pack(">BBHH", 1, 3, 100, count)) for count in (2, 30)]
    frames = [frame for request in requests for frame in (request, reply_to(request))]
    clean = b"".join(frames)
    (FIXTURES / "clean.bin").write_bytes(clean)
    for name, command in [
        ("xxd", ["xxd"]),
        ("xxd-g1", ["xxd", "-g1", "-u", "-c", "8", "-a"]),
        ("xxd-p", ["xxd", "-p"]),
        ("xxd-i", ["xxd", "-i"]),
        ("hexdump-C", ["hexdump", "-C"]),
        ("hexdump", ["hexdump"]),
        ("od", ["od", "-tx1"]),
        ("od-Ax", ["od", "-Ax", "-tx1z"]),
    ]:
        (FIXTURES / f"{name}.log").write_bytes(output(*command, stdin=clean))
    for name, flags in [
        ("jpnevulator", []),
        ("jpnevulator-full", ["--timing-print", "--ascii", "--byte-count"]),
    ]:
        near, far = os.openpty()
        tty.setraw(far)
        with tap(["jpnevulator", "--read", "--tty", os.ttyname(far), *flags], FIXTURES / f"{name}.log"):
            for frame in frames:
                os.write(near, frame)
                time.sleep(0.3)


def main() -> None:
    os.environ.update(TZ="UTC", LC_ALL="C")
    os.environ.pop("LD_LIBRARY_PATH", None)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        make_taps()
        make_client_logs()
        make_dumps()


if __name__ == "__main__":
    main()
