"""Settings from files, dicts and overrides, and back to YAML."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from msgspec import inspect

from mrc.errors import SettingsError
from mrc.settings.checking import check_settings, key_name, setting_types, tidy
from mrc.settings.members import beside
from mrc.settings.python_values import plain
from mrc.settings.tree import Settings
from mrc.settings.yaml_text import parse_yaml, write_yaml
from mrc.text import decode_text

_MAX_BYTES = 2**20


type Config = str | Path | Settings | Mapping[str, Any]


def load_settings(
    config: Config | Sequence[Config] | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """Checked settings, from the defaults, then each config in order, then the overrides.

    Args:
        config: A YAML file's path, a shipped config's name, a dict shaped like such a file, a `Settings`, or a
            list of those, of which later ones win.
        overrides: Values by dotted key, such as `{"costs.fee_bps": 0}`. Here and in a dict, pandas and NumPy
            values are taken, and `agents.members` may hold `Agent` classes and instances.

    Raises:
        SettingsError: A file cannot be read, or a setting is unknown, ill-typed or cannot be met.
    """
    tree: dict[str, Any] = {}
    for layer in () if config is None else config if isinstance(config, list | tuple) else [config]:
        _lay_over(tree, layer)
    for key, value in () if overrides is None else overrides.items():
        _assign(tree, key, plain(value))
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
    tree = plain(settings)
    own_first = sorted(tree, key=lambda key: key not in Settings.__annotations__)
    return write_yaml({key: tree[key] for key in own_first})


def shipped_configs() -> list[str]:
    names = (entry.name for entry in files("mrc.configs").iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def read_yaml(config: str | Path) -> dict[str, Any]:
    path, name = Path(config).expanduser(), str(config).removesuffix(".yaml")
    try:
        if path.is_file():
            with path.open("rb") as file:
                content = file.read(_MAX_BYTES + 1)
        elif name in shipped_configs():
            content = files("mrc.configs").joinpath(f"{name}.yaml").read_bytes()
        else:
            raise SettingsError(
                f"There is no config file {config}. Give a YAML file's path, or one of: {', '.join(shipped_configs())}."
            )
    except OSError as error:
        raise SettingsError(f"Cannot read {config}: {error.strerror}. Check its permissions.") from None
    if len(content) > _MAX_BYTES:
        raise SettingsError(f"{config} is larger than 1 MiB, so it is hardly a config. Name a YAML file of settings.")
    text, certain = decode_text(content)
    tree = parse_yaml(text, str(config))
    if not text.strip() or not isinstance(tree, dict | None):
        raise SettingsError(f"{config} does not hold settings. Write them as `key: value` lines.")
    # A legacy code page does no harm in a comment, but in a value it can only be guessed.
    if not certain and not repr(tree).isascii():
        raise SettingsError(f"{config} is not UTF-8, and a setting in it is not ASCII. Save it as UTF-8.")
    return tree or {}


def _lay_over(tree: dict[str, Any], layer: Any) -> None:
    if isinstance(layer, Settings):
        tree.update(plain(layer))
    elif isinstance(layer, str | Path):
        read = tidy(read_yaml(layer))
        agents, path = read.get("agents"), Path(layer).expanduser()
        if path.is_file() and isinstance(agents, dict) and isinstance(agents.get("members"), list):
            agents["members"] = [beside(member, path.parent) for member in agents["members"]]
        _merge(tree, read)
    elif hasattr(layer, "items") and isinstance(given := plain(layer), dict):
        _merge(tree, tidy({key: value for key, value in given.items() if "." not in str(key)}))
        for key in (key for key in given if "." in str(key)):
            _assign(tree, str(key), given[key])
    else:
        raise SettingsError(f"A {type(layer).__name__} is no config. Give a path, a shipped config's name or a dict.")


def _merge(tree: dict[str, Any], layer: dict[str, Any], prefix: str = "") -> None:
    """Sections merge. A list or a table is one value: half of an earlier basket must not linger in a later one."""
    for name, value in layer.items():
        both = isinstance(value, dict) and isinstance(tree.get(name), dict)
        if both and isinstance(dict(setting_types()).get(f"{prefix}{name}"), inspect.StructType):
            _merge(tree[name], value, f"{prefix}{name}.")
        else:
            tree[name] = value


def _assign(tree: dict[str, Any], key: str, value: object) -> None:
    """A section that the file left out starts from its defaults, so that one entry of a table can be changed."""
    *sections, last = key.split(".")
    defaults: Any = plain(Settings())
    for section in sections:
        section = _spelt(section, defaults)
        defaults = defaults.get(section) if isinstance(defaults, dict) else None
        if tree.get(section) is None:
            tree[section] = {} if defaults is None else defaults
        tree = tree[section]
        if not isinstance(tree, dict):
            raise SettingsError(f"{key} is not a setting: {section} has no parts. Set {section} itself.")
    tree[_spelt(last, defaults)] = value


def _spelt(name: str, defaults: object) -> str:
    """As the defaults spell it, whatever its case."""
    names = defaults if isinstance(defaults, dict) else ()
    return next((known for known in names if key_name(known) == key_name(name)), name)
