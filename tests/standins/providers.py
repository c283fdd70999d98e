"""Every data provider on one loopback server, answering as their documentation says."""

import datetime
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from msgspec.structs import asdict

from mrc.days import day_number, to_date
from mrc.settings.providers import ProviderUrls

DAY, DAY_MS = 86_400, 86_400_000
LISTED = day_number(datetime.date(2020, 1, 1))
FRED_KEY = "0123456789abcdef0123456789abcdef"
MONTHLY = {"CPIAUCSL", "PCEPILFE", "UNRATE", "PAYEMS", "INDPRO"}


def day_of(text):
    return day_number(datetime.date.fromisoformat(text[:10]))


def close_on(day):
    return 100.0 + day % 17


class Providers:
    """`faults` maps the start of a path to the replies, each (status, body, headers), that it gives first."""

    def __init__(self, today):
        self.today = today
        self.requests = []
        self.faults = {}
        self.fred_header = "observation_date"
        self.on_request = lambda path: None

    def __enter__(self):
        providers = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                status, body, headers = providers.answer(url.path, dict(parse_qsl(url.query)))
                content = (body if isinstance(body, str) else json.dumps(body)).encode()
                self.send_response(status)
                for name, value in {"Content-Length": len(content), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.urls = {name: f"{self.url}/{name}" for name in asdict(ProviderUrls())}
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def asked(self, start):
        return [query for path, query in self.requests if path.startswith(start)]

    def answer(self, path, query):
        self.requests.append((path, query))
        self.on_request(path)
        for start, replies in self.faults.items():
            if path.startswith(start) and replies:
                return replies.pop(0)
        _, provider, rest = path.split("/", 2)
        reply = getattr(self, provider)(f"/{rest}", query)
        return (*reply, {}) if isinstance(reply, tuple) else (200, reply, {})

    def days(self, first=LISTED):
        """Today's unfinished row included."""
        return range(max(first, LISTED), self.today + 1)

    def klines(self, query, close):
        days = [day for day in self.days() if int(query["startTime"]) <= day * DAY_MS <= int(query["endTime"])]
        return [
            [day * DAY_MS, *[str(close(day))] * 4, "10.5", (day + 1) * DAY_MS - 1, "0", 1, "0", "0", "0"]
            for day in days[: min(1000, int(query.get("limit", 500)))]
        ]

    def binance(self, path, query):
        if "symbol" not in query:
            pairs = {(base, "USDT"): "TRADING" for base in ("BTC", "ETH", "USDC", "币安人生")} | {
                ("ETH", "BTC"): "TRADING"
            }
            pairs |= {(base, "USDT"): "BREAK" for base in ("GONE", "NOPE")}
            return {
                "symbols": [
                    {"symbol": base + quote, "baseAsset": base, "quoteAsset": quote, "status": status, "filters": []}
                    for (base, quote), status in pairs.items()
                ]
            }
        if query["symbol"] == "GONEUSDT" and path == "/api/v3/klines":
            return [row for row in self.klines(query, close_on) if row[0] < (self.today - 100) * DAY_MS]
        if query["symbol"] == "NOPEUSDT":
            return 400, {"code": -1121, "msg": "Invalid symbol."}
        if path == "/api/v3/klines":
            return self.klines(query, close_on)
        assert path == "/api/v3/exchangeInfo"
        filters = [
            {"filterType": "PRICE_FILTER", "tickSize": "0.01"},
            {"filterType": "LOT_SIZE", "minQty": "0.1", "maxQty": "9000", "stepSize": "0.1"},
            {"filterType": "MARKET_LOT_SIZE", "minQty": "0", "maxQty": "5000", "stepSize": "0"},
            {"filterType": "NOTIONAL", "minNotional": "10", "applyMinToMarket": True},
        ]
        return {"symbols": [{"symbol": query["symbol"], "status": "TRADING", "filters": filters}]}

    def binance_futures(self, path, query):
        if path == "/fapi/v1/premiumIndexKlines":
            return self.klines(query, lambda day: -0.0004)
        assert path == "/fapi/v1/fundingRate"
        times = [
            time
            for time in range(LISTED * DAY_MS, self.today * DAY_MS + 1, DAY_MS // 3)
            if time >= int(query["startTime"])
        ]
        return [
            {"symbol": "BTCUSDT", "fundingTime": time, "fundingRate": "0.0001", "markPrice": ""}
            for time in times[:1000]
        ]

    def coin_metrics(self, path, query):
        assert (path, query["paging_from"]) == ("/v4/timeseries/asset-metrics", "start")
        metrics = query["metrics"].split(",")
        if "FlowInExUSD" in metrics and query.get("ignore_forbidden_errors") != "true":
            return 403, {"error": {"type": "forbidden", "message": "Requested metric is not available."}}
        if query["assets"] == "nope":
            return 400, {"error": {"type": "bad_parameter", "message": "Value 'nope' is not supported."}}
        offset = int(query.get("next_page_token", 0))
        days = self.days(day_of(query["start_time"]))[:-1]
        rows = [
            {"asset": query["assets"], "time": f"{to_date(day)}T00:00:00.000000000Z"}
            | {
                metric: None if day == days[-1] and metric != "TxCnt" else str(day)
                for metric in metrics
                if metric != "FlowInExUSD"
            }
            for day in days[offset : offset + 700]
        ]
        following = f"{self.url}/coin_metrics{path}?{urlencode(query | {'next_page_token': offset + 700})}"
        return {"data": rows} | ({"next_page_url": following} if offset + 700 < len(days) else {})

    def defillama(self, path, query):
        assert path.removeprefix("/v2/historicalChainTvl") in ("", "/Ethereum", "/BSC", "/Tron")
        return [{"date": day * DAY, "tvl": day * 1e6} for day in self.days()]

    def defillama_stablecoins(self, path, query):
        assert path == "/stablecoincharts/all"
        return [
            {"date": str(day * DAY), "totalCirculatingUSD": {"peggedUSD": day, "peggedEUR": 1}} for day in self.days()
        ]

    def blockchain_com(self, path, query):
        hours = (0, 12) if path == "/charts/mempool-size" else (0,)
        days = self.days(day_of(query["start"]))[:: 1 if query.get("sampled") == "false" else 4]
        return {
            "status": "ok",
            "values": [{"x": day * DAY + hour * 3600, "y": 5 + hour} for day in days for hour in hours],
        }

    def fred_days(self, series, first):
        """Each row's day, and the day it came out."""
        if series in MONTHLY:
            return [(day, day + 42) for day in self.days(first) if to_date(day).day == 1 and day + 42 <= self.today]
        return [(day, day + 2) for day in self.days(first)[:-2] if to_date(day).weekday() < 5]

    def fred(self, path, query):
        assert path == "/graph/fredgraph.csv"
        rows = [
            f"{to_date(day)},{'.' if day % 50 == 0 else 2.5}"
            for day, _ in self.fred_days(query["id"], day_of(query["cosd"]))
        ]
        return "\n".join([f"{self.fred_header},{query['id']}", *rows])

    def fred_api(self, path, query):
        assert (path, query["output_type"], query["file_type"]) == ("/fred/series/observations", "4", "json")
        if query["api_key"] != FRED_KEY:
            return 400, {
                "error_message": f"Bad Request. The value {query['api_key']} for variable api_key is not registered."
            }
        first, last = day_of(query["realtime_start"]), min(self.today, day_of(query["realtime_end"]))
        if last - first > 2800:
            return 400, {"error_message": "This exceeds the maximum number of vintage dates allowed (2000)."}
        rows = [
            {
                "realtime_start": str(to_date(out)),
                "realtime_end": "9999-12-31",
                "date": str(to_date(day)),
                "value": "2.0",
            }
            for day, out in self.fred_days(query["series_id"], day_of(query["observation_start"]))
            if first <= out <= last
        ]
        return {"count": len(rows), "observations": rows}

    def fear_greed(self, path, query):
        assert path == "/fng/"
        rows = [
            {"value": "41", "value_classification": "Fear", "timestamp": str(day * DAY)}
            for day in reversed(self.days())
        ]
        return {"data": rows[: int(query["limit"]) or None], "metadata": {"error": None}}

    def polymarket(self, path, query):
        assert path == "/markets/keyset"
        markets = [
            ("Will Bitcoin dip to $50,000?", 60, -20, ["No", "Yes"]),
            ("Will Ethereum hit $9,000?", 60, -20, ["Yes", "No"]),  # its history is empty
            ("Will MegaETH launch?", 60, -20, ["Yes", "No"]),
            ("Will Bitcoin hit $1m?", 30, 300, ["Yes", "No"]),
            ("Bitcoin above $1 at noon?", 21, -20, ["Yes", "No"]),
        ]
        found = [
            {
                "question": question,
                "outcomes": json.dumps(names),
                "clobTokenIds": json.dumps([f"{name}-{number}" for name in names]),
            }
            # On version 2 the old field may still be filled, and must not be used.
            | (
                {"version": "v2", "positionIds": [f"{name}-{number}" for name in names], "clobTokenIds": '["0", "1"]'}
                if left > 0
                else {}
            )
            for number, (question, age, left, names) in enumerate(markets)
            if (left < 0) == (query["closed"] == "true")
            and self.today - age <= day_of(query["start_date_max"])
            and day_of(query["end_date_min"]) <= self.today + left <= day_of(query.get("end_date_max", "9999-01-01"))
        ]
        at = int(query.get("after_cursor", 0))
        return {"markets": found[at : at + 1]} | ({"next_cursor": str(at + 1)} if at + 1 < len(found) else {})

    def polymarket_prices(self, path, query):
        assert path == "/prices-history"
        if query["market"] == "Yes-1" or int(query["fidelity"]) < 720:
            return {"history": []}
        price = 0.2 if query["market"].startswith("Yes") else 0.8
        return {"history": [{"t": day * DAY + 3, "p": price} for day in self.days(self.today - 25)]}
