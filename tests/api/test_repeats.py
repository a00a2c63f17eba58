"""Requests that carry an Idempotency-Key."""

from datetime import timedelta

from django.db.models import F

from billing.rating.models import Package
from billing.tokens.models import Answer

GIFT = {"subscription": "ann", "package_type": "Rollover", "volume": "1.5", "valid_from": "2026-01-01"}


def under(key, caller):
    caller.client.defaults["HTTP_IDEMPOTENCY_KEY"] = key
    return caller


def test_a_request_sent_again_is_answered_and_not_repeated(operator, api):
    first = under("a", api).send("POST", "packages/", GIFT)
    again = api.send("POST", "packages/", dict(reversed(GIFT.items())))
    assert (again.status_code, again.content) == (201, first.content)
    assert [answer.get("Idempotent-Replayed") for answer in (first, again)] == [None, "true"]
    assert Package.objects.count() == 1
    for _ in range(2):
        under("b", api).delete(f"packages/{first.json()['id']}/")


def test_a_key_belongs_to_one_request_of_one_user(operator, api, caller):
    under("a", api).post("packages/", **GIFT)
    assert "another request" in api.post("packages/", 409, **GIFT | {"volume": "2"})["detail"]
    api.post("package-grants/", 409, **GIFT)
    under("a", caller(is_superuser=True)).post("packages/", **GIFT)
    assert list(under("a" * 201, api).post("packages/", 400, **GIFT)["errors"]) == ["Idempotency-Key"]
    assert Package.objects.count() == 2


def test_a_refused_request_leaves_its_key_free(operator, api):
    under("a", api).post("packages/", 400, **GIFT | {"subscription": "eve"})
    api.post("packages/", **GIFT)


def test_keys_are_forgotten_after_a_week(api):
    for key, days in (("old", 8), ("recent", 6), ("new", 0)):
        under(key, api).post("branches/", name=key)
        Answer.objects.filter(key=key).update(at=F("at") - timedelta(days=days))
    assert set(Answer.objects.values_list("key", flat=True)) == {"recent", "new"}
