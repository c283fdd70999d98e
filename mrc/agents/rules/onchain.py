"""The specialist in on-chain activity."""

import math
from collections.abc import Iterable, Mapping

from mrc.agents.agent import Agent, View
from mrc.agents.measurements import growth
from mrc.agents.rules.stance import abstain, invested_at, label_of, listing, make_view, missing_note
from mrc.evidence import Evidence, Series, find_signal

# The growth that counts as large. Fees swing far more than counts do, and dollar values move with prices.
_METRICS = {"AdrActCnt": 0.2, "TxCnt": 0.2, "TxTfrCnt": 0.2, "FeeTotNtv": 0.5, "ChainTVL": 0.3}
_NETWORK = {"btc_transactions": 0.2, "btc_hash_rate": 0.2, "defi_tvl_usd": 0.3}

type _Rates = dict[str, float]


class OnchainAgent(Agent):
    """Holds more when networks are used more, and prefers those whose use grows fastest."""

    def propose(self, evidence: Evidence) -> View:
        signals = evidence.signals
        readings = {
            asset: rates for asset in evidence.assets if (rates := _rates(signals, f"onchain/{asset}/", _METRICS))
        }
        network = _rates(signals, "web3/", _NETWORK)
        uncovered = [asset for asset in evidence.assets if asset not in readings]
        missing = [f"web3/{name}" for name in _NETWORK if name not in network]
        if uncovered:
            missing.append(f"activity of {listing(uncovered)}")
        if not readings and not network:
            return abstain(evidence, missing_note(missing).strip())

        scores = {asset: _score(rates, _METRICS) for asset, rates in readings.items()}
        preference = [1.0] * len(evidence.assets)
        parts, notes = [], []
        if scores:
            mean = sum(scores.values()) / len(scores)
            parts.append(mean)
            # The covered assets trade weight among themselves: having data is neither good nor bad.
            scale = len(scores) / sum(map(math.exp, scores.values()))
            preference = [math.exp(scores[asset]) * scale if asset in scores else 1.0 for asset in evidence.assets]
            extremes = dict.fromkeys(pick(scores, key=scores.__getitem__) for pick in (max, min))
            cited = ", ".join(f"{asset} {scores[asset]:+.2f} ({_cite(readings[asset])})" for asset in extremes)
            notes.append(f"Assets {mean:+.2f}, {len(scores)} of {len(evidence.assets)} covered: {cited}.")
        if network:
            parts.append(_score(network, _NETWORK))
            notes.append(f"Network {parts[-1]:+.2f} ({_cite(network)}).")
        score = sum(parts) / len(parts)
        rationale = f"Activity {score:+.2f}, 4 weeks against the 8 before. {' '.join(notes)}{missing_note(missing)}"
        return make_view(evidence, preference, invested_at(score), label_of(score), rationale)


def _rates(signals: Mapping[str, Series], prefix: str, names: Iterable[str]) -> _Rates:
    """The growth of each of these signals that can be measured."""
    return {
        name: rate
        for name in names
        if (found := find_signal(signals, prefix + name)) and (rate := growth(found)) is not None
    }


def _score(rates: _Rates, scales: dict[str, float]) -> float:
    return sum(math.tanh(rate / scales[name]) for name, rate in rates.items()) / len(rates)


def _cite(rates: _Rates) -> str:
    return ", ".join(f"{name} {rate:+.0%}" for name, rate in rates.items())
