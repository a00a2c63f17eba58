"""Debian's snmpd as a switch, with interface tables that a test scripts."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import psutil

from tests.installation import free_port, program, wait_for

IF, IFX = "1.3.6.1.2.1.2.2.1", "1.3.6.1.2.1.31.1.1.1"
PASS_PERSIST = Path(__file__).parent / "collectors/snmp/pass_persist.py"


class Switch:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(socket.SOCK_DGRAM), None
        script = f"{sys.executable} {PASS_PERSIST} {folder / 'objects.json'}"
        (folder / "snmpd.conf").write_text(
            "rocommunity c0mmunity 127.0.0.1\ncreateUser ounce SHA-256 auth-phrase AES priv-phrase\nrouser ounce priv\n"
            f"sysName lab\npass_persist -p 1 .{IF} {script}\npass_persist -p 1 .{IFX} {script}\n"
        )
        self.show({})

    def show(self, ports, bits=64, more=()):
        """Ports by name, as (ifIndex, out octets). In octets are a tenth of those. `more` sets columns of each."""
        objects = {}
        for name, (index, sent) in ports.items():
            row = {f"{IF}.2": ("string", f"Long {name}"), f"{IFX}.1": ("string", name), f"{IFX}.15": ("gauge", 10_000)}
            row |= {
                f"{IFX}.18": ("string", "<b>uplink</b>"),
                f"{IF}.10": ("counter", sent // 10 % 2**32),
                f"{IF}.16": ("counter", sent % 2**32),
            }
            if bits == 64:
                row |= {f"{IFX}.6": ("counter64", sent // 10), f"{IFX}.10": ("counter64", sent)}
            objects |= {f"{column}.{index}": value for column, value in (row | dict(more)).items()}
        # In one step, since a poll may be under way.
        (self.folder / "draft.json").write_text(json.dumps(objects))
        (self.folder / "draft.json").rename(self.folder / "objects.json")

    def restart(self):
        self.stop()
        options = [
            "-f",
            "-C",
            "-c",
            self.folder / "snmpd.conf",
            "-Lf",
            self.folder / "log",
            "-I",
            "-ifTable,ifXTable,smux",
        ]
        self.process = subprocess.Popen(
            [program("snmpd", "snmpd"), *options, f"udp:127.0.0.1:{self.port}"],
            env={"MIBS": "", "SNMP_PERSISTENT_DIR": str(self.folder / "state")},
        )
        wait_for(lambda: psutil.Process(self.process.pid).net_connections("udp"))

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()
