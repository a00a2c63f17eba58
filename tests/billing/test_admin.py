from datetime import date

import pytest
from django.contrib import admin
from django.contrib.auth.models import Permission, User
from django.urls import reverse

from aggregator.models import Segment, Spool
from billing.core.alarms import raise_alarm
from billing.core.bulk import ensure_partitions
from billing.core.fields import unseal
from billing.core.models import Job
from billing.invoicing.closing import close_month
from billing.invoicing.models import Correction, Operator, Period
from billing.network.models import Nas, UnknownSender
from billing.subscribers.models import Address, Subscription
from billing.tariffs.models import PriceRow, ScaleVersion, Schedule, Service
from billing.tokens.models import Token
from billing.usage.models import Status, Tally, UsageRecord
from collectors.snmp.models import PolledPort, Reading
from ounce.menu import NAVIGATION
from tests.access_server import START, report
from tests.results import amounts, statuses
from tests.tables import MB, usage

HOSTILE = "<script>alert(1)</script>"
DAY = "2026-01-14", "2026-01-15"
NOW = "2026-01-14 10:00+02:00"


@pytest.fixture
def filled(operator, access_server):
    """Every model has a row."""
    operator(
        directories="directory,name\nconnection_type,Fibre\naccess_zone,City\nrevenue_group,Data",
        profiles="profile,network,network_class\nBasic,10.0.0.0/8,Local",
        aggregators="name,address,port\nmain,127.0.0.1,2055",
        own_networks="network\n10.0.0.0/24",
        nas="name,address,secret\nedge,127.0.0.1,s3cret",
        addresses="subscription,network\nann,10.0.0.0/29",
        ports="subscription,nas,interface\nann,edge,ge-1",
        subscription_services="subscription,service\nann,Promo",
        discounts="version,technological_service,coefficient\n2025-01-01,Promo,0.5",
        package_grants="package_type,volume,every,from,plan\nMonthly,1,month,2026-01-01,Home",
        vat_rates="from,percent\n2026-01-01,20",
        usage=usage(("ann", *DAY, 3 * MB), (HOSTILE, *DAY, MB), ("eve", *DAY, 2 * MB)),
    )
    statuses()
    raise_alarm("Test", HOSTILE, HOSTILE)
    UnknownSender.objects.create(address="192.0.2.9", first_seen=NOW, last_seen=NOW)
    Segment.objects.create(spool=Spool.objects.create(key="k"), name="1.flows", position=1)
    Tally.objects.create(day="2026-01-14", source="netflow", counter="flows", value=1)
    access_server.send(report(START, user=HOSTILE, id=HOSTILE))
    port = PolledPort.objects.create(nas=Nas.objects.get(), interface="ge-1", polled_at=NOW, error=HOSTILE)
    ensure_partitions(Reading, [date(2026, 1, 1)])
    Reading.objects.create(port=port, month="2026-01-01", at=NOW, in_octets=1, out_octets=2, speed=10**9)


def url(page, view="changelist", *arguments):
    return reverse(f"admin:{page}_{view}", args=arguments)


def staff(client, *permissions):
    user = User.objects.create(username="staff", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename__in=permissions))
    client.force_login(user)
    return client


def act(client, action, records, **answers):
    selection = {"action": action, "_selected_action": [record.pk for record in records]}
    return client.post(url("usage_reject"), selection | answers, follow=True)


def test_every_page_opens_is_in_the_menu_and_keeps_text_as_text(filled, admin_client):
    menu = {str(item["link"]) for group in NAVIGATION for item in group["items"]}
    close_month(None, date(2026, 1, 1))
    bob, service = Subscription.objects.get(number="bob"), Service.objects.get(name="In")
    Correction.objects.create(
        subscription=bob, service=service, corrects=Period.objects.get(), amount=1, reason=HOSTILE
    )
    Token.objects.create(name=HOSTILE, user=User.objects.get())
    Operator.objects.create(name=HOSTILE, currency="EUR")
    close_month(None, date(2026, 2, 1))
    Job.objects.create(title=HOSTILE, user=User.objects.get(), arguments={}, state="failed", error=HOSTILE)
    pages = [*menu, url("invoicing_invoice", "change", 2)]
    for model, page in admin.site._registry.items():
        name = f"{model._meta.app_label}_{model._meta.model_name}"
        assert url(name) in menu
        pages += [f"{url(name)}?q={term}" for term in ("10.0.0.1", "x'%25") if page.search_fields]
        pages.append(url(name, "change", page.get_queryset(None).last().pk))
        if admin_client.get(url(name, "add")).status_code != 403:
            pages.append(url(name, "add"))
    for page in pages:
        response = admin_client.get(page)
        assert response.status_code == 200, page
        assert HOSTILE not in response.text, page
        assert "s3cret" not in response.text, page
        assert Nas.objects.get().secret not in response.text, page


def test_the_links_between_lists_filter(filled, admin_client):
    bob = Subscription.objects.get(number="bob")
    expected = {
        f"{url('usage_usagerecord')}?subscription={bob.pk}": 0,
        f"{url('rating_charge')}?usage={UsageRecord.objects.get(identifier='ann').pk}": 3,
        f"{url('subscribers_subscription')}?account={bob.account_id}": 2,
        f"{url('usage_reject')}?status__code__exact=-1": 2,
        f"{url('subscribers_address')}?q=10.0.0.7": 1,
        f"{url('subscribers_address')}?q=10.0.0.8": 0,
    }
    assert {page: admin_client.get(page).context["cl"].result_count for page in expected} == expected


def test_only_the_selected_rejects_are_reprocessed(filled, operator, admin_client):
    operator(logins=f"subscription,login\nbob,eve\nbob,{HOSTILE}")
    act(admin_client, "reprocess", UsageRecord.objects.filter(identifier="eve"))
    assert statuses() == [1, -1, 1]


def test_writing_off_asks_for_a_reason_first(filled, admin_client):
    rejects = UsageRecord.objects.filter(status=-1)
    assert "2 selected" in act(admin_client, "set_status", rejects).text
    act(admin_client, "set_status", rejects, answered="", status=460, reason="Lab traffic")
    assert statuses() == [1, 460, 460]


def test_splitting_takes_local_time(filled, admin_client):
    act(admin_client, "split", UsageRecord.objects.filter(identifier="eve"), answered="", moment="2026-01-14 06:00")
    assert sorted(UsageRecord.objects.filter(identifier="eve").values_list("bytes_in", flat=True)) == [
        MB // 2,
        3 * MB // 2,
    ]


def test_a_viewer_cannot_act_or_see_secrets(filled, client):
    viewer = staff(client, "view_reject", "view_unknownsender", "view_nas")
    act(viewer, "reprocess", UsageRecord.objects.all())
    assert not UsageRecord.objects.filter(status=0).exists()
    assert viewer.post(reverse("admin:register_sender", args=[UnknownSender.objects.get().pk])).status_code == 403
    assert viewer.post(reverse("admin:test_connection", args=[Nas.objects.get().pk])).status_code == 403
    assert Nas.objects.get().secret not in viewer.get(url("network_nas", "change", Nas.objects.get().pk)).text
    for page in ("close_month", "what_if", "ledger", "aggregate_again"):
        assert viewer.post(reverse(page)).status_code == 403
    others = Job.objects.create(title="Secret", user=User.objects.create(username="other"), arguments={})
    assert "Secret" not in viewer.get(url("core_job")).text + viewer.get(url("core_job", "change", others.pk)).text
    assert "Charged this month" not in viewer.get("/").text


def test_system_statuses_and_published_rows_are_locked(filled, admin_client):
    for page, pk in (("usage_status", -1), ("tariffs_pricerow", PriceRow.objects.get().pk)):
        assert [admin_client.post(url(page, view, pk)).status_code for view in ("change", "delete")] == [403, 403]
    admin_client.post(url("usage_status", "delete", 490), {"post": "yes"})
    assert not Status.objects.filter(code=490).exists()


def test_what_usage_refers_to_cannot_be_deleted(filled, admin_client):
    ann = Subscription.objects.get(number="ann")
    assert "Usage records" in admin_client.post(url("subscribers_subscription", "delete", ann.pk), {"post": "yes"}).text
    assert Subscription.objects.count() == 2


def test_a_price_is_changed_through_a_draft(operator, admin_client):
    def on_versions(action, version):
        admin_client.post(url("tariffs_scaleversion"), {"action": action, "_selected_action": version.pk})

    on_versions("copy", ScaleVersion.objects.get(scale="prices"))
    draft = ScaleVersion.objects.get(state="draft")
    twin = admin_client.post(url("tariffs_pricerow", "add"), {"version": draft.pk, "price": "2"})
    assert "already has a row with the same cells" in twin.text
    change = url("tariffs_pricerow", "change", draft.rows.get().pk)
    assert "Tiers must end with" in admin_client.post(change, {"version": draft.pk, "price": "5=>1"}).text
    admin_client.post(change, {"version": draft.pk, "price": "3"})
    on_versions("publish", draft)
    operator(usage=usage(("ann", "2026-01-14 10:00", "2026-01-14 11:00", MB)))
    assert amounts() == {"In": 3}


@pytest.mark.parametrize(
    ("page", "fields", "message"),
    [
        ("subscribers_address", {"network": "10.0.0.0/29"}, "already has a holder"),
        ("subscribers_address", {"network": "10.0.0.300"}, "is not an IP address"),
        (
            "subscribers_address",
            {
                "network": "10.9.9.9",
                "valid_from_0": "2026-02-01",
                "valid_from_1": "00:00",
                "valid_to_0": "2026-01-01",
                "valid_to_1": "00:00",
            },
            "must come after",
        ),
        ("subscribers_login", {"login": "ANN"}, "already has a holder"),
    ],
)
def test_a_form_names_what_is_wrong(filled, admin_client, page, fields, message):
    bob = Subscription.objects.get(number="bob")
    assert message in admin_client.post(url(page, "add"), {"subscription": bob.pk} | fields).text
    assert Address.objects.count() == 1


def test_a_schedule_with_a_gap_is_not_saved(operator, admin_client):
    day = Schedule.objects.get(name="Base").periods.first().time_class_id
    period = {"periods-0-time_class": day, "periods-0-start": "08:00", "periods-0-end": "19:00"}
    form = {"name": "Gappy", "periods-TOTAL_FORMS": 1, "periods-INITIAL_FORMS": 0} | period
    assert "No period covers" in admin_client.post(url("tariffs_schedule", "add"), form).text


def test_saving_a_nas_keeps_its_secret(filled, admin_client):
    form = {"name": "renamed", "address": "192.0.2.1", "count_direction": "both", "radius_billing": "session"}
    defaults = {
        "silence_minutes": 120,
        "snmp_port": 161,
        "snmp_version": "2c",
        "snmp_auth": "SHA",
        "snmp_privacy": "AES",
    }
    admin_client.post(url("network_nas", "change", Nas.objects.get().pk), form | defaults)
    assert unseal(Nas.objects.get(name="renamed").secret) == "s3cret"
