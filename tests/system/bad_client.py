"""A D-Bus client that behaves badly for a given time. A library would read, so it uses none.

Usage: bad_client.py SOCKET OBJECT SECONDS MANNER, where the manner is one of
  floods      calls as fast as the bus takes it, and reads the answers
  crowds      sends commands in bursts, on 32 connections
  never-reads asks for the history a thousand times a second, and collects nothing
  sleeps      subscribes to every signal, and collects nothing
"""

import contextlib
import os
import select
import socket
import struct
import sys
import time

BUS = "org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus"
NO_REPLY_EXPECTED = 1


def string(text):
    return struct.pack("<I", len(text)) + text.encode() + b"\0"


def pad(data):
    return data + bytes(-len(data) % 8)


class Connection:
    def __init__(self, address):
        self.serial = 0
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(address)
        self.socket.sendall(b"\0AUTH EXTERNAL %s\r\n" % str(os.getuid()).encode().hex().encode())
        assert self.socket.recv(256).startswith(b"OK")
        self.socket.sendall(b"BEGIN\r\n" + self.call(*BUS, "Hello"))
        self.unsent = b""

    def fileno(self):
        return self.socket.fileno()

    def call(self, destination, path, interface, member, signature="", body=b"", flags=0):
        self.serial += 1
        fields = b""
        for code, kind, value in ((1, b"o", string(path)), (2, b"s", string(interface)),
                                  (3, b"s", string(member)), (6, b"s", string(destination)),
                                  (8, b"g", bytes([len(signature)]) + signature.encode() + b"\0")):
            fields = pad(fields) + bytes([code, 1]) + kind + b"\0" + value
        header = struct.pack("<cBBBIII", b"l", 1, flags, 1, len(body), self.serial, len(fields))
        return pad(header + fields) + body

    def push(self, make):
        self.unsent = self.unsent or b"".join(make(self) for _ in range(10))
        with contextlib.suppress(BlockingIOError):
            self.unsent = self.unsent[self.socket.send(self.unsent, socket.MSG_DONTWAIT):]


def main(address, path, seconds, manner):
    pack = "org.bmsd", path, "org.bmsd.Pack1"
    get_all = "org.bmsd", path, "org.freedesktop.DBus.Properties", "GetAll", "s", string(pack[2])
    make = {
        "floods": lambda link: link.call(*get_all) + link.call(*get_all, flags=NO_REPLY_EXPECTED),
        "crowds": lambda link: link.call(*pack, "Connect"),
        "never-reads": lambda link: link.call(*pack, "ReadHistory", "xxt", bytes(24)),
        "sleeps": None,
    }[manner]
    end = time.monotonic() + float(seconds)

    while time.monotonic() < end:
        # dbus-broker ends the connection of a client that does not read.
        with contextlib.suppress(ConnectionError):
            links = [Connection(address) for _ in range(32 if manner == "crowds" else 1)]
            print("connected", flush=True)
            if not make:
                links[0].socket.sendall(links[0].call(*BUS, "AddMatch", "s", string("type='signal'")))
                time.sleep(float(seconds))
            while time.monotonic() < end:
                readable, writable, _ = select.select([] if manner == "never-reads" else links, links, [], 1)
                for link in readable:
                    link.socket.recv(1 << 20)
                for link in writable:
                    link.push(make)
                time.sleep({"never-reads": 0.01, "crowds": 0.2}.get(manner, 0))


if __name__ == "__main__":
    main(*sys.argv[1:])
