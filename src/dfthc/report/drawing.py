"""What the figures share: one style, one look for each family, and saving with the same bytes every time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import (
    AutoLocator,
    FixedFormatter,
    FixedLocator,
    FuncFormatter,
    Locator,
    LogLocator,
    MaxNLocator,
    NullLocator,
)
from numpy.typing import ArrayLike

from dfthc.atomic import atomic_path
from dfthc.report.fonts import FULL_FAMILY, LETTERS
from dfthc.report.results import Molecule
from dfthc.report.table import Row, show
from dfthc.report.text import one_line

MILLI = 1e3
INK, GREY, BAND = "#1c2430", "#6b7480", "#dcefe3"
# Okabe and Ito's colours, which stay apart under colour blindness, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#8c6d31")
MARKERS = "os^Dv<>p"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # or each drawing measures the axes again, to keep the title clear of them
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9ecf0",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "mathtext.default": "regular",
    "pdf.fonttype": 42,
    "svg.hashsalt": "dfthc",
}
ANSWER_COLOUR = "#f0e442"
ANSWER: Row = {"ls": "", "marker": "*", "ms": 15, "mec": INK, "mfc": ANSWER_COLOUR, "zorder": 4}
EPS_CORR, TOFFOLIS = r"$\epsilon_{corr}$ (mHa)", "Toffolis"
RANK = "R (B in the THC-like family)"
_ROUNDED, _SEARCHED, _OTHER = "rounded in the fit", "from the search", "other families"
_OUTLIER = 20  # times the median
_MOST_INTERVALS = 5
_NO_DATES = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Series:
    """Rows of one family, and the keywords that draw them."""

    label: str
    rows: list[Row]
    look: dict[str, Any]


def by_family(molecule: Molecule, rows: Sequence[Row]) -> Iterator[Series]:
    """A family keeps its colour in all of a molecule's figures. Rounded fits are not told apart by their shapes."""
    families = list(dict.fromkeys(fit["family"] for fit in molecule["fits"] if fit["b_rot"] is None))[: len(COLOURS)]
    looks = {name: {"color": COLOURS[place], "marker": MARKERS[place]} for place, name in enumerate(families)}
    looks |= {_OTHER: {"color": GREY, "marker": "."}, _ROUNDED: {"color": INK, "marker": "X"}}
    looks[_SEARCHED] = {"color": INK, "marker": "P"}

    def label_of(row: Row) -> str:
        if row["b_rot"] is not None:
            return _SEARCHED if row["family"] == "search" else _ROUNDED
        return row["family"] if row["family"] in families else _OTHER

    for label, look in looks.items():
        if own := [row for row in rows if label_of(row) == label]:
            yield Series(label, own, look)


def values(rows: Sequence[Row], name: str, scale: float = 1.0) -> np.ndarray:
    """A column, with NaN, which is not drawn, for null."""
    return scale * np.array([row[name] for row in rows], dtype=float)


def rank_of(row: Row) -> int:
    """The size that grows along the row's family."""
    return row["bases"] if row["family"] == "THC-like" else row["ranks"]


def panels(figure: Figure, rows: int = 1, columns: int = 1, *, height: float = 3.9) -> list[Axes]:
    """Size the figure, and give its axes row by row."""
    figure.set_size_inches(5.6 if columns == 1 else 7.2, height)
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def log_scale(axes: Axes, which: str) -> None:
    """A logarithmic axis with plain labels. Call it after drawing, as its ticks suit the range."""
    axis: Axis = getattr(axes, f"{which}axis")
    low, high = axes.dataLim.minposx if which == "x" else axes.dataLim.minposy, axis.get_data_interval()[1]
    if not 0 < low <= high < np.inf:
        return
    if low == high:
        getattr(axes, f"set_{which}lim")(low / 1.5, high * 1.5)
    getattr(axes, f"set_{which}scale")("log")
    axis.set_major_locator(_locator(high / low))
    axis.set_major_formatter(FuncFormatter(tick_label))
    axis.set_minor_locator(NullLocator())


def signed_log(axes: Axes, which: str, linear: float, reach: float, *, linear_decades: float = 0.6) -> None:
    """Linear within ±`linear`, each half of which is as long as `linear_decades`, and logarithmic beyond."""
    getattr(axes, f"set_{which}scale")("symlog", linthresh=linear, linscale=linear_decades)
    getattr(axes, f"set_{which}lim")(-reach, reach)
    powers = 10.0 ** np.arange(np.ceil(np.log10(2 * linear)), np.log10(reach))
    ticks = np.array([linear, *powers[:: 1 + len(powers) // 4]])
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(FixedLocator([*-ticks, 0, *ticks]))
    axis.set_minor_locator(FixedLocator([]))
    axis.set_major_formatter(FuncFormatter(tick_label))


def crop(axes: Axes, heights: np.ndarray, keep: ArrayLike = ()) -> None:
    """Keep a few diverged fits from flattening the rest: leave them above the frame, and say how many.

    The heights in `keep` stay inside the frame, however far off they are.
    """
    heights = np.append(heights[heights > 0], keep)
    top = np.max(np.append(keep, _OUTLIER * np.median(heights))) if len(heights) else 0
    kept = heights[heights <= top]
    if len(kept) < len(heights):
        axes.set_ylim(kept.min() / 1.15, kept.max() * 1.15)
        if axes.get_yscale() == "log":
            axes.yaxis.set_major_locator(_locator(kept.max() / kept.min()))
        note = f"{len(heights) - len(kept)} above the frame, up to {show(heights.max(), 'sci')}"
        axes.set_title(note, loc="right", size=8, color=GREY, pad=2)


def _locator(span: float) -> Locator:
    return MaxNLocator(5) if span < 8 else LogLocator(subs=(1, 2, 5) if span < 300 else (1,))


def tick_label(value: float, _position: object = None) -> str:
    """As 0.02, 500 or 4e7."""
    if value == 0 or 1e-4 <= abs(value) < 1e5:
        return f"{value:.6g}".replace("-", "−")
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}".replace("-", "−")


def plain(text: Text) -> None:
    """Show a user's text as it is, and never as mathematics."""
    text.set_text(one_line(text.get_text()))
    text.set_parse_math(False)
    if not set(text.get_text()) <= set(LETTERS):
        text.set_fontfamily(FULL_FAMILY)


def legend(figure: Figure, columns: int = 3) -> None:
    """One legend under all the axes, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {label: handle for label, handle in zip(labels, handles, strict=True) if label not in entries}
    if entries:
        for text in figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns).get_texts():
            plain(text)


def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.svg and `stem`.pdf. The layout is the slow part, and is found once."""
    for axes in figure.axes:
        _fix_ticks(axes.xaxis)
        _fix_ticks(axes.yaxis)
    if figure.axes and (engine := figure.get_layout_engine()):
        engine.execute(figure)
    figure.set_layout_engine(None)
    for ending, metadata in _NO_DATES.items():
        with atomic_path(f"{stem}.{ending}") as temporary:
            figure.savefig(temporary, metadata=metadata)


def _fix_ticks(axis: Axis) -> None:
    """Find the ticks once. Matplotlib finds them a dozen times a figure, and builds those outside the frame too."""
    if isinstance(locator := axis.get_major_locator(), AutoLocator):
        locator.set_params(nbins=_MOST_INTERVALS)
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    ticks = [tick for tick in axis.get_majorticklocs() if low - slack <= tick <= high + slack]
    labels = axis.get_major_formatter().format_ticks(ticks)
    offset = axis.get_major_formatter().get_offset()
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(formatter := FixedFormatter(labels))
    formatter.set_offset_string(offset)
