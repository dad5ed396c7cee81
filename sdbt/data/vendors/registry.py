"""The column names and codes that data vendors use, one `Vendor` for each source."""

import re
import unicodedata
from dataclasses import dataclass, fields
from functools import lru_cache


@dataclass(frozen=True)
class Database:
    """A research database: a row for each security and date, and a column for each item."""

    name: str
    marks: tuple[str, ...]  # columns that no other source has
    keys: tuple[str, ...]  # together they tell a security, whatever becomes of its ticker
    returns: tuple[str, ...]  # the best first, as are the prices
    prices: tuple[str, ...]
    namesakes: tuple[str, ...] = ()  # marks that may also name a series in a wide table
    without_dividends: tuple[str, ...] = ()  # among the returns
    in_percent: tuple[str, ...] = ()  # among the returns
    split_factors: tuple[str, ...] = ()  # a price is divided by one
    dividend_factors: tuple[str, ...] = ()  # a price is multiplied by one
    delisting_returns: tuple[str, ...] = ()
    after_delisting: tuple[str, ...] = ()  # returns that include the delisting return
    indexes: tuple[str, ...] = ()  # the market's returns, repeated on each security's row
    missing_returns: tuple[float, ...] = ()
    missing_letters: tuple[str, ...] = ()
    shares_traded: tuple[str, ...] = ()
    monthly_in_hundreds: tuple[str, ...] = ()  # among the shares traded
    signs_prices: bool = False  # a minus marks a mean of bid and ask, and zero is no price


@dataclass(frozen=True)
class Vendor:
    """Column names are as `column_key` gives them."""

    dates: tuple[str, ...] = ()
    identifiers: tuple[str, ...] = ()  # in a long file: whose row it is
    adjusted_closes: tuple[str, ...] = ()
    closes: tuple[str, ...] = ()
    vague_closes: tuple[str, ...] = ()  # a close only among the other columns of a history
    day_range: tuple[str, ...] = ()  # open, high and low
    volumes: tuple[str, ...] = ()
    money_traded: tuple[str, ...] = ()  # volumes that are in money, and not in shares
    other_quotes: tuple[str, ...] = ()  # the remaining columns of a price history
    field_labels: tuple[str, ...] = ()  # in a header of two rows: the title of the row of fields
    rates: tuple[str, ...] = ()  # symbols of risk-free rates, as written
    missing_codes: tuple[float, ...] = ()
    databases: tuple[Database, ...] = ()


@lru_cache(maxsize=1 << 15)
def column_key(name: str) -> str:
    """Only the letters and digits, in lower case, without accents or a number such as "4. "."""
    return re.sub(r"^\d\w?\. |[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


# Yahoo Finance, the yfinance package, and the exports that copy their columns.
YAHOO = Vendor(
    adjusted_closes=("adjclose", "adjustedclose"),
    closes=("close",),
    day_range=("open", "high", "low"),
    volumes=("volume",),
    other_quotes=("dividends", "stocksplits", "capitalgains", "repaired"),
    field_labels=("price", "attributes"),
    rates=("^irx",),
)

FRENCH = Vendor(missing_codes=(-99.99, -999.0))

_NEW_RETURNS = ("dlyret", "mthret", "dlyretx", "mthretx")

# CRSP's stock files as WRDS exports them, in the old layout (SIZ) and the new one (CIZ).
# The codes are from "Missing Return Codes" in CRSP's data descriptions guide. WRDS writes them as
# letters, which SAS and Stata put after a point.
_CRSP = Vendor(
    dates=("dlycaldt", "mthcaldt", "caldt"),
    identifiers=("permno",),
    money_traded=("dlyprcvol", "mthprcvol"),
    databases=(
        Database(
            "CRSP",
            marks=("permno", "permco", "dlret", "retx", "prc", "cfacpr", "shrout", *_NEW_RETURNS),
            keys=("permno",),
            returns=("dlyret", "mthret", "ret", "dlyretx", "mthretx", "retx"),
            prices=("dlyprc", "mthprc", "prc", "altprc"),
            namesakes=("prc", "retx"),
            without_dividends=("dlyretx", "mthretx", "retx"),
            split_factors=("cfacpr", "dlycumfacpr", "mthcumfacpr"),
            delisting_returns=("dlret", "dlretx", "delret"),
            after_delisting=_NEW_RETURNS,
            indexes=("vwretd", "vwretx", "ewretd", "ewretx", "sprtrn"),
            missing_returns=(-44.0, -55.0, -66.0, -77.0, -88.0, -99.0),
            missing_letters=("a", "b", "c", "d", "e", "p", "s", "t"),
            shares_traded=("dlyvol", "mthvol", "vol"),
            monthly_in_hundreds=("vol",),
            signs_prices=True,
        ),
    ),
)

# Compustat's daily and monthly security files, as WRDS exports them.
_COMPUSTAT = Vendor(
    dates=("datadate",),
    identifiers=("tic",),
    databases=(
        Database(
            "Compustat",
            marks=("gvkey", "tic", "ajexdi", "ajexm", "trt1m"),
            keys=("gvkey", "iid"),
            returns=("trt1m",),
            prices=("prccd", "prccm"),
            in_percent=("trt1m",),
            split_factors=("ajexdi", "ajexm"),
            dividend_factors=("trfd", "trfm"),
            shares_traded=("cshtrd", "cshtrm"),
        ),
    ),
)


def _keys(words: str) -> tuple[str, ...]:
    return tuple(map(column_key, words.split()))


# The columns of a price history as other sites word them, a language to a line.
_TRANSLATIONS = Vendor(
    adjusted_closes=_keys("""
        Adj_Close_Price Adjusted_Close_Price Adjusted_Price Adj_Price Close_Adj Close_Adjusted
        Adj_Schluss Adj_Schlusskurs Bereinigter_Schlusskurs
        Clôture_ajustée Cours_de_clôture_ajusté
        Cierre_ajustado Cierre_ajus
        Fechamento_ajustado
        Chiusura_aggiustata
        調整後終値
    """),
    closes=_keys("""
        Close_Price Closing_Price Price_Close
        Schluss Schlusskurs
        Clôture Fermeture
        Cierre Cerrar
        Fechamento
        Chiusura
        Slot Slotkoers
        收盘 收盘价
        終値
    """),
    day_range=_keys("""
        Price_Open Price_High Price_Low Max Min
        Eröffnung Eroeffnung Eröffnungskurs Eröffn Erster Hoch Tief Tageshoch Tagestief
        Ouverture Ouv Haut Bas Plus_haut Plus_bas
        Apertura Abrir Máximo Mínimo
        Abertura Máxima Mínima
        Massimo Minimo
        Opening Hoog Laag
        开盘 最高 最低 开盘价 最高价 最低价
        始値 高値 安値
    """),
    volumes=_keys("Volumen Volumi 成交量 出来高"),
    money_traded=_keys("Dollar_Volume Money_Traded Value_Traded Traded_Value 成交额 売買代金"),
)

_VENDORS = (
    YAHOO,
    FRENCH,
    _CRSP,
    _COMPUSTAT,
    # FRED.
    Vendor(dates=("observationdate",)),
    # R's quantmod, which puts the ticker before each name, tidyquant, and yfR.
    Vendor(adjusted_closes=("adjusted", "priceadjusted")),
    # Stooq: its Polish site, and its bulk files. The English site has Yahoo's columns.
    Vendor(
        closes=("zamkniecie",),
        day_range=("otwarcie", "najwyzszy", "najnizszy"),
        volumes=("wolumen",),
        other_quotes=("per", "time", "vol", "openint", "lop"),
    ),
    # Bloomberg's fields, by their codes and by their titles.
    Vendor(
        adjusted_closes=("totreturnindexgrossdvds", "totreturnindexnetdvds"),
        closes=("pxlast", "lastprice"),
        day_range=("pxopen", "pxhigh", "pxlow", "openprice", "highprice", "lowprice"),
        volumes=("pxvolume",),
        other_quotes=("pxbid", "pxask", "pxmid", "curmktcap", "chgpct1d", "chgnet1d"),
    ),
    # Investing.com's historical data, which calls the close "Price" or "Last" in each language.
    Vendor(
        vague_closes=("price", "last", "zuletzt", "dernier", "ultimo", "ostatnio", "laatste"),
        other_quotes=("vol", "change"),
    ),
    # Nasdaq's historical quotes.
    Vendor(closes=("closelast",)),
    # Tiingo's end-of-day prices, and Quandl's, which have the same adjusted columns.
    Vendor(
        day_range=("adjopen", "adjhigh", "adjlow"),
        volumes=("adjvolume",),
        other_quotes=("divcash", "splitfactor", "exdividend", "splitratio"),
    ),
    # Alpha Vantage's time series, whose prices have Yahoo's names.
    Vendor(other_quotes=("dividendamount", "splitcoefficient")),
    # CoinGecko's price histories.
    Vendor(volumes=("totalvolume",), money_traded=("totalvolume",), other_quotes=("marketcap",)),
    _TRANSLATIONS,
)
# A file does not say whose it is, so every vendor's names are tried, in this order.
ANY_VENDOR = Vendor(
    *(sum((getattr(vendor, each.name) for vendor in _VENDORS), ()) for each in fields(Vendor))
)


def is_market_index(name: str) -> bool:
    """Whether a database repeats this index beside its securities."""
    return any(column_key(name) in database.indexes for database in ANY_VENDOR.databases)
