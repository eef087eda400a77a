"""A stirred reactor for `dynopt run`. It knows nothing of dynopt: JSON in, a number out.

A turns into the product B, which decays into waste. Heat speeds up both steps, and a catalyst only
the first. The catalyst ages with each run, so with `--keep-alive` the optimum moves.
"""

import json
import math
import sys


def rate(at_370_kelvin: float, activation: float, temperature: float) -> float:
    """Arrhenius's law, per minute. `activation` is the energy over the gas constant."""
    return at_370_kelvin * math.exp(activation * (1 / 370 - 1 / temperature))


def profit(temperature: float, residence: float, activity: float) -> float:
    """The yield in per cent, less a charge for the time that the reactor is taken."""
    making = activity * rate(0.8, 6000, temperature) * residence
    spoiling = rate(0.04, 11000, temperature) * residence
    return 100 * making / ((1 + making) * (1 + spoiling)) - 0.5 * residence


def main() -> None:
    for run, line in enumerate(sys.stdin):
        activity = 0.7 ** (run // 100)
        print(profit(**json.loads(line)["params"], activity=activity), flush=True)


if __name__ == "__main__":
    main()
