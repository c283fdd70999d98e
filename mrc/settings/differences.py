"""Where settings differ from each other."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from mrc.council.parameters import Parameters
from mrc.errors import SettingsError
from mrc.settings.python_values import plain
from mrc.settings.tree import Settings

# A ledger that is taken over needs no warm-up.
_FREE = ("regime.warmup_days",)
# They say where and when a run was made, or cannot touch its result.
_CIRCUMSTANCES = ("start", "end", "catalog", "fetch", "live", "llm.cache_dir")
_LONGEST = 160


def differences(settings: Sequence[Settings]) -> dict[str, list[Any]]:
    """By dotted key, the value in each."""
    return dict(_walk("", [plain(each) for each in settings]))


def changed_from_defaults(settings: Settings) -> dict[str, str]:
    unused = ("llm",) if settings.agents.kind != "llm" else ()
    return {
        key: in_words(value)
        for key, (_, value) in differences([Settings(), settings]).items()
        if not any(f"{key}.".startswith(f"{name}.") for name in (*_CIRCUMSTANCES, *unused))
    }


def in_words(value: Any) -> str:
    """As `--set` takes it, unless it is too long to read."""
    if isinstance(value, list | tuple):
        text = f"[{', '.join(map(in_words, value))}]"
    elif isinstance(value, dict):
        text = f"{{{', '.join(f'{key}: {in_words(part)}' for key, part in value.items())}}}"
    else:
        text = value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
    count = f" ({len(value)} in all)" if isinstance(value, list | tuple | dict) else ""
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…{count}"


def require_same_method(known: Settings, given: Settings, owner: str) -> None:
    """For taking over `owner`'s ledger."""
    for key, (theirs, ours) in differences([known, given]).items():
        if key.partition(".")[0] in Parameters.__struct_fields__ and key not in _FREE:
            raise SettingsError(
                f"{owner} has {key}={theirs}, not {ours}, so this would not be the method that it tested. "
                "Leave that setting out, or start from a backtest that has it."
            )


def _walk(key: str, values: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    if all(isinstance(each, dict) and each.keys() == values[0].keys() for each in values):
        for name in values[0]:
            yield from _walk(f"{key}.{name}".lstrip("."), [each[name] for each in values])
    elif any(each != values[0] for each in values):
        yield key, values
