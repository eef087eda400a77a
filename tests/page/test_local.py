"""The page with no server, as `dynopt run` has it."""

import json
import urllib.request
from contextlib import closing

from dynopt import Definition, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.address import Address
from dynopt_host.local import local_service
from dynopt_host.page import LivePage


def test_it_follows_what_another_user_of_the_file_does(tmp_path):
    definition = wire.definition_message(Definition.parse({"x": (0, 1)}, goal="maximize"))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        local_service(tmp_path / "plant.dynopt") as run,
        local_service(tmp_path / "plant.dynopt") as other,
        closing(LivePage(run.host, Address("127.0.0.1", 0))) as page,
    ):

        def shown(what):
            with direct.open(f"{page.url}api/{what}?name=a+b") as response:
                return json.load(response)

        assert page.session_url("a b") == f"{page.url}#session=a+b"
        run.call("CreateSession", pb.CreateSessionRequest(name="a b", definition=definition))
        seen = [{"params": {"x": 0.5}, "value": value} for value in (1, 2)]
        run.call("Observe", pb.ObserveRequest(session="a b", observations=seen))
        assert shown("charts")["values"]["observed"]["value"] == [1, 2]
        other.call("Withdraw", pb.WithdrawRequest(session="a b", sequences=[2]))
        other.call("Pause", pb.PauseRequest(session="a b", params={"x": 0.25}))
        assert shown("charts")["values"]["withdrawn"]["value"] == [2]
        assert shown("session")["activity"] == "paused"
