"""Charts as inline SVG, drawn by pygal, and heat maps as the cells of a table.

Titles and legends are left to the templates, where they wrap on a phone. page.css styles the rest.
"""

import datetime as dt
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element

import pygal
from markupsafe import Markup
from pygal.style import Style

Point = tuple[float, float]
Limits = tuple[float, float]

TALL, SHORT = 240, 160  # heights; every chart has one width, which suits a phone
INK, GREY, BLUE, RED = "#1c2430", "#aab2bd", "#1f5fbf", "#c62828"
_CONFIG = pygal.Config(
    width=400,
    margin=6,
    margin_right=30,
    spacing=8,
    style=Style(label_font_size=13, title_font_size=13),
    show_legend=False,
    min_scale=3,
    max_scale=7,
    truncate_label=-1,
    strict=True,  # the values are plain numbers, and converting them takes time
    css=[],
    js=[],
    no_prefix=True,
    disable_xml_declaration=True,
)
_SPARE_DECIMALS = re.compile(r"(?<=\.\d)\d+")


class Layer(NamedTuple):
    points: Sequence[tuple[Any, Any]]  # x is a number or a date
    colour: str
    label: str = ""
    mark: Literal["line", "dashes", "dots", "area"] = "line"
    size: float = 1.5


class Chart(NamedTuple):
    title: str
    unit: str  # of the vertical axis
    svg: Markup
    legend: list[Layer]


class Heat(NamedTuple):
    rows: list[Any]
    columns: list[Any]
    cells: dict[tuple[Any, Any], tuple[float, float]]  # value, and its shade from −1 to 1


def money_unit(largest: float) -> tuple[float, str]:
    """The size and name of a unit in which figures up to `largest` have at most five digits."""
    units = ((1e9, " in billions"), (1e6, " in millions"), (1e3, " in thousands"))
    return next(((size, name) for size, name in units if largest >= 100 * size), (1.0, ""))


def heat(values: Mapping[tuple[Any, Any], float], largest: float) -> Heat:
    """`largest` is the size that takes the darkest shade."""
    return Heat(
        sorted({row for row, _ in values}),
        sorted({column for _, column in values}),
        {key: (v, round(max(-1, min(1, v / (largest or 1))), 2)) for key, v in values.items()},
    )


def chart(
    title: str,
    layers: Sequence[Layer],
    x_label: str | None,
    y_label: str,
    height: int = TALL,
    y_limits: Limits | None = None,
) -> Chart | None:
    """Without `x_label` the x values are dates. None if there is nothing to draw."""
    drawn = [kept for layer in layers if (kept := _drawable(layer, y_limits)).points]
    if not drawn:
        return None
    xs, ys = zip(*(point for layer in drawn for point in layer.points), strict=True)
    plot = pygal.XY(
        _CONFIG,
        height=height,
        range=_widened(*y_limits or (min(ys), max(ys))),
        value_formatter=_tick,
    )
    if x_label:
        plot.config(x_title=x_label, xrange=_widened(min(xs), max(xs)), x_value_formatter=_tick)
    else:
        plot.config(x_labels=_date_ticks(sorted(set(xs))))
    for layer in drawn:
        is_dots = layer.mark == "dots"
        plot.add("", layer.points, show_dots=is_dots, stroke=not is_dots, dots_size=layer.size)
    description = f"{title}: {y_label} against {x_label or 'date'}"
    plot.add_xml_filter(partial(_for_a_still_page, layers=drawn, description=description))
    return Chart(title, y_label, Markup(plot.render()), [it for it in drawn if it.label])


def _drawable(layer: Layer, y_limits: Limits | None) -> Layer:
    """With dates as numbers, and without gaps or points beyond the limits: pygal does not clip."""
    low, high = y_limits or (-math.inf, math.inf)
    points = [
        (x.toordinal() if isinstance(x, dt.date) else x, y)
        for x, y in layer.points
        if y is not None and math.isfinite(y) and low <= y <= high
    ]
    if len(points) == 1 and layer.mark != "dots":  # a line through one point would not show
        return layer._replace(points=points, mark="dots", size=3)
    return layer._replace(points=points)


def _widened(low: float, high: float) -> Limits:
    """A constant, or one with rounding noise, gets some room around it."""
    if high - low > 1e-4 * max(abs(low), abs(high), 1e-3):
        return low, high
    margin = 0.1 * abs(high) if abs(high) > 1e-4 else 1
    return low - margin, high + margin


def _tick(value: float) -> str:
    units = ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"), (0, 1, ""))
    size, name = next((size, name) for least, size, name in units if abs(value) >= least)
    return f"{value / size:z,.7g}{name}".replace("-", "−")


def _date_ticks(days: list[int]) -> list[dict[str, Any]]:
    span = days[-1] - days[0]
    form = "%d %b" if span < 300 else "%b %Y"
    ticks = sorted({days[0] + span * third // 3 for third in range(4)})
    return [{"value": day, "label": f"{dt.date.fromordinal(int(day)):{form}}"} for day in ticks]


def _for_a_still_page(root: Element, layers: list[Layer], description: str) -> Element:
    """Drops pygal's script, styles and tooltips, colours the layers, and shortens coordinates."""
    root.attrib.pop("id")
    root.attrib.update({"role": "img", "aria-label": description})
    for node in list(root.iter()):
        for child in list(node):
            is_comment = callable(child.tag)
            if is_comment or child.tag in ("defs", "title", "desc", "rect"):
                node.remove(child)
        for name in {"d", "x", "y", "cx", "cy"}.intersection(node.attrib):
            node.set(name, _SPARE_DECIMALS.sub("", node.attrib[name]))
        if node.tag == "circle":
            del node.attrib["class"]
        elif series := re.match(r"series serie-(\d+)", node.get("class", "")):
            layer = layers[int(series[1])]
            node.attrib.update(
                {"class": f"layer {layer.mark}", "color": layer.colour}
                | {"stroke-width": str(layer.size)}
            )
    return root
