"""Draws a sheet of candlestick charts as a palette PNG. A change here needs a new DRAWING_VERSION."""

import datetime
import io
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from mrc.agents.llm.prompts.charts import AVERAGES, COLUMNS, DAYS, HEADER_HEIGHT, PANEL_HEIGHT, PANEL_WIDTH, Sheet
from mrc.council.arrays import Floats

# The palette starts with greys from white to black, which smooth the text.
WHITE, GRID, FRAME, BLACK, UP, DOWN = 0, 1, 4, 7, 8, 9
AVERAGE_COLOURS = (10, 11, 12)
_GREYS = [255 - 255 * step // BLACK for step in range(BLACK + 1) for _ in "RGB"]
_PALETTE = bytes([*_GREYS, 0, 150, 80, 220, 30, 30, 255, 165, 0, 30, 100, 255, 150, 50, 190])
_DAY_WIDTH = 5
_LEFT, _TOP, _WIDTH, _HEIGHT = 4, 26, DAYS * _DAY_WIDTH, 176
_MARGIN = 7
_MARKED_DAYS_AGO = (80, 60, 40, 20, 0)
_LOG_ABOVE_RATIO = 5
_LEAST_SPAN = 0.06  # of the price: a flat market looks flat, and three digits tell the axis labels apart


def draw_sheet(sheet: Sheet) -> bytes:
    image = Image.new("P", sheet.size, WHITE)
    _header(image, sheet.date)
    for index, (name, prices) in enumerate(zip(sheet.names, sheet.prices, strict=True)):
        row, column = divmod(index, COLUMNS)
        image.paste(_panel(name, prices, sheet.date), (column * PANEL_WIDTH, HEADER_HEIGHT + row * PANEL_HEIGHT))
    image.putpalette(_PALETTE)
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=1, bits=4)
    return png.getvalue()


def _header(image: Image.Image, date: datetime.date | None) -> None:
    title = f"Daily, to {date}" if date else "Daily, first close = 100"
    x = _LEFT + _write(image, title, _LEFT, 16, size=16) + 16
    for days, colour in zip(AVERAGES, AVERAGE_COLOURS, strict=True):
        image.paste(colour, (x, 14, x + 24, 19))
        x += 28 + _write(image, f"MA {days}", x + 28, 16, size=16) + 14


def _panel(name: str, prices: Floats, date: datetime.date | None) -> Image.Image:
    panel = Image.new("P", (PANEL_WIDTH, PANEL_HEIGHT), WHITE)
    after_name = _LEFT + _write(panel, name[:24], _LEFT, 14, size=20) + 14
    closes = prices[3][np.isfinite(prices[3])]
    if not len(closes):
        _write(panel, "no prices", after_name, 15)
        return panel
    low, high = float(np.nanmin(prices)), float(np.nanmax(prices))
    padding = max(0.0, _LEAST_SPAN * high - (high - low)) / 2
    low, high = low - padding, high + padding
    log = high > _LOG_ABOVE_RATIO * low
    _write(panel, f"last {_number(closes[-1])}" + ("   (log scale)" if log else ""), after_name, 15)

    for days_ago in _MARKED_DAYS_AGO:
        x = _LEFT + (DAYS - 1 - days_ago) * _DAY_WIDTH + 2
        panel.paste(GRID, (x, _TOP, x + 1, _TOP + _HEIGHT))
        _write(panel, _day_name(date, days_ago), x, _TOP + _HEIGHT + 10, centred=True)
    levels = _levels(low, high, log)
    for level, y in zip(levels.tolist(), _rows(levels, low, high, log).tolist(), strict=True):
        panel.paste(GRID, (_LEFT, y, _LEFT + _WIDTH, y + 1))
        _write(panel, _number(level), _LEFT + _WIDTH + 4, y, size=13)
    pen = ImageDraw.Draw(panel)
    pen.rectangle((_LEFT - 1, _TOP, _LEFT + _WIDTH, _TOP + _HEIGHT), outline=FRAME)
    rows = _rows(np.nan_to_num(prices, nan=low), low, high, log)
    for average, heights, colour in zip(prices[4:], rows[4:], AVERAGE_COLOURS, strict=True):
        days = np.flatnonzero(np.isfinite(average))
        points = np.column_stack([_LEFT + days * _DAY_WIDTH + 2, heights[days]])
        for stretch in np.split(points, np.flatnonzero(np.diff(days) > 1) + 1):
            if len(stretch) > 1:
                pen.line(stretch.ravel().tolist(), fill=colour, width=2)
    _candles(pen, prices, rows)
    return panel


def _candles(pen: ImageDraw.ImageDraw, prices: Floats, rows: NDArray[np.int64]) -> None:
    opens, highs, lows, closes = rows[:4].tolist()
    rising = (prices[3] >= prices[0]).tolist()
    for day in np.flatnonzero(np.isfinite(prices[3])).tolist():
        x, colour = _LEFT + day * _DAY_WIDTH + 2, UP if rising[day] else DOWN
        top, bottom = sorted((opens[day], closes[day]))
        pen.line((x, highs[day], x, lows[day]), fill=colour)
        pen.rectangle((x - 1, top, x + 1, bottom), fill=colour)


def _rows(prices: Floats, low: float, high: float, log: bool) -> NDArray[np.int64]:
    share = np.log(prices / low) / math.log(high / low) if log else (prices - low) / (high - low)
    return np.rint(_TOP + _HEIGHT - _MARGIN - share * (_HEIGHT - 2 * _MARGIN)).astype(np.int64)


def _levels(low: float, high: float, log: bool) -> Floats:
    """A few round prices between the two."""
    if log:
        decades = math.log10(high / low)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1, math.ceil(decades / 6))
        levels = np.array([10.0**power * digit for power in powers for digit in ((1, 2, 5) if decades < 2.5 else (1,))])
    else:
        unit = 10.0 ** math.floor(math.log10((high - low) / 6))
        step = next(unit * digit for digit in (1, 2, 5, 10, 20) if unit * digit * 6 >= high - low)
        levels = np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step
    return np.extract((low <= levels) & (levels <= high), levels)


def _number(price: float) -> str:
    if 1000 <= price < 1e7:
        return f"{price:.0f}"
    return f"{price:.4g}" if 0.01 <= price < 1000 else np.format_float_scientific(price, 2, trim="-", exp_digits=1)


def _day_name(date: datetime.date | None, days_ago: int) -> str:
    if date:
        return (date - datetime.timedelta(days_ago)).isoformat()
    return f"{days_ago}d ago" if days_ago else "today"


def _write(image: Image.Image, text: str, x: int, middle: int, size: int = 14, centred: bool = False) -> int:
    """Returns the width written."""
    glyphs = [_glyph(character, size) for character in text]
    width = sum(glyph.width for glyph in glyphs)
    x -= width // 2 if centred else 0
    for glyph in glyphs:
        image.paste(glyph, (x, middle - glyph.height // 2))
        x += glyph.width
    return width


@lru_cache(maxsize=1024)
def _glyph(character: str, size: int) -> Image.Image:
    """Setting type costs far more than pasting it, so each character is set once."""
    character = character if character.isprintable() else "?"
    font = ImageFont.load_default(size)  # not shared: a FreeType face must not be used by two threads at once
    ink = Image.new("L", (max(1, math.ceil(font.getlength(character))), size + 4))
    ImageDraw.Draw(ink).text((0, ink.height // 2), character, fill=255, font=font, anchor="lm")
    return Image.frombytes("P", ink.size, bytes(round(level * BLACK / 255) for level in ink.tobytes()))
