"""The market as each strategy sees it, since a mandate of its own may name other files."""

from dataclasses import replace

from sdbt.config.config import Config
from sdbt.market.loading import LoadedMarket, with_side_files
from sdbt.market.market import Market


def markets_by_strategy(loaded: LoadedMarket) -> tuple[LoadedMarket, dict[str, Market]]:
    """`loaded` with the notices of strategies' own files, and each strategy's market by name.

    All the markets share their rows and what can be held, so a position means the same in each.
    """
    config = loaded.config
    markets = dict.fromkeys(config.strategies, loaded.market)
    alike: dict[str, list[str]] = {}
    for name, spec in config.strategies.items():
        if spec.overrides.constraints:
            alike.setdefault(repr(spec.overrides.constraints), []).append(name)
    notes, warnings = loaded.notes, loaded.warnings
    for names in alike.values():
        first, specs = names[0], {name: config.strategies[name] for name in names}
        narrowed = replace(config.for_strategy(first), strategies=specs)
        rules = narrowed.settings.constraints
        if rules.groups == config.settings.constraints.groups and not rules.uses_filed_groups:
            narrowed = _without_groups(narrowed)  # they are there for other strategies
        with specs[first].blamed(first):
            opened = with_side_files(narrowed, loaded.panel, loaded.market)
        markets |= dict.fromkeys(names, opened.market)
        told = {note: f'Strategy "{first}": {note}' for note in (*opened.notes, *opened.warnings)}
        notes += tuple(told[note] for note in told if note not in loaded.notes)
        warnings += tuple(told[note] for note in opened.warnings if note not in loaded.warnings)
    return replace(loaded, notes=notes, warnings=warnings), markets


def _without_groups(config: Config) -> Config:
    settings = config.settings
    settings = replace(settings, constraints=replace(settings.constraints, groups=None))
    frames = {key: frame for key, frame in config.frames.items() if key != "groups"}
    return replace(config, settings=settings, frames=frames)
