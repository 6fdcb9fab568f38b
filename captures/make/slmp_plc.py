"""A mock SLMP server on loopback, and a session of pymcprotocol against it.

The server keeps no memory: each point reads as a function of its address, so a reply can be
checked against its request alone.
"""

import socket
import threading
from dataclasses import dataclass, field
from typing import Any

import pymcprotocol

TYPE_NAME, TYPE_CODE = "MOCK-PLC", 0x0366
LAST_ADDRESS = 99_999
DEVICE_CODES = {"D": 0xA8, "M": 0x90, "R": 0xAF, "W": 0xB4, "X": 0x9C, "Y": 0x9D, "STN": 0xC8}

Fields = dict[str, Any]


def word_at(address: int) -> int:
    return (address * 257 + 11) % 0x8000


def bit_at(address: int) -> int:
    return int(address % 3 == 0)


@dataclass
class Reader:
    data: bytes
    is_ascii: bool

    def take(self, size: int) -> bytes:
        taken, self.data = self.data[:size], self.data[size:]
        return taken

    def number(self, size: int) -> int:
        return int(self.take(size * 2), 16) if self.is_ascii else int.from_bytes(self.take(size), "little")

    def address(self, is_long: bool) -> int:
        if self.is_ascii:
            name = self.take(4 if is_long else 2)
            return int(self.take(8 if is_long else 6), 16 if name[:1] in b"WXY" else 10)
        address = self.number(4 if is_long else 3)
        self.take(2 if is_long else 1)
        return address


def answer(request: bytes) -> bytes:
    is_ascii = request[:1] == b"5"
    reader = Reader(request, is_ascii)

    def spell(number: int, size: int) -> bytes:
        return b"%0*X" % (size * 2, number) if is_ascii else number.to_bytes(size, "little")

    mark = reader.number(1)
    serial = reader.take((5 if mark == 0x54 else 1) * (1 + is_ascii))
    route = reader.take(5 * (1 + is_ascii))
    _length, _timer, command, subcommand = (reader.number(2) for _ in range(4))
    is_long, end_code, body = bool(subcommand & 2), 0, b""
    if command == 0x0401:
        start, count = reader.address(is_long), reader.number(2)
        addresses = range(start, start + count)
        bits = "".join(str(bit_at(address)) for address in addresses)
        if start > LAST_ADDRESS:
            end_code, body = 0xC056, route + spell(command, 2) + spell(subcommand, 2)
        elif subcommand & 1:
            body = bits.encode() if is_ascii else bytes.fromhex(bits + "0" * (count % 2))
        else:
            body = b"".join(spell(word_at(address), 2) for address in addresses)
    elif command == 0x0403:
        sizes = [2] * reader.number(1) + [4] * reader.number(1)
        body = b"".join(spell(word_at(reader.address(is_long)) << (size - 2) * 4, size) for size in sizes)
    elif command == 0x0101:
        body = TYPE_NAME.ljust(16).encode() + spell(TYPE_CODE, 2)
    elif command == 0x0619:
        body = reader.data
    tail = spell(end_code, 2) + body
    return spell(mark | 0x80, 1) + serial + route + spell(len(tail), 2) + tail


class Server:
    """Answers one connection after another, and keeps every frame."""

    def __init__(self) -> None:
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self.listener.getsockname()[1]
        self.frames: list[bytes] = []
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self) -> None:
        while True:
            connection, _ = self.listener.accept()
            with connection:
                # The client sends each short request whole, and waits for its reply.
                while request := connection.recv(4096):
                    self.frames += [request, answer(request)]
                    connection.sendall(self.frames[-1])


@dataclass
class Step:
    """What the client asked and what it got, in the keys of a record's fields."""

    operation: str
    request: Fields = field(default_factory=dict)
    response: Fields = field(default_factory=dict)
    status: str = "ok"


def place(device: str, address: int, **more: Any) -> Fields:
    return {"device_code": DEVICE_CODES[device], "address": address, **more}


def run_session(port: int, frame: str, code: str, plc_type: str) -> list[Step]:
    client = {"3E": pymcprotocol.Type3E, "4E": pymcprotocol.Type4E}[frame](plc_type)
    client.soc_timeout = 60
    client.setaccessopt(commtype=code)
    client.connect("127.0.0.1", port)
    # In ASCII, pymcprotocol spells a hex device's number in decimal, which means another address.
    hex_address = 0x1F if code == "binary" else 7
    name, type_code = client.read_cputype()
    steps = [Step("read-type-name", {}, {"type_name": name, "type_code": int(type_code, 16)})]
    for device, address, text in [("D", 100, "D100"), ("W", hex_address, f"W{hex_address:X}"), ("STN", 5, "STN5")]:
        steps.append(Step("read", place(device, address, count=3), {"words": client.batchread_wordunits(text, 3)}))
    steps.append(Step("read", place("M", 10, count=5), {"bits": client.batchread_bitunits("M10", 5)}))
    client.batchwrite_wordunits("D200", [1, -2, 0x1234])
    steps.append(Step("write", place("D", 200, count=3, words=[1, 0xFFFE, 0x1234])))
    client.batchwrite_bitunits(f"Y{hex_address:X}", [1, 0, 1])
    steps.append(Step("write", place("Y", hex_address, count=3, bits=[1, 0, 1])))
    words, doubles = client.randomread(["D1", "R20"], ["D300"])
    asked = {"word_points": [place("D", 1), place("R", 20)], "double_word_points": [place("D", 300)]}
    steps.append(Step("read-random", asked, {"words": words, "double_words": doubles}))
    client.randomwrite(["D7"], [700], ["D8"], [-80000])
    asked = {"word_points": [place("D", 7, value=700)], "double_word_points": [place("D", 8, value=2**32 - 80000)]}
    steps.append(Step("write-random", asked))
    client.randomwrite_bitunits(["M1", "M90"], [1, 0])
    steps.append(Step("write-random", {"bit_points": [place("M", 1, value=1), place("M", 90, value=0)]}))
    steps.append(Step("self-test", {"loopback": "HELLO"}, {"loopback": client.echo_test("HELLO")[1]}))
    client.remote_stop()
    client.remote_run(2, force_exec=True)
    steps += [Step("remote-stop", {"mode": 1}), Step("remote-run", {"mode": 3, "clear": 2})]
    try:
        client.batchread_wordunits(f"D{LAST_ADDRESS + 1}", 1)
    except pymcprotocol.mcprotocolerror.MCProtocolError as error:
        steps.append(Step("read", place("D", LAST_ADDRESS + 1), {"end_code": int(error.errorcode, 16)}, "error"))
    client.close()
    return steps
