"""Bugs that the soak must find. `python -m tests.soak --bugs` plants each in turn."""

import inspect
import pkgutil
import textwrap

# The function, and what is replaced in its source.
BUGS = {
    "the reserve for an unknown order dropped": (
        "mrc.live.execution.executor:OrderExecutor.available",
        " - self._tracker.reserved().get(asset, ZERO)",
        "",
    ),
    "total balance used for free balance": (
        "mrc.live.execution.executor:OrderExecutor.work",
        "Balance()).free",
        "Balance()).total",
    ),
    "a halt ignored": (
        "mrc.live.execution.executor:OrderExecutor.work",
        "if self._journal.halt and not forced:",
        "if False:",
    ),
    "a deposit booked as profit": (
        "mrc.live.state.managed:ManagedAccount.transfer",
        "if price is None:",
        "if price is None or (amount > 0 and self.has_begun):",
    ),
    "the guard skipped after an error": (
        "mrc.live.execution.drawdown:DrawdownGuard.tend",
        "if self._is_busy:",
        "if self._is_busy or self._journal.get(keys.ERROR):",
    ),
}


def planted(name):
    """The function, and its code with the bug."""
    place, old, new = BUGS[name]
    function, scope = pkgutil.resolve_name(place), {}
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(old) == 1, f"{place} has changed; plant {name} anew"
    exec(source.replace(old, new), function.__globals__, scope)
    return function, scope[function.__name__].__code__


def plant(name):
    function, code = planted(name)
    function.__code__ = code
