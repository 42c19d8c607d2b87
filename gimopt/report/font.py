"""The figures' font. Cutting a font down for a PDF costs more than drawing the figure, unless the font is small."""

import io
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager

from gimopt.files.storage.output import write_file

WHOLE, SMALL = "DejaVu Sans", "Gimopt Sans"
LETTERS = [*range(0x20, 0x7F), *map(ord, "\N{MINUS SIGN}\N{HORIZONTAL ELLIPSIS}")]


@cache
def families() -> list[str]:
    """Matplotlib's own font: first its ASCII letters, kept in Matplotlib's cache, and then all of it."""
    path = Path(matplotlib.get_cachedir()) / f"gimopt-sans-1-{matplotlib.__version__}.ttf"
    try:
        if not path.is_file():
            write_file(path, _small_font())
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):  # a cache that is full or damaged only costs time
        return [WHOLE]
    return [SMALL, WHOLE]


@cache
def letters() -> set[int]:
    """The characters that figures can show."""
    return set(font_manager.get_font(font_manager.findfont(WHOLE)).get_charmap())


def _small_font() -> bytes:
    from fontTools import subset, ttLib

    options = subset.Options(layout_features=[], legacy_kern=True, glyph_names=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    cutter, data = subset.Subsetter(options), io.BytesIO()
    cutter.populate(unicodes=LETTERS)
    with ttLib.TTFont(
        Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), recalcTimestamp=False
    ) as font:
        cutter.subset(font)
        names = {1: SMALL, 2: "Regular", 3: SMALL, 4: SMALL, 6: SMALL.replace(" ", "")}  # by the name table's IDs
        for record in font["name"].names:
            record.string = names.get(record.nameID, record.string)
        font.save(data)
    return data.getvalue()
