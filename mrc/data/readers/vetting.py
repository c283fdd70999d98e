"""Judges what new bars mean, beside their neighbours and beside what is stored."""

from collections.abc import Iterator

import numpy as np

from mrc.council.arrays import Floats
from mrc.data.anomalies import REUSE_RATIO, Anomaly, factor, find_anomalies
from mrc.data.market import Bars
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.storage.merging import latest_bars
from mrc.days import to_date
from mrc.errors import DataError

# Two sources' closes differ by less than this on most days, and a currency by more. Few days tell less.
_USUAL, _USUAL_OF_FEW, _FEW = 0.03, 0.1, 3
# No one close is corrected by more, unless it was a spike.
_LARGEST_CORRECTION = 0.25
_WORTH_A_NOTE = 0.03
_MANY = 10
_SHIFTS = (-1, 1, -2, 2)


def vet(subject: str, new: Bars, known: Bars | None, hints: Hints, *, guessed_volume: bool, notes: list[str]) -> Bars:
    """The bars to store. `subject` names the file and the pair."""
    _check_open_and_close(subject, new, known)
    _check_width(subject, new)
    new = _settle_spikes(subject, new, known, hints, notes)
    if known is None or hints.replace or not len(new):
        return new
    if _ends_unfinished(new, known):
        notes.append(
            f"{subject}: its last bar is only a part of the stored one of {to_date(new.day[-1])}, which stays."
        )
        new = new.take(slice(-1))
    elif _ends_unfinished(known, new):
        known = known.take(slice(-1))
    if not (len(new) and len(known)):
        return new
    ours, theirs = _overlap(new, known, 0)
    if len(ours):
        _check_dates(subject, new, known, hints)
        _check_closes(subject, ours, theirs, known, notes)
        _check_ranges(subject, ours, theirs, notes)
        if guessed_volume:
            _check_volume(subject, ours, theirs)
    _check_seams(subject, new, known, hints)
    return new


def _ends_unfinished(bars: Bars, other: Bars) -> bool:
    """Whether the last bar was saved while its day ran: it opens alike, and has less of the range and the volume."""
    part, whole = _overlap(bars.take(slice(-1, None)), other, 0)
    within = (part.open == whole.open) & (part.high <= whole.high) & (part.low >= whole.low)
    return bool((within & (part.close != whole.close) & (part.volume > 0) & (2 * part.volume < whole.volume)).any())


def _overlap(new: Bars, known: Bars, shift: int) -> tuple[Bars, Bars]:
    _, ours, theirs = np.intersect1d(new.day + shift, known.day, assume_unique=True, return_indices=True)
    return new.take(ours), known.take(theirs)


def _apart(ours: Floats, theirs: Floats) -> Floats:
    distance: Floats = np.expm1(np.abs(np.log(ours / theirs)))
    return distance


def _typical(ours: Floats, theirs: Floats) -> float:
    return float(np.median(_apart(ours, theirs)))


def _check_open_and_close(subject: str, new: Bars, known: Bars | None) -> None:
    """A market that never shuts opens where it closed. The other way round, the two columns are swapped."""
    later, earlier = _overlap(new, new, -1)
    swapped = len(later) >= 4 and 10 * _typical(later.close, earlier.open) + 1e-3 < _typical(later.open, earlier.close)
    if known is not None and len((pair := _overlap(new, known, 0))[0]):
        ours, theirs = pair
        crossed = _typical(ours.open, theirs.close) + _typical(ours.close, theirs.open)
        swapped = swapped or 10 * crossed + 1e-3 < _typical(ours.close, theirs.close)
    if swapped:
        raise DataError(
            f"{subject}: its closes are the opens, and its opens the closes. "
            "Say which column is which, as in --columns open=close,close=open."
        )


def _check_width(subject: str, new: Bars) -> None:
    if len(new) >= _MANY and (width := float(np.median(new.high / new.low))) > REUSE_RATIO:
        raise DataError(
            f"{subject}: on most days its high is {factor(width)} its low, so one of them is likely another column. "
            "Say which is which with --columns."
        )


def _settle_spikes(subject: str, new: Bars, known: Bars | None, hints: Hints, notes: list[str]) -> Bars:
    merged = new if known is None else latest_bars([known, new])[0]
    old = set() if known is None else set(find_anomalies(known))
    spikes = [
        each for each in find_anomalies(merged) if each.kind == "spike" and each not in old and _within(new, each).any()
    ]
    if not spikes or hints.spikes == "keep":
        return new
    listed = "; ".join(map(str, spikes[:5]))
    if len(spikes) > 5:
        listed += f"; and {len(spikes) - 5:,} more like that"
    if hints.spikes is None:
        raise DataError(
            f"{subject}: {listed}. That is most likely a bad tick. Use --spikes drop, or if it is real, --spikes keep."
        )
    notes.append(f"{subject}: left out, as {listed}.")
    return new.take(~np.any([_within(new, each) for each in spikes], axis=0))


def _within(bars: Bars, anomaly: Anomaly) -> np.typing.NDArray[np.bool_]:
    return (bars.day >= anomaly.first) & (bars.day <= anomaly.last)


def _fitting_shifts(new: Bars, known: Bars) -> Iterator[tuple[float, int]]:
    for shift in _SHIFTS:
        ours, theirs = _overlap(new, known, shift)
        if len(ours) >= 2 and np.ptp(ours.close):
            distance = _typical(ours.close, theirs.close)
            if distance < (_USUAL / 3 if len(ours) > _FEW else 1e-9):
                yield distance, shift


def _check_dates(subject: str, new: Bars, known: Bars, hints: Hints) -> None:
    ours, theirs = _overlap(new, known, 0)
    if not (best := min(_fitting_shifts(new, known), default=None)):
        return
    (distance, shift), now = best, _typical(ours.close, theirs.close)
    if now > 4 * distance + 1e-3:
        raise DataError(
            f"{subject}: its closes differ from the stored ones by {now:.1%} at the median, and fit them "
            f"{abs(shift)} day(s) {'earlier' if shift < 0 else 'later'}, to {distance:.1%}. Use --shift "
            f"{shift + hints.shift_days} to move them there, or --replace if the stored dates are the wrong ones."
        )


def _check_closes(subject: str, ours: Bars, theirs: Bars, known: Bars, notes: list[str]) -> None:
    spikes = [_within(theirs, each) for each in find_anomalies(known) if each.kind in ("spike", "blip")]
    sound = ~np.any([np.zeros(len(theirs), bool), *spikes], axis=0)
    if not sound.any():
        return
    ours, theirs = ours.take(sound), theirs.take(sound)
    distances = _apart(ours.close, theirs.close)
    median, worst = float(np.median(distances)), int(distances.argmax())
    largest = f"{ours.close[worst]:.8g} against {theirs.close[worst]:.8g} on {to_date(ours.day[worst])}"
    if median > (_USUAL if len(ours) >= _FEW else _USUAL_OF_FEW):
        raise DataError(
            f"{subject}: its closes differ from the stored ones by {median:.1%} at the median of {len(ours):,} days "
            f"({factor(float(np.median(ours.close / theirs.close)))}), and no shift of dates fits. "
            "It may be another coin, unit or currency; name that as in --asset BTC/EUR. "
            "If the stored bars are the wrong ones, use --replace."
        )
    if distances[worst] > _LARGEST_CORRECTION:
        raise DataError(
            f"{subject}: {int((distances > _LARGEST_CORRECTION).sum()):,} of its closes are far from the stored ones, "
            f"such as {largest}. Correct the file, or if the stored bars are the wrong ones, use --replace."
        )
    if distances[worst] > _WORTH_A_NOTE or median > _WORTH_A_NOTE / 3:
        notes.append(
            f"{subject}: its closes differ from the stored ones by {median:.1%} at the median; at most, {largest}."
        )


def _check_ranges(subject: str, ours: Bars, theirs: Bars, notes: list[str]) -> None:
    """Each bar's open, high and low as multiples of its own close, since the closes are judged apart."""
    ranged = (ours.high > ours.low) & (theirs.high > theirs.low)
    ours, theirs = ours.take(ranged), theirs.take(ranged)
    for name in ("open", "high", "low") if len(ours) else ():
        new, old = getattr(ours, name), getattr(theirs, name)
        distances = _apart(new / ours.close, old / theirs.close)
        worst = int(distances.argmax())
        found = (
            f"{subject}: its {name}s differ from the stored ones, "
            f"such as {new[worst]:.8g} against {old[worst]:.8g} on {to_date(ours.day[worst])}."
        )
        if np.median(distances) > 1:
            raise DataError(f"{found} Say which column is which with --columns, or if the file is right, --replace.")
        if distances[worst] > _LARGEST_CORRECTION:
            notes.append(found)


def _check_volume(subject: str, ours: Bars, theirs: Bars) -> None:
    both = (ours.volume > 0) & (theirs.volume > 0)
    if not both.any():
        return
    as_coins = _typical(ours.volume[both], theirs.volume[both])
    if _typical(ours.volume[both] / ours.close[both], theirs.volume[both]) < 0.5 < 2 < as_coins:
        raise DataError(
            f"{subject}: its volume is the stored one times the price, so it seems to count the quote currency. "
            "Use --volume quote if so, or --volume base if it counts coins."
        )


def _check_seams(subject: str, new: Bars, known: Bars, hints: Hints) -> None:
    """Where new bars meet stored ones, a jump is likelier a change of source than of the market."""
    merged = latest_bars([known, new])[0]
    for each in find_anomalies(merged) if hints.spikes != "keep" else ():
        row = int(merged.day.searchsorted(each.first))
        is_seam = each.kind in ("jump", "unit") and np.isin(merged.day[row - 1 : row + 1], new.day).sum() == 1
        if is_seam and abs(np.log(merged.open[row] / merged.close[row - 1])) > 1 and each not in find_anomalies(known):
            raise DataError(
                f"{subject}: where it meets the stored bars, the price moves {factor(each.ratio)} on "
                f"{to_date(each.first)}. It may be in another unit or currency; name that as in --asset BTC/EUR. "
                "If the move is real, or a redenomination that you will declare in market.renames, use --spikes keep."
            )
