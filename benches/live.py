"""The delay that the relay adds, and the packet rate that `--interface lo` holds with no drop.

Usage: python3 benches/live.py [target/release/fieldtap]

Linux only. The capture part needs CAP_NET_RAW. Both parts decode Modbus to JSON as they run.
Under `unshare --net`, with `lo` brought up, other programs' packets stay out of the figures.
"""

import multiprocessing
import os
import re
import signal
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

FIELDTAP = sys.argv[1] if len(sys.argv) > 1 else "target/release/fieldtap"
HOST = "127.0.0.1"
REQUEST = bytes.fromhex("00000006010300640002")  # each after a transaction id
REPLY = bytes.fromhex("00000007010304000a0102")
ROUND_TRIPS = 5000
# A controller pauses between polls, so the relay's threads are asleep when a request comes.
POLL_PAUSE = 0.0005
RATES = [25_000, 50_000, 100_000, 200_000, 400_000]
SECONDS_AT_EACH_RATE = 5


@contextmanager
def fieldtap(output: IO[bytes], remarks: list[str], *source: str, backend: str = "") -> Iterator[str]:
    """Runs `fieldtap decode`, and yields its first remark. The others are added to `remarks`."""
    command = [FIELDTAP, "decode", "--format", "json", *source]
    env = {**os.environ, "FIELDTAP_CAPTURE": backend}
    process = subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True, env=env)
    try:
        greeting = process.stderr.readline()
        if "listening on" not in greeting:
            sys.exit(greeting)
        yield greeting
    finally:
        process.send_signal(signal.SIGTERM)
        remarks += process.communicate()[1].splitlines()


def answer(listener: socket.socket) -> None:
    connection, _ = listener.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while request := connection.recv(64):
        connection.sendall(request[:2] + REPLY)


def round_trip(client: socket.socket, number: int) -> float:
    time.sleep(POLL_PAUSE)
    request = struct.pack(">H", number) + REQUEST
    began = time.perf_counter()
    client.sendall(request)
    client.recv(64)
    return (time.perf_counter() - began) * 1000


def relay_delay() -> None:
    listener = socket.create_server((HOST, 0))
    port = listener.getsockname()[1]
    for _ in range(2):
        multiprocessing.Process(target=answer, args=(listener,), daemon=True).start()
    with tempfile.TemporaryFile() as output, fieldtap(output, [], "--relay", f"0={HOST}:{port}") as greeting:
        ports = [port, int(re.search(r":(\d+) and relaying", greeting)[1])]
        clients = [socket.create_connection((HOST, each)) for each in ports]
        for client in clients:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Taking turns gives both paths the same machine load.
        direct, relayed = zip(*([round_trip(c, n) for c in clients] for n in range(ROUND_TRIPS)))
    for title, percent in (("median", 50), ("99th percentile", 99)):
        plain, through = (statistics.quantiles(times, n=100)[percent - 1] for times in (direct, relayed))
        print(f"relay, {title} round trip: {plain:.3f} ms direct, {through:.3f} ms relayed, {through - plain:.3f} ms added")


def send(client: socket.socket, device: socket.socket, rate: int) -> tuple[int, float]:
    """Sends requests and replies at `rate` packets a second. Returns the exchanges and the time."""
    exchanges = rate * SECONDS_AT_EACH_RATE // 2
    ids = [struct.pack(">H", n) for n in range(65536)]
    pairs = [(each + REQUEST, each + REPLY) for each in ids]
    began = time.perf_counter()
    for n in range(exchanges):
        if n % 50 == 0 and (ahead := began + 2 * n / rate - time.perf_counter()) > 0:
            time.sleep(ahead)
        request, reply = pairs[n % len(pairs)]
        client.send(request)
        device.send(reply)
    return exchanges, time.perf_counter() - began


def capture_rate(backend: str) -> None:
    title = f"interface lo, {backend or 'packet socket'}"
    # Neither is ever read: capture sees a datagram before a full socket discards it.
    client, device = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    device.bind((HOST, 0))
    client.connect(device.getsockname())
    device.connect(client.getsockname())
    own = '"server":"{}:{}"'.format(*device.getsockname()).encode()
    held = 0.0
    for rate in RATES:
        remarks: list[str] = []
        with tempfile.TemporaryFile() as output:
            with fieldtap(output, remarks, "--interface", "lo", backend=backend):
                exchanges, seconds = send(client, device, rate)
            output.seek(0)
            decoded = sum(own in line and b'"status":"ok"' in line for line in output)
        reached = 2 * exchanges / seconds
        print(f"{title}: {reached:,.0f} packets/s, {decoded:,} of {exchanges:,} exchanges decoded")
        if decoded < exchanges:
            print(*remarks[:2], sep="\n")
            break
        held = max(held, reached)
        if reached < 0.9 * rate:
            print(f"{title}: the sender can go no faster")
            break
    print(f"{title}: holds {held:,.0f} packets/s for {SECONDS_AT_EACH_RATE} s with no drop")


if __name__ == "__main__":
    relay_delay()
    capture_rate("")
    capture_rate("libpcap")
