"""Second-order dominance beside a strategy of your own, on the embedded sample."""

import sdbt


def inverse_volatility(window):
    weights = 1 / window.std()
    return weights / weights.sum()


returns = sdbt.read()  # or sdbt.read("prices.csv", values="prices")

run = sdbt.backtest(
    returns,
    {"ssd": "ssd", "calm": inverse_volatility},
    config={"backtest": {"cost_bps": 10}},
    start=2020,
    jobs=1,
)
print(run.summary[["total_return", "max_drawdown", "sharpe"]].round(2))
print("Wrote", run.report())

today = sdbt.solve(returns, "ssd", holdings={"Food": 0.5, "Softw": 0.5}, trade_penalty_bps=1)
for asset, trade in today.trades.items():
    print(f"{asset:6}{trade:+8.1%}")
