"""The columns of a price history as other sites word them, a language to a line."""

from sdbt.data.vendors.vendor import Vendor, column_key


def _keys(words: str) -> tuple[str, ...]:
    return tuple(map(column_key, words.split()))


VENDOR = Vendor(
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
)
