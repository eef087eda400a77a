"""A string of three solar modules under a moving shadow, simulated by pvlib.

The weather is measured (NREL's TMY3 year for Greensboro, North Carolina) and the module is a real
one from the CEC list; both ship with pvlib. The shadow is invented. Each module has a bypass
diode, so the power has up to three hills over the string's voltage.
"""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import pvlib
from numpy.typing import NDArray

Floats = NDArray[np.float64]

VOLTAGES = (0.0, 180.0)
INTERVAL = 10.0  # seconds between two measurements
MODULE = "Canadian_Solar_Inc__CS5P_220M"
DIODE_DROP = 0.5  # volts
DAYLIGHT = 50.0  # W/m2, below which the inverter sleeps
CURVE_POINTS = 2000
HOUR = 3600.0


@functools.cache
def _data() -> tuple[Any, Any]:
    weather, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    return weather, pvlib.pvsystem.retrieve_sam("CECMod")[MODULE]


class SolarPlant:
    """One day (1 to 365). Times are seconds from its midnight, and powers are watts."""

    def __init__(self, day: int = 172, noise: float = 0.005, seed: int = 1) -> None:
        self.noise = noise
        self._sensor = np.random.default_rng([seed, day])
        weather, self._module = _data()
        self._weather = weather.iloc[24 * (day - 1) : 24 * day]
        clock = np.arange(0, 24 * HOUR, INTERVAL)
        self.times: list[float] = clock[self._hourly("ghi", clock) > DAYLIGHT].tolist()
        # Trees and a chimney: each module passes through shadows of its own, at other times and
        # of other depths on each day.
        site = np.random.default_rng(day)
        self._shadow_middles = site.uniform(self.times[0], self.times[-1], (3, 2))
        self._shadow_lengths = site.uniform(0.75, 2.0, (3, 2)) * HOUR
        self._shadow_depths = site.uniform(0.4, 0.8, (3, 2))
        self._curve = functools.lru_cache(maxsize=1)(self._trace)

    def measure(self, voltage: float, time: float) -> float:
        """What the sensor reads: the power, with noise in proportion to it."""
        return self.power(voltage, time) * (1 + self.noise * float(self._sensor.normal()))

    def power(self, voltage: float, time: float) -> float:
        """The true power. Past the open-circuit voltage it is 0."""
        voltages, currents = self._curve(time)
        return voltage * float(np.interp(voltage, voltages, currents))

    def maximum(self, time: float) -> tuple[float, float]:
        """The best voltage, and the true power there."""
        voltages, currents = self._curve(time)
        top = np.argmax(voltages * currents)
        return float(voltages[top]), float(voltages[top] * currents[top])

    def _hourly(self, column: str, time: float | Floats) -> Any:
        # A row holds the mean of the hour that it ends.
        return np.interp(time, (np.arange(24) + 0.5) * HOUR, self._weather[column].to_numpy())

    def _sunlit_shares(self, time: float) -> Any:
        """For each module. A shadow's edge takes about five minutes to cross one."""
        inside = self._shadow_lengths / 2 - np.abs(time - self._shadow_middles)
        cover = np.clip(inside / 300 + 0.5, 0, 1)
        return 1 - np.max(self._shadow_depths * cover, axis=1)

    def _trace(self, time: float) -> tuple[Floats, Floats]:
        """The string's I-V curve, by rising voltage."""
        light = max(float(self._hourly("ghi", time)), 1e-3) * self._sunlit_shares(time)
        heat = pvlib.temperature.faiman(
            light, self._hourly("temp_air", time), self._hourly("wind_speed", time)
        )
        names = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
        diode = pvlib.pvsystem.calcparams_cec(light, heat, *(self._module[name] for name in names))
        currents = np.linspace(diode[0].max(), 0, CURVE_POINTS)
        voltages = pvlib.pvsystem.v_from_i(currents[:, None], *diode)
        return np.maximum(voltages, -DIODE_DROP).sum(axis=1), currents
