"""Both pages in headless Chromium, on a phone and on a desktop, in one start of the browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

WIDTHS = PHONE, DESKTOP = 390, 1280
SCREEN_HEIGHT = 750  # of a phone, less the browser's own bars


def measure(pages, folder):
    """What measure.js finds, by page and width."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not on PATH")
    # Chromium's window cannot be as narrow as a phone, but a frame can.
    frames = []
    for name, markup in pages._asdict().items():
        # Without the page's own policy, anything that it would block shows up as a request.
        bare, n_policies = re.subn('<meta http-equiv="Content-Security-Policy".*>', "", markup)
        assert n_policies == 1
        frames += (
            f'<iframe name="{name}" width="{width}" height="{SCREEN_HEIGHT}" '
            f'srcdoc="{html.escape(bare)}"></iframe>'
            for width in WIDTHS
        )
    script = Path(__file__).with_name("measure.js").read_text(encoding="utf-8")
    host, log = folder / "frames.html", folder / "network.json"
    host.write_text(f'<meta charset="utf-8">{"".join(frames)}<script>{script}</script>', "utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --hide-scrollbars --dump-dom"
    )
    command = [browser, *flags.split(), f"--user-data-dir={folder}/user", f"--log-net-log={log}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    dom = subprocess.run(
        [*command, host.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    # The browser's own requests have no origin, and those of a local file have the origin "null".
    assert not re.search(r'"initiator":"(null|file)', log.read_text())
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    return {(frame["name"], frame["width"]): frame for frame in found}


def assert_readable(seen, orders):
    """`orders` are those that `riskbatch orders` gives. The first account must have some."""
    assert set(seen) == {(name, width) for name in ("desk", "study") for width in WIDTHS}
    for (name, width), frame in seen.items():
        assert frame["overflow"] <= 0 and frame["active"] == 0, (name, width)
        assert frame["smallestChartText"] >= 10 and frame["clippedChartText"] == [], (name, width)
        # Only the study's wide tables may scroll within their cards, and only on a phone.
        assert frame["cutOff"] == [] or (name, width) == ("study", PHONE), (name, width)
    wanted = sorted(
        [
            order["side"].upper(),
            f"{abs(order['quantity']):,}",
            " ".join(filter(None, (order["root"], f"{order['strike'] or 0:g}".lstrip("0"))))
            + f" {order['type']} {order['expiry'] or ''}".rstrip(),
            f"{order['limit_price']:,.2f}",
        ]
        for order in orders
    )
    for width in WIDTHS:
        desk = seen["desk", width]
        texts = [[cell["text"].partition(" to ")[0] for cell in row] for row in desk["orders"]]
        assert sorted(texts) == wanted
        assert all(cell["isInView"] for row in desk["orders"] for cell in row)
        assert desk["verdictBottom"] < desk["orders"][0][-1]["bottom"] <= SCREEN_HEIGHT
