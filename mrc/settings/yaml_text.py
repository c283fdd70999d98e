"""YAML as people mean it: 1e6 is a number, 010 is ten, and a key given twice is a mistake."""

import re
from typing import Any

import yaml

from mrc.errors import SettingsError

_INTEGER = "tag:yaml.org,2002:int"
_FLOAT = "tag:yaml.org,2002:float"
_TIMESTAMP = "tag:yaml.org,2002:timestamp"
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
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise SettingsError(f"{source}{line} is not valid YAML: {error.problem}. Correct it.") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise SettingsError(f"{source} is not valid YAML: {error}. Correct it.") from None


def write_yaml(tree: object) -> str:
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
