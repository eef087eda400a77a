"""A look at the plant's memory, and what a new response means for the models."""

from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.tracking.summaries import top_of_model


def review_response(machine: Machine) -> bool:
    """Return whether the memory is now thought to be another."""
    state, record, limits = machine.state, machine.record, machine.limits
    rows, earlier = record.window.good(record.surely_since), list(record.responses)
    channel = state.identification.look(record, rows) if len(rows) else None
    machine.notices += state.identification.news(record)
    if channel is None:
        return False
    old, new = earlier[channel], record.responses[channel]
    other = not old.near(new, record.clock.usual)
    if state.tracker is None:
        assert state.search
        state.search.reconsider(record, limits, afresh=old.instant or new.instant)
    elif old.instant and new.dynamic:
        # All that the tracker has learnt of the hill was bent by the memory.
        numbers = (rows + record.window.first).tolist()
        machine.start_search(machine.home(), limits.first_step, numbers)
    elif other:
        machine.start_tracking(top_of_model(state.tracker.model, record, limits))
    return other
