"""A gateway in QEMU, wired to a live bmsim on the host."""

import base64
import json
import shlex
import socket
import subprocess
import time

from bridge import Bridge, SerialWire

PATIENCE_S = 180


def eventually(condition, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.3)


class Machine:
    def __init__(self, image_dir, work_dir, pack_text):
        self.image_dir = image_dir
        self.dir = work_dir
        self.pack_text = pack_text
        self.disk = work_dir / "root.img"
        self.qemu = self.bridge = self.wire = self.agent = None
        subprocess.run(["cp", "--sparse=always", image_dir / "root.img", self.disk], check=True)

    def power_on(self):
        """With pnpacpi=off the kernel leaves the third serial port to the test's module."""
        self.wire = SerialWire(self.dir / "sim/ttyS1")
        self.wire.start()
        link, link_far = socket.socketpair()
        agent, agent_far = socket.socketpair()
        with link_far, agent_far:
            self.qemu = subprocess.Popen(
                ["qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot", "-m", "512",
                 "-accel", "tcg",  # inside a virtual machine, /dev/kvm may open and still boot nothing
                 "-kernel", self.image_dir / "vmlinuz", "-initrd", self.image_dir / "initrd.img",
                 "-append", "root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off pnpacpi=off",
                 "-drive", f"file={self.disk},if=virtio,format=raw",
                 "-drive", f"file={self.image_dir}/payload.img,if=virtio,format=raw,readonly=on",
                 "-serial", f"file:{self.image_dir}/console.log",
                 "-chardev", f"serial,id=chain,path={self.wire.path}",
                 "-device", "isa-serial,index=1,chardev=chain,baudbase=2000000",
                 "-chardev", f"socket,id=link,fd={link_far.fileno()}",
                 "-device", "isa-serial,index=2,iobase=0x2a0,irq=5,chardev=link,baudbase=2000000",
                 "-chardev", f"socket,id=agent,fd={agent_far.fileno()}",
                 "-device", "virtio-serial", "-device", "virtserialport,chardev=agent,name=agent"],
                stdin=subprocess.DEVNULL, pass_fds=[link_far.fileno(), agent_far.fileno()])
        self.bridge = Bridge(link, self.dir / "sim", self.pack_text)
        self.bridge.start()
        with agent:
            agent.settimeout(PATIENCE_S)
            self.agent = agent.makefile("rw")
        assert self.agent.readline() == "ready\n", f"no boot; see {self.image_dir}/console.log"

    def cut_power(self):
        """Whatever the guest has not flushed to its disk is lost."""
        self.qemu.kill()
        self.qemu.wait()
        self.bridge.join()
        self.wire.unplug()
        self.agent.close()

    def attempt(self, command):
        print(base64.b64encode(command.encode()).decode(), file=self.agent, flush=True)
        status, _, output = self.agent.readline().partition(" ")
        return int(status), base64.b64decode(output).decode().strip()

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, f"{command}: {output}"
        return output

    def write(self, path, text):
        self.run(f"printf %s {shlex.quote(text)} >{path} && sync {path}")

    def unit(self, name, unit="bmsd"):
        return self.run(f"systemctl show --value --property {name} {unit}")

    def get(self, name):
        """A property of the pack, or None while the daemon is not on the bus."""
        status, output = self.attempt(
            f"busctl --json=short get-property org.bmsd /org/bmsd/pack/house org.bmsd.Pack1 {name}")
        return json.loads(output)["data"] if status == 0 else None
