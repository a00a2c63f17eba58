"""The other words that people use for tables, columns and values, in English and Russian."""

import re
import unicodedata
from collections.abc import Iterable


def plain_name(text: str) -> str:
    """What is left of a name when case, spaces and punctuation do not matter."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold()).replace("ё", "е")


def spellings(names: Iterable[str], others: dict[str, str]) -> dict[str, str]:
    """Each plain spelling with the name that it stands for. A name's own spelling wins, then the earlier name's."""
    listed = list(names)
    found = {plain_name(word): name for name in reversed(listed) for word in others.get(name, "").split(",") if word}
    return found | {plain_name(name): name for name in listed}


TABLES = {
    "directories": "справочники",
    "network_classes": "классы сетей",
    "profiles": "профили, профили агрегации, aggregation profiles, profile prefixes",
    "aggregators": "агрегаторы",
    "own_networks": "собственные сети, свои сети",
    "nas": "серверы доступа",
    "peers": "узлы Diameter, пиры",
    "calendars": "календари",
    "calendar_days": "дни календаря, дни календарей",
    "schedules": "расписания",
    "services": "услуги",
    "plans": "тарифные планы, планы",
    "package_types": "типы пакетов",
    "accounts": "лицевые счета, абоненты",
    "subscriptions": "подписки, подключения",
    "plan_changes": "смены тарифа, смены планов, смены тарифных планов",
    "addresses": "адреса",
    "logins": "логины",
    "ports": "порты",
    "subscription_services": "подключённые услуги, услуги подписок, attached services",
    "classifier": "классификатор",
    "prices": "цены",
    "discounts": "скидки",
    "package_contents": "состав пакетов",
    "package_grants": "выдача пакетов, правила выдачи пакетов",
    "packages": "пакеты",
    "vat_rates": "ставки НДС",
    "operator": "оператор, реквизиты оператора, operator's details",
    "usage": "потребление, записи потребления, usage records",
}

COLUMNS = {
    "access_zone": "зона доступа",
    "account": "account number, account no, лицевой счёт, номер лицевого счёта, номер счёта, счёт, л/с",
    "address": "IP address, IP, адрес, IP-адрес",
    "aggregator": "агрегатор",
    "branch": "филиал",
    "bytes_in": "входящие байты, байт входящих, входящий трафик, принято байт, байт принято",
    "bytes_out": "исходящие байты, байт исходящих, исходящий трафик, отправлено байт, байт отправлено",
    "calendar": "календарь",
    "client_type": "customer type, тип клиента",
    "closes": "закрывается, сгорает",
    "code": "код",
    "coefficient": "коэффициент",
    "comment": "comments, note, notes, комментарий, примечание",
    "connection_type": "тип подключения",
    "count_direction": "учитываемое направление",
    "country": "страна",
    "currency": "валюта",
    "date": "дата",
    "day_class": "класс дня, класс дней",
    "default": "по умолчанию",
    "description": "comment, note, notes, описание, комментарий, примечание",
    "direction": "направление",
    "directory": "справочник",
    "enabled": "включён",
    "end": "конец, окончание",
    "every": "периодичность, период",
    "fee": "абонентская плата, абонплата",
    "flow_source": "источник потоков",
    "from": "valid from, date from, с, действует с, дата начала, начало, начало действия",
    "holiday": "праздник, праздники",
    "identifier": "идентификатор",
    "interface": "интерфейс",
    "interim_interval": "интервал промежуточных отчётов",
    "isg_service": "сервис ISG, услуга ISG",
    "login": "user name, логин",
    "main_radius": "main RADIUS server, основной сервер RADIUS",
    "mask": "netmask, subnet mask, маска, маска сети, маска подсети",
    "model": "модель",
    "name": "название, наименование, имя, ФИО",
    "nas": "сервер доступа",
    "netflow": "exports flows, экспортирует потоки",
    "network": "prefix, subnet, address, IP address, IP, сеть, подсеть, префикс, адрес, IP-адрес",
    "network_class": "класс сети",
    "normalise_mac": "normalize MAC, нормализовать MAC",
    "not_commercial": "not yet commercial, не в коммерческой эксплуатации",
    "number": "номер",
    "octets_element": "элемент с байтами",
    "on_attach": "при подключении",
    "on_detach": "при отключении",
    "origin_host": "имя узла",
    "package_type": "тип пакета",
    "payment": "how to pay, как оплатить, платёжные реквизиты",
    "percent": "процент, ставка",
    "plan": "tariff plan, тарифный план, тариф, план",
    "port": "порт",
    "price": "цена",
    "priority": "приоритет",
    "profile": "профиль, профиль агрегации",
    "prorate": "пропорционально",
    "radius_billing": "тарификация RADIUS",
    "record_type": "тип записи",
    "reference": "ссылка, номер записи",
    "require_tls": "требовать TLS",
    "revenue_group": "группа доходов, группа выручки",
    "sampling": "выборка, сэмплирование",
    "saturday": "суббота",
    "schedule": "расписание",
    "seconds": "секунды, секунд",
    "secret": "RADIUS secret, секрет, секрет RADIUS",
    "service": "услуга",
    "silence_minutes": "минут молчания",
    "skip_free": "пропускать бесплатное",
    "snmp_auth": "аутентификация SNMP",
    "snmp_auth_key": "ключ аутентификации SNMP",
    "snmp_community": "сообщество SNMP",
    "snmp_port": "порт SNMP",
    "snmp_privacy": "шифрование SNMP",
    "snmp_privacy_key": "ключ шифрования SNMP",
    "snmp_user": "пользователь SNMP",
    "snmp_version": "версия SNMP",
    "source": "источник",
    "standby_radius": "standby RADIUS server, резервный сервер RADIUS",
    "start": "начало",
    "strip_realm": "отбрасывать домен",
    "subscription": "subscription number, подписка, номер подписки, подключение",
    "sunday": "воскресенье",
    "swap_direction": "поменять направления",
    "tax_number": "налоговый номер, ИНН",
    "technological": "технологическая",
    "technological_service": "технологическая услуга",
    "time_class": "класс времени",
    "to": "valid to, date to, по, до, действует по, действует до, дата окончания, окончание, конец, окончание действия",
    "trust_clock": "доверять часам",
    "unit": "единица, единица измерения, ед. изм.",
    "value": "значение",
    "vat_exempt": "без НДС",
    "version": "takes effect, версия, вступает в силу",
    "volume": "объём",
    "weekday": "будни, будний день",
}
# In its own table, a thing's number or name is often headed as other tables head a reference to it.
OWN_COLUMNS = {
    "accounts": ("number", "account"),
    "subscriptions": ("number", "subscription"),
    "services": ("name", "service"),
    "plans": ("name", "plan"),
    "network_classes": ("name", "network_class"),
    "package_types": ("name", "package_type"),
}
# Columns that cannot bear on a bill. Where a table has no place for one, it is skipped with a remark.
_ASIDES = "comment comments note notes remark remarks phone telephone email комментарий примечание телефон почта"
ASIDES = {*_ASIDES.split(), "примечания", "комментарии", "noпп", "электроннаяпочта"}

TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "итого", "всего", "сумма"}
# What a row under the header may say of its columns. Units that would scale a number, such as MB, are not among them.
UNITS = {"", "b", "byte", "bytes", "s", "sec", "seconds", "б", "байт", "байты", "с", "сек", "секунд", "секунды"}

VALUES = {
    "yes": "y, true, t, 1, on, x, да, д, истина, вкл",
    "no": "n, false, f, 0, off, нет, не, н, ложь, выкл",
    "MB": "megabyte, megabytes, МБ, Мбайт, мегабайт",
    "minute": "min, minutes, минута, минуты, мин",
    "month": "monthly, месяц, мес, ежемесячно",
    "day": "daily, день, сутки, ежедневно",
    "once": "разово, однократно, раз",
    "Mbit/s": "Mbps, Мбит/с",
    "in": "incoming, inbound, входящий, входящее",
    "out": "outgoing, outbound, исходящий, исходящее",
    "session": "сессия",
    "service": "сервис, услуга",
    "1": "v1",
    "2c": "v2c",
    "3": "v3",
    **{name: COLUMNS[name] for name in ("branch", "client_type", "connection_type", "access_zone")},
    **{name: COLUMNS[name] for name in ("revenue_group", "day_class", "time_class")},
}
SIGNS = {"+": "yes", "✓": "yes", "✔": "yes", "-": "no", "–": "no", "—": "no"}

_MONTHS = [
    "january jan январь января янв",
    "february feb февраль февраля фев февр",
    "march mar март марта мар",
    "april apr апрель апреля апр",
    "may май мая",
    "june jun июнь июня июн",
    "july jul июль июля июл",
    "august aug август августа авг",
    "september sep sept сентябрь сентября сен сент",
    "october oct октябрь октября окт",
    "november nov ноябрь ноября ноя нояб",
    "december dec декабрь декабря дек",
]
MONTHS = {word: number for number, words in enumerate(_MONTHS, 1) for word in words.split()}
