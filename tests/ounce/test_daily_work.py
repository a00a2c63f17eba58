"""A billing admin's and a support agent's jobs, in Chromium against a running installation."""

import re

import pytest
from playwright.sync_api import expect

from tests.billing.interconnect.rows import EXAMPLE, OURS, call, table
from tests.browser import browsing
from tests.installation import Installation, wait_for
from tests.tables import MB, RADIUS_OPERATOR, usage

PASSWORD = "a long enough phrase"
MARKUP = "<img src=x onerror=alert(1)>"
STAFF = f"""
for name, role in (("bea", "Billing admin"), ("sam", "Support")):
    User.objects.create_user(name, password={PASSWORD!r}, is_staff=True).groups.add(Group.objects.get(name=role))
"""


def hour(month):
    return f"2026-{month:02}-14 10:00", f"2026-{month:02}-14 11:00"


@pytest.fixture(scope="module")
def running(migrated_home):
    """A megabyte costs 1. Each job has a month or a subscriber of its own, so their order does not matter."""
    tables = {
        "services": f"{RADIUS_OPERATOR['services']}\n{MARKUP},MB,,",
        "classifier": f"version,direction,service\n2025-01-01,in,{MARKUP}\n2025-01-01,out,Out",
        "accounts": f"number,name\n1,Ann Example\n2,Carl {MARKUP}",
        "subscriptions": f"{RADIUS_OPERATOR['subscriptions']}\ncarl,2,Office,radius,2026-01-01",
        "logins": f"{RADIUS_OPERATOR['logins']}\ncarl,carl",
        "usage": usage(
            ("ann", *hour(1), 12 * MB),
            (MARKUP, *hour(2), 7 * MB),
            ("carl", *hour(3), 30 * MB),
            ("ann", *hour(4), 10 * MB),
        ),
    }
    with Installation(like=migrated_home) as installation:
        installation.load(**RADIUS_OPERATOR | tables)
        installation.run("shell", "-c", STAFF)
        installation.run("close", "2026-01")
        installation.up()
        wait_for(lambda: not installation.value("SELECT count(*) FROM usage_usagerecord WHERE status = 0"))
        yield installation


def as_user(installation, name):
    return browsing(f"http://127.0.0.1:{installation.http}/", name, PASSWORD)


def find(page, term, month):
    page.get_by_role("searchbox", name="Search").fill(term)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    page.goto(f"{page.url}?month={month}")


def expect_total(page, amount):
    expect(page.get_by_role("row", name="Without VAT").get_by_role("cell").nth(1)).to_have_text(amount)


def test_change_a_price_and_see_the_new_charge(running):
    with as_user(running, "bea") as page:
        page.get_by_role("heading", name="Tariffs").click()
        page.get_by_role("link", name="Prices").click()
        page.get_by_role("button", name="Copy to a draft").click()
        page.get_by_role("button", name="Edit").click()
        row = page.locator(".editing:not(.adding)")
        row.get_by_role("button", name="Add a tier").click()
        row.get_by_label("Up to, in the month").first.fill("4")
        row.get_by_label("Price a unit").first.fill("0.5")
        row.get_by_label("Price a unit").last.fill("3")
        expect(row.get_by_label("Price", exact=True)).to_have_value("4=>0.5; []=>3")
        expect(row.locator("polyline")).to_have_attribute("points", re.compile(r"^\S+ \S+ \S+$"))
        row.get_by_role("button", name="Save").click()
        expect(page.get_by_role("cell", name="4=>0.5; []=>3", exact=True)).to_be_visible()
        expect(row).to_have_count(0)
        page.get_by_role("link", name="Review and publish").click()
        page.get_by_label("Takes effect").fill("2026-04-01")
        page.get_by_role("button", name="Publish").click()
        page.get_by_role("button", name="Re-rate").click()
        # 4 MB at 0.5 and 6 at 3.
        expect(page.get_by_role("row", name="2026-04")).to_have_text(re.compile(r"10\.00\s*20\.00\s*10\.00"))
        page.get_by_role("link", name="Charges").last.click()
        page.get_by_role("link", name="2026-04-14").click()
        expect(page.get_by_text("2 + 18 = 20")).to_be_visible()


def test_fix_an_unknown_login_and_reprocess_it(running):
    with as_user(running, "sam") as page:
        page.get_by_role("link", name="Nobody holds the address").click()
        page.get_by_role("link", name="Add the login").click()
        expect(page.get_by_role("textbox", name="Login")).to_have_value(MARKUP)
        page.locator(".field-subscription .select2-selection").click()
        page.get_by_role("option", name="bob").click()
        page.get_by_role("button", name="Save", exact=True).click()
        page.get_by_role("button", name="Reprocess").last.click()
        expect(page.get_by_text("Charged 7.00")).to_be_visible()
        find(page, "bob", "2026-02")
        expect_total(page, "7.00")


def test_give_a_package(running):
    with as_user(running, "sam") as page:
        find(page, "carl", "2026-03")
        expect_total(page, "30.00")
        assert page.evaluate("Chart.getChart(document.querySelector('canvas')).data.datasets[0].label") == MARKUP
        page.get_by_role("link", name="Give a package").click()
        page.get_by_label("Package type").select_option(label="Rollover (MB)")
        page.get_by_label("Volume").fill("25")
        page.get_by_label("From").fill("2026-03-01")
        page.get_by_role("button", name="Give a package").click()
        expect(page.get_by_text("is being re-rated")).to_be_visible()
        wait_for(lambda: running.value("SELECT sum(used) FROM rating_package"))
        find(page, "carl", "2026-03")
        expect_total(page, "5.00")
        expect(page.get_by_role("row", name="Rollover")).to_have_text(re.compile(r"25\.000 MB\s*0\.000 MB"))


def test_follow_an_invoice_line_to_its_explanation(running):
    with as_user(running, "sam") as page:
        page.goto("/invoicing/invoice/?q=Ann")
        page.locator("#result_list").get_by_role("link", name="1", exact=True).click()
        page.get_by_role("row", name="12.000 MB").get_by_role("link", name="Charges").click()
        page.get_by_role("link", name="2026-01-14").click()
        expect(page.get_by_role("row", name="Price any → 1")).to_be_visible()
        expect(page.get_by_text("12 = 12")).to_be_visible()


def test_settle_a_month_with_a_partner(running):
    running.run("load", EXAMPLE)
    running.load(calls=table([call(61), call(59, start="2026-01-05 11:00"), call(1, start="2026-01-05 12:00")]))
    theirs = running.folder / "theirs.csv"
    theirs.write_text(
        f"Called;Start;Duration\n{OURS};05.01.2026 10:00:01;0:01:01\n{OURS};05.01.2026 11:00:01;0:00:59\n"
    )
    with as_user(running, "bea") as page:
        page.goto(f"/settlement/{running.value('SELECT id FROM interconnect_partner')}/2026-01/")
        page.get_by_role("button", name="Issue the statement").click()
        page.get_by_role("link", name="statement").last.click()
        expect(page.get_by_role("row", name="0.002160 EUR")).to_contain_text("121")
        page.get_by_role("link", name="Match the partner’s call list").first.click()
        page.locator("[type=file]").set_input_files(theirs)
        page.get_by_role("button", name="Match").click()
        page.get_by_role("link", name="statement").last.click()
        expect(page.get_by_role("row", name="Missing from their list")).to_contain_text("-1")
        page.get_by_role("link", name="Enter its total").first.click()
        page.locator("[name=minutes]").fill("3")
        page.get_by_role("button", name="Save", exact=True).click()
        page.get_by_role("link", name="Settle the month").click()
        page.get_by_role("button", name="Settle").click()
        expect(page.locator(".badge.good")).to_contain_text("ettled")
