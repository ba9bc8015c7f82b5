"""Pictures of the fits: the smile, Heston's parameters and the market model in force."""

from statistics import NormalDist
from typing import Any

from riskbatch.reports.page.charts import (
    BLUE,
    GREY,
    INK,
    RED,
    SHORT,
    Chart,
    Layer,
    Limits,
    Point,
    chart,
)
from riskbatch.reports.page.scope import Row, Scope, grouped, thinned

_TENOR_COLOURS = ("#d9a400", "#35a874", "#2a788e", "#440154")  # short to long
_MAX_POINTS = 125  # pygal's time goes with the points, and above all with dots
_QQ_TAIL = 10
_OF_MODEL = "WHERE underlying = $u AND model_id = $model"
_HESTON = (
    ("100 * sqrt(v0)", "Spot vol, √v₀", "%"),
    ("100 * sqrt(theta)", "Long-run vol, √θ", "%"),
    ("kappa", "Mean reversion, κ", "per year"),
    ("sigma", "Vol of variance, σ", "per year"),
    ("rho", "Correlation, ρ", "−1 to 1"),
    ("mape_pct", "Mean price error", "%"),
)


def pictures(scope: Scope) -> dict[str, Any] | None:
    """None until a day is finished."""
    if scope.last is None:
        return None
    found: dict[str, Any] = {"smile": _smile(scope), "heston": _heston(scope), "model": None}
    if model := scope.last["model_id"]:
        residuals = scope.rows(
            f"""SELECT date, component, residual, factor_value FROM model_residuals {_OF_MODEL}
                ORDER BY component, date""",
            model=model,
        )
        components = grouped(residuals, "component")
        found |= {
            "model": scope.rows(f"FROM models {_OF_MODEL}", model=model)[0],
            "polytope": _polytope(scope, model, components),
            "basis": _basis(scope, model),
            "losses": _losses(scope, model),
            "residuals": [_quantiles(number, rows) for number, rows in components.items()],
        }
    return found


def _smile(scope: Scope) -> list[Chart | None]:
    """The last quoted day's smiles, and how well the surface has fitted over time."""
    rows = scope.rows(
        """SELECT expiry, root, strike, 100 * avg(implied_vol) AS quoted,
                  100 * avg(surface_vol) AS fitted
           FROM option_greeks
           WHERE underlying = $u AND date = $day AND is_liquid AND mark_source != 'surface'
           GROUP BY ALL ORDER BY ALL""",
        day=scope.hedged_on,
    )
    series = thinned(list(grouped(rows, "expiry", "root").values()), len(_TENOR_COLOURS))
    layers = []
    for strikes, colour in zip(series, _TENOR_COLOURS, strict=False):
        shown = thinned(strikes, 30)
        layers += [
            Layer([(r["strike"], r["fitted"]) for r in shown], colour, str(shown[0]["expiry"])),
            Layer([(r["strike"], r["quoted"]) for r in shown], colour, mark="dots", size=2.2),
        ]
    title = f"Smiles on {scope.hedged_on}, by expiry"
    errors = [(day["date"], day["fit_error_vol_points"]) for day in scope.days]
    history = Layer(thinned(errors, _MAX_POINTS), INK, size=1)
    by_tenor = scope.rows(
        "FROM fit_error_by_tenor WHERE underlying = $u AND date = $day ORDER BY expiry",
        day=scope.hedged_on,
    )
    fits = [
        Layer([(r["days_to_expiry"], r[f"{fit}_error_vol_points"]) for r in by_tenor], colour, name)
        for fit, colour, name in zip(
            ("smile", "surface"), _TENOR_COLOURS[::-2], ("own smile", "surface"), strict=False
        )
    ]
    return [
        chart(title, layers, "strike (index points)", "implied vol (%)"),
        chart("Median distance of quotes from the surface", [history], None, "vol points"),
        chart("Median distance by tenor", fits, "days to expiry", "vol points"),
    ]


def _heston(scope: Scope) -> list[Chart | None]:
    columns = ", ".join(column for column, _, _ in _HESTON)
    rows = scope.rows(
        f"""SELECT date, [{columns}] AS figures FROM heston_parameters
            WHERE underlying = $u AND date >= $since ORDER BY date""",
        since=scope.days[0]["date"],
    )
    rows = thinned(rows, _MAX_POINTS)
    return [
        chart(
            title,
            [Layer([(r["date"], r["figures"][i]) for r in rows], INK, size=1)],
            None,
            unit,
            SHORT,
        )
        for i, (_, title, unit) in enumerate(_HESTON)
    ]


def _polytope(scope: Scope, model: str, components: dict[int, list[Row]]) -> Chart | None:
    """The plane of the first two factors, the rest at zero; a lone factor goes against time."""
    used = scope.rows(
        f"""SELECT date, list(value ORDER BY factor) AS xi, bool_and(is_arbitrage_free) AS is_inside
            FROM factors {_OF_MODEL} AND date >= $since GROUP BY date ORDER BY date""",
        model=model,
        since=scope.days[0]["date"],
    )
    faces = scope.rows(
        f"""SELECT list(normal ORDER BY factor) AS normal, any_value("offset") AS bound
            FROM model_faces {_OF_MODEL} GROUP BY face ORDER BY face""",
        model=model,
    )
    is_plane = 2 in components
    if is_plane:
        xs, ys = ([row["factor_value"] for row in components[number]] for number in (1, 2))
        days = [tuple(row["xi"][:2]) for row in used]
    else:
        xs = [row["date"].toordinal() for row in components[1]]
        ys = [row["factor_value"] for row in components[1]]
        days = [(row["date"].toordinal(), row["xi"][0]) for row in used]
    trained = list(zip(xs, ys, strict=True))
    (left, right), (bottom, top) = map(_around, zip(*trained, *days, strict=True))
    region = [(left, bottom), (right, bottom), (right, top), (left, top)]
    for face in faces:
        normal = face["normal"][:2] if is_plane else (0.0, face["normal"][0])
        region = cut(region, normal, face["bound"])
    outside = [point for point, row in zip(days, used, strict=True) if not row["is_inside"]]
    layers = [
        Layer(region + region[:1], "#4c9a5b", "free of arbitrage", "area"),
        Layer(thinned(trained, _MAX_POINTS), GREY, "training days", "dots", 1.6),
        Layer(thinned(days, _MAX_POINTS), BLUE, "days in use", "dots", 2.2),
        Layer(days[-1:], INK, "last day", "dots", 5),
        Layer(thinned(outside, _MAX_POINTS), RED, "outside", "dots", 3),
    ]
    first, second = "ξ₁ (standard deviations)", "ξ₂ (standard deviations)"
    x_label, y_label = (first, second) if is_plane else (None, first)
    return chart("Factors in their polytope", layers, x_label, y_label)


def _around(values: tuple[float, ...]) -> Limits:
    margin = 0.3 * (max(values) - min(values))
    return min(values) - margin, max(values) + margin


def cut(polygon: list[Point], normal: Point, bound: float) -> list[Point]:
    """The part of a convex polygon where normal·point ≥ bound (Sutherland and Hodgman)."""
    kept = []
    for start, end in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        here, there = (normal[0] * x + normal[1] * y - bound for x, y in (start, end))
        if here >= 0:
            kept.append(start)
        if here * there < 0:
            t = here / (here - there)
            kept.append((start[0] + t * (end[0] - start[0]), start[1] + t * (end[1] - start[1])))
    return kept


def _basis(scope: Scope, model: str) -> list[Chart | None]:
    rows = scope.rows(
        f"FROM model_basis {_OF_MODEL} ORDER BY factor, tenor_days, log_moneyness", model=model
    )
    charts = []
    for factor, points in grouped(rows, "factor").items():
        tenors = thinned(list(grouped(points, "tenor_days").items()), len(_TENOR_COLOURS))
        layers = [
            Layer([(r["log_moneyness"], 100 * r["vol_loading"]) for r in own], colour, f"{days} d")
            for (days, own), colour in zip(tenors, _TENOR_COLOURS, strict=False)
        ]
        title = f"Basis function of {_xi(factor)}" if factor else "Mean surface"
        unit = "vol points per unit" if factor else "implied vol (%)"
        charts.append(chart(title, layers, "ln(strike / forward)", unit))
    return charts


def _losses(scope: Scope, model: str) -> Chart | None:
    rows = scope.rows(f"FROM model_losses {_OF_MODEL} ORDER BY epoch", model=model)
    rows = thinned(rows, _MAX_POINTS)
    layers = [
        Layer([(row["epoch"], row[f"{name}_loss"]) for row in rows], colour, name)
        for name, colour in (("training", GREY), ("validation", BLUE))
    ]
    return chart("Losses", layers, "epoch", "−log-likelihood per step")


def _quantiles(component: int, rows: list[Row]) -> Chart | None:
    residuals, normal = sorted(row["residual"] for row in rows), NormalDist()
    ranks = range(len(residuals))
    # The tails are what the plot is for, so only the middle is thinned.
    shown = sorted({*ranks[:_QQ_TAIL], *thinned(ranks, 40), *ranks[-_QQ_TAIL:]})
    points = [(normal.inv_cdf((i + 0.5) / len(ranks)), residuals[i]) for i in shown]
    diagonal = [(x, x) for x, _ in (points[0], points[-1])]
    layers = [Layer(diagonal, GREY, mark="dashes"), Layer(points, BLUE, mark="dots", size=2)]
    title = f"Residuals of {_xi(component) if component else 'the underlying'}"
    return chart(title, layers, "normal quantile", "residual (std. deviations)")


def _xi(factor: int) -> str:
    return "ξ" + str(factor).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
