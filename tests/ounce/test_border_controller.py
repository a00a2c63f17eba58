import random

from billing.calls.models import Call, Record
from ounce.demo import rf
from ounce.demo.border_controller import OUTCOMES, happen
from ounce.demo.signalling import BorderController, Dialog
from tests.exchange import T, store

NOW = T * 1000


def sent(controller, interval):
    """Each waiting request's type and its seconds from the start, acknowledged with this interval."""
    found = [(one["Accounting-Record-Type"], one["Event-Timestamp"] - T) for one in controller.outbox]
    for _ in found:
        controller.acknowledged({"Acct-Interim-Interval": interval})
    return found


def test_it_honours_the_interim_interval_of_the_latest_answer():
    controller = BorderController()
    controller.answer(Dialog("tel:1", "tel:2"), NOW, NOW + 1_000_000)
    assert sent(controller, 60) == [(2, 0)]
    controller.advance(NOW + 179_000)
    assert sent(controller, 100) == [(3, 60), (3, 120)]
    controller.advance(NOW + 220_000)
    assert sent(controller, 0) == [(3, 220)]
    controller.advance(NOW + 2_000_000)
    assert sent(controller, 0) == [(4, 1000)]


def test_each_outcome_becomes_the_right_records(db):
    found, controller = {}, BorderController()
    controller.interim_interval = 20
    for outcome in OUTCOMES:
        happen(controller, outcome, NOW, random.Random(1))
        controller.advance(NOW + 10**6)
        store(*(rf.encode(rf.ACCOUNTING, request) for request in controller.outbox))
        controller.outbox.clear()
        call = Call.objects.filter(node__startswith="sbc").latest("id")
        parts = Record.objects.filter(call=call).count()
        found[outcome] = call.record_type, call.method, call.cause, call.outcome, parts > 2
    assert found == {
        "answered": ("IBCF", "INVITE", 0, "answered", False),
        "long": ("IBCF", "INVITE", 0, "answered", True),
        "busy": ("IBCF", "INVITE", 486, "failed", False),
        "cancelled": ("IBCF", "INVITE", 487, "failed", False),
        "redirected": ("IBCF", "INVITE", -302, "redirected", False),
        "registration": ("P-CSCF", "REGISTER", -1, "done", False),
        "deregistration": ("P-CSCF", "REGISTER", -3, "done", False),
        "subscription": ("P-CSCF", "SUBSCRIBE", -1, "done", False),
        "message": ("P-CSCF", "MESSAGE", -1, "done", False),
    }
    assert not Call.objects.filter(incomplete=True)
