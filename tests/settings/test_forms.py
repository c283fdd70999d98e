import pytest

from mrc.errors import SettingsError
from mrc.settings import load_settings

CLEAN = "start: 2022-01-31\nuniverse: [BTC, ETH]\ncapital: 1000000\ncosts:\n  fee_bps: 7.5\nllm:\n  mask: false\n"


def load(tmp_path, content):
    (tmp_path / "config.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_settings(tmp_path / "config.yaml")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        f"# für\n{CLEAN}".encode("cp1252"),
        f"```yaml\n{CLEAN}```",
        CLEAN.upper(),
        CLEAN.lower().replace("[btc, eth]", "btc, eth"),
        CLEAN.replace("  ", "\t").replace(": ", ":\u00a0"),
        CLEAN.replace("7.5", "7,5").replace("1000000", "1,000,000").replace("false", "'no'"),
        CLEAN.replace("7.5", "“7.5”").replace("1000000", "1e6") + "overlays:\n",
        *(CLEAN.replace("2022-01-31", date) for date in ("31/01/2022", "1/31/2022", "31 Jan 2022", "20220131")),
    ],
    ids=range(12),
)
def test_a_config_as_it_is_typed(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("start: 03/04/2024", "2024-03-04 or 2024-04-03"),
        ("capital: 10,000", "10000 or 10"),
        ("costs: {fee_bps: 0.1%}", "must be a number"),
        ("seed: 1\nSeed: 2", "twice"),
        ("catalog: März".encode("cp1252"), "Save it as UTF-8"),
        ("", "does not hold settings"),
        ("#" * 2**21, "1 MiB"),
        ("a: " + "[" * 5000, "deeper than 32"),
        ("a: &a [*a]", "100,000 values"),
        (
            "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)),
            "100,000 values",
        ),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_or_excessive_is_refused(tmp_path, content, words):
    with pytest.raises(SettingsError, match=words):
        load(tmp_path, content)
