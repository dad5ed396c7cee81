"""The walk-forward backtest: its schedule, its solves, its holdings and its run folder."""
