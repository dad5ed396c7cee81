"""Fixed weights on a panel's columns, as a benchmark or a portfolio to test."""

from sdbt.data.panel import Panel
from sdbt.errors import InputError
from sdbt.text import comma_separated


def parse_mix(text: str, place: str) -> dict[str, float]:
    """Weights written as A=0.6,B=0.4. A bare name has all the weight."""
    if "=" not in text:
        return {text: 1.0}
    mix: dict[str, float] = {}
    for part in comma_separated(text):
        name, _, weight = (piece.strip() for piece in part.rpartition("="))
        try:
            mix[name] = mix.get(name, 0) + float(weight)
        except ValueError:
            raise InputError(f'{place}: cannot read "{part}". Write A=0.6,B=0.4.') from None
    return mix


def resolve_mix(panel: Panel, mix: str | dict[str, float], place: str) -> dict[str, float]:
    """`mix` under the panel's own names, checked to be long-only and fully invested."""
    if isinstance(mix, str):
        mix = {mix: 1.0} if mix in panel.frame else parse_mix(mix, place)
    total = sum(mix.values())
    if not abs(total - 1) <= 1e-3 + 1e-12 or min(mix.values()) < 0:
        raise InputError(
            f"{place}: the weights sum to {total:g}. Make each 0 or more, and their sum 1."
        )
    resolved: dict[str, float] = {}
    for name, weight in mix.items():
        column = panel.column(name)
        resolved[column] = resolved.get(column, 0) + weight / total
    return resolved
