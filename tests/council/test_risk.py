import numpy as np
from pytest import approx

from mrc.council.parameters import OverlayParameters, Parameters, SmoothingParameters
from mrc.council.risk import RiskControl, smooth
from tests.council.markets import market

ORDER = ["momentum", "dominance", "btc_floor", "onchain_tilt", "cash_target", "transition", "drawdown"]
NO_OVERLAYS = OverlayParameters(
    **{name: type(getattr(OverlayParameters(), name))(enabled=False) for name in ORDER},
)
EVEN = np.array([0.3, 0.3, 0.3, 0.1])


def test_smoothing_sells_faster_than_it_buys():
    found = smooth(np.array([0.5, 0.3, 0.2]), np.array([0.0, 0.6, 0.4]), np.ones(2, bool), SmoothingParameters())
    assert found == approx(np.array([0.11, 0.51, 0.34]) / 0.96)


def test_smoothing_drops_an_asset_that_stops_trading():
    found = smooth(np.array([0.5, 0.5, 0]), np.array([0, 0.5, 0.5]), np.array([False, True]), SmoothingParameters())
    assert found == approx(np.array([0, 0.5, 0.35]) / 0.85)


def test_smoothing_can_be_switched_off():
    risk = RiskControl("ABC", Parameters(smoothing=SmoothingParameters(enabled=False)))
    risk.apply(np.array([1.0, 0, 0, 0]), market(3))
    assert risk.apply(EVEN, market(3))[0].portfolio == approx(EVEN)


def test_tilts_do_not_compound():
    risk, today = RiskControl("ABC", Parameters()), market(3, 0.5, trend=[0.2, 0.1, 0])
    first, *_, last = (risk.apply(EVEN, today) for _ in range(5))
    assert first[0].portfolio == approx(EVEN)
    assert first[-1].portfolio[0] > 0.33
    assert last[-1].portfolio == approx(first[-1].portfolio)


def test_overlays_run_in_order_and_can_be_switched_off():
    steps = RiskControl("ABC", Parameters(overlays=NO_OVERLAYS)).apply(EVEN, market(3, trend=[0.2, 0.1, 0]))
    assert [step.name for step in steps] == ["smoothing", "caps", *ORDER, "final_caps"]
    assert [step.name for step in steps if not step.enabled] == ORDER
    assert steps[-1].portfolio == approx(EVEN)


def test_drawdown_is_measured_from_the_targets_peak_and_includes_today():
    risk, falls = RiskControl("ABC", Parameters(overlays=NO_OVERLAYS)), []
    for change in (-0.9, 0.5, -0.2, -0.1, 1.0):  # nothing is held over the first
        risk.apply(EVEN, market(3, returns=[change] * 3))
        falls.append(risk.drawdown)
    assert falls == approx([0, 0, 0.18, 1 - 0.82 * 0.91, 0])


def test_the_transition_remembers_one_day():
    risk = RiskControl("ABC", Parameters())
    days = [{step.name: step.drivers for step in risk.apply(EVEN, market(3, score))} for score in (0.35, 0.25, 0.1)]
    assert [day["transition"].get("score_fall") for day in days] == [None, approx(0.1), None]
