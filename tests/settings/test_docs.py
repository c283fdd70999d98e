import re
from pathlib import Path

from msgspec import inspect

from mrc.settings import Settings, load_settings
from mrc.settings.checking import setting_types
from mrc.settings.yaml_text import parse_yaml

PAGE = (Path(__file__).parents[2] / "docs/settings.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `([\w.]+)` \| `(.*?)` \| \S.* \|$", PAGE, re.MULTILINE)


def test_every_setting_is_documented_once():
    leaves = [key for key, kind in setting_types() if not isinstance(kind, inspect.StructType)]
    assert sorted(key for key, _ in ROWS) == sorted(leaves)


def test_the_documented_defaults_are_the_real_ones():
    assert load_settings(None, {key: parse_yaml(default, key) for key, default in ROWS}) == Settings()


def test_the_example_loads(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert load_settings(path).costs.fee_bps == 7.5
