"""Records pycomm3 and cpppo's client against cpppo's simulated controller, on loopback.

Writes captures/enip-loopback.pcap. It needs tcpdump and the right to capture. Two requests are
wrong on purpose, so that the sample holds real refusals.
"""

import contextlib
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from cpppo.server.enip import client
from cpppo.server.enip.get_attribute import attribute_operations
from pycomm3 import CIPDriver

OUTPUT = Path(__file__).resolve().parent.parent / "enip-loopback.pcap"
HOST = "127.0.0.1"
TAGS = ["Count=DINT", "Gap=REAL", "Limits=INT[4]", "Setpoint@0x93/1/3=INT"]


@contextlib.contextmanager
def running(*command: str) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def await_server(port: int) -> None:
    for _ in range(300):
        with contextlib.suppress(ConnectionRefusedError), socket.create_connection((HOST, port)):
            return
        time.sleep(0.1)
    sys.exit("the server did not start")


def drive_pycomm3(port: int) -> None:
    CIPDriver.list_identity(f"{HOST}:{port}")
    with CIPDriver(f"{HOST}:{port}") as driver:
        direct = {"connected": False, "route_path": False}
        driver.generic_message(service=0x01, class_code=0x01, instance=1, **direct)
        driver.generic_message(service=0x0E, class_code=0x01, instance=1, attribute=7, **direct)
        driver.generic_message(service=0x10, class_code=0x93, instance=1, attribute=3, request_data=struct.pack("<h", 1500), **direct)
        # A connected message makes it open a class 3 connection.
        driver.generic_message(service=0x0E, class_code=0x93, instance=1, attribute=3)
        driver.generic_message(service=0x0E, class_code=0x01, instance=1, attribute=6)
        driver.generic_message(service=0x0E, class_code=0x01, instance=1, attribute=99)


def drive_cpppo(port: int) -> None:
    with client.connector(host=HOST, port=port, timeout=10) as connection:
        for ask in connection.list_services, connection.list_interfaces:
            ask()
            client.await_response(connection, timeout=10)

        def run(operations: Iterator[dict], **options: int) -> None:
            list(connection.synchronous(operations, timeout=10, **options))

        run(client.parse_operations(["Count=(DINT)-123456", "Gap=(REAL)7.4565", "Limits[0-3]=(INT)10,20,-30,40"]))
        run(client.parse_operations(["Count", "Limits[1-2]"]))
        run(client.parse_operations(["Gap", "Count", "Limits[3]"]), multiple=400)
        run(client.parse_operations(["Limits[0-3]"], fragment=True), fragment=True)
        run(attribute_operations(["@0xF5/1", "@1/1/1"]))
        run(client.parse_operations(["Limits[3-9]"]))


def main() -> None:
    port = free_port()
    with running(sys.executable, "-m", "cpppo.server.enip", "--no-udp", "--address", f"{HOST}:{port}", *TAGS):
        await_server(port)
        with running("tcpdump", "-i", "lo", "-Z", "root", "-U", "--immediate-mode", "-s", "2048", "-w", str(OUTPUT), f"tcp port {port}") as tcpdump:
            # It says that it is listening.
            tcpdump.stderr.readline()
            drive_pycomm3(port)
            drive_cpppo(port)
            time.sleep(1)


if __name__ == "__main__":
    main()
