"""dynopt as a generator of the gest-api standard, on which Xopt builds."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic_core import SchemaSerializer, core_schema

from dynopt import (
    Amendment,
    Candidate,
    Definition,
    Event,
    ForgottenCandidateError,
    InvalidArgumentError,
    ResultsNeededError,
    Session,
    UnknownCandidateError,
    UnknownSessionError,
)
from dynopt.extras import needs_extra
from dynopt.limits import MAX_BATCH
from dynopt.records import checked_observations
from dynopt.space import Space
from dynopt_client import Client, RemoteSession
from dynopt_client.evaluations import (
    NO_CANDIDATE,
    Evaluation,
    fingerprint,
    read_evaluations,
    told_and_seen,
)
from dynopt_client.vocs import as_inputs, condition_ranges, session_arguments

with needs_extra("gest"):
    import gest_api
    from gest_api.vocs import VOCS

Point = dict[str, Any]


class _TooFewPointsError(ResultsNeededError, ValueError):
    """The standard asks for a ValueError where so many points cannot be given."""


def _as_xopt_saves_it(generator: "Generator") -> dict[str, Any]:
    """The fields of the class that Xopt loads under this name."""
    import dynopt_client.xopt  # noqa: F401

    fields = {key: value for key, value in generator._keywords.items() if key != "clock"}
    if client := generator._client:
        servers = ",".join(client._failover.settings.addresses)
        fields |= {"server": servers, "session_name": generator._session_name}
    return fields | {"vocs": generator.vocs.model_dump(), "state": generator.state()}


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A session in this process or, with `client` and `name`, on a server.

    `parameters` adds what a VOCS cannot say, as in `{"gain": {"log": True}}`. `timeout` is how long
    to wait for other workers' results. The other keywords are those of `dynopt.Session`.
    """

    returns_id = True
    name = "dynopt"
    # Xopt saves a generator through pydantic, which looks for this.
    __pydantic_serializer__ = SchemaSerializer(
        core_schema.any_schema(
            serialization=core_schema.plain_serializer_function_ser_schema(_as_xopt_saves_it)
        )
    )

    def __init__(
        self,
        vocs: VOCS,
        *,
        client: Client | None = None,
        name: str | None = None,
        parameters: Mapping[str, Mapping[str, object]] | None = None,
        timeout: float | None = 0,
        **keywords: Any,
    ) -> None:
        super().__init__(vocs)
        if (client is None) != (name is None):
            raise InvalidArgumentError("a session on a server needs a client and a name", "name")
        self.vocs = vocs
        self.last_events: list[Event] = []
        """The events that the latest `ingest` caused."""
        self.conditions: dict[str, float] = {}
        """The contextual variables for the next points: as last ingested, unless they are set."""
        self._client, self._session_name, self._timeout = client, name, timeout
        self._keywords = keywords | {"parameters": parameters, "timeout": timeout}
        self._arguments = session_arguments(vocs, parameters or {}) | keywords
        self._space = Space(self._arguments["space"])
        self._out: dict[int, Point] = {}
        self._retried: list[Point] = []
        self._workers, self._last_row = 0, ""
        self.sequential = any(each.max_step for each in self._space.parameters.values())
        """Whether `suggest` may take back points that are out, as it must after an evaluation has
        raised. So it is with step limits, and inside Xopt."""
        self._session = self._open([])

    def _validate_vocs(self, vocs: VOCS) -> None:
        session_arguments(vocs, {})

    @property
    def session(self) -> Session | RemoteSession:
        if self._session is None:
            raise ResultsNeededError("a contextual variable with no domain needs a reading first")
        return self._session

    @session.setter
    def session(self, session: Session | RemoteSession) -> None:
        self._session = session

    def suggest(self, num_points: int | None = None) -> list[Point]:
        """Exactly so many points, or a ValueError; one by default."""
        wanted = 1 if num_points is None else num_points
        points = self._ask(wanted, self.sequential)
        if len(points) < wanted:
            self._release([point["_id"] for point in points])
            raise _TooFewPointsError(
                f"{self.session.definition.optimizer} can give {len(points)} points, not {wanted}, "
                "until results are ingested",
                "num_points",
            )
        return points

    def generate(self, n_candidates: int) -> list[Point]:
        """Up to so many points, for `AsynchronousXopt`, which asks for one for each idle worker."""
        self._workers = max(self._workers, n_candidates)
        return self._ask(n_candidates, n_candidates == self._workers)

    def ingest(self, results: list[Point]) -> None:
        """A point without an `_id` is old data. One with it gives its variables' readback."""
        evaluations = read_evaluations(self.vocs, results)
        self._session = self._session or self._open(evaluations)
        if self._session is None:
            return
        told, seen = told_and_seen(evaluations, self._out, self.vocs, self.session.definition)
        # Checked first, so that a refusal leaves the session as it was.
        batches = [seen[start : start + MAX_BATCH] for start in range(0, len(seen), MAX_BATCH)]
        batches = [checked_observations(batch) for batch in batches]
        try:
            self.last_events = self.session.tell_many(told) if told else []
        except (UnknownCandidateError, ForgottenCandidateError) as error:
            raise InvalidArgumentError(error.message, "_id") from error
        for id in (NO_CANDIDATE, *(result.id for result in told)):
            self._out.pop(id, None)
        for batch in batches:
            self.last_events += self.session.observe_many(batch)
        for each in evaluations:
            self.conditions |= each.conditions
            self.sequential |= each.from_xopt
        self._last_row = fingerprint(self.vocs, results[-1]) if results else self._last_row

    def add_data(self, new_data: Any) -> None:
        """`ingest` for a DataFrame. Xopt passes its whole table on loading, so the rows up to the
        one that was last ingested are passed over."""
        rows = [] if new_data is None else new_data.to_dict(orient="records")
        known = (
            n for n, row in enumerate(rows, 1) if fingerprint(self.vocs, row) == self._last_row
        )
        self.ingest([{"xopt_error": False} | row for row in rows[max(known, default=0) :]])

    def finalize(self) -> None:
        """Give back the points that were suggested and not ingested."""
        self._release(list(self._out))

    def state(self) -> dict[str, Any]:
        """What has been learnt, as plain data. A server keeps its session itself."""
        state: dict[str, Any] = {"last_row": self._last_row, "conditions": dict(self.conditions)}
        if isinstance(self._session, Session):
            state["session"] = base64.b64encode(self._session.dump()).decode()
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state`. A changed VOCS or keyword amends the session."""
        if "session" in state and not self._client:
            session = Session.load(base64.b64decode(state["session"]))
            wanted = Definition.parse(**self._arguments | self._ranges(session.definition, []))
            if session.differences(wanted):
                session.amend(**Amendment.between(session.definition, wanted).arguments())
            self._session = session
            self._out = {each.id: as_inputs(self.vocs, each.params) for each in session.pending()}
        self._last_row, self.conditions = state["last_row"], dict(state["conditions"])

    def _open(self, evaluations: list[Evaluation]) -> Session | RemoteSession | None:
        """The session; None while a condition has neither a range nor a reading."""
        client, name, stored = self._client, self._session_name or "", None
        if client:
            with suppress(UnknownSessionError):
                stored = client.open(name).definition
        arguments = self._arguments | self._ranges(stored, evaluations)
        if arguments["conditions"] is None:
            return None
        return client.open(name, **arguments) if client else Session(**arguments)

    def _ranges(self, stored: Definition | None, evaluations: list[Evaluation]) -> dict[str, Any]:
        """The keywords that depend on the stored session, or on the first readings."""
        readings, known = (
            [each.conditions for each in evaluations],
            stored.conditions if stored else {},
        )
        ranges = {"conditions": condition_ranges(self._arguments["conditions"], known, readings)}
        # The first release made sessions that are only told whether a point was feasible.
        return ranges | {"constraints": {}} if stored and not stored.constraints else ranges

    def _ask(self, wanted: int, idle: bool) -> list[Point]:
        """If the caller is `idle`, no result will come for the points that are still out."""
        if self._session is None:
            bounds = self._space.parameters.items()
            middle = self._space.snap({name: (each.low + each.high) / 2 for name, each in bounds})
            first = middle | (self._arguments["start"] or {})
            return [self._hand_out(NO_CANDIDATE, first) for _ in range(wanted)]
        candidates = self._ask_many(wanted, 0)
        if len(candidates) < wanted:
            if idle:
                self._abandon()
            candidates += self._ask_many(wanted - len(candidates), self._timeout)
        return [self._hand_out(each.id, each.params) for each in candidates]

    def _ask_many(self, n: int, timeout: float | None) -> list[Candidate]:
        if isinstance(self.session, RemoteSession):
            return self.session.ask_many(n, timeout=timeout, conditions=self.conditions or None)
        return self.session.ask_many(n, conditions=self.conditions or None)

    def _hand_out(self, id: int, params: Mapping[str, float]) -> Point:
        self._out[id] = as_inputs(self.vocs, params)
        constants = {name: each.value for name, each in self.vocs.constants.items()}
        return self._out[id] | constants | {"_id": id}

    def _abandon(self) -> None:
        """A point whose evaluation raised is given once more, and fails the second time."""
        for id, inputs in list(self._out.items()):
            if inputs in self._retried:
                self.session.fail(id, "its evaluation gave no result, twice")
        self._retried = list(self._out.values())
        self.finalize()

    def _release(self, ids: list[int]) -> None:
        if self._session:
            self._session.release_many(ids)
        for id in ids:
            del self._out[id]
