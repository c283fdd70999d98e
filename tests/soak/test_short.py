from tests.soak.life import live


def test_a_short_life_keeps_the_four_rules(tmp_path):
    counts = live(1, 10, tmp_path)
    assert counts["faults"] and counts["kills"] and counts["executed orders"]
