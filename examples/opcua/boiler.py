"""A simulated boiler behind a real OPC UA server. It knows nothing of dynopt.

Excess air and recirculated flue gas follow their setpoints with a lag. Recirculation lowers NOx and
costs efficiency, so the best point lies on the NOx limit. It moves with the load, which swings.

    python examples/opcua/boiler.py [URL]    # port 0 takes any free one
"""

import asyncio
import logging
import math
import random
import sys
import time
from contextlib import suppress

from asyncua import ua
from asyncua.server.server import Server

LAG = 0.1
SCAN = 0.025
LOAD_PERIOD = 120.0
"""All in seconds, which stand for minutes of a real boiler."""


def efficiency(air: float, recirculation: float, load: float) -> float:
    """In per cent. Too little air leaves fuel unburnt, and too much carries heat up the stack."""
    best_air = 32 - 0.2 * load
    return 92 - 0.02 * (air - best_air) ** 2 - 0.01 * (recirculation - 5) ** 2


def nox(air: float, recirculation: float, load: float) -> float:
    """In ppm."""
    return 32 + 0.5 * air + 0.15 * load - recirculation


async def serve(url: str) -> None:
    server = Server()
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    namespace = await server.register_namespace("urn:dynopt:boiler")
    flows = {"Air.Setpoint": 32.0, "Recirculation.Setpoint": 24.0}
    tags = {}
    for name in (*flows, "Optimizer.On", "Efficiency", "Stack.NOx", "Load"):
        # A PLC's REAL has 32 bits.
        real = ua.Variant(flows.get(name, 0.0), ua.VariantType.Float)
        node = ua.NodeId.from_string(f"ns={namespace};s={name}")
        first = ua.Variant(True) if name == "Optimizer.On" else real
        tags[name] = await server.nodes.objects.add_variable(node, name, first)
        await tags[name].set_writable(name in (*flows, "Optimizer.On"))

    async def scan(now: float, passed: float) -> None:
        for name in flows:
            flows[name] += (await tags[name].read_value() - flows[name]) * -math.expm1(
                -passed / LAG
            )
        air, recirculation = flows.values()
        load = 60 + 20 * math.sin(2 * math.pi * now / LOAD_PERIOD)
        readings = {
            "Efficiency": random.gauss(efficiency(air, recirculation, load), 0.05),
            "Stack.NOx": random.gauss(nox(air, recirculation, load), 0.2),
            "Load": load,
        }
        for name, reading in readings.items():
            await tags[name].write_value(reading, ua.VariantType.Float)

    await scan(0, 0)
    async with server:
        if server.bserver and url.endswith(":0"):
            url = f"{url[:-1]}{server.bserver.port}"
        print(f"the boiler is at {url}", flush=True)
        began = last = time.monotonic()
        while True:
            await asyncio.sleep(SCAN)
            now = time.monotonic()
            await scan(now - began, now - last)
            last = now


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(sys.argv[1] if sys.argv[1:] else "opc.tcp://127.0.0.1:4840"))
