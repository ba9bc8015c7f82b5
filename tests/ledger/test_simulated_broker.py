"""A quick share of `python -m scripts.ledger_drill`."""

import pytest

from tests.ledger.formats import FORMATS
from tests.ledger.simulation import simulate


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("broker"), range(8 * len(FORMATS)))


def test_every_account_has_its_true_holdings_fees_and_pnl_or_a_finding(cases):
    assert [case for case in cases if not case.is_right and not case.findings] == []


@pytest.mark.parametrize("name", FORMATS)
def test_a_finding_is_the_exception_where_the_format_shows_its_revisions(cases, name):
    clean = [case.is_right and not case.findings for case in cases if case.format == name]
    assert sum(clean) >= (6 if FORMATS[name].shows_revisions else 2)
