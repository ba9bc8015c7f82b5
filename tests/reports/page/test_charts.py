import datetime as dt
import re
from types import SimpleNamespace

import pytest

from riskbatch.reports.page import desk_charts
from riskbatch.reports.page.charts import Layer, chart
from riskbatch.reports.page.models import cut

PROFILE = [
    {"index_move_pct": move, "index_level": 100 + move, "expiry": dt.date(2024, 1, 19)}
    | {"pnl": move, "pnl_after_orders": 2 * move}
    | {"pnl_at_expiry": 3 * move, "pnl_at_expiry_after_orders": 4 * move}
    for move in (-10, 0, 10)
]


def drawn(picture):
    return {layer.label: [(round(x), y) for x, y in layer.points] for layer in picture.legend}


def risk_with(limit):
    stress = [{"index_move_pct": move, "pnl": move - vol} for move in (-10, 10) for vol in (0, 50)]
    limits = [{"measure": "margin", "limit_value": 1}]
    return SimpleNamespace(
        stress=stress, limits=[*limits, {"measure": "stress_loss", "limit_value": limit}]
    )


def test_a_breach_shows_as_a_dot_below_the_limit_though_the_curves_are_above_it():
    charts = desk_charts.profile_charts(PROFILE, risk_with(55), True, True)
    today, later = drawn(charts.today), drawn(charts.at_expiry)
    assert today["worst stress, as held"] == [(90, -60), (110, -40)]
    assert today["stress limit 55"] == later["stress limit 55"] == [(90, -55), (110, -55)]
    ends = [it[name][-1] for it in (today, later) for name in ("as held", "after the orders")]
    assert ends == [(110, 10), (110, 20), (110, 30), (110, 40)]


def test_a_far_limit_does_not_flatten_the_curves():
    charts = desk_charts.profile_charts(PROFILE, risk_with(5000), False, False)
    assert (charts.limit, charts.is_limit_drawn, charts.at_expiry) == (5000, False, None)
    assert set(drawn(charts.today)) == {"as held", "worst stress, as held", "index at 100.00"}


def test_a_greek_uses_its_limit_either_way_and_a_gain_uses_none_of_a_loss_limit():
    checks = [
        {"date": dt.date(2024, 1, day), "measure": measure, "value": value, "limit_value": limit}
        for day, value, limit in ((2, -30, 20), (3, 30, 60))
        for measure in ("delta_units", "stress_loss")
    ]
    used = {
        name: [y for _, y in it] for name, it in drawn(desk_charts.limits_chart(checks)).items()
    }
    assert used == {"delta": [150, 50], "stress loss": [0, 50], "limit": [100, 100]}


def test_cut_keeps_the_inner_side_of_a_face():
    square = [(0, 0), (2, 0), (2, 2), (0, 2)]
    assert cut(square, (1, 1), 3) == [(2, 1), (2, 2), (1, 2)]
    assert cut(square, (-1, 0), -2) == square
    assert cut(square, (1, 0), 3) == []


@pytest.mark.parametrize("values", [(0, 0), (30, 30 + 1e-13), (-1e9, 2e9), (0.001, 0.0012)])
def test_axes_have_distinct_ticks_whatever_the_range(values):
    points = zip((dt.date(2024, 1, 2), dt.date(2024, 1, 3)), values, strict=True)
    gaps = [(dt.date(2024, 1, 4), None), (dt.date(2024, 1, 5), float("nan"))]
    svg = chart("title", [Layer([*points, *gaps], "black")], None, "unit").svg
    ticks = re.findall(r"<text[^>]*>([^<]*)<", svg.partition('class="axis x')[0])
    assert 2 <= len(set(ticks)) == len(ticks) <= 8
    assert "nan" not in svg
