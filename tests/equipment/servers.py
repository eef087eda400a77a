"""One small plant behind a real server of each protocol: `servers.py PROTOCOL PORT FOLDER`.

Each line of JSON on standard input changes its state, and is answered when the change shows.
Every write that reaches it is added to FOLDER/writes.
"""

import asyncio
import json
import ssl
import struct
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path


class Plant:
    """Its top is 90, at air 1400 and fuel 0.6. The tag of fuel holds hundredths."""

    def __init__(self, folder):
        self.folder = folder
        self.state = json.loads(sys.stdin.readline())
        self.log = (folder / "writes").open("a", buffering=1)
        self.reads = 0

    def write(self, name, raw):
        """Returns whether it was accepted."""
        if self.state["refuse"] == name:
            return False
        print(json.dumps([name, self.state[name], raw]), file=self.log)
        if self.state["ignore"] != name:
            self.state[name] = type(raw)(min(raw, self.state["clamp"]))
        return True

    def read(self, name):
        air, fuel = self.state["air"], self.state["fuel"] / 100
        if name == "value":
            self.reads += 1
            ripple = self.state["ripple"] * (-1) ** self.reads
            return 90 - ((air - 1400) / 100) ** 2 - ((fuel - 0.6) / 0.1) ** 2 + ripple
        return {"nox": air / 50, "flow": air, "label": "boiler", **self.state}[name]

    def stamp(self, name):
        return self.state["frozen"] if name == "value" and self.state["frozen"] else time.time()

    def is_bad(self, name):
        return self.state["bad"] == name

    def obey(self, show=lambda: None):
        print("ready", flush=True)
        for line in sys.stdin:
            self.state |= json.loads(line)
            show()
            print("done", flush=True)


async def opcua(plant, port):
    from asyncua import Server, ua
    from asyncua.crypto.permission_rules import User, UserRole

    class Users:
        def get_user(self, iserver, username=None, password=None, certificate=None):
            known = (username, password) == ("engineer", "hunter2")
            return User(UserRole.User) if known or not plant.state["secure"] else None

    server = Server(user_manager=Users())
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    policy = ua.SecurityPolicyType.NoSecurity
    if plant.state["secure"]:
        policy = ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt
        await server.load_certificate(plant.folder / "server.pem")
        await server.load_private_key(plant.folder / "server-key.pem")
    server.set_security_policy([policy])
    index = await server.register_namespace("urn:boiler")
    types = {"air": "Float", "fuel": "Int16", "enable": "Boolean", "label": "String"}

    def reading(node, _=None):
        name = node.Identifier
        if plant.is_bad(name):
            status = ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue)
            return ua.DataValue(ua.Variant(0.0), status)
        variant = ua.Variant(plant.read(name), ua.VariantType[types.get(name, "Double")])
        return ua.DataValue(variant, SourceTimestamp=datetime.fromtimestamp(plant.stamp(name), UTC))

    async def write(request, user=None):
        """As a strict PLC does it."""
        [each] = request.NodesToWrite
        name, value, codes = each.NodeId.Identifier, each.Value, ua.StatusCodes
        if value.Value.VariantType.name != types[name]:
            return [ua.StatusCode(codes.BadTypeMismatch)]
        if value.SourceTimestamp or value.ServerTimestamp:
            return [ua.StatusCode(codes.BadWriteNotSupported)]
        return [ua.StatusCode(0 if plant.write(name, value.Value.Value) else codes.BadOutOfRange)]

    for name in ("air", "fuel", "value", "nox", "load", "flow", "enable", "label"):
        id = ua.NodeId(name, index)
        node = await server.nodes.objects.add_variable(id, name, reading(id).Value)
        await node.set_writable(name in ("air", "fuel"))
        server.set_attribute_value_callback(id, reading)
    async with server:
        server.iserver.attribute_service.write = write
        await asyncio.to_thread(plant.obey)


async def modbus(plant, port):
    from pymodbus.constants import ExcCodes
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    # Each with its address and its layout. This device puts the low word first.
    holding = {0: ("air", "<f"), 2: ("fuel", "<h")}
    inputs = {0: ("value", "<d"), 4: ("nox", "<f"), 6: ("load", "<H"), 7: ("flow", "<f")}

    async def act(function, _, address, count, registers, values):
        if function == 1:
            registers[0] = int(plant.read("enable"))
            return ExcCodes.DEVICE_FAILURE if plant.is_bad("enable") else None
        tags = inputs if function == 4 else holding
        if values:
            name, layout = tags[address]
            [raw] = struct.unpack(layout, struct.pack(f"<{count}H", *values))
            return None if plant.write(name, raw) else ExcCodes.ILLEGAL_VALUE
        for start in tags.keys() & range(address, address + count):
            name, layout = tags[start]
            if plant.is_bad(name):
                return ExcCodes.DEVICE_FAILURE
            raw = plant.read(name)
            data = struct.pack(layout, round(raw) if "H" in layout else raw)
            registers[start : start + len(data) // 2] = struct.unpack(f"<{len(data) // 2}H", data)
        return None

    bits = [[SimData(0, count=16, values=False, datatype=DataType.BITS)] for _ in "cd"]
    words = [[SimData(0, count=9, datatype=DataType.REGISTERS)] for _ in "hi"]
    server = ModbusTcpServer(SimDevice(1, (*bits, *words), action=act), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    await asyncio.to_thread(plant.obey)


async def epics(plant, _):
    import caproto
    from caproto.asyncio.server import Context

    def channel(name, kind):
        class Channel(kind):
            def check_access(self, hostname, username):
                rights = caproto.AccessRights
                return rights.READ | (rights.WRITE if name in ("air", "fuel") else 0)

            async def read(self, data_type):
                await self.write(plant.read(name), verify_value=False, timestamp=plant.stamp(name))
                await self.alarm.write(severity=3 if plant.is_bad(name) else 0, publish=False)
                return await super().read(data_type)

            async def verify_value(self, data):
                if not plant.write(name, type(plant.read(name))(data)):
                    raise ValueError("refused")
                return data

        return Channel(value=plant.read(name))

    kinds = dict.fromkeys(["value", "nox", "load", "flow"], caproto.ChannelDouble)
    kinds |= {"air": caproto.ChannelFloat, "fuel": caproto.ChannelInteger}
    kinds |= {"enable": caproto.ChannelShort, "label": caproto.ChannelString}
    channels = {f"boiler:{name}": channel(name, kind) for name, kind in kinds.items()}
    started = asyncio.Event()

    async def announce(_):
        started.set()

    serving = asyncio.create_task(Context(channels, ["127.0.0.1"]).run(startup_hook=announce))
    await started.wait()
    await asyncio.to_thread(plant.obey)
    serving.cancel()


async def mqtt(plant, port):
    """A device on a broker. It publishes at every change, and every 20 ms."""
    import socket

    from paho.mqtt.client import CallbackAPIVersion, Client

    client, lock = Client(CallbackAPIVersion.VERSION2), threading.Lock()

    def show():
        with lock:
            names = ("flow", "fuel", "load", "enable", "label")
            shown = {name: "?" if plant.is_bad(name) else plant.read(name) for name in names}
            for name, content in shown.items():
                client.publish(f"boiler/{name}", str(content), retain=True)
            if not plant.state["frozen"]:
                value = None if plant.is_bad("value") else plant.read("value")
                status = {"efficiency": value, "stack": {"nox": plant.read("nox")}}
                client.publish("boiler/status", json.dumps(status), retain=True)

    def on_message(_, __, message):
        with lock:
            plant.write(message.topic.rpartition("/")[2], json.loads(message.payload) + 0.0)
        show()

    def keep_showing():
        while True:
            time.sleep(0.02)
            show()

    def show_and_arrive():
        show()
        client.publish("boiler/sync", qos=1).wait_for_publish(10)
        time.sleep(0.1)

    subscribed = threading.Event()
    client.on_connect = lambda *_: client.subscribe("boiler/set/+", qos=1)
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = on_message
    client.on_socket_open = lambda _, __, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if plant.state["secure"]:
        client.username_pw_set("engineer", "hunter2")
        client.tls_set_context(ssl.create_default_context(cafile=plant.folder / "ca.pem"))
    client.reconnect_delay_set(0.05, 0.2)
    client.connect_async("127.0.0.1", port)
    client.loop_start()
    assert subscribed.wait(60)
    threading.Thread(target=keep_showing, daemon=True).start()
    plant.obey(show_and_arrive)


if __name__ == "__main__":
    protocol, port, folder = sys.argv[1:]
    asyncio.run(globals()[protocol](Plant(Path(folder)), int(port)))
