"""The calls of `dynopt.v1.SessionService`: each turns a request into a use of the host."""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import chain
from typing import Any

from dynopt import BusyError, Event, InvalidArgumentError, checks, optimizer_names, wire
from dynopt.limits import MAX_BATCH, MAX_NAME_LENGTH
from dynopt.optimizers.registry import optimizer_type
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host import commands, limits, repeats
from dynopt_host.batches import BatchBudget, check_count, spooled
from dynopt_host.commands import Command, Effect
from dynopt_host.host import Host
from dynopt_host.hosted import HostedSession
from dynopt_host.journal import fitting
from dynopt_host.waiting import Caller, LocalCaller, WaitingRoom

_READING = ("Get", "List", "Watch", "Dump")


def changes_something(call: str) -> bool:
    """Whether a read-only token is refused the call of that name."""
    return not call.startswith(_READING)


class Service:
    """A method has its call's name in snake case, and raises the errors of `dynopt`."""

    def __init__(self, host: Host, room: WaitingRoom) -> None:
        self.host, self._room = host, room
        self._batches = BatchBudget()

    def method(self, call: str) -> Callable[[Any, Caller], Any]:
        """By its name in the proto. A stream is an iterator. It may change its request."""
        name = re.sub("(?<!^)(?=[A-Z])", "_", call).lower()
        found: Callable[[Any, Caller], Any] = getattr(self, name)
        return found

    def call(self, call: str, request: Any, caller: Caller | None = None) -> Any:
        """For a caller in this process, whose request stays as it is."""
        if hasattr(request, "SerializeToString"):
            request = type(request).FromString(request.SerializeToString())
        return self.method(call)(request, caller or LocalCaller())

    def create_session(
        self, request: pb.CreateSessionRequest, _: Caller
    ) -> pb.CreateSessionResponse:
        hosted, created = self.host.create(request.name, request.definition, request.history_limit)
        return pb.CreateSessionResponse(session=hosted.journal.describe(), created=created)

    def get_session(self, request: pb.GetSessionRequest, _: Caller) -> pb.GetSessionResponse:
        hosted = self._find(request)
        if (described := hosted.journal.describe()).error:
            return pb.GetSessionResponse(session=described)
        out, described = hosted.use(lambda now: (now.session.pending(), now.journal.describe()))
        later = (each for each in out if each.id > request.pending_after)
        pending, more = fitting(map(wire.candidate_message, later))
        return pb.GetSessionResponse(session=described, pending=pending, more_pending=more)

    def list_sessions(self, request: pb.ListSessionsRequest, _: Caller) -> pb.ListSessionsResponse:
        after = checks.text(request.page_token, "page_token", MAX_NAME_LENGTH)
        sessions, more = fitting(self.host.describe_all(after), _page_size(request))
        token = sessions[-1].name if more else ""
        return pb.ListSessionsResponse(sessions=sessions, next_page_token=token)

    def delete_session(
        self, request: pb.DeleteSessionRequest, _: Caller
    ) -> pb.DeleteSessionResponse:
        deleted = self.host.delete(request.session, request.session_id)
        return pb.DeleteSessionResponse(deleted=deleted)

    def ask(self, request: pb.AskRequest, caller: Caller) -> pb.AskResponse:
        ask = pb.NextAsk(
            count=request.count if request.HasField("count") else None,
            wait_seconds=request.wait_seconds,
            worker=request.worker,
            request_id=request.request_id,
            conditions=request.conditions,
        )
        tell = pb.TellRequest(session=request.session, session_id=request.session_id, next=ask)
        return pb.AskResponse(candidates=self.tell(tell, caller).candidates)

    def tell(self, request: pb.TellRequest, caller: Caller) -> pb.TellResponse:
        hosted, ask = self._take(request), request.next
        if request.HasField("next"):
            _settle(hosted, ask)
        with self._room_for(hosted, request.results, "results"):
            effect = hosted.use(lambda replica: repeats.tell(replica, request))
        if ask.count and ask.wait_seconds and not effect.candidates:
            try:
                effect.reply = self._room.ask(hosted, ask, caller)
            except BusyError:
                # A refused call changes nothing, so one whose results are in cannot be refused.
                if not request.results:
                    raise
        _add_events(effect.reply, effect.events)
        return effect.reply

    def exchange(
        self, requests: Iterator[pb.ExchangeRequest], caller: Caller
    ) -> Iterator[pb.ExchangeResponse]:
        with self._room.place():
            for request in requests:
                yield pb.ExchangeResponse(tell=self.tell(request.tell, caller))

    def renew_leases(self, request: pb.RenewLeasesRequest, _: Caller) -> pb.RenewLeasesResponse:
        check_count(request.ids, "ids")
        return pb.RenewLeasesResponse(ids=_run(self._take(request), commands.RENEW, request).ids)

    def release_leases(
        self, request: pb.ReleaseLeasesRequest, _: Caller
    ) -> pb.ReleaseLeasesResponse:
        check_count(request.ids, "ids")
        _run(self._take(request), commands.RELEASE, request)
        return pb.ReleaseLeasesResponse()

    def observe(self, request: pb.ObserveRequest, _: Caller) -> pb.ObserveResponse:
        hosted, response = self._take(request), pb.ObserveResponse()
        with self._room_for(hosted, request.observations, "observations"):
            _add_events(response, _run(hosted, commands.OBSERVE, request).events)
        return response

    def import_observations(
        self, requests: Iterable[pb.ImportObservationsRequest], _: Caller
    ) -> pb.ImportObservationsResponse:
        with self._room.place():
            rest = iter(requests)
            first = next(rest, pb.ImportObservationsRequest())
            hosted = self._find(first)
            point_bytes = hosted.journal.point_bytes
            with (
                spooled(chain([first], rest), first.request_id, point_bytes) as batches,
                self._batches.room_for(min(MAX_BATCH * point_bytes, limits.MAX_BATCH_BYTES)),
            ):
                imported = hosted.use(lambda replica: replica.run_import(batches))
        return pb.ImportObservationsResponse(imported=imported)

    def signal_change(self, request: pb.SignalChangeRequest, _: Caller) -> pb.SignalChangeResponse:
        return pb.SignalChangeResponse(events=self._steer(commands.SIGNAL_CHANGE, request))

    def amend(self, request: pb.AmendRequest, _: Caller) -> pb.AmendResponse:
        effect, definition = self._take(request).use(
            lambda replica: (replica.run(commands.AMEND, request), replica.session.definition)
        )
        events = map(wire.event_message, effect.events)
        return pb.AmendResponse(events=events, definition=wire.definition_message(definition))

    def withdraw(self, request: pb.WithdrawRequest, _: Caller) -> pb.WithdrawResponse:
        return pb.WithdrawResponse(events=self._steer(commands.WITHDRAW, request))

    def pause(self, request: pb.PauseRequest, _: Caller) -> pb.PauseResponse:
        return pb.PauseResponse(events=self._steer(commands.PAUSE, request))

    def unpause(self, request: pb.UnpauseRequest, _: Caller) -> pb.UnpauseResponse:
        return pb.UnpauseResponse(events=self._steer(commands.UNPAUSE, request))

    def get_best(self, request: pb.GetBestRequest, _: Caller) -> pb.GetBestResponse:
        conditions = dict(request.conditions) or None
        best = self._find(request).use(lambda replica: replica.session.best(conditions))
        return pb.GetBestResponse(best=wire.best_message(best) if best else None)

    def get_status(self, request: pb.GetStatusRequest, _: Caller) -> pb.GetStatusResponse:
        now = self.host.store.now
        status = self._find(request).use(lambda replica: replica.session.status(now=now()))
        return pb.GetStatusResponse(status=wire.status_message(status))

    def list_events(self, request: pb.ListEventsRequest, _: Caller) -> pb.ListEventsResponse:
        events = self._find(request).journal.events(checks.whole(request.after, "after"))
        page, more = fitting(events, _page_size(request))
        return pb.ListEventsResponse(events=page, more=more)

    def watch_events(
        self, request: pb.WatchEventsRequest, caller: Caller
    ) -> Iterator[pb.WatchEventsResponse]:
        after = checks.whole(request.after, "after")
        for events in self._room.watch(self._find(request), after, caller):
            yield pb.WatchEventsResponse(events=events)

    def list_history(self, request: pb.ListHistoryRequest, _: Caller) -> pb.ListHistoryResponse:
        lines = self._find(request).journal.history(checks.whole(request.after, "after"))
        page, more = fitting(lines, _page_size(request))
        return pb.ListHistoryResponse(measurements=page, more=more)

    def dump_session(
        self, request: pb.DumpSessionRequest, _: Caller
    ) -> Iterator[pb.DumpSessionResponse]:
        with self._room.place():
            dump = self._find(request).use(lambda replica: replica.session.dump())
            for start in range(0, len(dump), limits.PART_BYTES):
                yield pb.DumpSessionResponse(data=dump[start : start + limits.PART_BYTES])

    def list_optimizers(self, _: pb.ListOptimizersRequest, __: Caller) -> pb.ListOptimizersResponse:
        response = pb.ListOptimizersResponse()
        for name in optimizer_names():
            # Another package's optimizer that cannot be loaded must not hide the rest.
            with suppress(InvalidArgumentError):
                kind = optimizer_type(name)
                response.optimizers.add(
                    name=name,
                    summary=" ".join((inspect.getdoc(kind) or "").split("\n\n")[0].split()),
                    citation=kind.citation,
                    options_schema_json=json.dumps(kind.settings_type.model_json_schema()),
                )
        return response

    def _find(self, request: Any) -> HostedSession:
        return self.host.find(request.session, request.session_id)

    def _take(self, request: Any) -> HostedSession:
        """Find the session, and strip the request to what the journal needs."""
        hosted = self._find(request)
        request.session = request.session_id = ""
        request.DiscardUnknownFields()
        return hosted

    def _steer(self, command: Command, request: Any) -> Iterator[pb.Event]:
        return map(wire.event_message, _run(self._take(request), command, request).events)

    def _room_for(
        self, hosted: HostedSession, items: Sized, field: str
    ) -> AbstractContextManager[None]:
        if len(items) <= 1:
            return nullcontext()
        check_count(items, field, hosted.journal.point_bytes)
        return self._batches.room_for(len(items) * hosted.journal.point_bytes)


def _run(hosted: HostedSession, command: Command, request: Any) -> Effect:
    return hosted.use(lambda replica: replica.run(command, request))


def _settle(hosted: HostedSession, ask: pb.NextAsk) -> None:
    """Check an ask, and set its count to what it may get."""
    count = checks.whole(ask.count, "count", MAX_BATCH) if ask.HasField("count") else 1
    ask.count = min(count, limits.PART_BYTES // hosted.journal.point_bytes)
    checks.text(ask.worker, "worker", MAX_NAME_LENGTH)
    checks.text(ask.request_id, "request_id", MAX_NAME_LENGTH)
    if not 0 <= ask.wait_seconds <= limits.MAX_WAIT:
        raise checks.wrong(f"from 0 to {limits.MAX_WAIT:,.0f}", ask.wait_seconds, "wait_seconds")


def _add_events(response: pb.TellResponse | pb.ObserveResponse, events: Sequence[Event]) -> None:
    if events:
        sent, _ = fitting(map(wire.event_message, events))
        response.events.extend(sent)
        response.omitted_events.extend([event.sequence for event in events[len(sent) :]])


def _page_size(request: Any) -> int:
    return int(min(request.page_size or limits.DEFAULT_PAGE, limits.MAX_PAGE))
