"""What coins are called in words. A bar separates spellings."""

COINS = {
    "ADA": "cardano",
    "AVAX": "avalanche",
    "BCH": "bitcoin cash",
    "BNB": "binance coin",
    "BTC": "bitcoin",
    "DOGE": "dogecoin",
    "DOT": "polkadot",
    "ETC": "ethereum classic",
    "ETH": "ethereum|ether",
    "LINK": "chainlink",
    "LTC": "litecoin",
    "PAXG": "pax gold",
    "SOL": "solana",
    "TRX": "tron",
    "XLM": "stellar",
    "XMR": "monero",
    "XRP": "ripple",
    "ZEC": "zcash",
}
