"""The figures' font: Matplotlib's DejaVu Sans, cut down once to the letters that most figures need.

A PDF embeds the glyphs that it uses, and to find them Matplotlib parses the whole font again for each file. With the
six thousand glyphs of DejaVu Sans, that is half the time of drawing a figure.
"""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from fontTools import subset  # type: ignore[import-untyped]
from matplotlib import get_data_path
from matplotlib.font_manager import FontEntry, fontManager

_FAMILY, FULL_FAMILY = "dfthc Sans", "DejaVu Sans"
_FILES = {400: "DejaVuSans.ttf", 700: "DejaVuSans-Bold.ttf"}
LETTERS = "".join(map(chr, range(0x20, 0x7F))) + "Λεϵλσ±−…"


@cache
def small_family() -> str:
    """The name by which Matplotlib finds the font that has only `LETTERS`."""
    folder = Path(tempfile.mkdtemp(prefix="dfthc-fonts-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # The plain `kern` table spaces the letters as well as the large tables for other scripts do.
    options = subset.Options(legacy_kern=True, notdef_outline=True, hinting=False)
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]
    for weight, name in _FILES.items():
        with subset.load_font(Path(get_data_path(), "fonts", "ttf", name), options) as font:
            cutter = subset.Subsetter(options)
            cutter.populate(text=LETTERS)
            cutter.subset(font)
            font.save(folder / name)
        fontManager.ttflist.append(FontEntry(fname=str(folder / name), name=_FAMILY, weight=weight, size="scalable"))
    return _FAMILY
