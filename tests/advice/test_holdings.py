"""Holdings as people save them."""

import openpyxl
import pytest

from mrc.data.readers.kinds.holdings import read_holdings
from mrc.errors import DataError

HELD = {"BTC": 0.25, "ETH": 1500.5, "USDT": 4000}
FORMS = {
    "plain": "coin,amount\nBTC,0.25\nETH,1500.5\nUSDT,4000\n",
    "no header": "btc,0.25\neth,1500.5\ncash,4000",
    "German Excel": "\ufeffWährung;Menge\r\nBTC;0,25\r\nETH;1.500,5\r\nUSDT;4000\r\n;\r\n",
    "typed": "My coins\n\nBTC: 0.25\nETH: 1500.5\nUSDT: 4000",
    "amount first": "0.25 BTC\n1500.5 ETH\n4000 USDT",
    "beside values": 'Name,Symbol,Price,Quantity,Amount\nBitcoin,BTC,4,0.25,1\nEther,ETH,2,"1,500.50",3001\n'
    "Tether,USDT,1,4000,4000\nTotal,,,,7002",
    "free and locked": "asset,free,locked\nBTC,0.2,0.05\nETH,1500.5,0\nUSDT,1000,3000\nXRP,0,0",
    "two wallets": "wallet,coin,balance\na,BTC,0.1\nb,BTC,0.15\na,ETH,1500.5\na,USDT,4000",
    "names and units": "Asset,Holdings\nBitcoin (BTC),0.25 BTC\nEthereum (ETH),1500.5 ETH\nUSDT,$4000",
    "pairs": "symbol,qty\nBTCUSDT,0.25\nETH/USDT,1500.5\nUSDT,4e3",
    "a column each": "BTC,ETH,USDT\n0.25,1500.5,4000",
    "Markdown": "| coin | amount |\n|---|---:|\n| BTC | 0.25 |\n| ETH | 1500.5 |\n| USDT | 4000 |",
    "JSON": '{"BTC": 0.25, "ETH": 1500.5, "USDT": 4000}',
    "Kraken": '{"error": [], "result": {"XXBT": "0.25", "XETH": "1500.5", "USDT": "4000.0"}}',
    "Binance": '{"balances": [{"asset": "BTC", "free": "0.2", "locked": "0.05"}, '
    '{"asset": "ETH", "free": "1500.5", "locked": "0"}, {"asset": "USDT", "free": "4000", "locked": "0"}]}',
}
REFUSED = {
    "": "is empty",
    "coin,amount\n": "lists no holdings",
    "coin,amount\nBTC,-1": "no short position",
    "coin,amount\nBTC,nan": "line 2",
    "coin,amount\nBTC,": "line 2",
    "coin,amount\nBTC,0,25": "more cells than the header",
    "coin;amount\nBTC;1,234": "--decimal",
    "coin,amount\nBTC,$500": "a value or a share",
    "coin,amount\nBTC,40%": "a value or a share",
    "coin,value\nBTC,500": "header",
    "coin,weight\nBTC,0.4": "header",
    "coin,amount,amount\nBTC,1,2": "two columns",
    "coin,side,amount\nBTC,buy,1": "list of trades",
    "date,coin,amount\n2024-01-01,BTC,1\n2024-01-02,BTC,2": "several dates",
    "coin,amount\nBTC,1\nBTC,1": "stands twice",
}


def read(tmp_path, text, decimal=None):
    (tmp_path / "held.txt").write_text(text, newline="")
    return read_holdings(tmp_path / "held.txt", "USDT", decimal).amounts


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_holdings(tmp_path, text):
    assert read(tmp_path, text) == HELD


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["My portfolio"], [], ["Coin", "Amount"], *HELD.items()):
        book.active.append(list(row))
    book.save(tmp_path / "held.xlsx")
    assert read_holdings(tmp_path / "held.xlsx", "USDT").amounts == HELD


@pytest.mark.parametrize(("text", "cause"), REFUSED.items())
def test_what_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, text)


def test_a_flag_settles_the_decimal_mark(tmp_path):
    assert [read(tmp_path, "coin;amount\nBTC;1,234", mark)["BTC"] for mark in ",."] == [1.234, 1234]
