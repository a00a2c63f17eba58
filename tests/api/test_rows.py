"""What holds for every resource: reading, writing, filters, paging and errors."""

from base64 import b64encode

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.core.api.parsing import LARGEST_BODY
from billing.core.api.serializers import RowSerializer
from billing.core.models import AuditEntry
from billing.subscribers.models import Account, Address
from billing.tariffs.api import scales
from billing.tariffs.models import PriceRow


def test_a_row_is_added_changed_and_deleted_with_an_audit_trail(operator, api):
    made = api.post("accounts/", number="007", name="Бонд", branch="North")
    route = f"accounts/{made['id']}/"
    assert api.get(route) == made
    assert (made["number"], made["branch"], made["client_type"]) == ("007", "North", None)
    assert api.patch(route, branch=None)["name"] == "Бонд"
    api.delete(route)
    api.get(route, 404)
    trail = api.rows("audit-entries/", subject=f"subscribers.account:{made['id']}", user=api.user.username)
    assert [entry["action"] for entry in trail] == ["account.added", "account.changed", "account.deleted"]
    assert trail[1]["details"]["changes"] == {"branch": ["North", ""]}


def test_every_row_can_be_sent_back_as_it_was_read(filled, api, operations):
    before = AuditEntry.objects.count()
    for route in (route.partition("{")[0] for method, route, _ in operations if method == "PATCH"):
        for row in api.rows(route, order="newest", page_size=1):
            assert api.patch(f"{route}{row.get('id') or row['code']}/", **row) == row
    assert AuditEntry.objects.count() == before


def test_a_stale_stamp_overwrites_nothing(operator, api):
    seen = api.one("plans/", name="Bare")
    route = f"plans/{seen['id']}/"
    api.patch(route, calendar="Week", stamp=seen["stamp"])
    assert api.user.username in api.patch(route, 409, **seen | {"name": "Plain"})["detail"]
    api.delete(route, 409, stamp=seen["stamp"])
    assert (api.get(route)["name"], api.get(route)["calendar"]) == ("Bare", "Week")


def test_moments_are_local_unless_they_say_otherwise(operator, api):
    def stored(**dates):
        row = api.post("own-networks/", network="10.1.0.0 255.255.0.0", **dates)
        assert row["network"] == "10.1.0.0/16"
        return row["valid_from"], row["valid_to"]

    assert stored(valid_from="2026-07-01", valid_to="9999-12-31") == ("2026-07-01T00:00:00+03:00", None)
    assert stored(valid_to="2026-01-01T00:00:00.5Z") == (None, "2026-01-01T02:00:00+02:00")


def test_decimals_pass_through_no_float(operator, api):
    volume = "123456789012.00000095367431640625"
    body = '{"subscription": "ann", "package_type": "Rollover", "valid_from": "2026-01-01", "volume": %s}'
    for written in (volume, f'"{volume}"'):
        package = api.call("POST", "packages/", 201, body % written)
        assert (package["volume"], package["remaining"]) == (volume, 123456789012 * 2**20 + 1)


ANN = {"subscription": "ann"}
WRONG = [
    ("accounts/", {"number": "1", "name": "Twin"}, "number", "already exists"),
    ("accounts/", {"number": "9", "name": "A", "brnch": "North"}, "brnch", "Did you mean 'branch'?"),
    ("accounts/", {"number": "9", "name": "A", "branch": "South"}, "branch", "There is no branch 'South'"),
    ("accounts/", {"number": "9", "name": "A", "branch": {"id": 1}}, "branch", "Not a valid string"),
    ("accounts/", {"number": "9", "name": "A\0"}, "name", "Null characters"),
    ("accounts/", {"number": "9"}, "name", "required"),
    ("logins/", ANN | {"login": "BOB"}, "login", "already has a holder"),
    ("logins/", ANN | {"login": "x", "valid_from": "2026-02-01", "valid_to": "2026-01-01"}, "valid_to", "after"),
    ("logins/", ANN | {"login": "x", "valid_from": "2026-10-25T03:30"}, "valid_from", "give its offset"),
    ("logins/", ANN | {"login": "x", "valid_from": "0001-01-01T00:00+14:00"}, "valid_from", "The year"),
    ("addresses/", ANN | {"network": "10.0.0.1/24"}, "network", "host bits"),
    ("addresses/", ANN | {"network": "10.0.0.9", "nas": "edge"}, "network", "already has a holder"),
    ("ports/", ANN | {"nas": "edge", "interface": "ge-1"}, "interface", "already has a holder"),
    ("nas/", {"name": "twin", "address": "::ffff:192.0.2.1"}, "address", "Another NAS has this address"),
    ("network-classes/", {"name": "Far", "default": True}, "default", "already the default"),
    ("plan-changes/", ANN | {"plan": "Home", "valid_from": "2026-03-01"}, "valid_from", "same subscription and"),
    ("plans/", {"name": "Odd", "fee": "In"}, "fee", "unit month"),
    ("vat-rates/", {"valid_from": "2026-01-01", "percent": "20.00001"}, "percent", "decimal places"),
    ("statuses/", {"code": 1, "name": "MINE"}, "code", "already exists"),
    ("schedules/", {"name": "A", "periods": [{"time_class": "Day", "start": "08:00"}]}, "periods.0.end", "required"),
]


def test_an_error_names_its_field_and_nothing_is_stored(operator, api):
    operator(
        nas="name,address\nedge,192.0.2.1",
        addresses="subscription,network\nbob,10.0.0.9",
        ports="subscription,nas,interface\nbob,edge,ge-1",
        plan_changes="subscription,plan,from\nann,Office,2026-03-01",
    )
    before = AuditEntry.objects.count()
    for route, body, field, message in WRONG:
        errors = api.post(route, 400, **body)["errors"]
        assert list(errors) == [field], (body, errors)
        assert message in errors[field][0]
    assert AuditEntry.objects.count() == before


def test_a_clash_that_only_the_database_sees_is_a_field_error_too(operator, api, monkeypatch):
    """As when a colleague commits between the check and the write."""
    checked = RowSerializer.validate

    def overtaken(serializer, attrs):
        checked(serializer, attrs)
        type(serializer.row).objects.create(**attrs)
        return attrs

    monkeypatch.setattr(RowSerializer, "validate", overtaken)
    assert "already has a holder" in api.post("addresses/", 400, **ANN, network="10.0.0.1")["errors"]["network"][0]
    assert list(api.post("accounts/", 400, number="9", name="Twin")["errors"]) == ["number"]


def test_a_trigger_that_refuses_is_no_server_error(operator, api, monkeypatch):
    monkeypatch.setattr(scales.actions, "save_scale_row", lambda user, row: row.save())
    assert "never changes" in api.patch(f"price-rows/{PriceRow.objects.get().pk}/", 409, price="2")["detail"]
    assert PriceRow.objects.get().price == "1"


def test_what_is_in_use_stays(filled, api):
    assert (
        "usage records" in api.delete(f"subscriptions/{api.one('subscriptions/', number='cy')['id']}/", 409)["detail"]
    )
    api.delete(f"packages/{api.rows('packages/', subscription='ann')[0]['id']}/", 409)
    api.delete("statuses/-99/", 409)
    api.patch("statuses/-99/", 400, name="Mine")
    assert list(api.patch("statuses/450/", 400, code=449)["errors"]) == ["code"]
    api.post("operator/", 409, name="Second", currency="EUR")
    assert Address.objects.count() == 2


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ('{"name": ', 400, "not valid JSON"),
        ('{"name": NaN}', 400, "not valid JSON"),
        ('{"name": "a", "name": "b"}', 400, "comes twice"),
        ('{"\\ud800": 1}', 400, "UTF-8"),
        ('{"name": "Я"}'.encode("cp1251"), 400, "UTF-8"),
        ('{"name": 1e99999999999999999999}', 400, "beyond any range"),
        ("[" * 100_000, 400, "nested too deeply"),
        ("[]", 400, "JSON object"),
        (" " * (LARGEST_BODY + 1), 413, "8 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_broken_body_is_refused_with_its_cause(api, body, status, message):
    assert message in api.call("POST", "branches/", status, body)["detail"]


def test_a_wrong_address_method_or_type_is_answered_in_json(api):
    assert "slash" in api.get("accounts", 404)["detail"]
    assert api.get("accounts/99999999999999999/", 404)["code"] == "not_found"
    for method in ("PUT", "OPTIONS"):
        assert api.call(method, "accounts/1/", 405)["code"] == "method_not_allowed"
    assert "application/json" in api.client.post("/api/v1/branches/", {"name": "Form"}).json()["detail"]


def test_a_fault_is_logged_and_answered_in_json_and_changes_nothing(api, monkeypatch, caplog):
    monkeypatch.setattr(Account, "__str__", lambda row: 1 / 0)
    api.client.raise_request_exception = False
    assert api.post("accounts/", 500, number="9", name="Lost")["code"] == "error"
    assert "ZeroDivisionError" in caplog.text
    assert not Account.objects.exists()


def test_filters_narrow_a_list(filled, api):
    def found(route, field, **query):
        return sorted(row[field] for row in api.rows(route, **query))

    assert found("addresses/", "subscription", covers="10.0.0.5") == ["ann"]
    assert found("logins/", "subscription", login=" CY") == ["cy"]
    assert found("logins/", "login", account="1") == ["ann", "bob"]
    assert found("subscriptions/", "number", at="2025-12-31T23:59:59") == ["cy"]
    assert found("subscriptions/", "number", search="aN") == ["ann", "bob"]
    assert found("subscriptions/", "number", search="%") == []
    assert found("usage/", "identifier", month="2026-02", status=1) == ["ann", "cy"]
    assert found("rejects/", "start", since="2026-01-14", before="2026-02-14") == ["2026-01-14T00:00:00+02:00"]
    assert found("network-classes/", "name", default="false") == ["Local"]
    assert found("radius-sessions/", "login", login="ANN") == ["ann"]
    assert found("polled-ports/", "in_octets", nas="edge", failing="false") == [2**64 - 1]


def test_a_wrong_filter_is_refused_rather_than_ignored(operator, api):
    wrong = {"subscripton": "ann", "subscription": "eve", "account": "", "month": "2026-13", "status": [1, 0]}
    wrong |= {"page_size": 1001, "cursor": b64encode(b"p=x").decode(), "since": "2026-01-01T00:00 02:00"}
    for name, value in wrong.items():
        assert list(api.get("usage/", 400, **{name: value})["errors"]) == [name]
    assert "status" in api.call("POST", "rejects/reprocess/", 400, {"filter": {}}, status=-1)["errors"]


@pytest.mark.parametrize("order", ["oldest", "newest"])
def test_paging_gives_each_row_once_while_rows_come_and_go(api, order):
    made = Account.objects.bulk_create(Account(number=f"{number}", name="Old") for number in range(7))
    page, seen = api.get("accounts/", page_size=2, order=order, search="Old"), []
    while True:
        seen += [row["id"] for row in page["results"]]
        if not page["next"]:
            break
        Account.objects.filter(pk=seen[-1]).delete()
        Account.objects.create(number=f"new {len(seen)}", name="New")
        page = api.client.get(page["next"]).json()
    assert seen == sorted((account.pk for account in made), reverse=order == "newest")


def test_a_list_takes_the_same_few_queries_however_long(filled, api, operations):
    api.get("")
    with_parts = {"invoices/", "schedules/", "peers/", "outages-and-faults/"}
    for route in (
        route for _, route, one in operations if one["operationId"].endswith("_list") and "cursor" in str(one)
    ):
        with CaptureQueriesContext(connection) as queries:
            api.rows(route)
        # The token, the rows, and the lines or periods of all the rows.
        assert len(queries) <= 2 + (route in with_parts), (route, [query["sql"] for query in queries])
