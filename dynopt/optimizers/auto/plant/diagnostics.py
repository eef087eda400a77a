"""What the engine can tell an operator of the plant."""

import math

import numpy as np

from dynopt.optimizers.auto.plant.state import State
from dynopt.optimizers.contract import Diagnostics


def diagnose(state: State) -> Diagnostics:
    record, regime = state.record, state.record.diagnosis.regime
    noise, bends = None, np.empty(0)
    binding: set[int] = set()
    if state.tracker:
        model = state.tracker.model
        noise = math.sqrt(model.noises[0].scatter - model.noises[0].misfit)
        bends = np.concatenate(
            [
                -(each.inverse.T @ each.curvature(0) @ each.inverse).diagonal()
                for each in model.blocks
            ]
        )
        binding = {channel - 1 for block in model.blocks for channel in block.binding}
    elif state.search and (surrogate := state.search.surrogate) and state.estimate:
        slope = float(surrogate.value.scale.slope(np.array(state.estimate.value)))
        noise = surrogate.noise / slope
        bends = -surrogate.value.derivatives(state.search.centre, record.conditions)[1].diagonal()
    bends = np.maximum(bends, 0)
    clock, (readings, description) = record.clock, _memory(state)
    return Diagnostics(
        regime.value if regime else "",
        None if regime is None else 0.0 if record.diagnosis.exact else noise,
        readings,
        readings * clock.interval if readings is not None and clock.interval else None,
        description,
        tuple((bends / bends.sum()).tolist()) if bends.any() else (),
        tuple(sorted(binding)),
    )


def _memory(state: State) -> tuple[float | None, str]:
    """The readings that the plant takes to settle, and a sentence; if that is known yet."""
    record, response = state.record, state.identification.announced[0]
    if state.patience:
        return float(state.patience.readings), state.patience.describe()
    if state.tracker is None and response.instant:
        return None, ""
    return response.settling(record.clock.usual), state.identification.describe(record, 0)
