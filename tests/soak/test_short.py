import pytest

from tests.soak.bugs import BUGS, planted
from tests.soak.life import live


def test_a_short_life_keeps_the_rules(tmp_path):
    counts = live(1, 10, tmp_path)
    assert counts["faults"] and counts["executed orders"] and counts["figures checked"]


@pytest.mark.parametrize("bug", BUGS)
def test_each_bug_can_still_be_planted(bug):
    function, code = planted(bug)
    assert code.co_code != function.__code__.co_code or code.co_names != function.__code__.co_names
