from riskbatch.desk.fills import far_from_mark
from tests.listings import contract


def test_a_price_in_the_wrong_unit_is_far_and_an_intraday_one_is_not():
    call, mini = (contract("call", "2025-09-19", *terms) for terms in ((5000,), (500, "XSP")))
    assert far_from_mark(call, 17_000, 170, 5000) and far_from_mark(mini, 170, 170, 5000)
    assert not far_from_mark(call, 140, 170, 5000) and not far_from_mark(mini, 17, 170, 5000)
