"""One life: a user who runs, funds, changes and kills a state while its exchange misbehaves."""

import signal
import threading
import time
from collections import Counter
from decimal import Decimal
from random import Random

import numpy as np

from mrc.days import day_number
from tests.live.rig import TODAY, Rig
from tests.soak import faults, worker
from tests.soak.auditor import CASH, MIN_ORDER, Auditor
from tests.standins.binance import Binance
from tests.support import bars, walk

COINS = ["BTC", "ETH", "BNB", "XRP", "ADA"]


def live(seed, steps, folder):
    """Returns what happened, counted. A broken rule raises, with the story so far."""
    random = Random(seed)
    closes = {coin: bars(np.round(walk(steps + 10, 10 * seed + at), 2)) for at, coin in enumerate(COINS)}
    wallet = random.choice([{CASH: 10_000}, {CASH: 50_000, "BTC": 9, "BNB": 3}, {CASH: 12_000, "XRP": 40}])
    with Binance(closes, TODAY, wallet) as exchange:
        exchange.fee_in_bnb = random.random() < 0.25
        life = Life(Rig(folder, exchange, "testnet", COINS[:4]), random)
        try:
            for _ in range(steps):
                life.step()
            life.recover()
        except AssertionError as error:
            raise AssertionError(f"Seed {seed}: {error}\n" + "\n".join(life.story[-40:])) from error
    return life.counts


class Life:
    def __init__(self, rig, random):
        self.rig, self.exchange, self.random = rig, rig.exchange, random
        self.auditor, self.counts, self.story = Auditor(rig.exchange, rig.state), Counter(), []
        self.settings = rig.overrides | {"live.guards": {"max_drawdown": 1, "max_order_share": 1, "max_turnover": 1000}}
        self.lasting, self.seen, self.disturbed = [], None, False
        self.flag = self.capital = Decimal()  # --capital as last accepted, and the capital after commands
        self.exchange.on_order = self._on_order
        self._kill_at_order = self._process = None

    def step(self):
        random = self.random
        for undo in [undo for undo in self.lasting if random.random() < 0.6]:
            self.lasting.remove(undo)
            self._disturb(undo)
        if random.random() < 0.6:
            self.rig.next_day(random.choice([1, 1, 1, 1, 3]) if self.exchange.today < TODAY + 20 else 1)
            self.disturbed = bool(self.exchange.prices)
        for fault in random.choices(faults.ALL, k=random.choice([0, 1, 1, 1, 2])):
            self.story.append(f"fault: {fault.__name__} ({(coin := random.choice(COINS))})")
            self.counts["faults"] += 1
            if undo := self._disturb(lambda fault=fault, coin=coin: fault(self.exchange, random, coin)):
                self.lasting.append(undo)
        actions = {self.once: 10, self.service: 2, self.change_settings: 2}
        if self.flag:
            actions |= {
                self.deposit: 1,
                self.withdraw: 1.5,
                self.flatten: 1,
                self.settle: 1 + 8 * bool(self.auditor.lacking()),
            }
            actions[self.resume] = 10 * bool(self.seen["halt"])
        random.choices(list(actions), list(actions.values()))[0]()

    def recover(self):
        """Once every fault is over and the user has done their part, it must trade again."""
        for undo in self.lasting:
            undo()
        self.random = Random(0)
        self.settings["capital"] = float(self.flag or min(10_000, self.exchange.free(CASH)))
        self.settings["universe"] = COINS[:4]
        for _ in range(12):
            if self.flag:
                self.settle(kill=False)
                self.resume()
            self.rig.next_day()
            self.disturbed = False
            if self.once(kill=False) == 0:
                return
            time.sleep(1)
        raise AssertionError("it does not recover")

    def once(self, kill=True):
        lacking, before = self.auditor.lacking(), self.seen
        sent = len(self.exchange.orders)
        status, _ = self._run(["once"], kill)
        seen = self.seen
        if lacking and not (before and before["unknown"]) and self.auditor.lacking():
            assert status != 0 and len(self.exchange.orders) == sent, f"rule 2: it traded while {lacking} was lacking"
        if status == 0:
            assert day_number(seen["last"].date) == self.exchange.today - 1, "rule 4: the day was not decided"
            assert not (seen["plan"] or seen["unknown"] or seen["halt"] or seen["error"]), "rule 4: work is left"
            if not self.disturbed and not seen["last"].execution.notes:
                self.auditor.check_on_target(seen["last"])
                self.counts["days checked against their target"] += 1
        elif status == 1:
            assert seen["error"] or seen["halt"], "rule 4: status does not show the failure"
        elif status == 2:
            self.settings["capital"] = float(self.flag or min(10_000, self.exchange.free(CASH)))
        return status

    def service(self):
        """It runs for a while, does a command for the user, and is killed."""
        self.story.append("service")
        process = worker.start(
            self.rig.folder, self._keys(), ["service"], self.settings, self.rig.folder / "service.log"
        )
        self._follow_capital()
        time.sleep(self.random.uniform(0.1, 1.5))
        killer = threading.Timer(self.random.uniform(0.2, 1.5), process.kill)
        killer.start()
        if self.flag and Decimal(repr(self.settings["capital"])) == self.flag:
            self.random.choice([self.deposit, self.withdraw, self.flatten])(beside=process)
        killer.join()
        process.join()
        self.counts["kills"] += process.exitcode == -signal.SIGKILL
        self._audit()

    def change_settings(self):
        random = self.random
        key, value = random.choice(
            [
                ("capital", round(float(self.capital or 10_000) * random.choice([0.5, 0.97, 1.02, 1.2, 9]), 2)),
                ("universe", ["BTC", *random.sample(COINS[1:], random.randint(2, 4))]),
                ("limits.max_weight", random.choice([0.3, 0.4, 0.6])),
                ("execution.band", random.choice([0, 0.005])),
            ]
        )
        self.story.append(f"{key} = {value}")
        self.settings[key] = value
        self.disturbed |= key != "limits.max_weight"
        self.counts["changed settings"] += 1
        self.once()

    def deposit(self, beside=None):
        self._move_cash("deposit", self.random.choice([100, 1500, 90_000]), beside)

    def withdraw(self, beside=None):
        self._move_cash("withdraw", -self.random.choice([50, 700, 2500, 90_000]), beside)

    def flatten(self, beside=None):
        status, _ = self._run(["flatten"], kill=beside is None, beside=beside)
        self.disturbed = True
        if status == 0:
            held = {coin: self.auditor.value(coin) for coin in COINS}
            assert max(held.values()) < 1.5 * MIN_ORDER, f"rule 4: flat, with {held}"

    def settle(self, kill=True):
        self.disturbed = True
        for asset, gap in self.auditor.lacking(0).items():
            kind, before = self.random.choice(["withdrawal", "loss"]), self.seen
            status, _ = self._run(["reconcile", "--settle", f"{asset}={kind}"], kill, audit=False)
            held = self.seen["book"].balances.get(asset, 0)
            if self.seen["book"].changes != before["book"].changes and held == self.exchange.balances.get(asset, 0):
                self.auditor.managed[asset] -= gap
                self.capital = self._stored_capital()
                self.counts["settlements"] += 1
            else:
                assert status != 0, "rule 4: nothing was settled"
            self._audit()

    def resume(self):
        self._run(["resume"], kill=False)

    def _move_cash(self, command, amount, beside):
        status, _ = self._run([command, str(abs(amount))], kill=beside is None, beside=beside, audit=False)
        change = self._stored_capital() - self.capital
        assert change in ([amount] if status == 0 else [0] if status > 0 else [0, amount]), f"{command} moved {change}"
        self.auditor.managed[CASH] += change
        self.capital += change
        self.disturbed = True
        self.counts[f"{command} done"] += bool(change)
        self._audit()

    def _run(self, words, kill, beside=None, audit=True):
        random, log = self.random, self.rig.folder / "last.log"
        log.unlink(missing_ok=True)
        moment = random.choice([None, None, None, "request", "order"]) if kill else None
        requests, delay = len(self.exchange.requests) + random.randint(1, 75), random.choice([0, 0, 0.002, 0.01])
        self._kill_at_order = len(self.exchange.orders) + random.randint(1, 3) if moment == "order" else None
        if words[0] != "once":
            requests -= random.randint(0, requests - len(self.exchange.requests) - 1)
        self._follow_capital(words[0] == "once")
        if beside and words[0] == "deposit":  # the service may spend it before we hear of it
            self.auditor.managed[CASH] += int(words[1])
        process = self._process = worker.start(self.rig.folder, self._keys(), words, self.settings, log)
        if moment == "request":
            self.exchange.on_request = lambda: len(self.exchange.requests) == requests and self._kill(process, delay)
        process.join(120)
        self.exchange.on_request = self._kill_at_order = None
        if process.exitcode is None:
            process.kill()
            raise AssertionError(f"{words} hangs")
        if beside:
            beside.join()
            self.auditor.managed[CASH] -= int(words[1]) if words[0] == "deposit" else 0
        output = log.read_text() if log.exists() else ""
        self.story.append(f"{' '.join(words)} -> {process.exitcode}: {output[-700:]}")
        assert "Traceback" not in output and "Trading failed" not in output and "did not finish" not in output
        self.counts["kills"] += process.exitcode == -signal.SIGKILL
        self.counts["commands"] += 1
        time.sleep(0.02)  # what the process had already sent is still executed
        self.seen = self.auditor.read()
        if audit:
            self._audit()
        return process.exitcode, output

    def _follow_capital(self, starts=True):
        """A higher --capital may be spent as soon as a start accepts it; `_audit` takes it back if none did."""
        given = Decimal(repr(self.settings["capital"]))
        self._offered = max(0, given - self.capital) if starts and given != self.flag else 0
        self.auditor.managed[CASH] += self._offered

    def _audit(self):
        self.seen = seen = self.auditor.read()
        self.auditor.managed[CASH] -= self._offered
        self._offered = 0
        if seen and (flag := seen["book"].granted.get(CASH, 0)) != self.flag:
            assert flag == Decimal(repr(self.settings["capital"]))
            self.auditor.managed[CASH] += flag - self.capital
            self.flag = self.capital = flag
        self.auditor.check(seen)

    def _stored_capital(self):
        book = self.seen["book"]
        return book.granted[CASH] + book.moved.get(CASH, 0)

    def _disturb(self, action):
        prices = dict(self.exchange.prices)
        result = action()
        self.disturbed |= prices != self.exchange.prices
        return result

    def _on_order(self, order):
        self.auditor.hear(order)
        self.counts["executed orders"] += 1
        if len(self.exchange.orders) == self._kill_at_order:
            self._kill(self._process, 0)

    def _kill(self, process, delay):
        threading.Timer(delay, process.kill).start() if delay else process.kill()

    def _keys(self):
        return {
            "BINANCE_TESTNET_API_KEY": self.exchange.api_key,
            "BINANCE_TESTNET_API_SECRET": self.exchange.api_secret,
        }
