"""Charts for an HTML page: Matplotlib's SVG, written into the page itself.

The browser sets all the text, so names in any script can be read, searched and copied. Captions
and legends are HTML, which wraps long names.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from xml.etree import ElementTree

from matplotlib.figure import Figure

from .charts import Chart, Line
from .names import for_html, printable
from .plotting import chart_settings, draw_chart, file_content, line_artist

# A chart's width and height, in the browser's pixels, by how much of the page's width it takes.
WHOLE_WIDTH = (1000, 350)
HALF_WIDTH = (500, 310)
THIRD_WIDTH = (330, 270)

_PIXELS_PER_INCH = 96
# The room around the axes, in pixels. It is fixed, so that charts side by side line up.
_LEFT = 64
_RIGHT = 20
_TOP = 18
_BOTTOM = 46
_SETTINGS = {
    "svg.fonttype": "none",  # Text stays text, and is not turned into outlines.
    "font.size": 9,
    "axes.edgecolor": "#7b8794",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "xtick.color": "#3e4c59",
    "ytick.color": "#3e4c59",
}
_XLINK_HREF = "{http://www.w3.org/1999/xlink}href"


def chart_html(chart: Chart, size: tuple[int, int]) -> str:
    """Return a chart as an SVG element, without a caption or legend.

    Args:
        chart: what to draw. Its title is what a screen reader says for it.
        size: its width and height in pixels. The page scales it to the room that there is.
    """
    width, height = size
    # Matplotlib hashes the IDs of shared shapes with this salt. Charts on a page need their own.
    salt = repr(chart)
    with chart_settings({**_SETTINGS, "svg.hashsalt": salt}), warnings.catch_warnings():
        # It does not matter if Matplotlib's fonts lack a character, since the browser's are used.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = _new_figure(width, height)
        figure.subplots_adjust(
            left=_LEFT / width,
            right=1 - _RIGHT / width,
            bottom=_BOTTOM / height,
            top=1 - _TOP / height,
        )
        tips = draw_chart(figure.add_subplot(), chart)
        svg = _svg_element(figure, tips)
    svg.set("class", "chart")
    svg.set("role", "img")
    svg.set("aria-label", printable(chart.title))
    return ElementTree.tostring(svg, encoding="unicode")


def line_legend(lines: Iterable[Line]) -> str:
    """Return a legend with a short piece of each line beside its name."""
    return _legend((_line_sample(line), line.name) for line in lines)


def colour_legend(colours: Mapping[str, str]) -> str:
    """Return a legend with a square of each colour beside its name."""
    return _legend(
        (f'<span class="swatch" style="background:{colour}"></span>', name)
        for name, colour in colours.items()
    )


def _legend(entries: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<li>{sample}{for_html(name)}</li>" for sample, name in entries)
    return f'<ul class="legend">{items}</ul>'


def _line_sample(line: Line) -> str:
    with chart_settings({"svg.hashsalt": repr(line)}):
        figure = _new_figure(36, 12)
        artist = line_artist(line)
        artist.set_data([0, 0.5, 1], [0.5, 0.5, 0.5])
        artist.set_markevery([1])
        figure.add_artist(artist)
        return ElementTree.tostring(_svg_element(figure, {}), encoding="unicode")


def _new_figure(width: int, height: int) -> Figure:
    return Figure(figsize=(width / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH), frameon=False)


def _svg_element(figure: Figure, tips: Mapping[str, str]) -> ElementTree.Element:
    """Return a figure's SVG in the form that HTML takes, with a tooltip for each ID in `tips`."""
    svg = ElementTree.fromstring(file_content(figure, "svg"))
    for element in list(svg.iter()):
        # HTML knows SVG's elements and links without their XML namespaces.
        element.tag = element.tag.rpartition("}")[2]
        if _XLINK_HREF in element.attrib:
            element.set("href", element.attrib.pop(_XLINK_HREF))
        if element.tag != "g":
            continue
        # Every figure numbers its groups from 1, so these IDs would repeat on the page.
        tip = tips.get(element.attrib.pop("id", ""))
        if tip:
            title = ElementTree.Element("title")
            title.text = printable(tip)
            element.insert(0, title)
    return svg
