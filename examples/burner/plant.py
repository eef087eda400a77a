"""A 1 MW gas burner whose fuel holds more and more hydrogen, simulated by Cantera.

The flame is the chemical equilibrium of fuel, air and recirculated flue gas, with the GRI-Mech 3.0
data that ship with Cantera. The limit on NOx and the price of the fans are invented. Too little air
leaves fuel unburnt, and too much carries heat up the stack; flue gas cools the flame, which makes
less NOx, but must be blown round.
"""

import random

import cantera as ct
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

AIR = (1000.0, 1900.0)  # kg/h
FLUE_GAS = (0.0, 700.0)  # kg/h
INTERVAL = 30.0  # seconds between two measurements
SHIFT = 8 * 3600.0  # seconds
HEAT = 3.6e9  # J/h
AMBIENT, STACK = 298.15, 430.0  # K
HEATING_VALUES = {"CH4": 802.6e6, "H2": 241.8e6, "CO": 283.0e6}  # J/kmol
NOX_LIMIT = 0.4  # kg/h of NO at equilibrium
NOX_NOISE = 0.005  # kg/h
FAN_PRICE = 1.0  # points of efficiency at 1,500 kg/h, growing with the cube of the flow
SPECIES = ("CH4", "H2", "O2", "N2", "H2O", "CO2", "CO", "NO", "OH", "O", "H")


def hydrogen(time: float) -> float:
    """Its share of the fuel by volume: a slow rise, and a step when a second supply opens."""
    return 0.5 * time / SHIFT + (0.45 if time >= 0.6 * SHIFT else 0.0)


class Burner:
    """It gives its net efficiency in percent, and its NOx. Times are seconds into the shift."""

    def __init__(self, noise: float = 0.03, seed: int = 1) -> None:
        self.noise = noise
        self.times: list[float] = np.arange(0, SHIFT, INTERVAL).tolist()
        self._sensor = random.Random(seed)
        species = [each for each in ct.Species.list_from_file("gri30.yaml") if each.name in SPECIES]
        self._gas = ct.Solution(thermo="ideal-gas", species=species)

    def measure(self, air: float, flue_gas: float, time: float) -> tuple[float, float]:
        """What the sensors read."""
        efficiency, nox = self.burn(air, flue_gas, time)
        return self._sensor.gauss(efficiency, self.noise), self._sensor.gauss(nox, NOX_NOISE)

    def burn(self, air: float, flue_gas: float, time: float) -> tuple[float, float]:
        """The true values."""
        gas, share = self._gas, hydrogen(time)
        fuel = HEAT / (share * HEATING_VALUES["H2"] + (1 - share) * HEATING_VALUES["CH4"])
        h2, ch4, o2, n2 = share * fuel, (1 - share) * fuel, 0.21 * air / 28.85, 0.79 * air / 28.85
        gas.TPX = AMBIENT, ct.one_atm, {"H2": h2, "CH4": ch4, "O2": o2, "N2": n2}
        mass, fresh = (fuel + o2 + n2) * gas.mean_molecular_weight, gas.enthalpy_mass

        # In the stack, all has burnt that had the oxygen for it.
        need = 2 * ch4 + h2 / 2
        burnt = min(o2 / need, 1)
        left = {"H2": (1 - burnt) * h2, "CH4": (1 - burnt) * ch4, "O2": max(o2 - need, 0), "N2": n2}
        gas.TPX = AMBIENT, ct.one_atm, left | {"CO2": burnt * ch4, "H2O": burnt * (2 * ch4 + h2)}
        cold = gas.enthalpy_mass
        gas.TP = STACK, ct.one_atm
        exhaust = gas.enthalpy_mass

        # Flue gas has the elements of the feed, so it changes only the enthalpy of the mixture.
        gas.HP = (mass * fresh + flue_gas * exhaust) / (mass + flue_gas), ct.one_atm
        gas.equilibrate("HP")
        flows = mass * gas.Y / gas.molecular_weights  # kmol/h
        unburnt = sum(flows[gas.species_index(s)] * HEATING_VALUES[s] for s in ("CO", "H2"))
        nox = mass * gas.Y[gas.species_index("NO")]
        fans = FAN_PRICE * ((air + flue_gas) / 1500) ** 3
        return float(100 * (1 - (mass * (exhaust - cold) + unburnt) / HEAT) - fans), float(nox)

    def maximum(
        self, time: float, limit: float = NOX_LIMIT, fine: float = 10.0
    ) -> tuple[float, float, float]:
        """The best air and flue gas, and the true efficiency there: a grid, and then Nelder-Mead.

        Each kg/h of NOx above the limit costs `fine` points, by default more than it gains.
        """

        def loss(flows: NDArray[np.float64]) -> float:
            efficiency, nox = self.burn(flows[0], flows[1], time)
            return fine * max(nox - limit, 0) - efficiency

        airs, flue_gases = np.linspace(*AIR, 6)[1:-1], np.linspace(*FLUE_GAS, 5)[1:-1]
        start = min((np.array([a, f]) for a in airs for f in flue_gases), key=loss)
        top = minimize(loss, start, method="Nelder-Mead", bounds=[AIR, FLUE_GAS], tol=0.1)
        return float(top.x[0]), float(top.x[1]), -float(top.fun)
