"""YAML as people mean it: 1e6 is a number, 010 is ten, and a key given twice is a mistake."""

import re
from typing import Any

import yaml

from mrc.errors import SettingsError

_INTEGER = "tag:yaml.org,2002:int"
_FLOAT = "tag:yaml.org,2002:float"
_TIMESTAMP = "tag:yaml.org,2002:timestamp"
_MAX_DEPTH, _MAX_VALUES = 32, 100_000
_INTEGER_TEXT = re.compile(r"[-+]?\d+(_\d+)*$")
_FLOAT_TEXT = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?$")


class _Dumper(yaml.SafeDumper):
    """Quotes any text that the loader would take for a number."""


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# Dates stay text, so that a wrong one is reported under its setting's name.
_Loader.yaml_implicit_resolvers = {
    first: [resolver for resolver in resolvers if resolver[0] not in (_INTEGER, _FLOAT, _TIMESTAMP)]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _kind in (_Loader, _Dumper):
    _kind.add_implicit_resolver(_INTEGER, _INTEGER_TEXT, list("-+0123456789"))
    _kind.add_implicit_resolver(_FLOAT, _FLOAT_TEXT, list("-+.0123456789"))
_Loader.add_constructor(_INTEGER, lambda loader, node: int(node.value))


def parse_yaml(text: str, source: str) -> Any:
    try:
        text = _plain_spaces(text)
        _check_shape(text, source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise SettingsError(f"{source}{line} is not valid YAML: {error.problem}. Correct it.") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise SettingsError(f"{source} is not valid YAML: {error}. Correct it.") from None


def _plain_spaces(text: str) -> str:
    """Word processors put in other spaces and quotes, and editors indent with tabs."""
    text = re.sub(r"^[^\"'\n]*", lambda match: re.sub("[\u00a0\u202f\u3000]", " ", match[0]), text, flags=re.MULTILINE)
    text = re.sub(
        r"(?<=[\s\[,])[“‘]([^“”‘’\"\\\n]*)[”’](?=\s*(?:[,\]}#]|$))", _straight_quotes, text, flags=re.MULTILINE
    )
    text = re.sub(r"(?<=:)\t+|[ \t]*\t(?=#|$)", " ", text, flags=re.MULTILINE)
    if re.search(r"^ +[^\s#]", text, re.MULTILINE):
        return text  # beside spaces, a tab's depth cannot be told
    return re.sub(r"^\t+", lambda match: "  " * len(match[0]), text, flags=re.MULTILINE)


def _straight_quotes(match: re.Match[str]) -> str:
    line = match.string[match.string.rfind("\n", 0, match.start()) + 1 : match.start()]
    return match[0] if '"' in line or "'" in line else f'"{match[1]}"'


def _check_shape(text: str, source: str) -> None:
    """Before anything is built: aliases can make a few lines stand for billions of values."""
    sizes: dict[str, int] = {}
    open_parts: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_parts.append((event.anchor, count))
            sizes[event.anchor or ""] = _MAX_VALUES  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_parts.pop()
            sizes[anchor or ""] = count - before
        count += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_parts) > _MAX_DEPTH or count > _MAX_VALUES:
            raise SettingsError(
                f"{source} nests deeper than {_MAX_DEPTH} levels or holds over {_MAX_VALUES:,} values. Simplify it."
            )


def write_yaml(tree: object) -> str:
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
