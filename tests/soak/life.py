"""One life: a user who runs, funds, empties, restores and kills a state while its exchange misbehaves."""

import shutil
import signal
import threading
import time
from collections import Counter
from decimal import Decimal
from random import Random

import numpy as np

from mrc.days import day_number
from mrc.live import control
from mrc.live.status import read_status
from tests.live.rig import TODAY, Rig, clock
from tests.soak import agent, faults, worker
from tests.soak.auditor import CASH, Auditor
from tests.soak.fund import MIN_ORDER
from tests.standins.binance import Binance
from tests.support import UNCONTROLLED, bars, walk

COINS = ["BTC", "ETH", "BNB", "XRP", "ADA"]
RESTLESS = UNCONTROLLED | {
    "agents.members": [{"name": name, "class": f"{agent.__name__}:Restless"} for name in ("one", "other")]
}
GUARD_SECONDS = 30


def live(seed, steps, folder, bug=""):
    """Returns what happened, counted. A broken rule raises, with the story so far."""
    random = Random(seed)
    closes = {coin: bars(np.round(walk(2 * steps + 30, 10 * seed + at), 2)) for at, coin in enumerate(COINS)}
    wallet = random.choice([{CASH: 10_000}, {CASH: 50_000, "BTC": 90, "BNB": 3}, {CASH: 14_000, "XRP": 40}])
    with Binance(closes, TODAY, wallet) as exchange:
        exchange.fee_in_bnb = random.random() < 0.25
        life = Life(Rig(folder, exchange, "testnet", COINS[:4]), random, bug)
        try:
            for _ in range(steps):
                life.step()
            life.recover()
        except AssertionError as error:
            raise AssertionError(f"Seed {seed}: {error}\n" + "\n".join(life.story[-40:])) from error
    return life.counts


class Life:
    def __init__(self, rig, random, bug):
        self.rig, self.exchange, self.random, self.bug = rig, rig.exchange, random, bug
        guards = {
            "max_drawdown": random.choice([0.15, 0.3]),
            "on_drawdown": random.choice(["flatten", "flatten", "halt"]),
            "watch_seconds": random.choice([0.5, 0.5, None]),
        }
        self.auditor, self.counts, self.story = Auditor(rig.exchange, rig.state, guards), Counter(), []
        self.settings = rig.overrides | {"live.guards": guards | {"max_order_share": 1, "max_turnover": 1000}}
        self.settings |= random.choice([RESTLESS, {}])
        self.lasting, self.seen, self.disturbed = [], None, False
        self.flag = Decimal()  # --capital as last accepted
        self._unrecorded = None  # what changes the book without a trace at the exchange
        self.backup, self.was_restored = None, False
        self.exchange.on_order = self._on_order
        self._kill_at_order = self._halt_at_order = self._process = self._before = None
        self._is_calm = self._could_trade = True  # no request was due to fail, and no order either

    def step(self):
        random = self.random
        for undo in [undo for undo in self.lasting if random.random() < 0.5]:
            self.lasting.remove(undo)
            self._disturb(undo)
        if random.random() < 0.6:
            self._next_day(random.choice([1, 1, 1, 1, 3]) if self.exchange.today < TODAY + 20 else 1)
        for fault in random.choices(faults.ALL, k=random.choice([0, 1, 1, 1, 2])):
            self._inflict(fault)
        actions = {self.once: 12, self.service: 2, self.change_settings: 2}
        if self.flag:
            is_empty, is_behind = max(self.auditor.values()) < 100, self.auditor.is_behind(self.seen)
            actions |= {
                self.deposit: 1.5 + 20 * is_empty,
                self.withdraw: 1.5,
                self.flatten: 1,
                self.empty: 0.7,
                self.take_interest: 0.3,
                self.crash_while_running: 1,
                self.settle: 0.5 + 12 * bool(self.auditor.lacking()),
                self.resume: 14 * bool(self.seen["halt"]),
                self.reconcile: 20 * is_behind,
                self.restore: 4 * bool(self.backup and self.backup[1] < len(self.auditor.executed())),
            }
            if not self.backup and not is_behind and random.random() < 0.5:
                self.back_up()
        random.choices(list(actions), list(actions.values()))[0]()

    def recover(self):
        """Once every fault is over and the user has done their part, it must trade again."""
        for undo in self.lasting:
            undo()
        self.random = Random(0)
        self._keep_capital()
        self.settings["universe"] = COINS[:4]
        for _ in range(12):
            if self.flag:
                if self.auditor.is_behind(self.seen):
                    self.reconcile(kill=False)
                self.settle(kill=False)
                self.resume()
            self._next_day(1)
            if self.once(kill=False) == 0:
                return
            time.sleep(1)
        raise AssertionError("it does not recover")

    def once(self, kill=True):
        lacking, before, sent = self.auditor.lacking(), self.seen, len(self.exchange.orders)
        if kill and self.random.random() < 0.15:
            self._halt_at_order = sent + self.random.randint(1, 2)
        status, _ = self._run(["once"], kill)
        seen, self._halt_at_order = self.seen, None
        if lacking and not (before and before["unknown"]) and self.auditor.lacking():
            is_guard = "fell" in (seen["halt"] or "")
            orders = [order for order in self.exchange.orders[sent:] if order.side == "BUY" or not is_guard]
            assert status != 0 and not orders, f"rule 2: it traded while {lacking} was lacking"
        if status >= 0 and self.flag and self._is_calm:
            assert not (failure := self._unguarded()), failure
            self.counts["runs past the drawdown limit"] += self.auditor.margin(seen)[0] >= 0
        if status == 0:
            assert day_number(seen["last"].date) == self.exchange.today - 1, "rule 4: the day was not decided"
            assert not (seen["plan"] or seen["unknown"] or seen["halt"] or seen["error"]), "rule 4: work is left"
            assert not self.auditor.is_behind(seen), "rule 4: the journal is behind"
            if not self.disturbed and not seen["last"].execution.notes:
                self.auditor.check_on_target(seen["last"])
                self.counts["days checked against their target"] += 1
        elif status == 1:
            assert seen["error"] or seen["halt"], "rule 4: status does not show the failure"
        elif status == 2:
            self._keep_capital()
        return status

    def service(self):
        """It runs for a while, does a command for the user, and is killed."""
        process = self._start_service()
        killer = threading.Timer(self.random.uniform(0.2, 1.5), process.kill)
        killer.start()
        if self.flag and Decimal(repr(self.settings["capital"])) == self.flag:
            self.random.choice([self.deposit, self.withdraw, self.flatten, self.back_up])(beside=process)
        killer.join()
        self._end_service(process)

    def crash_while_running(self):
        if not (self.auditor.guards["watch_seconds"] and Decimal(repr(self.settings["capital"])) == self.flag):
            return
        process = self._start_service()
        self._inflict(faults.crash)
        deadline = time.monotonic() + GUARD_SECONDS
        while self._is_calm and process.is_alive() and (failure := self._unguarded(self.auditor.read())):
            if time.monotonic() > deadline:
                process.kill()
                raise AssertionError(failure)
            time.sleep(0.1)
        process.kill()
        self._end_service(process)

    def change_settings(self):
        random, capital = self.random, max(100.0, float(self.auditor.capital or 10_000))
        key, value = random.choice(
            [
                ("capital", round(capital * random.choice([0.5, 0.97, 1.02, 1.2, 9]), 2)),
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
        amount = Decimal(self.random.choice([100, 1500, 9500, 90_000]))
        if self.random.random() < 0.7:
            self.exchange.balances[CASH] += amount
        self._move_cash("deposit", amount, beside)

    def withdraw(self, beside=None):
        nearly_all = max(1, int(0.95 * sum(self.auditor.values())))
        self._move_cash("withdraw", -Decimal(self.random.choice([50, 700, nearly_all, nearly_all, 900_000])), beside)

    def empty(self):
        """To the last coin and by hand, or by commands, which leave dust."""
        self.counts["emptied accounts"] += 1
        if self.random.random() < 0.5:
            self.story.append("the wallet is emptied")
            self.exchange.balances.update(dict.fromkeys(self.exchange.balances, Decimal()))
            self.settle(kill=False, kinds=["withdrawal"])
        elif self.flatten() == 0 and (cash := self.seen["book"].balances[CASH]) > 0:
            self._move_cash("withdraw", -cash, None)

    def flatten(self, beside=None):
        status, _ = self._run(["flatten"], kill=beside is None, beside=beside)
        self.disturbed = True
        if status == 0:
            held = {coin: self.auditor.value(coin) for coin in COINS}
            assert max(held.values()) < 1.5 * MIN_ORDER, f"rule 4: flat, with {held}"
        return status

    def settle(self, kill=True, kinds=("withdrawal", "loss")):
        self.disturbed, self.backup = True, None
        for asset in self.auditor.lacking(0):
            gap = self.auditor.lacking(0).get(asset, 0)  # dust may have been written off since
            kind, before = self.random.choice(kinds), self.seen["book"]
            status, _ = self._run(["reconcile", "--settle", f"{asset}={kind}"], kill, audit=False)
            book = self.seen["book"]
            if book.moved != before.moved:
                self.auditor.transfer(asset, -gap)
                self.auditor.capital = book.granted[CASH] + book.moved[CASH]
            elif self.auditor.is_behind(self.seen):
                assert status != 0, "rule 4: a journal that is behind was settled"
            elif kind == "loss" and book.balances.get(asset, 0) == self.exchange.balances.get(asset, 0):
                self.auditor.managed[asset] -= gap
            else:
                assert status != 0, "rule 4: nothing was settled"
            self.counts["settlements"] += status == 0
            self._audit()

    def take_interest(self):
        self.exchange.balances[CASH] += 30
        self.disturbed, self.backup = True, None
        if self._run(["reconcile", "--settle", f"{CASH}=return", "--amount", "30"], kill=False, audit=False)[0] == 0:
            self.auditor.managed[CASH] += 30
        self._audit()

    def resume(self):
        _, output = self._run(["resume"], kill=False, audit=False)
        if "Resumed" in output:
            self.auditor.resume(self.seen, from_now="from now" in output)
            self.backup = None
        self._audit()

    def back_up(self, beside=None):
        shutil.rmtree(folder := self.rig.folder / "backup", ignore_errors=True)
        executed = len(self.auditor.executed())
        assert self._run(["backup", "--out", str(folder)], kill=False, beside=beside)[0] == 0
        self.backup = folder, executed

    def restore(self):
        """A backup is dropped after whatever the exchange has no record of, which the user would have to repeat."""
        self.story.append("restore")
        self.counts["restores"] += 1
        shutil.rmtree(self.rig.state)
        shutil.copytree(self.backup[0], self.rig.state)
        for order in self.exchange.orders:  # a restore takes longer than the records lag
            order.hidden_until = 0
        self.was_restored = self.disturbed = True
        self.seen = self.auditor.read()
        self.auditor.is_halted = False
        self.once()

    def reconcile(self, kill=True):
        status, _ = self._run(["reconcile"], kill)
        self.disturbed = True
        assert status != 0 or not self.auditor.is_behind(self.seen), "rule 4: the journal is still behind"

    def _next_day(self, days):
        for _ in range(days):
            self.auditor.close(self.exchange.today, self.seen)
            self.rig.next_day()
        self.exchange.prices.clear()
        self.disturbed = False

    def _inflict(self, fault):
        self.story.append(f"fault: {fault.__name__} ({(coin := self.random.choice(COINS))})")
        self.counts["faults"] += 1
        if undo := self._disturb(lambda: fault(self.exchange, self.random, coin)):
            self.lasting.append(undo)

    def _keep_capital(self):
        self.settings["capital"] = float(self.flag or max(1, min(10_000, self.exchange.free(CASH))))

    def _move_cash(self, command, amount, beside):
        auditor, before = self.auditor, self.auditor.capital
        status, _ = self._run([command, f"{abs(amount):f}"], kill=beside is None, beside=beside)
        change = auditor.capital - before
        assert change in ([amount] if status == 0 else [0] if status > 0 else [0, amount]), f"{command} moved {change}"
        if change > 0 and not beside and not self.exchange.wallet_lag:
            assert auditor.managed[CASH] <= self.exchange.free(CASH) + 1, "rule 1: it was given cash that is not free"
        self.disturbed = True
        self.counts[f"{command} done"] += bool(change)

    def _start_service(self):
        self.story.append("service")
        self._note_pending_faults()
        (log := self.rig.folder / "service.log").unlink(missing_ok=True)
        process = worker.start(self.rig.folder, self._environment(), ["service"], self.settings, log)
        time.sleep(self.random.uniform(0.1, 1.5))
        return process

    def _end_service(self, process):
        process.join()
        self.counts["kills"] += process.exitcode == -signal.SIGKILL
        self._read_log("service", process, self.rig.folder / "service.log")
        self._audit()

    def _run(self, words, kill, beside=None, audit=True):
        random, log = self.random, self.rig.folder / "last.log"
        log.unlink(missing_ok=True)
        moment = random.choice([None, None, None, None, "request", "order"]) if kill else None
        requests, delay = len(self.exchange.requests) + random.randint(1, 100), random.choice([0, 0, 0.002, 0.01])
        self._kill_at_order = len(self.exchange.orders) + random.randint(1, 3) if moment == "order" else None
        if words[0] != "once":
            requests -= random.randint(0, requests - len(self.exchange.requests) - 1)
        if not beside:
            self._note_pending_faults()
        process = self._process = worker.start(self.rig.folder, self._environment(), words, self.settings, log)
        if moment == "request":
            self.exchange.on_request = lambda: len(self.exchange.requests) == requests and self._kill(process, delay)
        process.join(120)
        self.exchange.on_request = self._kill_at_order = None
        if process.exitcode is None:
            process.kill()
            raise AssertionError(f"{words} hangs")
        if beside:
            beside.join()
        self.counts["kills"] += process.exitcode == -signal.SIGKILL
        self.counts["commands"] += 1
        output = self._read_log(" ".join(words), process, log)
        if audit:
            self._audit()
        return process.exitcode, output

    def _read_log(self, title, process, log):
        output = log.read_text() if log.exists() else ""
        self.story.append(f"{title} -> {process.exitcode}: {output[-900:]}")
        assert not any(words in output for words in ("Traceback", "Trading failed", "did not finish", ".py, line"))
        time.sleep(0.05)  # what the process had already sent is still executed
        self._before, self.seen = self.seen, self.auditor.read()
        return output

    def _note_pending_faults(self):
        exchange = self.exchange
        self._is_calm = not exchange.rest_faults
        self._could_trade = not (exchange.order_faults or exchange.wallet_lag or exchange.trades_lag)

    def _unguarded(self, seen=None):
        return self.auditor.unguarded(seen or self.seen, could_trade=self._could_trade)

    def _audit(self):
        auditor, seen = self.auditor, self.seen
        auditor.follow_capital(seen)
        if seen and (flag := seen["book"].granted.get(CASH, 0)) != self.flag:
            assert flag == auditor.capital == Decimal(repr(self.settings["capital"]))
            self.flag, self.backup = flag, None
        could_read_wallet = self._is_calm and not self.exchange.wallet_lag
        auditor.check(seen, was_restored=self.was_restored, could_read_wallet=could_read_wallet)
        if (auditor.capital, auditor.write_offs) != self._unrecorded:
            self.backup, self._unrecorded = None, (auditor.capital, auditor.write_offs)
        if not self.flag or auditor.is_behind(seen):
            return
        self.was_restored = False
        if (
            self._is_calm
            and "fell" in (seen["halt"] or "")
            and "fell" not in ((self._before and self._before["halt"]) or "")
        ):
            assert auditor.margin(seen)[1] >= 0, f"rule 6: a false alarm, as {seen['halt']}"
        if not seen["unknown"] and not self.exchange.rest_faults and (self.rig.state / "equity.csv").exists():
            status = read_status(self.rig.state, clock(self.rig.folder))
            if not status.price_error:
                self.counts["figures checked"] += 1
                self.counts["of those to 0.1 points"] += auditor.check_figures(status)

    def _disturb(self, action):
        prices = dict(self.exchange.prices)
        result = action()
        self.disturbed |= prices != self.exchange.prices
        return result

    def _on_order(self, order):
        self.auditor.hear(order)
        self.counts["executed orders"] += 1
        if len(self.exchange.orders) == self._halt_at_order:
            control.halt(self.rig.state, "the user was quick")
            self.auditor.is_halted = True
        if len(self.exchange.orders) == self._kill_at_order:
            self._kill(self._process, 0)

    def _kill(self, process, delay):
        threading.Timer(delay, process.kill).start() if delay else process.kill()

    def _environment(self):
        return {
            "BINANCE_TESTNET_API_KEY": self.exchange.api_key,
            "BINANCE_TESTNET_API_SECRET": self.exchange.api_secret,
            "SOAK_BUG": self.bug,
        }
