import csv

import openpyxl
import pytest
from django.db import transaction

from billing.core.fields import unseal
from billing.network.models import Nas
from billing.tables.dumping import dump_tables
from tests.billing.interconnect.rows import PARTNER_TABLES
from tests.tables import RADIUS_OPERATOR

NAMES = ["=1+1", "+2+3", "-", "@sum", "'=quoted", "007", "1E5", 'A "B", C; D', "_x0041_", "Иван"]
QUOTED = ['"' + name.replace('"', '""') + '"' for name in NAMES]
EVERYTHING = RADIUS_OPERATOR | {
    **PARTNER_TABLES,
    "accounts": "\n".join(["number,name", "1,Ann", *(f"00{at},{name}" for at, name in enumerate(QUOTED))]),
    "profiles": "profile,network,network_class,from\nZ,10.0.0.0/8,Local,2026-10-25T03:30+02:00\nA,(none),,",
    "aggregators": "name,address,port\nmain,::1,2055",
    "own_networks": "network,description\n10.0.0.0/24,Pool",
    "nas": "name,address,secret,netflow,flow_source\nbng,192.0.2.2,=s3cret,,edge\nedge,192.0.2.1,,yes,",
    "peers": "origin_host,address,interim_interval,enabled\nsbc.example.net,192.0.2.0/28,60,no",
    "calendar_days": "calendar,date,day_class\nWeek,2026-05-02,Working",
    "plan_changes": "subscription,plan,from\nann,Office,2026-03-01",
    "addresses": "subscription,network,nas\nann,2001:db8::/56,edge",
    "ports": "subscription,nas,interface\nann,edge,1/2",
    "subscription_services": "subscription,service\nann,Promo",
    "prices": "version,plan,price\n2025-01-01,,1.234\n2025-01-01,Home,1024=>0; []=>0.000000123\n2026-01-01,,(none)",
    "discounts": "version,technological_service,coefficient\n2025-01-01,Promo,0.33333333333333333333",
    "package_grants": "package_type,volume,every,from,plan\nMonthly,1.500,month,2026-01-01,Home",
    "packages": "subscription,package_type,volume,from\nann,Rollover,1.125,2026-01-01",
    "vat_rates": "from,percent\n2026-01-01,20",
    "operator": 'name,currency,address\nExample,EUR,"1 Main Street\nSofia"',
}


def dumped(folder, secrets=True):
    dump_tables(None, folder, secrets)
    return {file.stem: file.read_text() for file in folder.iterdir()}


@pytest.mark.parametrize("through", ["folder", "book.xlsx"])
def test_a_dump_loads_into_an_empty_installation_and_dumps_the_same(load, load_file, tmp_path, through):
    with transaction.atomic():
        load(**EVERYTHING)
        first = dumped(tmp_path / "first")
        dump_tables(None, tmp_path / through, secrets=True)
        assert {outcome for sheet in load_file(through) for outcome in sheet.counts} == {"unchanged"}
        transaction.set_rollback(True)
    assert not Nas.objects.exists()
    load_file(through)
    assert dumped(tmp_path / "second") == first
    assert {name for name, text in first.items() if text.count("\n") > 1} == set(EVERYTHING)
    assert unseal(Nas.objects.get(name="bng").secret) == "=s3cret"
    assert "usage" not in first


def test_secrets_are_dumped_only_on_request_and_then_kept_private(load, tmp_path):
    load(nas=EVERYTHING["nas"])
    assert "s3cret" not in dumped(tmp_path, secrets=False)["nas"]
    assert "s3cret" in dumped(tmp_path)["nas"]
    assert (tmp_path / "nas.csv").stat().st_mode & 0o077 == 0


def test_no_dumped_cell_would_run_as_a_formula(load, tmp_path):
    load(accounts=EVERYTHING["accounts"])
    names = [row["name"] for row in csv.DictReader(dumped(tmp_path)["accounts"].splitlines())]
    assert names[1:6] == ["'=1+1", "'+2+3", "'-", "'@sum", "'=quoted"]
    dump_tables(None, tmp_path / "all.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "all.xlsx")["accounts"]["A3:B3"][0]
    assert [(cell.value, cell.data_type) for cell in cells] == [("000", "s"), ("=1+1", "s")]
