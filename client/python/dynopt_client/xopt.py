"""dynopt as one of Xopt's own generators. Importing this makes the name `dynopt` known to Xopt."""

from typing import Any, ClassVar

from pydantic import Field, PrivateAttr, computed_field, field_validator

from dynopt import Session
from dynopt.definition import DEFAULT_LEASE
from dynopt.extras import needs_extra
from dynopt_client import RemoteSession, connect

with needs_extra("xopt"):
    import pandas as pd
    import xopt
    import yaml
    from xopt.generators import generators

from dynopt_client.gest import Generator, Point

__all__ = ["DynoptGenerator"]


def _supported() -> Any:
    return Field(True, frozen=True, exclude=True)


class DynoptGenerator(xopt.Generator):  # type: ignore[misc]
    """Follows an optimum that moves, with dynopt.

    On a live machine, set `options` to `{live: true}`, and give each variable a step limit in
    `parameters`, as in `{quad: {max_step: 0.1}}`.
    """

    name: ClassVar[str] = Generator.name
    supports_single_objective: bool = _supported()
    supports_batch_generation: bool = _supported()
    supports_constraints: bool = _supported()
    supports_discrete_variables: bool = _supported()
    supports_contextual_variables: bool = _supported()

    optimizer: str = Field("auto", description="The method")
    options: dict[str, Any] | None = Field(None, description="The method's options")
    parameters: dict[str, dict[str, Any]] | None = Field(
        None, description="For each variable, what a VOCS cannot say: log, step, max_step"
    )
    start: dict[str, float] | None = Field(None, description="Where the machine stands")
    seed: int | None = Field(None, description="The same seed and results give the same points")
    detector: str = Field("adaptive", description="How a change is told from no change")
    session_name: str | None = Field(None, description="Keep the session on a server, so named")
    server: str | None = Field(None, description="Its HOST:PORT; DYNOPT_ADDRESS by default")
    lease: float = Field(DEFAULT_LEASE, description="Seconds until a dead run's points are freed")
    timeout: float | None = Field(0.0, description="Seconds to wait for other workers' results")
    history_limit: int | None = Field(None, description="The most results that the server keeps")

    _generator: Generator | None = PrivateAttr(None)
    _made_from: dict[str, Any] = PrivateAttr(default_factory=dict)
    _loaded_state: dict[str, Any] | None = PrivateAttr(None)

    def __init__(self, state: dict[str, Any] | None = None, **fields: Any) -> None:
        # The state is no field, or Badger would offer it for editing.
        super().__init__(**fields)
        self._loaded_state = state

    @field_validator("options", "parameters", "start", mode="before")
    @classmethod
    def _read_text(cls, given: object) -> object:
        """Badger's form gives each as a line of text."""
        try:
            return yaml.safe_load(given) if isinstance(given, str) else given
        except yaml.YAMLError as error:
            raise ValueError(f"is not YAML: {error}") from None

    @computed_field(repr=False)  # type: ignore[prop-decorator]
    @property
    def state(self) -> dict[str, Any] | None:
        """What has been learnt."""
        return self._generator.state() if self._generator else self._loaded_state

    @property
    def session(self) -> Session | RemoteSession:
        return self._current().session

    def suggest(self, num_points: int | None = None) -> list[Point]:
        """For `Xopt.step`, which has told all that it will before it asks again."""
        return _without_ids(self._current().suggest(num_points))

    def generate(self, n_candidates: int) -> list[Point]:
        return _without_ids(self._current().generate(n_candidates))

    def ingest(self, results: list[Point]) -> None:
        self._current().ingest([{"xopt_error": False} | row for row in results])
        super().add_data(pd.DataFrame(results))

    def add_data(self, new_data: pd.DataFrame | None) -> None:
        if new_data is not None:
            self._current().add_data(new_data)
            super().add_data(new_data)

    def finalize(self) -> None:
        if self._generator:
            self._generator.finalize()

    def _current(self) -> Generator:
        """Made when it is needed, since Badger edits the VOCS of a generator that it has built."""
        fields = self.model_dump(exclude={"state", "returns_id"})
        if self._generator is None or fields != self._made_from:
            keywords = {k: v for k, v in fields.items() if v is not None or k == "timeout"}
            keywords["vocs"] = self.vocs.model_copy(deep=True)
            server, name = keywords.pop("server", None), keywords.pop("session_name", None)
            client = connect(server) if server or name else None
            generator = Generator(client=client, name=name, **keywords)
            generator.sequential = True
            if state := self.state:
                generator.restore(state)
            self._generator, self._made_from = generator, fields
        return self._generator


def _without_ids(points: list[Point]) -> list[Point]:
    """Badger would take an id for a knob. Results are matched by their inputs."""
    return [{name: value for name, value in point.items() if name != "_id"} for point in points]


generators[DynoptGenerator.name] = DynoptGenerator
