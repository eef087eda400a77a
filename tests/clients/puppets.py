"""A client in another language, driven line by line, so that one suite tests them all.

A line is a call's name in the Node client and its arguments in JSON, with tabs between. Answers and
Python's records are brought to one form by `plain`.
"""

import dataclasses
import json
import re
import select
import subprocess

import dynopt

ANSWER_SECONDS = 120
_ENUM = re.compile("(GOAL|DETECTOR|PURPOSE|STATUS|EVENT_KIND|CHANGE_SOURCE|ACTIVITY)_([A-Z_]+)")
_WHOLE = {"id", "sequence", "epoch", "candidate_id", "age", "seed", "history_limit"}
_WHOLE |= {"last_event", "last_measurement", "measurements", "pending"}
_NUMBERS = {"params", "applied", "start", "outputs", "conditions", "hold", "position", "importance"}


def plain(given):
    """With Python's names and words, and without the fields that are empty."""
    if dataclasses.is_dataclass(given):
        given = dataclasses.asdict(given)
    if isinstance(given, list | tuple):
        return [plain(item) for item in given]
    if isinstance(given, dict):
        fields = dict(_field(name, value) for name, value in given.items())
        return {name: value for name, value in fields.items() if value and value != "unspecified"}
    word = isinstance(given, str) and _ENUM.fullmatch(given)
    return word[2].lower() if word else given


def _field(name, value):
    name = re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", name)
    if name in _WHOLE and str(value).isdigit():
        return name, int(value)
    if name == "sequences":
        return name, [int(each) for each in value or ()]
    return name, value if name in _NUMBERS and isinstance(value, dict) else plain(value)


class Puppet:
    """Any attribute is a call, which raises the client's error as Python's of the same name."""

    def __init__(self, language, command, env=None):
        self.language = language
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8", env=env
        )

    def send(self, name, *arguments):
        print(name, *map(json.dumps, arguments), sep="\t", file=self.process.stdin, flush=True)

    def answered(self, seconds):
        return bool(select.select([self.process.stdout], [], [], seconds)[0])

    def receive(self):
        assert self.answered(ANSWER_SECONDS), "the client hangs"
        answer = json.loads(self.process.stdout.readline())
        if "error" in answer:
            error = getattr(dynopt, answer["error"])(answer["message"])
            error.field = answer["field"]
            raise error
        return plain(answer["value"])

    def __getattr__(self, name):
        return lambda *arguments: self.send(name, *arguments) or self.receive()

    def connect(self, address, **options):
        self.send("connect", address, {"connectTimeout": 60, "retryTimeout": 120} | options)
        self.receive()

    def open(self, name, definition, **options):
        """The seed. `definition` is as the Node client takes it."""
        self.send(
            "open", name, _wire(definition) if self.language == "cpp" else definition, options
        )
        return int(self.receive())

    def amend(self, amendment):
        self.send("amend", _wire(amendment) if self.language == "cpp" else amendment)
        return self.receive()

    def pause(self, *point):
        if self.language == "cpp" and point and isinstance(point[0], str):
            point = [f"NAMED_POINT_{point[0].upper()}"]
        self.send("pause", *point)
        return self.receive()

    def end(self):
        """With its input closed, nothing of the client's may keep the process alive."""
        try:
            self.process.communicate(timeout=ANSWER_SECONDS)
        finally:
            self.process.kill()
        assert self.process.returncode == 0


def _wire(definition):
    wire = dict(definition)
    for key in {"space", "constraints", "conditions"} & wire.keys():
        wire[key] = [
            {"name": name} | (one if isinstance(one, dict) else {"low": one[0], "high": one[1]})
            for name, one in definition[key].items()
        ]
    wire["optionsJson"] = json.dumps(wire.pop("options", {}))
    return wire | {key: f"{key}_{wire[key]}".upper() for key in ("goal", "detector") if key in wire}


def definition(**changes):
    """A small one, whose optimizer has one candidate out at a time."""
    space = {"x": {"low": 0, "high": 10, "maxStep": 5}}
    return {"space": space, "goal": "maximize", "optimizer": "mqso", "seed": 1} | changes
