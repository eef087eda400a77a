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
    response, clock = state.identification.announced[0], record.clock
    known = state.tracker is not None or not response.instant
    readings = response.settling(clock.usual) if known else None
    return Diagnostics(
        regime.value if regime else "",
        None if regime is None else 0.0 if record.diagnosis.exact else noise,
        readings,
        readings * clock.interval if readings is not None and clock.interval else None,
        state.identification.describe(record, 0) if known else "",
        tuple((bends / bends.sum()).tolist()) if bends.any() else (),
        tuple(sorted(binding)),
    )
