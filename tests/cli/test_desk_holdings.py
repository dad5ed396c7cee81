"""Holdings as brokers save them, read as they come or by the advice that sdbt gives."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from tests.data.samples import read_holdings

CASES = Path(__file__).parents[1] / "cases"
RETURNS = CASES / "quantities" / "r.csv"
SOLVE = ["solve", "--data", RETURNS, "--benchmark=IDX", "--strategy=equal", "--trades=t.csv"]
TWO = {"AAA": 600, "BBB": 400}
WITH_CASH = {"AAA": 600, "BBB": 300, "(cash)": 100}
ACCOUNT = {"AAA": 6000, "BBB": 3000, "(cash)": 1000}
WEIGHTS = {"AAA": 0.6, "BBB": 0.3, "(cash)": 0.1}


def held():
    amounts = pd.read_csv("t.csv", index_col="asset")["held"]
    return amounts[amounts != 0].to_dict()


def advice(result):
    return shlex.split(re.search(r"add (--(holdings-\w+|cash|leave) .*)", result.stderr)[1])


@pytest.mark.parametrize(
    ("file", "expected", "notice"),
    [
        ("shares-as-amount/h.csv", {"AAA": 9000, "BBB": 1000}, "read as shares"),
        ("quantities/h.csv", TWO, '"Quantity" times "Current Price"'),
        ("local-currency/h.csv", {"AAA": 9000, "BBB": 1000}, "FXRateToBase"),
        ("rows-counted-twice/lots.csv", TWO, "skipped the lots"),
        ("cash-rows/noname.csv", WITH_CASH, '"CASH (EUR)" for cash'),
        ("sections/accounts.csv", TWO, "added up 2 tables"),
        ("sections/then-trades.csv", TWO, 'skipped the table "Trade Date'),
        ("broker-headers/isin.csv", TWO, ""),
        ("weights-nearly-100/h.csv", {"AAA": 0.6, "BBB": 0.4}, "99.9390%"),
        ("brokers/ib-activity.csv", ACCOUNT, "rates"),
        ("brokers/ib-flex.csv", {"AAA": 6000, "BBB": 3000}, "rates"),
        ("brokers/schwab.csv", ACCOUNT, "added up 2 tables"),
        ("brokers/degiro.csv", ACCOUNT, "for cash"),
    ],
)
def test_read_as_they_come(sdbt_cli, file, expected, notice):
    assert notice in sdbt_cli(*SOLVE, "--holdings", CASES / file).stderr
    assert held() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "status", "expected"),
    [
        ("shares-as-amount/h.csv", 0, {"AAA": 9000, "BBB": 1000}),
        ("shares-as-amount/bare.csv", 0, {"AAA": 0.5, "BBB": 4000}),
        ("model-columns/h.csv", 2, {"AAA": 0.7, "BBB": 0.3}),
        ("cash-rows/etf.csv", 2, WITH_CASH),
        ("cash-rows/sweep.csv", 2, WITH_CASH),
        ("broker-headers/curval.csv", 2, TWO),
        ("broker-headers/pie.csv", 2, TWO),
        ("brokers/ishares.csv", 2, ACCOUNT),
        ("brokers/spdr.csv", 2, WEIGHTS),
        ("brokers/fidelity.csv", 2, ACCOUNT),
        ("brokers/vanguard.csv", 2, ACCOUNT),
    ],
)
def test_the_advice_works(sdbt_cli, file, status, expected):
    command = [*SOLVE, "--holdings", CASES / file]
    second = sdbt_cli(*command, *advice(sdbt_cli(*command, status=status)))
    assert held() == pytest.approx(expected)
    assert "If it is" not in second.stderr


@pytest.mark.parametrize(
    "broker", ["ishares", "ib-activity", "ib-flex", "schwab", "fidelity", "vanguard", "degiro"]
)
def test_quantities_and_prices_in_the_accounts_currency(broker):
    cash = ["USD", "XAAA", "MMFXX", "pending activity"]
    file = read_holdings(CASES / "brokers" / f"{broker}.csv", cash=cash)
    assert [(file.quantities[x], file.prices[x]) for x in TWO] == [(60, 100), (300, 10)]


def test_two_snapshots_are_refused(sdbt_cli):
    result = sdbt_cli(*SOLVE, "--holdings", CASES / "rows-counted-twice/times.csv", status=2)
    assert "2021-12-30 17:00" in result.stderr


def test_currencies_need_a_rate(sdbt_cli):
    Path("h.csv").write_text("asset,value,currency,FX Rate\nAAA,600,USD,1\nBBB,40000,JPY,0.01")
    command = [*SOLVE, "--holdings=h.csv"]
    sdbt_cli(*command, *advice(sdbt_cli(*command, status=2)))
    assert held() == pytest.approx(TWO)
    sdbt_cli(*command, "--holdings-columns=fx=1")
    assert held() == pytest.approx({"AAA": 600, "BBB": 40000})


@pytest.mark.parametrize(("file", "cell"), [("error.csv", "#DIV/0!"), ("empty.csv", "")])
def test_the_advice_on_a_cell_without_a_number_works(sdbt_cli, file, cell):
    case = CASES / "trades-csv"
    command = ["solve", "--data", case / "returns.csv", "--strategy=equal", "--trades=t.csv"]
    message = sdbt_cli(*command, "--holdings", case / file, status=2).stderr
    remedy = re.search(r"or (\S+) for none", message)[1]
    Path("h.csv").write_text((case / file).read_text().replace(f"Food,{cell}", f"Food,{remedy}"))
    sdbt_cli(*command, "--holdings=h.csv")
    assert held() == {"Oil": 100}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("columns", ["asset=Id,quantity=N,price=P, net", None])
def test_python_keywords(columns):
    frame = pd.DataFrame({"Id": ["AAA", "BBB", "MM"], "N": [6, 30, 100], "P, net": [100, 10, 1]})
    solution = sdbt.solve(
        None,
        "equal",
        path=RETURNS,
        benchmark="IDX",
        holdings=frame,
        holdings_columns=columns or {"asset": "Id", "quantity": "N", "price": "P, net"},
        cash="MM",
    )
    assert solution.trades == pytest.approx({"AAA": 1 / 3 - 0.6, "BBB": 1 / 3 - 0.3, "CCC": 1 / 3})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cash=USD"], "--cash needs the portfolio"),
        (["--holdings=h.csv", "--holdings-columns=qty=N"], '"qty" is no role'),
        (["--holdings=h.csv", "--holdings-columns=value=Worht"], 'names "Worht".*"Worth"'),
    ],
)
def test_bad_declarations(sdbt_cli, flags, message):
    Path("h.csv").write_text("asset,Worth\nAAA,1")
    assert re.search(message, sdbt_cli(*SOLVE[:-1], *flags, status=2).stderr)


SAMPLE = ["solve", "--strategy=equal", "--assets=Food,Oil", "--trades=t.csv"]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("late-section.csv", {"Food": 6000, "Oil": 4000}),
        ("headings.csv", {"Food": 6000, "Oil": 4000}),
        ("quote-dates.csv", {"Food": 6000, "Oil": 4000}),
        ("no-symbol.csv", {"Food": 0.6, "Oil": 0.399, "(cash)": 0.001}),
    ],
)
def test_statements_read_as_they_come(sdbt_cli, file, expected):
    sdbt_cli(*SAMPLE, "--holdings", CASES / "lists" / file)
    assert held() == pytest.approx(expected)


@pytest.mark.parametrize("header", ["purchase_price", "Price (avg)", "Cost Value", "Book value"])
def test_holdings_are_never_valued_at_cost(sdbt_cli, header):
    text = (CASES / "lists/at-cost.csv").read_text()
    Path("h.csv").write_text(text.replace("purchase_price", header))
    refusal = sdbt_cli(*SAMPLE, "--holdings=h.csv", status=2).stderr
    assert "no prices or values" in refusal
    assert f"={header}" not in refusal


def test_quantities_are_valued_at_the_datas_prices(sdbt_cli):
    days = pd.bdate_range("2021-01-04", periods=4, name="date")
    pd.DataFrame({"Food": [58, 61, 59, 60], "Oil": [21, 20.5, 19.5, 20]}, days).to_csv("p.csv")
    command = [*SAMPLE, "--data=p.csv", "--values=prices", "--benchmark=equal"]
    assert "2021-01-07" in sdbt_cli(*command, "--holdings", CASES / "lists/at-cost.csv").stderr
    assert held() == {"Food": 6000, "Oil": 2000}
    assert list(pd.read_csv("t.csv", index_col="asset")["quantity"][["Food", "Oil"]]) == [34, 102]
    Path("h.csv").write_text("symbol,name,shares\nFood,F,100\ncash,C,7\n,Bill,50\nTotal,,157")
    command += ["--holdings=h.csv", "--price-scale=0.01"]
    sdbt_cli(*command, *advice(sdbt_cli(*command, status=2)))
    assert held() == {"Food": 60, "(cash)": 7}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("asset,value\nAAA,100\nAAA,100\nAAA,200\nBBB,5", {"AAA": 400, "BBB": 5}),
        ("date,asset,value\n2019-03-01,AAA,600\n2020-07-01,BBB,400", TWO),
        ("asset;value\nAAA;6.000\nBBB;400", {"AAA": 6000, "BBB": 400}),
        ("asset;shares;price\nAAA;1.200;5\nBBB;40;10", {"AAA": 6000, "BBB": 400}),
        ("asset,shares,price\nAAA,1.200,5\nBBB,40,10", {"AAA": 6000, "BBB": 400}),
        ("asset,Cur. val,Cost\nAAA,600,1\nBBB,400,2", TWO),
    ],
)
def test_a_doubt_has_a_remedy_that_leaves_the_file_as_it_is(sdbt_cli, text, expected):
    Path("h.csv").write_text(text)
    command = [*SOLVE, "--holdings=h.csv"]
    sdbt_cli(*command, *advice(sdbt_cli(*command, status=2)))
    assert held() == expected


@pytest.mark.parametrize(
    "text",
    [
        "date,asset,shares,price\n2019-03-01,AAA,6,50\n2020-07-01,BBB,4,70",
        "date,asset,shares,last\n2020-07-01,AAA,6,50\n2020-07-02,AAA,6,51",
    ],
)
def test_days_of_purchase_and_snapshots_are_not_those_of_quotes(sdbt_cli, text):
    Path("h.csv").write_text(text)
    assert "are as of" in sdbt_cli(*SOLVE, "--holdings=h.csv", status=2).stderr


def test_trades_above_the_positions_are_passed_over(sdbt_cli):
    trades = "Symbol,Quantity,TradePrice,ClosePrice\nAAA,1,99,100\n\n"
    Path("h.csv").write_text(f"{trades}Symbol,Quantity,ClosePrice\nAAA,6,100\nBBB,40,10")
    sdbt_cli(*SOLVE, "--holdings=h.csv")
    assert held() == TWO


@pytest.mark.filterwarnings("ignore")
def test_the_holdings_own_options(sdbt_cli):
    Path("h.csv").write_text("asset,weight\nCCC,1\n\nasset,value\nAAA,600\nBBB,400\nCCC,9")
    own = ["--holdings-options", "header_row=4", "--holdings-options", "last_row=6"]
    sdbt_cli(*SOLVE, "--holdings=h.csv", *own)
    assert held() == TWO
    keywords = {"path": RETURNS, "benchmark": "IDX", "holdings": "h.csv"}
    solved = sdbt.solve(
        None, "equal", holdings_options={"header_row": 4, "last_row": 6}, **keywords
    )
    assert solved.trades["CCC"] == pytest.approx(1 / 3)
    with pytest.raises(sdbt.InputError, match='Did you mean "header_row"'):
        sdbt.solve(None, "equal", holdings_options={"header": 4}, **keywords)


DEPOT = """Bezeichnung;ISIN;Stück;Kurs;Kurswert;Währung
AAA;DE01;60;100,00;6.000,00;EUR
BBB;DE02;1.500;2,00;3.000,00;EUR
Kontoguthaben;;;;1.000,00;EUR
Summe;;;;10.000,00;EUR
"""


@pytest.mark.parametrize("roles", ["", ",quantity=Stück,price=Kurs"])
def test_a_german_statement_gives_shares_prices_and_cash(roles, tmp_path):
    path = tmp_path / "h.csv"
    path.write_text(DEPOT, encoding="utf-8")
    file = read_holdings(path, columns=f"asset=Bezeichnung{roles}", cash=["Kontoguthaben"])
    assert file.amounts == ACCOUNT
    assert [(file.quantities[x], file.prices[x]) for x in TWO] == [(60, 100), (1500, 2)]


def test_cash_is_not_valued_in_another_currency_than_the_prices(tmp_path):
    path = tmp_path / "h.csv"
    path.write_text("asset,quantity,price,value\nAAA,60,100,5000\ncash,,,1000\n")
    with pytest.raises(sdbt.InputError, match="is missing"):
        read_holdings(path, columns="quantity=quantity,price=price")


def test_the_advice_on_a_german_statement_keeps_its_cash(sdbt_cli):
    Path("h.csv").write_text(DEPOT, encoding="utf-8")
    command = [*SOLVE, "--holdings=h.csv"]
    command += advice(sdbt_cli(*command, status=2))
    assert "name it with --cash" in sdbt_cli(*command, status=2).stderr
    sdbt_cli(*command, "--cash=Kontoguthaben")
    assert held() == pytest.approx(ACCOUNT)


def test_a_holding_without_a_name_is_not_advised_away(sdbt_cli):
    Path("h.csv").write_text("asset,value\nAAA,600\n,100\n")
    message = sdbt_cli(*SOLVE, "--holdings=h.csv", status=2).stderr
    assert '"cash"' in message
    assert "delete" not in message


def test_orders_in_money_cannot_be_the_next_holdings(sdbt_cli):
    Path("h.csv").write_text("asset,value\nAAA,600\nBBB,400\n")
    sdbt_cli(*SOLVE, "--holdings=h.csv")
    message = sdbt_cli(*SOLVE, "--holdings=t.csv", "--trades=u.csv", status=2).stderr
    assert "Give a file of what is held now" in message
    assert "0 for none" not in message
