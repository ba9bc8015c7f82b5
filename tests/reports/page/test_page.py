import csv
import datetime as dt
import html
import json
import os
import re
import shutil
import subprocess

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from riskbatch import RiskbatchError, Workspace
from riskbatch.reports.page.charts import Layer, chart
from riskbatch.reports.page.models import cut
from riskbatch.reports.page.render import write_page
from tests.workspaces import JOB, between, day, make, quotes, rows, save, save_book

HOSTILE = "</h4><img src=pixel.png><script>document.title='run'</script>$\\x$ {{7*7}} &lt;"
CAVEAT = "priced by a model, with no quote to check it"
LAST = 106


def page(workspace):
    output = workspace.home / "page.html"
    write_page(workspace.home / "reports.duckdb", output)
    return output.read_text(encoding="utf-8")


def words(markup):
    """The text that a reader sees."""
    bare = re.sub(r"<style>.*?</style>|<wbr>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", bare)).split())


def alerts(markup):
    found = re.findall(r'<li class="\w+"><b>(.*?)</b>(.*?)</li>', markup, flags=re.DOTALL)
    return {title: words(text) for title, text in found}


def save_books(path, date, lines):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("date", "book", "underlying", "type", "expiry", "strike", "quantity"))
        writer.writerows((date, book, "SIM", "call", "2023-09-15", k, n) for book, k, n in lines)
    return path


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A model, VaR and three books; the market crashes on the last day."""
    folder = tmp_path_factory.mktemp("desk")
    others = [(HOSTILE, 4000, 7), ("large", 4000, -50_000)]
    workspace = make(
        folder / "home",
        save(quotes(LAST + 1, crash_day=LAST), folder / "quotes.csv"),
        save_book(folder / "book.csv", day(102)),
        save_books(folder / "others.csv", day(102), others),
        job=JOB.replace('"strangle"', '"outright"'),
    )
    workspace.train(until=day(101), force=True)
    workspace.run(start=day(102))
    return workspace


@pytest.fixture(scope="module")
def markup(desk):
    return page(desk)


def test_trades_are_those_of_the_hedges_command(desk, markup):
    shown = words(markup)
    legs = desk.hedges().to_pylist()
    assert {leg["action"] for leg in legs} == {"buy", "sell"}
    for leg in legs:
        side = "BUY" if leg["trade_units"] > 0 else "SELL"
        held = "long" if leg["hold_units"] > 0 else "short"
        assert (
            f"{side} {abs(leg['trade_contracts']):,.2f} {leg['instrument']} "
            f"{abs(leg['trade_units']):,.2f} "
            + (f"{held} {abs(leg['hold_contracts']):,.2f}" if leg["hold_units"] else "none")
        ) in shown
    assert markup.count('class="action ') == len(legs) + desk.orders().num_rows


def test_the_page_opens_with_what_a_trader_needs(desk, markup):
    headings = [words(h).strip() for h in re.findall(r"<h3>(.*?)(?:<small>|</h3>)", markup)]
    assert headings[:6] == ["Needs attention", "Orders", "P&L", "Greeks", "Limits", "Stress"]
    shown, orders = words(markup), desk.orders().to_pylist()
    assert orders
    for order in orders:
        what = f"{order['root']} {order['type']}"
        assert f"{order['side'].upper()} {abs(order['quantity']):,} {what}" in shown
    (pnl,) = rows(desk, "FROM book_pnl WHERE date = ? AND book = 'desk'", day(LAST))
    assert f"Book desk {pnl['pnl']:+,.0f} {pnl['month_to_date']:+,.0f}".replace("-", "−") in shown


def test_risk_and_leaders_are_those_of_the_views(desk, markup):
    shown = words(markup)
    forecasts = rows(
        desk,
        """SELECT hedge, list(value_at_risk ORDER BY horizon_days, level DESC) AS figures
           FROM var_forecasts WHERE date = ? AND base_portfolio = 'desk' GROUP BY hedge, method""",
        day(LAST),
    )
    assert len(forecasts) == 10
    for row in forecasts:
        figures = " ".join(f"{figure:z,.0f}" for figure in row["figures"])
        assert f"{row['hedge']} {figures}".replace("-", "−") in shown
    (best,) = rows(
        desk,
        """FROM hedge_error_by_portfolio
           WHERE portfolio = 'desk' AND horizon_days = 1 AND strategy LIKE '%delta'
           ORDER BY relative_error_pct, strategy LIMIT 1""",
    )
    assert f"Book desk hedges held 1 day; lowest error: {best['strategy']} " in shown
    assert "on too few periods to judge" in shown
    assert re.search("Factor stress in (thousands|millions), unhedged", shown)


def test_a_crash_needs_attention_and_screening_does_not(desk, markup):
    found = alerts(markup)
    breaches = rows(
        desk,
        "FROM var_forecasts WHERE is_breach AND level = 0.99 AND base_portfolio != 'naive'",
    )
    assert found["VaR breach"].count(" lost ") == len(breaches) > 0
    for row in breaches:
        assert (
            f"{row['close_date']}: {row['portfolio']} lost {-row['pnl']:,.0f}"
            in found["VaR breach"]
        )
    routine = rows(desk, "FROM data_quality WHERE date = ? AND stage = 'market'", day(LAST))
    assert routine and not any(row["detail"] in words(markup) for row in routine)


def test_barrier_caveat_follows_the_book_that_holds_them(markup):
    study = markup[markup.index("<h3>Value at risk") :]
    cards = re.split(r'<(?:div|details) class="card', study)
    with_barriers = [card for card in cards if '"book">desk<' in card]
    without = [card for card in cards if '"book">large<' in card]
    assert len(with_barriers) == len(without) == 3
    assert all(CAVEAT in card for card in with_barriers)
    assert not any(CAVEAT in card for card in without)


def test_chromium_shows_the_page_as_text_and_fetches_nothing(markup, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not on PATH")
    # A script that only this copy has reports what the browser made of the page. Without the
    # page's own policy, anything that it would block shows up as a request.
    probe = """<script>addEventListener("load", () => { document.body.textContent = JSON.stringify({
        title: document.title,
        books: [...document.querySelectorAll(".trades .book")].map(e => e.textContent),
        linked: document.querySelectorAll("[src], link, [href]:not([href^='#'])").length,
        charts: [...document.querySelectorAll("figure > svg")].map(e => [
            e.getAttribute("aria-label"), e.querySelector("svg").getBBox().width]),
        cutOff: [...document.querySelectorAll(".card, .pair > *")]
            .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent.slice(0, 80)),
        overflow: document.documentElement.scrollWidth - innerWidth,
    }) })</script>"""
    unguarded, n_policies = re.subn('<meta http-equiv="Content-Security-Policy".*>', "", markup)
    assert n_policies == 1
    copy, log = tmp_path / "page.html", tmp_path / "network.json"
    copy.write_text(unguarded + probe, encoding="utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --window-size=1280,900 --dump-dom"
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}/user", f"--log-net-log={log}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    dom = subprocess.run(
        [*command, copy.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))

    assert seen["title"] == "riskbatch morning report"
    assert seen["books"] == [HOSTILE, "desk", "large"]
    assert seen["linked"] == 0 and seen["overflow"] <= 0 and seen["cutOff"] == []
    drawn = " | ".join(label for label, width in seen["charts"] if width > 100)
    for picture in ("EWMA", "hedge option", "polytope", "Basis", "Losses", "Residuals", "Smiles"):
        assert picture in drawn
    assert "Mean reversion" in drawn and "tenor \\ delta" in words(markup)
    # The browser's own requests have no origin, and those of a local file have the origin "null".
    assert not re.search(r'"initiator":"(null|file)', log.read_text())


def test_empty_workspace_and_unwritable_output(tmp_path):
    workspace = Workspace.init(tmp_path)
    assert "Nothing is loaded yet" in page(workspace)
    (tmp_path / "folder").mkdir()
    before = set(tmp_path.iterdir())
    for output in (tmp_path / "folder", tmp_path / "absent" / "page.html"):
        with pytest.raises(RiskbatchError, match=r"Writing .* failed"):
            write_page(tmp_path / "reports.duckdb", output)
    assert set(tmp_path.iterdir()) == before


def test_alerts_come_and_go(tmp_path):
    market = quotes(4)
    job = """underlying = "SIM"
             [hedging]
             categories = ["strangle"]
             strategies = ["bs_delta", "heston_mv_delta"]
             horizons = [2]"""
    workspace = make(tmp_path / "home", save(between(market, 0, 0), tmp_path / "0.csv"), job=job)
    markup = page(workspace)
    assert str(day(0)) in alerts(markup)["Days waiting"]
    assert "No day has been run yet" in markup

    workspace.run()
    books = tmp_path / "books.csv"
    books.write_text("nothing,of,use\n1,2,3\n")
    with pytest.raises(RiskbatchError):
        workspace.load(books)
    markup = page(workspace)
    assert set(alerts(markup)) == {"Failed load", "Old data", "No market model"}
    assert f"Nothing was hedged on {day(0)}" in markup

    workspace.load(save_books(books, day(0), [("a", 4000, 1)]))
    assert set(alerts(page(workspace))) == {
        "Orders withheld",
        "Corrections waiting",
        "Old data",
        "No market model",
    }

    later = between(market, 2, 3)
    unusable = later.filter(pc.field("date") == day(3)).slice(0, 1)
    workspace.load(save(pa.concat_tables([between(later, 2, 2), unusable]), tmp_path / "1.csv"))
    with pytest.raises(RiskbatchError):
        workspace.run()
    markup = page(workspace)
    found = alerts(markup)
    assert str(day(3)) in found["Failed run"] and str(day(1)) in found["Missing days"]
    assert "books.csv" in found["Restatement"] and "Corrections waiting" not in found
    # With no adaptive strategy, the one that has hedged best is the one to trade.
    (best,) = rows(
        workspace, "FROM hedge_trades WHERE date = ? ORDER BY recent_error_pct LIMIT 1", day(2)
    )
    assert f"Underlying only: {best['strategy']} recent error" in words(markup)
    # That is the study's. The day's orders are withheld, since the night after it has failed.
    assert markup.count('class="action ') == 1 and workspace.orders(date=day(2)).num_rows
    assert str(day(3)) in found["Orders withheld"]

    misprinted = save_books(books, day(3), [("b", 4000, 1), ("b", 4100, 1), ("b", 4_000_000, 1)])
    workspace.load(save(between(market, 3, 3), tmp_path / "2.csv"), misprinted)
    workspace.run()
    markup = page(workspace)
    assert not {"Failed run", "Unusable day"} & set(alerts(markup))
    assert "check its scale" in alerts(markup)["Incomplete book"]
    assert "Book b Incomplete: 1 of 3 lines not hedged" in words(markup)


def test_a_day_with_only_a_surface_shows_the_older_hedges_as_older(tmp_path):
    surface = tmp_path / "surface.csv"
    surface.write_text(
        "date,underlying,tenor_days,moneyness,implied_vol\n"
        + "".join(
            f"{day(1)},SIM,{tenor},{k / 100},{0.3 - k / 1000}\n"
            for tenor in (30, 91, 182)
            for k in range(80, 125, 5)
        )
    )
    workspace = make(tmp_path / "home", surface, save(quotes(1), tmp_path / "quotes.csv"))
    workspace.run()
    markup = page(workspace)
    assert str(day(1)) in alerts(markup)["Surface only"]
    assert f"from the close of {day(0)}" in markup and "older than the last finished" in markup


def test_two_underlyings_one_simulated_and_with_a_lone_factor(tmp_path):
    job = JOB.replace('"SIM"', '"SIMULATED"')
    job = job.replace("[model]", '[model]\nfactors = ["statistical"]')
    market = pa.concat_tables([quotes(1, "OTHER"), quotes(62, "SIMULATED", longest_months=4)])
    workspace = make(tmp_path / "home", save(market, tmp_path / "quotes.csv"), job=job)
    workspace.run(underlying="OTHER")
    workspace.train(underlying="SIMULATED", until=day(60), force=True)
    workspace.run(underlying="SIMULATED", start=day(61))
    overview, other, simulated, _, evidence = page(workspace).split("<section")
    assert f"OTHER {day(0)} 0 Old data No market model" in words(overview)
    assert "Simulated market" not in other and "Old data" not in alerts(simulated)
    assert "Simulated market" in simulated and "Simulated market" in evidence
    assert "Naive portfolio" in simulated and "No hedge has closed yet" in simulated
    assert "polytope: ξ₁ (standard deviations) against date" in evidence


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
    ticks = re.findall(r'text-anchor="end"[^>]*>([^<]*)<', svg)
    assert 2 <= len(set(ticks)) == len(ticks) <= 8
    assert "nan" not in svg
