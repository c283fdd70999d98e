"""The engine logs an exception in a handler and runs on. This keeps the first one and stops the run."""

import functools
from collections.abc import Callable
from typing import Concatenate, Protocol

from mrc.errors import MrcError, RunError, describe


class Supervisor:
    def __init__(self) -> None:
        self.failure: BaseException | None = None

    def raise_failure(self) -> None:
        if self.failure is None:
            return
        if isinstance(self.failure, MrcError) or not isinstance(self.failure, Exception):
            raise self.failure
        raise RunError(f"The run failed inside the engine: {describe(self.failure)}") from self.failure


class Supervised(Protocol):
    supervisor: Supervisor

    def shutdown_system(self, reason: str | None = None) -> None: ...


def supervised[Component: Supervised, **Arguments](
    handler: Callable[Concatenate[Component, Arguments], None],
) -> Callable[Concatenate[Component, Arguments], None]:
    """Wrap every handler that the engine calls. After a failure, none of them does anything."""

    @functools.wraps(handler)
    def guarded(component: Component, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        if component.supervisor.failure is not None:
            return
        try:
            handler(component, *args, **kwargs)
        except BaseException as error:  # Ctrl-C too, which the engine would swallow
            component.supervisor.failure = component.supervisor.failure or error
            component.shutdown_system(type(error).__name__)

    return guarded
