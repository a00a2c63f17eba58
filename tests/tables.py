"""Small operators for tests, as the tables that a user would load."""

import csv
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

MB = 1_048_576
SOFIA = ZoneInfo("Europe/Sofia")
USAGE_HEADER = "reference,source,identifier,start,end,bytes_in,bytes_out"

RADIUS_OPERATOR = {
    "directories": """directory,name
        day_class,Working
        day_class,Weekend
        day_class,Holiday
        time_class,Day
        time_class,Night
        branch,North
        client_type,Person""",
    "network_classes": "name,default\nExternal,yes\nLocal,",
    "calendars": "name,weekday,saturday,sunday,country,holiday\nWeek,Working,Weekend,Weekend,BG,Holiday",
    "schedules": """schedule,time_class,from,to
        Base,Day,08:00,18:59:59
        Base,Night,19:00,08:00
        Small hours,Night,00:00,03:30
        Small hours,Day,03:30,24:00""",
    "services": """name,unit,technological,schedule
        In,MB,,
        Out,MB,,
        Owl,MB,,Small hours
        Time,minute,,
        Promo,,yes,
        Staff,,yes,""",
    "plans": "name,calendar,schedule\nHome,Week,Base\nOffice,Week,Base\nBare,,",
    "accounts": "number,name,client_type,branch\n1,Ann,Person,North",
    "subscriptions": "number,account,plan,source,from\nann,1,Home,radius,2026-01-01\nbob,1,Home,radius,2026-01-01",
    "logins": "subscription,login\nann,ann\nbob,bob",
    "classifier": "version,direction,service\n2025-01-01,in,In\n2025-01-01,out,Out",
    "prices": "version,price\n2025-01-01,1",
    "package_types": """name,priority,unit,closes,skip_free
        Monthly,1,MB,yes,
        Rollover,2,MB,,
        Thrifty,3,MB,,yes
        Minutes,1,minute,,""",
    "package_contents": """version,package_type,service,value
        2025-01-01,Monthly,In,1
        2025-01-01,Rollover,,1
        2025-01-01,Rollover,Out,0
        2025-01-01,Thrifty,,1
        2025-01-01,Minutes,,1""",
}

# A byte costs 1, so that an amount reads as bytes.
FLOW_OPERATOR = {
    "network_classes": "name,default\nExternal,yes\nLocal,\nPeer,",
    "profiles": "profile,network,network_class\nBasic,10.0.0.0/8,Local\nRich,198.51.100.0/24,Peer",
    "own_networks": "network\n10.0.0.0/24\n2001:db8:1::/48",
    "nas": "name,address,netflow\nedge,192.0.2.1,yes\ncore,192.0.2.2,yes",
    "services": "name,unit\nIn,MB\nOut,MB",
    "plans": "name,profile\nHome,\nOffice,Rich",
    "accounts": "number,name\n1,Example",
    "subscriptions": "number,account,plan,source\nann,1,Home,netflow\nbob,1,Home,netflow\nfirm,1,Office,netflow",
    "addresses": "subscription,network\nann,10.0.0.1\nann,2001:db8:1:a::/64\nbob,10.0.0.2\nfirm,10.0.0.16/28",
    "classifier": "version,direction,service\n2000-01-01,in,In\n2000-01-01,out,Out",
    "prices": f"version,price\n2000-01-01,{MB}",
}


def at(text):
    """Unix seconds of a wall-clock time in Sofia."""
    return int(datetime.fromisoformat(text).replace(tzinfo=SOFIA).timestamp())


def usage(*rows):
    """A usage table from rows of (login, start, end, bytes in, bytes out)."""
    lines = [",".join(map(str, ["/".join(map(str, row)), "radius", *row, 0][:7])) for row in rows]
    return "\n".join([USAGE_HEADER, *lines])


def random_usage(dice):
    rows = []
    for _ in range(24):
        start = datetime.fromisoformat("2026-01-28") + timedelta(minutes=dice.randrange(8 * 1440))
        end = start + timedelta(minutes=dice.randrange(900))
        rows.append((dice.choice(["ann", "bob"]), start, end, dice.randrange(4 * MB), dice.randrange(MB)))
    return rows


def write_tables(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        lines = "".join(line.strip() + "\n" for line in text.splitlines()).encode() if isinstance(text, str) else text
        (folder / f"{name}.csv").write_bytes(lines)
    return folder


def write_workbook(path, **sheets):
    """A sheet is its rows, or CSV text whose cells all become text cells."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(map(str.strip, rows.splitlines())) if isinstance(rows, str) else rows:
            sheet.append(row)
    book.save(path)
    return path
