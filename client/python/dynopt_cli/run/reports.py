"""What a program says of one candidate: a number, or an object of JSON."""

import dataclasses
import difflib
import json
import math
from typing import Any

from dynopt import checks
from dynopt.errors import InvalidArgumentError
from dynopt.records import Candidate, Result, checked_results
from dynopt_cli.files.numbers import read_plain_number
from dynopt_cli.run.plant import Report, failure

_RESULT_KEYS = ("applied", "feasible", "at", "outputs", "conditions", "uncertainty")


def last_answer(output: str) -> str:
    """The last line that is not blank, or the whole of an object that ends on it."""
    lines = output.strip().splitlines() or [""]
    starts = [index for index, line in enumerate(lines) if line.startswith("{")]
    return "\n".join(lines[starts[-1] :]) if lines[-1] == "}" and starts else lines[-1]


def read_report(answer: str, candidate: Candidate) -> Report:
    """Raises `InvalidArgumentError` if it is malformed."""
    answer = answer.strip().lstrip("\ufeff")
    if not answer:
        raise InvalidArgumentError("printed nothing")
    if not answer.startswith("{"):
        if (value := read_plain_number(answer)) is None:
            raise InvalidArgumentError(f"printed {answer[-200:]!r}, which is not a number")
        return Report(Result(candidate.id, value))
    fields = _fields(answer)
    if fields.get("id", candidate.id) != candidate.id:
        raise checks.wrong(f"that of the candidate, {candidate.id}", fields["id"], "id")
    changed = checks.flag(fields.get("changed", False), "changed")
    if fields.get("error"):
        return dataclasses.replace(failure(candidate, str(fields["error"])), changed=changed)
    given = {key: fields[key] for key in _RESULT_KEYS if key in fields}
    [result] = checked_results([Result(candidate.id, fields.get("value", math.nan), **given)])
    return Report(result, changed)


def _fields(answer: str) -> dict[str, Any]:
    try:
        fields = json.loads(answer)
    except (ValueError, RecursionError) as error:
        raise InvalidArgumentError(
            f"printed {answer[:200]!r}, which is not JSON: {error}"
        ) from None
    if not ("value" in fields or fields.get("error")):
        raise InvalidArgumentError(f'printed {answer[:200]!r}, which has no "value"')
    # Other keys are the program's own business, but a misspelt "feasible" must not pass.
    for key in sorted({"applied", "feasible", "changed"} - fields.keys()):
        spellings = {given.lower(): given for given in fields}
        if near := difflib.get_close_matches(key, spellings, n=1, cutoff=0.8):
            raise InvalidArgumentError(f"unknown key {spellings[near[0]]!r}; did you mean {key!r}?")
    return {key: each for key, each in fields.items() if each is not None}
