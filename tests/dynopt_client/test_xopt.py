"""Inside the real Xopt. It brings PyTorch, so these run in a venv of their own."""

import contextlib
import copy
import itertools
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:Pydantic serializer")]

xopt = pytest.importorskip("xopt", reason="`make test-xopt` runs these")
yaml = pytest.importorskip("yaml")

LIMITED = {"parameters": {"x": {"max_step": 0.5}}, "start": {"x": 0, "y": 0}}


@pytest.fixture(params=["gest", "xopt"])
def kind(request):
    from dynopt_client.gest import Generator
    from dynopt_client.xopt import DynoptGenerator

    return {"gest": Generator, "xopt": DynoptGenerator}[request.param]


def bowl(inputs):
    return {"f": (inputs["x"] - 2) ** 2 + inputs["y"] ** 2, "c": inputs["x"]}


@pytest.fixture
def make(kind):
    def make(function=bowl, vocs=None, driver=xopt.Xopt, evaluator=None, run=None, **keywords):
        problem = {"variables": {"y": [-5, 5], "x": [-5, 5]}, "objectives": {"f": "MINIMIZE"}}
        generator = kind(vocs=xopt.VOCS(**problem | (vocs or {})), seed=1, **keywords)
        evaluator = xopt.Evaluator(function=function, **evaluator or {})
        return driver(generator=generator, evaluator=evaluator, **run or {})

    return make


def steps(X, count):
    for _ in range(count):
        X.step()
    return X


def measurements(X):
    return X.generator.session.status().measurements


def reloaded(X, function=bowl):
    config = yaml.safe_load(X.yaml())
    return xopt.Xopt.from_dict(config | {"evaluator": {"function": function}})


def test_a_saved_run_goes_on_as_the_unbroken_one_does(make):
    whole = {"type": "ContinuousVariable", "domain": [0, 9], "dtype": int}
    variables = {"y": [-5, 5], "x": [-5, 5], "n": whole, "k": {2, 4}}
    vocs = {"variables": variables, "constraints": {"c": ["LESS_THAN", 4]}, "constants": {"m": "a"}}
    X = steps(make(vocs=vocs, options={"live": True}, parameters=LIMITED["parameters"]), 12)
    loaded = reloaded(X)
    assert measurements(loaded) == 12
    twin = pickle.loads(pickle.dumps(X.generator))
    expected, found = (steps(each, 8).data[list(variables)][12:] for each in (X, loaded))
    assert found.to_dict("list") == expected.to_dict("list")
    assert twin.suggest(1)[0]["x"] == expected["x"].iloc[0]


@pytest.mark.parametrize("kind", ["gest"], indirect=True)
def test_a_file_names_it_in_another_process(make, tmp_path):
    X = steps(make(), 5)
    X.evaluator.function = copy.copy
    X.dump(str(tmp_path / "run.yaml"))
    program = "import xopt, dynopt_client.xopt\n"
    program += "print(xopt.from_file('run.yaml').generator.session.status().measurements)"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"5"], done.stderr


def test_a_session_on_a_server_is_saved_by_its_name(make, kind, server, client, name):
    place = {"server": server.address, "session_name": name}
    X = steps(
        make(**place if hasattr(kind, "model_fields") else {"client": client, "name": name}), 4
    )
    assert measurements(steps(reloaded(X), 2)) == client.open(name).status().measurements == 6


def test_the_rows_of_an_earlier_run_are_old_data(make):
    old = steps(make(), 6).data
    assert measurements(make(run={"data": old})) == 6
    X = steps(make(**LIMITED), 1)
    X.add_data(old.assign(_id=range(1, 7), x=5.0))
    assert abs(steps(X, 1).data["x"].iloc[-1]) <= 0.5
    assert measurements(X) == 8


@pytest.mark.parametrize("optimizer", ["auto", "chpso"])
def test_it_runs_asynchronously(make, optimizer):
    with ThreadPoolExecutor(4) as pool:
        evaluator = {"executor": pool, "max_workers": 4}
        X = steps(make(driver=xopt.AsynchronousXopt, evaluator=evaluator, optimizer=optimizer), 20)
    assert measurements(X) == len(X.data) >= 20
    assert len(X.generator.session.pending()) <= 3


@pytest.mark.parametrize("workers", [1, 2])
def test_shots_count_as_one_result(make, workers):
    def shots(inputs):
        return {"f": [bowl(inputs)["f"] + error for error in (-0.1, 0, 0.1)]}

    with ThreadPoolExecutor(workers) as pool:
        X = steps(make(shots, evaluator={"executor": pool, "max_workers": workers}), 5)
    assert (len(X.data), measurements(X)) == (15 * workers, 5 * workers)
    assert X.generator.session.pending() == []


@pytest.mark.parametrize("keywords", [LIMITED, {"optimizer": "chpso"}])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_it_goes_on_after_the_evaluator_has_raised(make, keywords, asynchronous):
    def fragile(inputs):
        tried.append(inputs["x"])
        if len(tried) == 2 or (len(tried) >= 7 and inputs["x"] == tried[6] and len(tried) < 9):
            raise RuntimeError("no beam")
        return bowl(inputs)

    tried, driver = [], xopt.AsynchronousXopt if asynchronous else xopt.Xopt
    X = make(fragile, driver=driver, **keywords)
    for _ in range(20):
        with contextlib.suppress(xopt.errors.XoptError):
            X.step()
    assert len(tried) == 20
    assert len(X.data) >= 17
    if keywords is LIMITED:
        assert max(abs(a - b) for a, b in itertools.pairwise(tried)) <= 0.5 * (1 + 1e-9)


def test_a_constraint_is_kept(make):
    best = steps(make(vocs={"constraints": {"c": ["LESS_THAN", 1]}}), 120).generator.session.best()
    assert 0.8 < best.params["x"] <= 1


@pytest.mark.parametrize("domain", [{}, {"domain": [0, 3]}])
def test_a_contextual_variable_is_a_condition(make, domain):
    def loaded(inputs):
        load = next(loads)
        return {"f": (inputs["x"] - load) ** 2 + inputs["y"] ** 2, "load": load}

    loads = (1 + n // 4 % 2 for n in itertools.count())
    variables = {"x": [-5, 5], "y": [-5, 5], "load": {"type": "ContextualVariable"} | domain}
    X = steps(make(loaded, vocs={"variables": variables}), 10)
    X = steps(reloaded(X, loaded), 3)
    assert (measurements(X), X.generator.session.status().conditions) == (13, {"load": 2})


@pytest.mark.parametrize("kind", ["xopt"], indirect=True)
def test_what_badger_does_with_a_generator(kind):
    from xopt.generators import generators, get_generator_defaults

    vocs = xopt.VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"})
    form = get_generator_defaults("dynopt") | {"options": "{live: true}", "vocs": vocs}
    generator = generators["dynopt"].model_validate(form)
    generator.ingest([generator.generate(1)[0] | {"f": 1}])
    generator.vocs.variables = {"x": [2, 3]}
    [point] = generator.generate(1)
    assert list(point) == ["x"]
    assert 2 <= point["x"] <= 3
    assert generator.session.definition.options["live"]
    assert generator.session.status().measurements == 1
