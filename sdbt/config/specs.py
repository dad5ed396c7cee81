"""Reading strategies from SPECs such as `snd:power=2,epsilon=0.0001`, TOML tables and objects.

A SPEC is a kind and its options, and is first turned into a table. An option that is a list gives a
strategy for each value. A strategy has parts, each a registered class: its criterion or rule, its
objective, further conditions (`also`) and a maker of scenarios. Each option goes to the part that
has a field of that name. Built-in parts subclass `Tuned`, and `tuned` wraps a user's to match.
"""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from itertools import product
from typing import Any

import msgspec

from sdbt.config.convert import convert
from sdbt.config.named_file import named_files
from sdbt.config.schema import FILE_KEYS
from sdbt.config.strategies import (
    Choose,
    Code,
    CodeWithContext,
    CodeWithHoldings,
    Column,
    Estimator,
    ScenarioOptions,
    StrategySettings,
    StrategySpec,
    WeightsFile,
    given,
    own_constraints,
)
from sdbt.errors import InputError, suggest
from sdbt.extend import Criterion
from sdbt.kinds import Family, Part, Tuned, family_of, options_of, registered
from sdbt.spelling import in_python
from sdbt.strategies.base import TunedCriterion, TunedLimit
from sdbt.strategies.objectives import MEAN
from sdbt.strategies.registry import refusal
from sdbt.strategies.users import tuned
from sdbt.text import plain_number

MOST_STRATEGIES = 500
_RESERVED_NAMES = ("date", "year", "benchmark", "risk_free")  # columns of a run's tables
_JOINED = ("among", "also", "assets")  # each takes several names, so its list is no grid
_MOST_IN_A_NAME = 5  # assets
_USES: dict[Family, str] = {
    "strategy": "a strategy's own kind, which starts a SPEC, as in {}",
    "objective": "an objective, as in ssd:objective={}",
    "limit": "a limit, as in ssd:also={}",
    "scenarios": "a kind of scenarios, as in ssd:scenarios={}",
}
# A bare name that one of these shares with a user's option is refused. A built-in option that is
# added later must not join them: it gives way, so that no user's SPEC stops working.
_FIRST_OPTIONS = (
    *("n", "grid", "epsilon", "order", "power", "contamination", "cap"),
    *("aversion", "penalty", "level"),
)


def parse_strategies(
    entries: Iterable[str | Mapping[str, Any] | Part], source: str
) -> dict[str, StrategySpec]:
    strategies: dict[str, StrategySpec] = {}
    for number, entry in enumerate(entries, start=1):
        if isinstance(entry, str):
            place = f'strategy "{entry}"'
            entry = _table_of_spec(entry, place)
        elif isinstance(entry, Part):
            place = f"strategy {number}"
            spec = _spec_of_object(entry, place)
            options = {key: value for key, value in spec.table.items() if key != "kind"}
            _add(strategies, _name(spec.strategy.kind, options), spec, place)
            continue
        else:
            place = f"{source}, strategy {number}"
        for name, strategy in _expand(entry, place, room=MOST_STRATEGIES - len(strategies)):
            _add(strategies, name, strategy, place)
    return strategies


def named_strategies(entries: Mapping[Any, Any]) -> dict[str, StrategySpec]:
    """Strategies from a Python mapping of names to SPECs, criteria, functions and estimators."""
    strategies: dict[str, StrategySpec] = {}
    for name, entry in entries.items():
        place = f'strategy "{name}"'
        if isinstance(entry, str):
            ((_, spec),) = _expand(_table_of_spec(entry, place), place, room=1)
        elif isinstance(entry, type):
            raise InputError(f"{place} is a class. Pass an instance, as in {entry.__name__}().")
        elif isinstance(entry, Part):
            spec = _spec_of_object(entry, place)
        elif callable(entry) or hasattr(entry, "fit"):
            kind = Estimator if hasattr(entry, "fit") else _kind_of_function(entry)
            spec = StrategySpec(kind(getattr(entry, "__name__", type(entry).__name__)))
        else:
            raise InputError(
                f"{place} must be a SPEC, a Criterion, a function, or an estimator with fit and "
                f"weights_, not {type(entry).__name__}."
            )
        _add(strategies, str(name), spec, place)
    return strategies


def require_instance(entry: Any) -> None:
    if isinstance(entry, type) and issubclass(entry, Part):
        raise InputError(f"{entry.__name__} is a class. Pass an instance: {entry.__name__}().")


def _kind_of_function(function: Any) -> type[Code]:
    try:
        further = list(inspect.signature(function).parameters.values())[1:]
    except ValueError:  # a compiled function may have no signature
        return Code
    if not any(each.name == "context" and each.default is each.empty for each in further):
        return Code
    return CodeWithHoldings if getattr(function, "uses_holdings", False) else CodeWithContext


def _add(strategies: dict[str, StrategySpec], name: str, spec: StrategySpec, place: str) -> None:
    if name in strategies or name in _RESERVED_NAMES or not name.strip():
        raise InputError(
            f'{place}: the name "{name}" is taken. Remove the repeat, or set another name.'
        )
    strategies[name] = spec


def _table_of_spec(spec: str, place: str) -> dict[str, str]:
    """For example {"kind": "top", "n": "5"} for `top:n=5`."""
    kind, _, options = spec.partition(":")
    if "," in kind:
        remedy = "Give each its own" if in_python() else "Repeat --strategy for each"
        raise InputError(f"{place}: a SPEC is one strategy. {remedy}.")
    table = {"kind": kind}
    choosers_keys = ("name", *options_of(Choose), *options_of(StrategySettings))
    for option in filter(str.strip, options.split(",")):
        key, equals, value = (part.strip() for part in option.partition("="))
        if "among" in table and key not in choosers_keys:
            raise InputError(
                f'{place}: cannot read "{option}". Join the names with +, as in among=ssd+mv. '
                "If one has a comma, give that strategy another with name=."
            )
        if not equals or key in table:
            raise InputError(
                f'{place}: cannot read "{option}". Give each option once, '
                "as in snd:power=2,epsilon=0.0001."
            )
        table[key] = value
    return table


def _expand(table: Mapping[str, Any], place: str, room: int) -> Iterator[tuple[str, StrategySpec]]:
    """One strategy for each combination of the options that are lists."""
    if not isinstance(table, Mapping) or "kind" not in table:
        raise InputError(f"{place}: kind is missing. {suggest('', registered('strategy'))}")
    options = dict(table)
    kind, name = _folded(options.pop("kind")), options.pop("name", None)
    options = _with_constraints(_with_dotted_keys(options, kind), place)
    choices = {key: value if isinstance(value, list) else [value] for key, value in options.items()}
    for key in filter(options.get, _JOINED):
        choices[key] = [_names_in(options[key])]
    count = math.prod(map(len, choices.values()))
    if count == 0:
        raise InputError(f"{place}: an option's list is empty. Give it at least one value.")
    if count > room:
        raise InputError(
            f"{place}: a study takes at most {MOST_STRATEGIES} strategies, and this entry "
            f"would add {count:,}. Shorten its lists, or split the study."
        )
    for values in product(*choices.values()):
        chosen = dict(zip(choices, values, strict=True))
        shown = {key: chosen[key] for key in chosen if name is None or len(choices[key]) > 1}
        yield _name(kind if name is None else str(name), shown), _spec_of(kind, chosen, place)


def _folded(kind: Any) -> str:
    return str(kind).strip().lower()


def _names_in(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else str(value).split("+")
    return tuple(str(name).strip() for name in names)


def _with_dotted_keys(options: dict[str, Any], kind: str) -> dict[str, Any]:
    """TOML reads KIND.option as a table named KIND."""
    named = (options.get(key, ()) for key in ("objective", "also", "scenarios"))
    kinds = {kind, *(_folded(name) for value in named for name in _names_in(value))}
    flat: dict[str, Any] = {}
    for key, value in options.items():
        if key in kinds and isinstance(value, Mapping):
            flat |= {f"{key}.{option}": item for option, item in value.items()}
        else:
            flat[key] = value
    return flat


def _with_constraints(options: dict[str, Any], place: str) -> dict[str, Any]:
    """With `constraints` as one checked table. A SPEC gives it as constraints.KEY=VALUE."""
    options = dict(options)
    table = options.pop("constraints", {})
    if not isinstance(table, Mapping):
        raise InputError(
            f"{place}: constraints must be a table, as in constraints.max_short = 0.3."
        )
    table = dict(table)
    for key in [key for key in options if key.startswith("constraints.")]:
        value = options.pop(key)
        table[key.removeprefix("constraints.")] = False if value == "false" else value
    checked = msgspec.to_builtins(own_constraints(table, place))
    table = {key: False if value is False else checked[key] for key, value in table.items()}
    for key in filter(table.get, FILE_KEYS):
        named_files(table[key], f"{place}: {key}")
    return options | {"constraints": table} if table else options


def _class_named(kind: Any, noun: str, place: str, *families: Family) -> Any:
    classes = {name: cls for family in families for name, cls in registered(family).items()}
    kind = _folded(kind)
    if kind in classes:
        return classes[kind]
    if uses := [use.format(kind) for family, use in _USES.items() if kind in registered(family)]:
        advice = f"It is {uses[0]}."
    else:
        naming = "plugins" if in_python() else "--plugin (in a config: plugins)"
        advice = (
            f"{suggest(kind, classes) if classes else ''} For one of your own, put @register above "
            f"its class, and name its file with {naming}."
        )
    raise InputError(f'{place}: unknown {noun} "{kind}". {advice.lstrip()}')


def _spec_of(kind: str, options: dict[str, Any], place: str) -> StrategySpec:
    """One strategy, with each option given to the part or the settings that take it."""
    options = dict(options)
    main = _class_named(kind, "kind", place, "strategy")
    aim = _class_named(options.pop("objective", MEAN.kind), "objective", place, "objective")
    names = options.pop("also", ())
    also = [_class_named(name, "kind", place, "strategy", "limit") for name in names]
    if main in also or len(set(also)) < len(also):
        raise InputError(f"{place}: also names a kind that the strategy has already. Remove it.")
    classes = [main, aim, *also]
    if generator := options.pop("scenarios", None):
        classes.append(_class_named(generator, "scenarios", place, "scenarios"))
    taken: dict[Any, dict[str, Any]] = {cls: {} for cls in classes}
    taken |= {ScenarioOptions: {}, StrategySettings: {}}
    for key, value in options.items():
        cls, option = _owner_of(key, classes, place)
        if option in taken[cls]:
            raise InputError(f'{place}: "{option}" is given twice. Keep one.')
        taken[cls][option] = value
    strategy, objective, *others = (tuned(_made(cls, taken[cls], place)) for cls in classes)
    spec = StrategySpec(
        strategy,
        objective,
        convert(taken[ScenarioOptions], ScenarioOptions, place),
        convert(taken[StrategySettings], StrategySettings, place),
        also=tuple(others[: len(also)]),
        generator=others[-1] if generator else None,
    )
    _require_fitting_parts(spec, place)
    return spec


def _spec_of_object(criterion: Part, place: str) -> StrategySpec:
    if not isinstance(criterion, Criterion):
        raise InputError(
            f"{place}: {type(criterion).__name__} is no Criterion. Register it, and name its kind "
            "in a SPEC, with objective=, also= or scenarios=."
        )
    return StrategySpec(tuned(criterion))


def _owner_of(key: str, classes: list[Any], place: str) -> tuple[Any, str]:
    """The class that takes a key, and the name of the option there."""
    kind, _, option = key.rpartition(".")
    owners = [cls for cls in classes if option in options_of(cls) and kind in ("", cls.kind)]
    users = [cls for cls in owners if not issubclass(cls, Tuned)]
    if users and option not in _FIRST_OPTIONS:
        owners = users
    if len(owners) > 1:
        spellings = " or ".join(f"{cls.kind}.{option}" for cls in owners)
        raise InputError(f'{place}: more than one part has an option "{key}". Write {spellings}.')
    general = (ScenarioOptions, StrategySettings)
    if owners := owners or [cls for cls in general if key in options_of(cls)]:
        return owners[0], option
    for cls in classes:
        is_declared = hasattr(cls, option) or option in cls.__annotations__
        if is_declared and not issubclass(cls, Tuned) and option not in options_of(cls):
            raise InputError(
                f'{place}: "{option}" is no option of {cls.__name__}. To make it one, put '
                f'@dataclass above the class, and give it a type, as in "{option}: float = 1.0".'
            )
    known = [name for cls in (*classes, *general) for name in options_of(cls)]
    raise InputError(f'{place}: unknown key "{key}". {_advice(key, known)}')


def _made(cls: Any, options: dict[str, Any], place: str) -> Any:
    if issubclass(cls, Tuned):
        return convert(options, cls, place)
    family_of(cls)  # its fields are not yet there, if it was registered before it was a dataclass
    try:
        return convert(options, cls, place) if options_of(cls) else cls()
    except InputError:
        raise
    except Exception as error:
        remedy = "Give each option a plain type, such as int, float or str"
        raise InputError(
            f"{place}: {cls.__name__} could not be made ({type(error).__name__}: {error}). "
            f"{remedy if is_dataclass(cls) else 'For options, make it a dataclass'}."
        ) from error


def _require_fitting_parts(spec: StrategySpec, place: str) -> None:
    kind = spec.strategy.kind
    if isinstance(spec.strategy, WeightsFile):
        named_files(spec.strategy.file, f"{place}: file")
    if spec.overrides.assets and isinstance(spec.strategy, WeightsFile | Column | Choose):
        raise InputError(f"{place}: {kind} does not pick among assets. Remove assets.")
    for_any = ("window_months", "window_periods", "assets", "constraints")
    unused = [key for key in given(spec.scenarios) | given(spec.overrides) if key not in for_any]
    unused += [key for key in ("also", "scenarios") if key in spec.table]
    if reason := refusal(spec.strategy, spec.objective):
        raise InputError(f"{place}: {reason}")
    if unused and not spec.is_optimised:
        raise InputError(
            f"{place}: {kind} optimises nothing, so {unused[0]} would have no effect. Remove it."
        )
    for part in spec.also:
        is_limit = isinstance(part, TunedLimit)
        if not is_limit and not (isinstance(part, TunedCriterion) and part.is_convex):
            raise InputError(
                f"{place}: also takes limits and convex criteria, and {part.kind} is neither. "
                "Make it the strategy's own kind, or remove it."
            )
        if spec.needs_linear_limits and not getattr(part, "is_linear", False):
            raise InputError(
                f"{place}: {kind} takes only linear limits, and {part.kind} is none. Remove it, "
                "or use a criterion such as ssd or tsd."
            )
        if not is_limit and (reason := refusal(part, spec.objective)):
            raise InputError(f"{place}: {reason}")


def _advice(key: str, known: list[str]) -> str:
    families: dict[str, Family] = {"objective": "objective", "kind": "strategy", "limit": "limit"}
    for noun, family in families.items():
        if owners := [kind for kind, cls in registered(family).items() if key in options_of(cls)]:
            return f"It goes with the {noun} {' or '.join(owners)}."
    return suggest(key, ["objective", "also", "scenarios", *known])


def _name(stem: str, options: dict[str, Any]) -> str:
    """A strategy's default name: its SPEC, with "own" for what is too long to spell out."""

    def spelled(value: Any) -> str:
        if isinstance(value, tuple):
            return "+".join(map(str, value))
        if isinstance(value, dict) and "file" in value:
            return str(value["file"])
        if isinstance(value, dict | list):
            return "own"
        return plain_number(value) if isinstance(value, float) else str(value)

    options = dict(options)
    if len(options.get("assets", ())) > _MOST_IN_A_NAME:
        options["assets"] = "own"
    table = options.pop("constraints", {})
    if len(table) > 1:
        options["constraints"] = "own"
    else:
        options |= {f"constraints.{key}": value for key, value in table.items()}
    suffix = ",".join(f"{key}={spelled(value)}" for key, value in options.items())
    return f"{stem}:{suffix}" if suffix else stem
