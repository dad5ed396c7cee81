"""What the installed sdbt offers its users, found through the command line and the public API.

To record a release, run this file with that release's Python:

    python tests/promises/surface.py

It writes VERSION.json here. The record's `config` holds one example of each key and choice, copied
from the last record: add the new release's by hand.
"""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner

import sdbt
from sdbt import extend
from sdbt.cli.main import cli

RECORDS = sorted(
    Path(__file__).parent.glob("*.json"), key=lambda file: list(map(int, file.stem.split(".")))
)
ASSETS = ["A", "B", "C"]


def commands(command=cli, name="sdbt", parent=None):
    """Each command's parameters, spelled as in a usage line, and those that it requires."""
    context = click.Context(command, parent, **command.context_settings)
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    accepts, requires = [], []
    for parameter in command.get_params(context):
        if parameter in arguments:
            spellings = [f"ARGUMENT{arguments.index(parameter) + 1}"]
        else:
            spellings = parameter.opts + parameter.secondary_opts
        accepts += [f"{spelling}{use}" for spelling in spellings for use in _uses(parameter)]
        requires += spellings if parameter.required else []
    found = {name: {"accepts": accepts, "requires": requires}}
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            found |= commands(command.get_command(context, child), f"{name} {child}", context)
    return found


def _uses(parameter):
    if isinstance(parameter, click.Argument):
        uses = [""]
    elif parameter.is_flag:
        return [""]
    else:
        uses = [f" {value}" for value in getattr(parameter.type, "choices", ["VALUE"])]
    repeats = parameter.multiple or parameter.nargs == -1
    return uses + [f"{use}..." for use in uses if repeats]


def outputs(folder):
    """The JSON fields and table columns that commands really give, on a small made-up market."""
    data = ["--data", _write_market(folder / "market.csv"), "--risk-free", "RF"]
    # Strategies are named so that `_fields` can tell users' names from the format's.
    strategies = ["--strategy", "ssd:name=A", "--strategy", "snd:epsilon=0.001,name=B"]
    efficiency = ["efficiency", *data, "--benchmark", "Mkt", "--end", "2019-04", "--portfolio"]
    run, picture = folder / "run", folder / "frontier.png"
    study, trades, held = folder / "study", folder / "trades.csv", folder / "held.csv"
    held.write_text("asset,value\nA,600\nC,400\n", encoding="utf-8")
    _sdbt("backtest", *data, *strategies, "--jobs", 1, "--cross-check", 1, "--out", run)
    _sdbt("backtest", *data, "--strategy=equal:name=A", "--jobs=1", "--robustness", "--out", study)
    _sdbt("frontier", *data, "--epsilon", 0.001, "--out", picture)
    documents = {
        "solve": _sdbt("solve", *data, *strategies, "--json"),
        "solve --holdings": _sdbt(
            "solve", *data, *strategies, "--holdings", held, "--trades", trades, "--json"
        ),
        "compare": _sdbt("compare", "A", *data, "--json"),
        "compare --test": _sdbt("compare", "A", *data, "--test", "--json"),
        "efficiency": _sdbt(*efficiency, "C=1", "--json"),
        "efficiency --order 1": _sdbt(*efficiency, "C=1", "--order", 1, "--json"),
        "efficiency --stability": _sdbt(
            *efficiency, "A=1", "--stability", "--delta", 0.001, "--json"
        ),
        "run.json": (run / "run.json").read_text(encoding="utf-8"),
        "run.json --robustness": (study / "run.json").read_text(encoding="utf-8"),
    }
    tables = [*sorted(run.glob("*.parquet")), *sorted(run.glob("tables/*.csv"))]
    tables += [study / "robustness.parquet", study / "tables" / "robustness.csv", trades]
    return {
        "json": {
            name: list(dict.fromkeys(_fields(json.loads(text)))) for name, text in documents.items()
        },
        "columns": {
            file.relative_to(folder).as_posix(): _columns(file)
            for file in [*tables, picture.with_suffix(".csv")]
        },
        "attributes": {"Run": [name for name in dir(sdbt.load_run(run)) if name[0] != "_"]},
    }


def _write_market(path):
    dates = pd.date_range("2019-01-31", periods=48, freq="ME", name="date")
    a, b, small = np.random.default_rng(0).normal([0.03, 0.005, 0], 0.02, (48, 3)).T
    market = (a + b) / 2 - 0.002
    columns = {"A": a, "B": b, "C": b - 0.01, "Mkt": market, "RF": 0.001}
    pd.DataFrame(columns | {"Mkt-RF": market - 0.001, "SMB": small}, dates).round(5).to_csv(path)
    return path


def _sdbt(*args):
    result = CliRunner().invoke(cli, list(map(str, args)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def _fields(value, path=""):
    """Paths such as `results[].weights.*`, where the star is a name that the user chose."""
    if isinstance(value, dict):
        for key, item in value.items():
            field = f"{path}.{'*' if key in ASSETS else key}".removeprefix(".")
            yield field
            yield from _fields(item, field)
    elif isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")


def _columns(file):
    return list(pd.read_csv(file) if file.suffix == ".csv" else pd.read_parquet(file))


def functions():
    public = {name: getattr(sdbt, name) for name in sdbt.__all__}
    return {name: _signature(each) for name, each in public.items() if inspect.isfunction(each)}


def _signature(function):
    signature = {"positional": [], "keyword": []}
    for each in inspect.signature(function).parameters.values():
        spelled = str(each.replace(annotation=each.empty))
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            signature["positional"].append(spelled)
        if each.kind is not each.POSITIONAL_ONLY:
            signature["keyword"].append("**" if each.kind is each.VAR_KEYWORD else spelled)
    return signature


def classes():
    """A result's fields, and what an error can be caught as."""
    public = {name: getattr(sdbt, name) for name in sdbt.__all__}
    return {
        name: [field.name for field in dataclasses.fields(each) if field.name[0] != "_"]
        if dataclasses.is_dataclass(each)
        else [base.__name__ for base in each.__mro__]
        for name, each in public.items()
        if inspect.isclass(each)
    }


def extensions():
    """What `sdbt.extend` offers. Users' methods are called by position, so the order counts."""
    found = {}
    for name in extend.__all__:
        each = getattr(extend, name)
        found[name] = [_call("", each)] if name in ("Row", "register") else []
        for member, value in inspect.getmembers(each):
            if member[0] != "_":
                found[name].append(_call(member, value) if inspect.isfunction(value) else member)
    return found


def _call(name, function):
    return f"{name}({', '.join(_signature(function)['positional'])})"


def _write_record():
    last = json.loads(RECORDS[-1].read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        record = {"commands": commands(), "config": last["config"], **outputs(Path(folder))}
    record |= {"functions": functions(), "classes": classes(), "extend": extensions()}
    text = _filled(json.dumps(record, indent=2)) + "\n"
    Path(__file__).with_name(f"{sdbt.__version__}.json").write_text(text, encoding="utf-8")


def _filled(text):
    """Runs of list items are filled to the width of a page."""

    def fill(run):
        indent, lines = run[1], [""]
        for item in map(str.strip, run[0].splitlines()):
            if lines[-1] and len(indent + lines[-1] + item) >= 100:
                lines.append("")
            lines[-1] = f"{lines[-1]} {item}".strip()
        return "".join(f"{indent}{line}\n" for line in lines)

    return re.sub(r'(?m)^(?:( +)"(?:[^"\\\n]|\\.)*",?\n)+', fill, text)


if __name__ == "__main__":
    _write_record()
