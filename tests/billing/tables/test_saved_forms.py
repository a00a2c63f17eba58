"""A file as people really save it reads like a clean one."""

from datetime import datetime
from decimal import Decimal

import pytest

from billing.core.errors import Refusal
from billing.subscribers.models import Account, Address
from billing.tables.dates import Dates
from billing.tables.numbers import Numbers
from billing.tariffs.models import PriceRow
from tests.tables import SOFIA


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("number,name,client_type\n007,{},Person\n", "utf-8"),
        ("number,name,client_type\r\n007,{},Person", "utf-8-sig"),
        ("number\tname\tclient_type\r\n007\t{}\tPerson\r\n", "utf-16"),
        ("number\tname\tclient_type\r007\t{}\tPerson\r", "utf-16-le"),
        ("Our accounts, 2026;;\n\n Name ;NUMBER;Client Type;\n;;;\n{} ; 007;Person;\n\n", "cp125x"),
        ('sep=|\nnumber|name|client type\n="007"|"{}"|Person\xa0\n', "utf-8"),
    ],
)
@pytest.mark.parametrize(("name", "code_page"), [("Иван Петров", "cp1251"), ("Zoë Müller", "cp1252")])
def test_accounts(operator, text, encoding, name, code_page):
    operator(accounts=text.format(name).encode(encoding.replace("cp125x", code_page)))
    assert Account.objects.get(number="007", client_type__name="Person").name == name


def test_decimal_commas_in_tiers(operator):
    operator(prices='Version;Price\n31.01.2026 18:30;"1 024,5=>0,125; []=>1,250"')
    row = PriceRow.objects.get(version__starts=datetime(2026, 1, 31, 18, 30, tzinfo=SOFIA))
    assert row.price == "1024.5=>0.125; []=>1.25"


def test_networks_and_an_end_that_means_never(operator):
    forms = ["10.0.0.0/255.255.255.0", "10.0.1.0 - 10.0.1.127", "10.0.2.1/32", "2001:DB8:0::/48"]
    operator(addresses="\n".join(["subscription,network,to", *(f"ann,{form},9999-12-31" for form in forms)]))
    stored = Address.objects.filter(valid_to=None).order_by("id").values_list("network", flat=True)
    assert list(stored) == ["10.0.0.0/24", "10.0.1.0/25", "10.0.2.1", "2001:db8::/48"]


def test_mixed_encodings_are_refused(load):
    with pytest.raises(Refusal, match="mixes UTF-8"):
        load(accounts="number,name\n1,Иван\n".encode() + "2,Пётр\n".encode("cp1251"))


@pytest.mark.parametrize(
    ("text", "delimiter", "others", "option", "expected"),
    [
        ("1,5", ",", [], None, "1.5"),
        ("1.234,5", ";", [], None, "1234.5"),
        ("1,234.5", ",", [], None, "1234.5"),
        ("1,234", ";", ["0,5"], None, "1.234"),
        ("1,234", ";", [], None, None),
        ("1.234", ",", [], None, "1.234"),
        ("1,234", ",", ["0.5"], None, "1234"),
        ("1.234", ";", ["0,5"], None, "1234"),
        ("1,234", ",", [], "comma", "1.234"),
        ("1,234", ",", [], None, None),
        ("1.234", ";", [], None, None),
    ],
)
def test_a_number_is_read_by_the_files_clues_or_refused(text, delimiter, others, option, expected):
    numbers = Numbers(lambda: [text, *others], delimiter, option)
    if expected:
        assert numbers.decimal(text) == Decimal(expected)
    else:
        with pytest.raises(ValueError, match="--decimal"):
            numbers.decimal(text)


@pytest.mark.parametrize(
    ("text", "others", "expected"),
    [
        ("2026-04-03T09:00:00Z", [], "2026-04-03 12:00"),
        ("2026-04-03 12:00:00.250+03:00", [], "2026-04-03 12:00"),
        ("3.4.2026 24:00", [], "2026-04-04"),
        ("03/04/2026", ["25/04/2026"], "2026-04-03"),
        ("03/04/2026 1:05 PM", ["04/25/2026"], "2026-03-04 13:05"),
        ("03/04/2026", [], None),
    ],
)
def test_a_date_is_read_by_the_files_clues_or_refused(text, others, expected):
    dates = Dates(lambda: [text, *others], SOFIA, None)
    if expected:
        assert dates.moment(text) == datetime.fromisoformat(expected).replace(tzinfo=SOFIA)
    else:
        with pytest.raises(ValueError, match="--dates"):
            dates.moment(text)
