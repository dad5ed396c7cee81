"""The kinds of strategy. A new one needs its own file, and a line here."""

from sdbt.strategies import afsd, dara, equal, free, fsd, mv, sctsd, snd, ssd, top, tsd
from sdbt.strategies.base import Strategy

_STRATEGIES: tuple[type[Strategy], ...] = (
    top.Top,
    equal.Equal,
    free.Free,
    mv.MeanVariance,
    ssd.SecondOrder,
    sctsd.SuperConvex,
    tsd.ThirdOrder,
    snd.NonDominance,
    fsd.FirstOrder,
    afsd.AlmostFirstOrder,
    dara.DecreasingRiskAversion,
)
KINDS = {strategy.kind: strategy for strategy in _STRATEGIES}
