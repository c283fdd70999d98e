"""Settings from a file and overrides, and back to YAML."""

from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import msgspec

from mrc.errors import SettingsError
from mrc.settings.checking import check_settings
from mrc.settings.tree import Settings
from mrc.settings.yaml_text import parse_yaml, write_yaml


def load_settings(
    config: str | Path | Settings | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """Read a YAML file or a shipped config by name, then apply overrides such as `{"costs.fee_bps": 0}`."""
    tree = _plain(config) if isinstance(config, Settings) else {} if config is None else _read(config)
    for key, value in (overrides or {}).items():
        _assign(tree, key, _plain(value))
    return check_settings(tree)


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """`KEY=VALUE` texts as overrides."""
    overrides: dict[str, object] = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise SettingsError(f"--set {assignment} is not KEY=VALUE. Write it like --set costs.fee_bps=5.")
        overrides.pop(key, None)  # the last one given is also applied last
        overrides[key] = parse_yaml(value, f"The value of --set {key}")
    return overrides


def dump_settings(settings: Settings) -> str:
    tree = _plain(settings)
    own_first = sorted(tree, key=lambda key: key not in Settings.__annotations__)
    return write_yaml({key: tree[key] for key in own_first})


def shipped_configs() -> list[str]:
    names = (entry.name for entry in files("mrc.configs").iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def _read(config: str | Path) -> dict[str, Any]:
    path, name = Path(config).expanduser(), str(config).removesuffix(".yaml")
    try:
        if path.is_file():
            content = path.read_bytes()
        elif name in shipped_configs():
            content = files("mrc.configs").joinpath(f"{name}.yaml").read_bytes()
        else:
            raise SettingsError(
                f"There is no config file {config}. Give a YAML file's path, or one of: {', '.join(shipped_configs())}."
            )
        text = content.decode("utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        raise SettingsError(f"Cannot read {config}: {error}. Save it as readable UTF-8 text.") from None
    tree = parse_yaml(text, str(config))
    if tree is not None and not isinstance(tree, dict):
        raise SettingsError(f"{config} does not hold settings. Write them as `key: value` lines.")
    return tree or {}


def _assign(tree: dict[str, Any], key: str, value: object) -> None:
    """A section that the file left out starts from its defaults, so that one entry of a table can be changed."""
    *sections, last = key.split(".")
    defaults: Any = _plain(Settings())
    for section in sections:
        defaults = defaults.get(section) if isinstance(defaults, dict) else None
        if tree.get(section) is None:
            tree[section] = {} if defaults is None else defaults
        tree = tree[section]
        if not isinstance(tree, dict):
            raise SettingsError(f"{key} is not a setting: {section} has no parts. Set {section} itself.")
    tree[last] = value


def _plain(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=_plain_object)


def _plain_object(value: object) -> object:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    raise SettingsError(f"A {type(value).__name__} cannot be a setting. Use numbers, text, dates, lists and mappings.")
