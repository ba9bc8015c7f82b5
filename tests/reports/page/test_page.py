"""What the desk's page and the study's show, against the views and the commands."""

import re
import shutil

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from riskbatch import RiskbatchError, Workspace
from tests.reports.page.browser import WIDTHS, assert_readable, measure
from tests.reports.page.reading import account, alerts, pages, save_books, words, written
from tests.workspaces import JOB, between, day, make, quotes, rows, save, save_book, save_fills

HOSTILE = "</h4><img src=pixel.png><script>document.title='run'</script>$\\x$ {{7*7}} &lt;"
CAVEAT = "priced by a model, with no quote to check it"
LAST = 106


pytestmark = pytest.mark.usefixtures("no_page")  # `pages` writes them where a test reads them


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A model, VaR, limits and four books; the market crashes on the last day."""
    folder = tmp_path_factory.mktemp("desk")
    others = [(HOSTILE, 4000, 70), *(("large", 3500 + i, -50 - i) for i in range(400))]
    workspace = make(
        folder / "home",
        save(quotes(LAST + 1, crash_day=LAST), folder / "quotes.csv"),
        save_book(folder / "book.csv", day(102)),
        save_books(folder / "others.csv", day(102), others),
        save_fills(folder / "fills.csv", day(103)),
        job=JOB.replace('"strangle"', '"outright"') + "[limits.desk]\nstress_loss = 1000\n",
    )
    workspace.train(until=day(101), force=True)
    workspace.run(start=day(102))
    return workspace


@pytest.fixture(scope="module")
def both(desk):
    return written(desk)


def test_the_only_buy_and_sell_are_the_orders(desk, both):
    assert len(re.findall(r"\b(BUY|SELL)\b", words(both.desk))) == desk.orders().num_rows > 0
    assert not re.search(r"\b(buy|sell)\b", words(both.study), re.IGNORECASE)
    assert "Nothing on this page is an order" in both.study
    legs = desk.hedges().to_pylist()
    assert {leg["action"] for leg in legs} == {"buy", "sell"}
    for leg in legs:
        sizes = (leg[name] for name in ("hold_contracts", "hold_units", "trade_contracts"))
        figures = " ".join(f"{size:+,.2f}" if round(size, 2) else "0.00" for size in sizes)
        assert f"{leg['instrument']} {figures}" in words(both.study)


def test_the_desks_page_says_nothing_of_the_study(desk, both):
    strategies = [row["strategy"] for row in rows(desk, "SELECT DISTINCT strategy FROM hedge_pnl")]
    assert len(strategies) == 13
    for jargon in (*strategies, "ξ", "Heston", "polytope", "naive", "unhedged"):
        assert jargon not in both.desk and jargon in both.study, jargon
    assert not re.search(r"xi.\d|factor", words(both.desk))


def test_an_account_opens_with_what_a_trader_needs(desk, both):
    part = account(both.desk, "desk")
    headings = [words(h) for h in re.findall(r"<h3>(.*?)(?:<small>|</h3>)", part)]
    assert headings == [
        *("Orders", "P&L", "Limits and margin", "P&L against the index", "Over time"),
        *("Positions", "Greeks, value at risk and stress"),
    ]
    shown, where = words(part), "WHERE date = ? AND book = 'desk'"
    assert shown.index("Sound") < shown.index("Orders")
    (pnl,), (check,) = (
        rows(desk, f"FROM {view} {where}", day(LAST)) for view in ("book_pnl", "limit_checks")
    )
    assert f"day {pnl['pnl']:+,.0f} month {pnl['month_to_date']:+,.0f}" in shown
    value, after = check["value"], check["value_after_orders"]
    assert f"stress loss Breach {value:,.0f} 1,000 {value / 10:,.0f}% {after:,.0f}" in shown
    overview = f"desk Sound {desk.orders(book='desk').num_rows} {pnl['pnl']:+,.0f} 1"
    assert overview in words(both.desk.partition("<section")[0])
    assert shown.count("after the orders worst stress") == 1 and shown.count("limit 1,000") == 2
    causes = re.findall(r"[+-][\d,]+", shown.partition("by cause:")[2].partition("Fees")[0])
    assert sum(int(it.replace(",", "")) for it in causes) == pytest.approx(pnl["pnl"], abs=4)
    as_held = "FROM var_forecasts WHERE date = ? AND portfolio = 'desk'"
    for row in rows(desk, as_held, day(LAST)):
        assert f"% {row['value_at_risk']:,.0f} {row['expected_shortfall']:,.0f}" in shown


def test_positions_stand_under_their_expiry_with_hedges_marked(desk, both):
    shown = words(account(both.desk, "desk").partition("<h3>Positions")[2])
    lines = rows(desk, "FROM book_positions WHERE date = ? AND book = 'desk'", day(LAST))
    september = [line for line in lines if str(line["expiry"]) == "2023-09-15"]
    value, delta = (sum(line[name] for line in september) for name in ("value", "delta_units"))
    places = [
        shown.index(text)
        for text in (
            *("No expiry", "SIM underlying hedge +7", "2023-06-16", "SIM 3700 put"),
            *(f"4 lines {value:,.0f} {delta:,.1f}", "SIM 4000 call", "SIM 4200 call hedge"),
        )
    ]
    assert places == sorted(places) and shown.count(" hedge ") == 2


def test_a_large_book_lists_its_largest_lines_and_adds_up_all(desk, both):
    part = account(both.desk, "large")
    (book,) = rows(desk, "FROM book_summary WHERE date = ? AND book = 'large'", day(LAST))
    assert part.count('class="position"') == 300
    assert "SIM 3600 call" in part and "SIM 3599 call" not in part
    assert f"400 lines, 300 listed {book['value']:,.0f}" in words(part)
    assert "The other 100 count in the subtotals, and the view book_positions" in words(part)


def altered(desk, home, statement):
    """A copy of the reports alone, after a statement."""
    with duckdb.connect(shutil.copy(desk.home / "reports.duckdb", home)) as views:
        views.execute(statement)
    return Workspace(home)


def test_withheld_orders_leave_no_trace(desk, both, tmp_path):
    (tmp_path / ".reports.behind").touch()
    workspace = altered(
        desk,
        tmp_path,
        """UPDATE base.profile_points SET expiry = '2023-06-02';
           INSERT INTO base.book_doubts BY NAME
           SELECT day_id, portfolio_id, 9 AS ordinal, 'expiry_ahead' AS kind, false AS withholds,
                  'With the orders, the stress loss is 12,345.' AS message FROM base.book_days""",
    )
    shown = words(pages(workspace).desk)
    assert shown.count("No orders are given") == shown.count("Today P&L") == 4
    assert not re.search("BUY|SELL|(after|With) the orders|2023-06-02", shown)


def test_a_day_of_an_earlier_release_has_no_profile_and_says_so(desk, tmp_path):
    shown = pages(altered(desk, tmp_path, "DELETE FROM base.profile_points")).desk
    assert shown.count("the next one will have these charts") == 4 and "BUY" in shown


def test_risk_and_leaders_are_those_of_the_views(desk, both):
    shown = words(both.study)
    forecasts = rows(
        desk,
        """SELECT hedge, list(value_at_risk ORDER BY horizon_days, level DESC) AS figures
           FROM var_forecasts WHERE date = ? AND base_portfolio = 'desk' GROUP BY hedge, method""",
        day(LAST),
    )
    assert len(forecasts) == 10
    for row in forecasts:
        figures = " ".join(f"{figure:z,.0f}" for figure in row["figures"])
        assert f"{row['hedge'].replace('unhedged', 'as held')} {figures}" in shown
    (best,) = rows(
        desk,
        """FROM hedge_error_by_portfolio
           WHERE portfolio = 'desk' AND horizon_days = 1 AND strategy LIKE '%delta'
           ORDER BY relative_error_pct, strategy LIMIT 1""",
    )
    assert f"Book desk hedges held 1 day; lowest error: {best['strategy']} " in shown
    assert "on too few periods to judge" in shown
    assert re.search("Factor stress in (thousands|millions), as held", shown)


def test_a_crash_needs_attention_and_screening_does_not(desk, both):
    query = """FROM var_forecasts WHERE is_breach AND level = 0.99 AND base_portfolio != 'naive'
               AND (hedge = 'unhedged') = ?"""
    for markup, is_as_held in ((both.desk, True), (both.study, False)):
        found, breaches = alerts(markup)["VaR breach"], rows(desk, query, is_as_held)
        assert found.count(" lost ") == len(breaches) > 0
        for row in breaches:
            assert f"{row['close_date']}: {row['portfolio']} lost {-row['pnl']:,.0f}" in found
    routine = rows(desk, "FROM data_quality WHERE date = ? AND stage = 'market'", day(LAST))
    assert routine and not any(row["detail"] in words("".join(both)) for row in routine)


def test_barrier_caveat_follows_the_book_that_holds_them(both):
    study = both.study[both.study.index("<h3>Value at risk") :]
    cards = re.split(r'<(?:div|details) class="card', study)
    with_barriers = [card for card in cards if '"book">desk<' in card]
    without = [card for card in cards if '"book">large<' in card]
    assert len(with_barriers) == len(without) == 3
    assert all(CAVEAT in card for card in (*with_barriers, account(both.desk, "desk")))
    assert not any(CAVEAT in card for card in (*without, account(both.desk, "large")))


def test_chromium_shows_both_pages_whole_and_as_text_and_fetches_nothing(desk, both, tmp_path):
    seen = measure(both, tmp_path)
    assert_readable(seen, desk.orders().to_pylist())
    of_desk = ("Today", "nearest expiry", "P&L since", "Use of each limit")
    of_study = ("EWMA", "hedge option", "polytope", "Basis", "Losses", "Residuals", "Smiles")
    for name, title, link, pictures in (
        ("desk", "riskbatch morning report", "report-study.html", of_desk),
        ("study", "riskbatch study and models", "report.html", (*of_study, "Mean reversion")),
    ):
        for frame in (seen[name, width] for width in WIDTHS):
            assert (frame["title"], frame["links"]) == (title, [link])
            assert frame["books"] == [HOSTILE, "desk", "large", "traded"]
            drawn = " | ".join(label for label, width in frame["charts"] if width > 100)
            assert [picture for picture in pictures if picture not in drawn] == []
    assert "tenor \\ delta" in words(both.study)


def test_empty_workspace_and_unwritable_output(tmp_path):
    workspace = Workspace.init(tmp_path)
    assert all("Nothing is loaded yet" in page for page in pages(workspace))
    (tmp_path / "folder").mkdir()
    before = set(tmp_path.iterdir())
    for output in (tmp_path / "folder", tmp_path / "absent" / "page.html"):
        with pytest.raises(RiskbatchError, match=r"Writing .* failed"):
            workspace.report(output)
    assert set(tmp_path.iterdir()) == before


def test_alerts_come_and_go(tmp_path):
    market = quotes(4)
    job = """underlying = "SIM"
             [hedging]
             categories = ["strangle"]
             strategies = ["bs_delta", "heston_mv_delta"]
             horizons = [2]"""
    workspace = make(tmp_path / "home", save(between(market, 0, 0), tmp_path / "0.csv"), job=job)
    markup, study = pages(workspace)
    assert str(day(0)) in alerts(markup)["Days waiting"]
    assert "No day has been run yet" in markup

    workspace.run()
    books = tmp_path / "books.csv"
    books.write_text("nothing,of,use\n1,2,3\n")
    with pytest.raises(RiskbatchError):
        workspace.load(books)
    markup, study = pages(workspace)
    assert set(alerts(markup)) == {"Failed load", "Old data"}
    assert set(alerts(study)) == {"No market model"}
    assert f"Nothing was hedged on {day(0)}" in study and "No book has figures" in markup

    workspace.load(save_books(books, day(0), [("a", 4000, 1)]))
    markup, study = pages(workspace)
    assert set(alerts(markup)) == {"Orders withheld", "Corrections waiting", "Old data"}
    assert "NOT SOUND" in account(markup, "a")

    later = between(market, 2, 3)
    unusable = later.filter(pc.field("date") == day(3)).slice(0, 1)
    workspace.load(save(pa.concat_tables([between(later, 2, 2), unusable]), tmp_path / "1.csv"))
    with pytest.raises(RiskbatchError):
        workspace.run()
    markup, study = pages(workspace)
    found = alerts(markup)
    assert str(day(3)) in found["Failed run"] and str(day(1)) in found["Missing days"]
    assert "books.csv" in found["Restatement"] and "Corrections waiting" not in found
    # With no adaptive strategy, the one that has hedged best is the one to show.
    (best,) = rows(
        workspace, "FROM hedge_trades WHERE date = ? ORDER BY recent_error_pct LIMIT 1", day(2)
    )
    assert f"Underlying only: {best['strategy']} recent error" in words(study)
    # That is the study's. The day's orders are withheld, since the night after it has failed.
    assert 'class="action ' not in markup and workspace.orders(date=day(2)).num_rows
    assert str(day(3)) in found["Orders withheld"]

    misprinted = save_books(books, day(3), [("b", 4000, 1), ("b", 4100, 1), ("b", 4_000_000, 1)])
    workspace.load(save(between(market, 3, 3), tmp_path / "2.csv"), misprinted)
    workspace.run()
    markup, study = pages(workspace)
    assert not {"Failed run", "Unusable day"} & set(alerts(markup))
    assert "check its scale" in alerts(markup)["Incomplete book"]
    assert "Incomplete: 1 of 3 lines left out" in words(study)
    assert "SIM 4000000 call In no figure" in words(account(markup, "b"))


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
    workspace.load(save_books(tmp_path / "books.csv", day(0), [("a", 4000, 1)]))
    workspace.run()
    markup, study = pages(workspace)
    assert str(day(1)) in alerts(markup)["Surface only"]
    assert f"on Mon {day(0)}" in markup and f"from the close of {day(0)}" in study
    assert "older than the last finished" in markup and "older than the last finished" in study


def test_two_underlyings_one_simulated_and_with_a_lone_factor(tmp_path):
    job = JOB.replace('"SIM"', '"SIMULATED"')
    job = job.replace("[model]", '[model]\nfactors = ["statistical"]')
    market = pa.concat_tables([quotes(1, "OTHER"), quotes(62, "SIMULATED", longest_months=4)])
    workspace = make(tmp_path / "home", save(market, tmp_path / "quotes.csv"), job=job)
    workspace.run(underlying="OTHER")
    workspace.train(underlying="SIMULATED", until=day(60), force=True)
    workspace.run(underlying="SIMULATED", start=day(61))
    markup, study = pages(workspace)
    assert set(alerts(markup)) == {"Old data, OTHER"}
    assert f"OTHER {day(0)}" in words(markup) and "SIMULATED Simulated market" in words(markup)
    overview, other, simulated, _, evidence = study.split("<section")
    assert "OTHER No market model" in words(overview) and "Simulated market" not in other
    assert "Simulated market" in simulated and "Simulated market" in evidence
    assert "Naive portfolio" in simulated and "No hedge has closed yet" in simulated
    assert "polytope: ξ₁ (standard deviations) against date" in evidence
