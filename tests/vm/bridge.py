"""The host's end of module/bmsim-board.c: the wiring between the machine's pins and bmsim's endpoints.

The pins carry electrical levels and bmsim speaks logical ones, so the bridge inverts the active-low lines as
a board would. When the machine loses power the connections close, and every output drops.
"""

import os
import re
import select
import socket
import struct
import termios
import threading
import tty
from collections import Counter

REQUEST = struct.Struct("<cBH8s")  # kind, index, size of the payload, SPI format
LINE = re.compile(r"^(\w+) *= *((?:gpiochip0:|bmsim:|GPIO)(\d+))(.*)", re.MULTILINE)
INPUTS = ("_feedback", "interlock", "emergency_stop")
BURST_END_S = 0.0015


class Pin:
    def __init__(self, endpoint, key, name, flags):
        self.key = key
        self.is_input = key.endswith(INPUTS)
        self.inverted = "active-low" in flags
        self.active = False
        self.socket = endpoint
        endpoint.send(f"{'input' if self.is_input else 'output'} {name}".encode())
        if self.is_input:
            self.active = endpoint.recv(1) == b"1"
            endpoint.setblocking(False)

    def level(self):
        try:
            while self.is_input and (packet := self.socket.recv(1)):
                self.active = packet == b"1"
        except BlockingIOError:
            pass
        return self.active != self.inverted

    def drive(self, level):
        self.active = bool(level) != self.inverted
        self.socket.send(b"1" if self.active else b"0")


class Bridge(threading.Thread):
    def __init__(self, link, simulator_dir, pack_text):
        super().__init__(daemon=True)
        self.link = link
        self.dir = simulator_dir
        self.pins = {int(offset): Pin(self.connect("gpio"), key, name, flags)
                     for key, name, offset, flags in LINE.findall(pack_text)}
        self.spi = {}
        self.spi_formats = set()
        self.writes = Counter()
        self.moves = Counter()
        self.lose_next_move = set()

    def connect(self, name):
        endpoint = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        endpoint.connect(str(self.dir / name))
        return endpoint

    def drive(self, pin, level):
        before = pin.active
        if before != (bool(level) != pin.inverted) and pin.key in self.lose_next_move:
            self.lose_next_move.remove(pin.key)
            return
        pin.drive(level)
        self.writes[pin.key] += 1
        self.moves[pin.key] += pin.active != before

    def answer(self, kind, index, spi_format, payload):
        if kind == b"I":
            return struct.pack("<I", sum(pin.level() << offset for offset, pin in self.pins.items()))
        if kind == b"O":
            self.drive(self.pins[index], payload[0])
            return payload
        if index not in self.spi:
            self.spi[index] = self.connect(f"spidev0.{index}.format")
        self.spi_formats.add(struct.unpack("<BBxxI", spi_format))
        self.spi[index].send(spi_format + payload)
        return self.spi[index].recv(len(payload))

    def run(self):
        try:
            while len(head := self.link.recv(REQUEST.size, socket.MSG_WAITALL)) == REQUEST.size:
                kind, index, size, spi_format = REQUEST.unpack(head)
                payload = self.link.recv(size, socket.MSG_WAITALL)
                if len(payload) == size:
                    self.link.sendall(self.answer(kind, index, spi_format, payload))
        except ConnectionError:
            pass  # the power went in the middle of a request
        finally:
            for endpoint in [self.link, *self.spi.values(), *(pin.socket for pin in self.pins.values())]:
                endpoint.close()


class SerialWire(threading.Thread):
    """From QEMU's UART to bmsim's pseudo-terminal, with the rate that the guest has set.

    A real UART sends the bytes in its FIFO back to back. QEMU writes them one by one, with pauses that the
    chips would take for the end of a frame, so the wire gathers each burst first.
    """

    def __init__(self, endpoint):
        super().__init__(daemon=True)
        self.chain = os.open(endpoint, os.O_RDWR | os.O_NOCTTY)
        self.uart, self.far = os.openpty()
        tty.setraw(self.far)
        self.path = os.ttyname(self.far)

    def run(self):
        burst = b""
        try:
            while True:
                ready = select.select([self.uart, self.chain], [], [], BURST_END_S if burst else None)[0]
                if self.chain in ready:
                    os.write(self.uart, os.read(self.chain, 4096))
                if self.uart in ready:
                    burst += os.read(self.uart, 4096)
                if not ready:
                    termios.tcsetattr(self.chain, termios.TCSANOW, termios.tcgetattr(self.uart))
                    burst = burst[os.write(self.chain, burst):]
        except OSError:
            pass  # unplugged

    def unplug(self):
        os.close(self.far)
        self.join()
        os.close(self.uart)
        os.close(self.chain)
