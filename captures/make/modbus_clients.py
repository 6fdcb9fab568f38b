"""Records mbpoll and pymodbus's client talking to pymodbus's server.

Writes modbus-tcp.pcap (tcpdump on loopback; needs the right to capture), and modbus-rtu.pcap and
modbus-ascii.pcap (a tap between two pseudo-terminals). The software is real; the server's
registers are filled in to look like an HL-G2 and an SC-HG1-485.
"""

import asyncio
import contextlib
import os
import select
import struct
import subprocess
import threading
import time
import tty
from collections.abc import Iterator
from typing import Any

from enip_loopback import HOST, free_port, running
from optical_sensors import CAPTURES, RTAC_SERIAL, Pcap
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def low_first(number: int) -> list[int]:
    return list(struct.unpack("<2H", struct.pack("<i", number)))


HL_G2 = {10: [0x0448, 0, 0, 0, 0], 19: [*low_first(74_565), 512], 100: low_first(50_000) + low_first(-50_000) + low_first(100)}
SC_HG1_485 = {100: low_first(74_565) + low_first(-1_200) + low_first(30_010), 1040: low_first(-50_000) + low_first(50_000)}


@contextlib.contextmanager
def server(kind: type, contents: dict[int, list[int]], **options: Any) -> Iterator[None]:
    words = [0] * 1100
    for start, values in contents.items():
        words[start : start + len(values)] = values

    async def start_server() -> Any:
        started = kind(SimDevice(1, simdata=[SimData(0, values=words, datatype=DataType.REGISTERS)]), **options)
        await started.serve_forever(background=True)
        return started

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    started = asyncio.run_coroutine_threadsafe(start_server(), loop).result()
    yield
    asyncio.run_coroutine_threadsafe(started.shutdown(), loop).result()


@contextlib.contextmanager
def tap(name: str) -> Iterator[list[str]]:
    """Two joined pseudo-terminals. Records what passes as a shared wire, with no direction."""
    pairs = [os.openpty(), os.openpty()]
    for _, far in pairs:
        tty.setraw(far)
    near = [pair[0] for pair in pairs]
    pcap, done = Pcap(RTAC_SERIAL), threading.Event()

    def forward() -> None:
        while not done.is_set():
            for end in select.select(near, [], [], 0.05)[0]:
                data = os.read(end, 4096)
                pcap.micros = time.time_ns() // 1000
                pcap.add(struct.pack(">IIBBH", *divmod(pcap.micros, 1_000_000), 6, 0, 0) + data)
                os.write(near[1 - near.index(end)], data)

    thread = threading.Thread(target=forward)
    thread.start()
    yield [os.ttyname(far) for _, far in pairs]
    done.set()
    thread.join()
    pcap.save(name)


def mbpoll(*arguments: str) -> None:
    subprocess.run(["mbpoll", "-1", *arguments], check=True, stdout=subprocess.DEVNULL)


def record_tcp() -> None:
    port = free_port()
    tcpdump = ["tcpdump", "-i", "lo", "-Z", "root", "-U", "--immediate-mode", "-s", "2048", "-w", str(CAPTURES / "modbus-tcp.pcap"), f"tcp port {port}"]
    with server(ModbusTcpServer, HL_G2, address=(HOST, port)), running(*tcpdump) as capture:
        capture.stderr.readline()
        mbpoll("-p", str(port), "-r", "20", "-c", "2", HOST)
        with ModbusTcpClient(HOST, port=port) as client:
            client.read_holding_registers(100, count=6)
            client.write_registers(100, low_first(80_000))
            client.write_register(53, 0)
            client.read_coils(0, count=14)
            for _ in range(3):
                client.read_holding_registers(10, count=5)
                client.read_holding_registers(19, count=3)
                time.sleep(0.1)
        time.sleep(1)


def record_serial(name: str, framer: FramerType) -> None:
    with tap(name) as (controller, device), server(ModbusSerialServer, SC_HG1_485, port=device, framer=framer):
        if framer == FramerType.RTU:
            mbpoll("-m", "rtu", "-P", "none", "-r", "101", "-c", "2", controller)
        with ModbusSerialClient(controller, framer=framer) as client:
            client.write_register(1000, 1)
            client.read_holding_registers(1040, count=4)
            client.write_registers(1042, low_first(40_000))
            client.readwrite_registers(read_address=1040, read_count=2, write_address=1040, values=low_first(-40_000))
            client.mask_write_register(address=133, and_mask=0, or_mask=3)
            client.write_coil(208, False)
            client.write_coils(208, [True, True])
            client.read_coils(160, count=6)
            client.diag_query_data(b"\x12\x34")
            client.diag_read_bus_message_count()
            client.diag_get_comm_event_counter()
            for _ in range(3):
                client.read_holding_registers(100, count=6)
                time.sleep(0.1)


if __name__ == "__main__":
    record_tcp()
    record_serial("modbus-rtu.pcap", FramerType.RTU)
    record_serial("modbus-ascii.pcap", FramerType.ASCII)
