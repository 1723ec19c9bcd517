"""A listener on the simulator's CAN bus, which decodes with canmatrix and the shipped DBC file."""

import socket
import struct

import canmatrix.formats

from paths import ROOT
from rig import wait_for

FRAME = struct.Struct("=IB3x8s")
EXTENDED = 0x80000000
DBC = canmatrix.formats.loadp_flat(str(ROOT / "src/service/inverter/bmsd-inverter.dbc"))


class CanBus:
    def __init__(self, rig):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self.socket.connect(str(rig.dir / "can0"))
        self.latest = {}

    def send(self, identifier):
        self.socket.send(FRAME.pack(identifier, 8, b""))

    def receive(self):
        """The frames that have arrived, as (name, signals). A frame that the DBC file lacks fails."""
        frames = []
        while True:
            try:
                identifier, size, data = FRAME.unpack(self.socket.recv(FRAME.size))
            except BlockingIOError:
                return frames
            frame = DBC.frame_by_id(canmatrix.ArbitrationId(identifier & ~EXTENDED, identifier >= EXTENDED))
            if frame is None and identifier == 0x307:  # the simulated Victron's own
                continue
            assert frame is not None and size <= frame.size, f"{identifier:X}"
            decoded = frame.decode(data[:frame.size])
            signals = {name: float(signal.phys_value) for name, signal in decoded.items()}
            self.latest[frame.name] = signals
            frames.append((frame.name, signals))

    def wait(self, name, condition=lambda signals: True):
        """The signals of the first unread frame of that name that meets the condition."""
        found = wait_for(lambda: [s for n, s in self.receive() if n == name and condition(s)], name)
        return found[0]
