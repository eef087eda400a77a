"""The three climbs. The paper gives S and S2 only in outline, so those are reconstructions."""

from dynopt.optimizers.contract import Point
from dynopt.optimizers.dyns3.machine import ArchiveSearch, Phase
from dynopt.optimizers.dyns3.settings import DynS3Settings, OneRadiusSettings
from dynopt.optimizers.parts.particle import best_spot


class DynS3(ArchiveSearch[DynS3Settings]):
    """DynS3: one point climbs along the axes and restarts; an archive remembers the tops."""

    settings_type = DynS3Settings

    def moves(self, step: float) -> tuple[float, ...]:
        return (-step,)

    def tried(self, points: list[Point], values: list[float]) -> Phase:
        state, settings = self.state, self.settings
        climber, steps, axis = state.climber, state.steps, state.axis
        if values[0] >= climber.value:
            climber.point, climber.value = points[0], values[0]
            # Ties on a bound would let the step grow without limit.
            steps[axis] = max(-1.0, min(1.0, steps[axis] * settings.expand))
        else:
            steps[axis] *= -settings.contract
        return self.next_axis()


class _OneRadius(ArchiveSearch[OneRadiusSettings]):
    """All coordinates share one step, which halves after a sweep with no gain and never grows.

    Reading: it goes back to `first_step` wherever DynS3's steps do.
    """

    settings_type = OneRadiusSettings

    def tried(self, points: list[Point], values: list[float]) -> Phase:
        state, trial = self.state, best_spot(points, values)
        if trial.value > state.climber.value:
            state.climber, state.gained = trial, True
        if state.axis == len(state.steps) - 1:
            if not state.gained:
                state.steps = [step / 2 for step in state.steps]
            state.gained = False
        return self.next_axis()


class DynS1(_OneRadius):
    """DynS1, reconstructed: the climb S tries a step down, and if that is worse half a step up."""

    def moves(self, step: float) -> tuple[float, ...]:
        return (step / 2 if self.state.turned else -step,)

    def tried(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        state.turned = not state.turned and values[0] < state.climber.value
        return Phase.SWEEP if state.turned else super().tried(points, values)


class DynS2(_OneRadius):
    """DynS2, reconstructed: the climb S2 tries a step each way, and takes the better."""

    def moves(self, step: float) -> tuple[float, ...]:
        return -step, step
