"""The study's options, as they reach the files beside its returns."""

import pytest

import sdbt
from tests.support import made_up_returns


@pytest.mark.parametrize(
    ("mark", "values", "share"),
    [
        ("comma", ("30.000", "500"), 30_000 / 30_500),
        ("point", ("30.000", "500"), 30 / 530),
        ("comma", ("30.5", "500"), 30.5 / 530.5),  # it reads in only one way
    ],
)
def test_the_decimal_mark_settles_a_doubt_in_the_holdings(mark, values, share, tmp_path):
    (tmp_path / "h.csv").write_text("asset;value\nA;{}\nB;{}\n".format(*values))
    options = {"holdings": tmp_path / "h.csv", "decimal_mark": mark, "risk_free": "RF"}
    result = sdbt.solve(made_up_returns(), "equal", **options)
    assert result.trades["A"] == pytest.approx(0.2 - share)


def test_costs_by_asset_take_the_mark_and_show_in_the_heading(sdbt_cli, tmp_path):
    made_up_returns().to_csv("r.csv", sep=";", decimal=",", float_format="%.6f")
    (tmp_path / "k.csv").write_text("asset;cost_bps\nA;2,500\n")
    (tmp_path / "c.toml").write_text(
        '[data]\npath="r.csv"\nrisk_free="RF"\ndecimal_mark="comma"\n[backtest]\ncosts="k.csv"\n'
    )
    result = sdbt_cli("backtest", "--config=c.toml", "--strategy=equal", "--jobs=1", "--out=run")
    run = sdbt.load_run("run")
    kept = (1 + run.returns["equal"].iloc[0]) / (1 + run.gross["equal"].iloc[0])
    assert kept == pytest.approx(1 - 0.2 * 2.5e-4, abs=1e-12)
    assert "net of each asset's costs" in result.stdout
