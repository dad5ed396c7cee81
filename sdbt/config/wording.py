"""A strategy in plain words: a name such as "SND (power 1, ε = 1 bp)", and what it does.

A strategy's default name is its SPEC, such as `snd:power=1,epsilon=0.0001`. Its parts are its
criterion or rule, its objective, further conditions (`also`) and a generator of scenarios. Each has
its own words. They are joined here, and a run stores the result for its reports.
"""

import inspect
import re
from dataclasses import MISSING, fields, replace
from typing import Any

from sdbt.config.convert import as_builtins
from sdbt.config.strategies import StrategySpec
from sdbt.kinds import Tuned, options_of
from sdbt.strategies.base import Free, TunedLimit
from sdbt.strategies.objectives import MEAN
from sdbt.text import plain_number


def description(spec: StrategySpec) -> str:
    """The rest of a sentence that begins with the strategy's name."""
    if not spec.is_optimised:
        return _words(spec.strategy, "follows", "rule")
    conditions = [spec.strategy, *spec.also]
    if spec.also or spec.objective.is_users:  # these may well have regard to the benchmark
        conditions = [part for part in conditions if not isinstance(part, Free)]
    phrases = (
        _words(part, "under", "limit" if isinstance(part, TunedLimit) else "criterion")
        for part in conditions
    )
    aim = _words(spec.objective, "the best portfolio by", "objective")
    if spec.uses_views and spec.objective == MEAN:
        aim = "the highest expected return"  # its means are not the past's
    text = f"seeks {aim} {', and also '.join(phrases)}".rstrip()
    if spec.generator:
        text += f", {_words(spec.generator, 'judged on', 'scenarios')}"
        if spec.generator.is_users:
            text += " in place of the window's real rows"
    return text


def _words(part: Tuned, lead: str, noun: str) -> str:
    """Its own words, or else its docstring's first line. That is quoted, to fit any grammar."""
    if part.description:
        return part.description
    cls = type(part.declared)
    line = inspect.cleandoc(cls.__doc__ or "").strip().partition("\n")[0].strip()
    is_signature = re.fullmatch(rf"{re.escape(cls.__name__)}(\(.*\))?", line)  # from @dataclass
    whose = "the user's" if part.is_users else "the"
    if is_signature or not line:
        return f"{lead} {whose} {noun} {part.kind}"
    return f"{lead} {whose} {noun} “{line.removesuffix('.')}”"


def stem(spec: StrategySpec) -> str:
    """Its plain name without options, such as "SND"."""
    is_misnamed = isinstance(spec.strategy, Free) and spec.also  # which may ask for dominance
    name = spec.strategy.kind if is_misnamed else spec.strategy.plain_name
    return name[:1].upper() + name[1:]


def is_typical(spec: StrategySpec) -> bool:
    """Whether its description is that of its kind with the default options."""
    strategy: Any = spec.strategy
    if not strategy.is_users:
        strategy = replace(strategy, **_defaults(strategy))
    return description(spec) == description(StrategySpec(strategy))


def plain_name(name: str, spec: StrategySpec) -> str:
    """A name that is the strategy's SPEC, in words. Any other is the user's own, and is kept."""
    kind, colon, rest = name.partition(":")
    keys = re.findall(r"(?:^|,)([\w.]+)=", rest)
    words, required = _options_in_words(spec)
    is_spec = kind == spec.strategy.kind and bool(keys) == bool(colon) and set(keys) <= set(words)
    if not is_spec or any(spellings.isdisjoint(keys) for spellings in required):
        return name
    options = ", ".join(words[key] for key in keys if words[key])
    return f"{stem(spec)} ({options})" if options else stem(spec)


def _options_in_words(spec: StrategySpec) -> tuple[dict[str, str], list[set[str]]]:
    """The words for each key that its SPEC may have, and the keys that it must have.

    Those are the keys that differ from their defaults. Each is a set of spellings: bare, or as
    KIND.option.
    """
    words = {"objective": spec.objective.plain_name}
    if spec.also:
        words["also"] = f"also {' + '.join(part.plain_name for part in spec.also)}"
    if spec.generator:
        words["scenarios"] = f"scenarios by {spec.generator.plain_name}"
    required = [{key} for key in words if key != "objective" or spec.objective != MEAN]
    # Users' parts come last, as a bare name is theirs if they have it.
    owners: list[Any] = [spec.scenarios, spec.overrides]
    owners += sorted(spec.parts, key=lambda part: part.is_users)
    for owner in owners:
        options = getattr(owner, "declared", owner)
        defaults = _defaults(options)
        for option in options_of(options):
            if (value := as_builtins(getattr(options, option))) is None:
                continue
            spellings = {option, f"{getattr(owner, 'kind', '')}.{option}"}
            for key in spellings:
                plainly = re.sub(r"[._]", " ", key) + " {value}"
                words[key] = _filled(owner.option_words.get(option, plainly), value)
            if value != as_builtins(defaults.get(option)):
                required.append(spellings)
    return words, required


def _defaults(options: Any) -> dict[str, Any]:
    given = [field for field in fields(options) if field.init] if options_of(options) else []
    made = {f.name: f.default_factory() for f in given if f.default_factory is not MISSING}
    return made | {field.name: field.default for field in given if field.default is not MISSING}


def _filled(template: str, value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        scales = {"value": 1, "percent": 100, "bp": 10_000}
        return template.format_map({key: plain_number(k * value) for key, k in scales.items()})
    if isinstance(value, list):
        value = " + ".join(map(str, value))
    return template.format(value=getattr(value, "__name__", value))  # a function by its name
