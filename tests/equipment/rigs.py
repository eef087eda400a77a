"""The test plant behind each protocol, on loopback, with the definition file that describes it."""

import json
import math
import os
import re
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy

from tests.tools import need_tool

HERE = Path(__file__).parent
SERVERS = ["opcua", "modbus", "epics", "mqtt"]
USUAL = {"air": 1200.0, "fuel": 40, "load": 63.0, "enable": True, "ripple": 0, "clamp": math.inf}
USUAL |= dict.fromkeys(["refuse", "ignore", "bad", "frozen"])
SPACE = {
    "air": {"low": 1000.1, "high": 1899.9, "max_step": 50},
    "fuel": {"low": 0.105, "high": 0.9, "max_step": 0.055},
}
NAMES = ["air", "fuel", "value", "nox", "load", "flow", "enable"]
TAGS = {
    "opcua": {name: {"tag": f"ns=2;s={name}"} for name in NAMES}
    | {"load": {"tag": "nsu=urn:boiler;s=load"}},
    "epics": {name: {"tag": f"boiler:{name}"} for name in NAMES},
    "fmu": {name: {"tag": name} for name in NAMES},
    "modbus": {
        "air": {"tag": "holding:0", "type": "float32"},
        "fuel": {"tag": "40003", "type": "int16"},
        "value": {"tag": "input:0", "type": "float64"},
        "nox": {"tag": "300005", "type": "float32"},
        "load": {"tag": "input:6"},
        "flow": {"tag": "input:7", "type": "float32"},
        "enable": {"tag": "coil:0"},
    },
    "mqtt": {name: {"tag": f"boiler/{name}"} for name in NAMES}
    | {
        "air": {"tag": "boiler/set/air"},
        "fuel": {"tag": "boiler/set/fuel", "type": "int16"},
        "value": {"tag": "boiler/status", "field": "efficiency"},
        "nox": {"tag": "boiler/status", "field": "stack.nox"},
    },
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Rig:
    url = ""
    settings = {"settle": 0}  # noqa: RUF012

    def __init__(self, protocol, folder):
        self.protocol, self.folder, self.env = protocol, folder, {}
        (folder / "writes").touch()

    def document(self, **plant):
        tags = TAGS[self.protocol]
        write = {"air": tags["air"], "fuel": tags["fuel"] | {"scale": 0.01}}
        read = {name: tags[name] for name in ("value", "nox", "load")} | {"air": tags["flow"]}
        table = {"url": self.url, "write": write, "read": read, "enable": tags["enable"]}
        if self.protocol == "mqtt":
            read["fuel"] = {"tag": "boiler/fuel", "scale": 0.01}
        if self.protocol == "modbus":
            table["word_order"] = "little"
        return {
            "goal": "maximize",
            "seed": 1,
            "space": json.loads(json.dumps(SPACE)),
            "constraints": {"nox": {"high": 40}},
            "conditions": {"load": [20, 100]},
            "plant": table | self.settings | plant,
        }

    def writes(self):
        """(name, where it stood, what was written), in the definition's units."""
        lines = map(json.loads, (self.folder / "writes").read_text().splitlines())
        return [(name, *(x / (100 if name == "fuel" else 1) for x in xs)) for name, *xs in lines]

    def writes_outside_the_limits(self):
        return [
            (name, old, new)
            for name, old, new in self.writes()
            if not SPACE[name]["low"] <= new <= SPACE[name]["high"]
            or abs(new - old) > SPACE[name]["max_step"]
        ]

    def reset(self):
        (self.folder / "writes").write_text("")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


class ServerRig(Rig):
    def __init__(self, protocol, folder, *, secure=False):
        super().__init__(protocol, folder)
        self.port, self.secure, self._processes = free_port(), secure, []
        scheme = {"opcua": "opc.tcp", "mqtt": "mqtts" if secure else "mqtt"}.get(protocol, protocol)
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        # Beacons and the client's greeting to a repeater end here, unread.
        self._sink = socket.socket(type=socket.SOCK_DGRAM)
        self._sink.bind(("127.0.0.1", 0))
        self.env = epics_on_loopback(self.port, self._sink.getsockname()[1])
        if protocol == "epics":
            self.url = "epics://"
        if protocol == "mqtt":
            self._mosquitto = need_tool("mosquitto", f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
            # Time for a message that was on its way before a write to arrive.
            self.settings = {"settle": 0.03}

    def start(self, **state):
        if self.protocol == "mqtt":
            self._start_broker()
        command = [sys.executable, HERE / "servers.py", self.protocol, str(self.port), self.folder]
        with (self.folder / "server.log").open("ab") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            self._plant = subprocess.Popen(command, env=os.environ | self.env, text=True, **pipes)
        self._processes.append(self._plant)
        self.set(**USUAL | state, secure=self.secure)
        return self

    def set(self, **state):
        print(json.dumps(state), file=self._plant.stdin, flush=True)
        assert self._plant.stdout.readline(), (self.folder / "server.log").read_text()

    def reset(self):
        self.set(**USUAL)
        super().reset()

    def kill(self):
        """kill -9. Returns where the knobs stood, as the state for `start`."""
        while self._processes:
            with self._processes.pop() as process:
                process.kill()
        lines = map(json.loads, (self.folder / "writes").read_text().splitlines())
        return {name: raw for name, _, raw in lines}

    def _start_broker(self):
        lines = [f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true", "user root"]
        lines += [f"allow_anonymous {'false' if self.secure else 'true'}"]
        if self.secure:
            tool = need_tool("mosquitto_passwd")
            command = [tool, "-c", "-b", "users", "engineer", "hunter2"]
            subprocess.run(command, cwd=self.folder, check=True)
            lines += ["password_file users", "certfile server.pem", "keyfile server-key.pem"]
        (self.folder / "broker.conf").write_text("\n".join(lines) + "\n")
        with (self.folder / "server.log").open("ab") as log:
            command = [self._mosquitto, "-c", "broker.conf"]
            self._processes.append(subprocess.Popen(command, cwd=self.folder, stderr=log))

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self._sink.close()


def epics_on_loopback(port, beacon_port):
    """EPICS broadcasts by default, as client and as server."""
    return {
        "EPICS_CA_AUTO_ADDR_LIST": "NO",
        "EPICS_CAS_AUTO_BEACON_ADDR_LIST": "NO",
        "EPICS_CA_ADDR_LIST": "127.0.0.1",
        "EPICS_CAS_INTF_ADDR_LIST": "127.0.0.1",
        "EPICS_CAS_BEACON_ADDR_LIST": "127.0.0.1",
        "EPICS_CA_SERVER_PORT": str(port),
        "EPICS_CAS_SERVER_PORT": str(port),
        "EPICS_CA_REPEATER_PORT": str(beacon_port),
        "EPICS_CAS_BEACON_PORT": str(beacon_port),
    }


class FmuRig(Rig):
    settings = {"settle": 60}  # noqa: RUF012

    def __init__(self, folder, version=2):
        super().__init__("fmu", folder)
        self.url = str(folder / "boiler.fmu")
        self._compile(version)
        platform = fmpy.platform if version == 2 else fmpy.platform_tuple
        with zipfile.ZipFile(self.url, "w") as fmu:
            fmu.writestr("modelDescription.xml", _model_description(version))
            fmu.write(
                folder / "boiler.so", f"binaries/{platform}/boiler{fmpy.sharedLibraryExtension}"
            )

    def _compile(self, version):
        """FMPy wants every function of the standard to exist, so the unused ones are stubs."""
        header = Path(fmpy.__file__).parent / "c-code" / f"fmi{version}Functions.h"
        names = set(
            re.findall(rf"#define (fmi{version}\w+) +fmi{version}FullName", header.read_text())
        )
        stubs = "".join(f"__attribute__((weak)) int {name}() {{ return 3; }}\n" for name in names)
        (self.folder / "stubs.c").write_text(stubs)
        flags = ["-shared", "-fPIC", f"-DFMI{version}", f'-DWRITES="{self.folder / "writes"}"']
        command = [need_tool("cc"), *flags, HERE / "boiler.c", "stubs.c", "-lm", "-o", "boiler.so"]
        subprocess.run(command, cwd=self.folder, check=True)


def _model_description(version):
    real, integer = ("Real", "Integer") if version == 2 else ("Float64", "Int32")
    variables = []
    for reference, name in enumerate([*NAMES, "gain"]):
        kind = {"fuel": integer, "enable": "Boolean"}.get(name, real)
        causality = {"air": "input", "fuel": "input", "gain": "parameter"}.get(name, "output")
        variability = "fixed" if name == "gain" else "discrete"
        about = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        about += f' variability="{variability}"'
        wrapped = f"<ScalarVariable {about}><{kind}/></ScalarVariable>"
        variables.append(wrapped if version == 2 else f"<{kind} {about}/>")
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="boiler"
        {"guid" if version == 2 else "instantiationToken"}="1">
      <CoSimulation modelIdentifier="boiler"/>
      <ModelVariables>{"".join(variables)}</ModelVariables>
      <ModelStructure/>
    </fmiModelDescription>"""


def make_rig(kind, folder):
    return FmuRig(folder, int(kind[-1])) if kind.startswith("fmu") else ServerRig(kind, folder)
