from dynopt import Definition, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host import repeats
from dynopt_host.service import Service
from dynopt_host.waiting import WaitingRoom
from tests.serving import SPACE, measure


class Direct:
    """A few calls of a session, made on a host with no gRPC between."""

    def __init__(self, host, name="a", space=SPACE, limit=0, **keywords):
        self.host, self.name = host, name
        if keywords:
            host.create(name, wire.definition_message(Definition.parse(space, **keywords)), limit)

    def use(self, action):
        return self.host.find(self.name).use(action)

    def run(self, command, request):
        return self.use(lambda now: now.run(command, request))

    def send(self, **fields):
        return self.use(lambda now: repeats.tell(now, pb.TellRequest(**fields)))

    def ask_many(self, count):
        return self.send(next=pb.NextAsk(count=count)).candidates

    def ask(self):
        return self.ask_many(1)[0]

    def tell(self, id, value, **fields):
        return list(self.send(results=[pb.Result(id=id, value=value, **fields)]).events)

    def run_batches(self, tells):
        while tells > 0:
            batch = self.ask_many(100)
            self.send(results=[pb.Result(id=each.id, value=measure(each)) for each in batch])
            tells -= len(batch)

    def call(self, name, **fields):
        service = Service(self.host, WaitingRoom(self.host, 10))
        return service.call(name, getattr(pb, f"{name}Request")(session=self.name, **fields))

    def best(self):
        return self.use(lambda now: now.session.best())

    def pending(self):
        return self.use(lambda now: now.session.pending())

    def history(self):
        journal = self.host.find(self.name).journal
        space = journal.definition.space
        return [wire.read_measurement(line, space) for line in journal.history(0)]

    def events(self):
        journal = self.host.find(self.name).journal
        space = journal.definition.space
        return [wire.read_event(event, space) for event in journal.events(0)]
