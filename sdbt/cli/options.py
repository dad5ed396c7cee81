"""Flags made from the declarations of settings, and the options that several commands share."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import click

from sdbt.cli.terminal import notice
from sdbt.config.schema import DECLARED, TABLE_OF
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from sdbt.setting import Setting, settings_of
from sdbt.text import comma_separated

if TYPE_CHECKING:
    from sdbt.config.config import Config

Callback = Callable[..., Any]
PATH = click.Path(path_type=Path)
_COMMON, _READING = "Options", "Reading a file"
ORDERS = "Holdings and orders"
_GROUPS = {
    "data": "Data",
    "backtest": "Windows and trading",
    "constraints": "Limits on weights",
    "solver": "Solver",
}
_TOPICS = (ORDERS, *_GROUPS.values(), _READING)
_SHOWS_ALL = "sdbt.help_all"
_METAVARS = {"bps": "BPS", "%": "SHARE", "second": "SECONDS"}


class TopicFlag(click.Option):
    """A flag that only --help-all lists, under its topic, unless it is a common one."""

    def __init__(self, *args: Any, topic: str = _COMMON, **details: Any) -> None:
        super().__init__(*args, **details)
        self.topic = topic


class GroupedCommand(click.Command):
    """A command whose --help lists the common options. --help-all adds the others, by topic."""

    def __init__(self, *args: Any, **details: Any) -> None:
        super().__init__(*args, **details)
        self.params.append(
            click.Option(
                ["--help-all"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=self._show_all,
                help="Show every option and exit.",
            )
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Gives notice of a flag that takes one value and was given several."""
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(given).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                last = values[str(flag.name)]
                notice(f'{flag.opts[0]} was given {count} times. Only the last, "{last}", counts.')
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section(_COMMON):
            formatter.write_dl(self._records(ctx, _COMMON))
        topics = {topic: rows for topic in _TOPICS if (rows := self._records(ctx, topic))}
        if ctx.meta.get(_SHOWS_ALL):
            for topic, rows in topics.items():
                with formatter.section(topic):
                    formatter.write_dl(rows)
        elif topics:
            formatter.write_paragraph()
            formatter.write_text(f"--help-all adds the options for: {'; '.join(topics).lower()}.")

    def _records(self, ctx: click.Context, topic: str) -> list[tuple[str, str]]:
        flags = [each for each in self.get_params(ctx) if getattr(each, "topic", _COMMON) == topic]
        return [record for flag in flags if (record := flag.get_help_record(ctx))]

    def _show_all(self, ctx: click.Context, _: click.Parameter, asked: bool) -> None:
        if asked and not ctx.resilient_parsing:
            ctx.meta[_SHOWS_ALL] = True
            click.echo(ctx.get_help())
            ctx.exit()


def setting_flags(keys: type) -> Callable[[Callback], Callback]:
    """Adds a flag for each setting of the class `keys`. The command gets them as `settings`."""
    taken, for_reading = settings_of(keys), settings_of(ReadOptions)
    in_order = sorted(DECLARED.items(), key=lambda item: item[0] in for_reading)  # --data first
    declared = {key: each for key, each in in_order if key in taken and each.has_flag}

    def decorate(command: Callback) -> Callback:
        @wraps(command)
        def with_settings(**options: Any) -> Any:
            given = {key: _value(each, options.pop(key)) for key, each in declared.items()}
            return command(settings={k: v for k, v in given.items() if v is not None}, **options)

        flags = [_flag(each) for each in declared.values()]
        for flag, each in zip(flags, declared.values(), strict=True):
            if not each.common:
                flag.topic = _READING if each.key in for_reading else _GROUPS[TABLE_OF[each.key]]
        vars(with_settings).setdefault("__click_params__", []).extend(reversed(flags))
        return with_settings

    return decorate


def _flag(setting: Setting) -> TopicFlag:
    name, kinds = setting.flag_name, list(_alternatives(setting.type))
    details: dict[str, Any] = {"metavar": setting.metavar}
    if bool in kinds:
        # The negative form is for a switch that a config has turned on.
        if setting.default is not None:
            name += f"/--no-{name.removeprefix('--')}"
        details = {"is_flag": True, "default": None}
    elif get_origin(kinds[0]) is Literal:
        details = {"type": click.Choice(get_args(kinds[0]))}
    elif kinds[0] in (int, float):
        details = {"type": kinds[0], "metavar": _METAVARS.get(setting.unit, "N")}
    elif kinds[0] is datetime.date:
        details = {"metavar": "DATE"}
    elif get_origin(kinds[0]) is dict or any(get_origin(kind) is list for kind in kinds):
        details["multiple"] = True
    return TopicFlag([name, setting.key], help=setting.description, **details)


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types in a union, without their limits."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (None, Literal, list, dict):
        yield annotation
    else:
        for alternative in get_args(annotation):
            yield from _alternatives(alternative)


def _value(setting: Setting, given: Any) -> Any:
    """A flag's value as a config would hold it. A repeatable flag gives a list or a table."""
    if not isinstance(given, tuple):
        return given
    metavar = setting.metavar or ""
    items = list(given)
    if len(items) == 1 and metavar == "FILE":
        return items[0]
    if metavar.endswith(",..."):
        items = [item for text in given for item in comma_separated(text)]
    return (pairs(items, setting.flag_name, metavar) if "=" in metavar else items) or None


def pairs(items: Sequence[str], flag: str, form: str) -> dict[str, str]:
    """Items such as `asset=Symbol` as a table. `form` shows the user how to write them."""
    if odd := [item for item in items if "=" not in item]:
        raise InputError(f'{flag}: cannot read "{odd[0]}". Write it as {form}.')
    return {key.strip(): value.strip() for key, _, value in (i.rpartition("=") for i in items)}


def window_dates(command: Callback) -> Callback:
    """Adds --start and --end, for a command that looks at one window."""

    def parsed(_: click.Context, option: click.Parameter, text: str | None) -> datetime.date | None:
        from sdbt.data.calendar import parse_day

        return None if text is None else parse_day(text, last=option.name == "end")

    for flag, which in (("--end", "Last"), ("--start", "First")):
        help = f"{which} day, month or year of the window."
        command = click.option(flag, metavar="DATE", callback=parsed, help=help)(command)
    return command


config_option = click.option(
    "--config", "config_file", type=PATH, metavar="FILE", help="TOML file of settings."
)
strategy_option = click.option(
    "--strategy",
    "specs",
    multiple=True,
    metavar="SPEC",
    help="Such as ssd or snd:power=2,epsilon=0.0001. Repeatable. Default: the config's.",
)
plugin_option = click.option(
    "--plugin",
    "plugins",
    multiple=True,
    metavar="FILE",
    help="A Python file, or a module, with models of your own. Repeatable.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON and nothing else.")


def configure(
    settings: dict[str, Any],
    config_file: Path | None = None,
    specs: Sequence[str] = (),
    plugins: Sequence[str] = (),
) -> "Config":
    """The config in that file, if any, with the flags' settings and strategies laid over it."""
    from sdbt.config.config import load_config, override

    return override(load_config(config_file, plugins, notice), specs, **settings)
