from decimal import Decimal

import django.contrib.postgres.constraints
import django.contrib.postgres.fields.ranges
import django.core.validators
import django.db.models.constraints
import django.db.models.deletion
import django.db.models.functions.comparison
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

from billing.core.migration_sql import partition_by_month, watch

WATCHED = "agreement diallingrule identifier numberrange origingroup originprefix partner statement"
GUARD = """
CREATE TRIGGER keep_published_rows BEFORE INSERT OR UPDATE OR DELETE ON interconnect_callpricerow
FOR EACH ROW EXECUTE FUNCTION keep_published_rows()"""


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("calls", "0001_initial"),
        ("core", "0003_row_history"),
        ("subscribers", "0002_radius_and_snmp"),
        ("tariffs", "0002_call_prices"),
        ("usage", "0005_reject_desk"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="CallReference",
            fields=[
                ("reference", models.CharField(db_collation="C", max_length=200, primary_key=True, serialize=False)),
            ],
        ),
        migrations.CreateModel(
            name="DiallingRule",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "prefix",
                    models.CharField(
                        blank=True, help_text="Such as 00. Empty fits any number.", max_length=30, unique=True
                    ),
                ),
                (
                    "replacement",
                    models.CharField(blank=True, help_text="For a national prefix, the country code.", max_length=30),
                ),
                ("shortest", models.PositiveSmallIntegerField(default=1, verbose_name="fewest digits")),
                (
                    "longest",
                    models.PositiveSmallIntegerField(
                        default=18,
                        validators=[django.core.validators.MaxValueValidator(18)],
                        verbose_name="most digits",
                    ),
                ),
                ("description", models.CharField(blank=True, max_length=200)),
            ],
            options={
                "ordering": ["prefix"],
            },
        ),
        migrations.CreateModel(
            name="Intake",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("last_record", models.BigIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="OriginGroup",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200, unique=True)),
            ],
            options={
                "ordering": ["name"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="PrefixTable",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200, unique=True)),
            ],
            options={
                "ordering": ["name"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="StaleDay",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("partner", models.BigIntegerField()),
                ("day", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="ExchangeRate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("currency", models.CharField(max_length=3)),
                (
                    "rate",
                    models.DecimalField(
                        decimal_places=10,
                        help_text="What one unit of the currency is worth in the base.",
                        max_digits=22,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="rate",
                    ),
                ),
                ("base", models.CharField(max_length=3)),
                ("valid_from", models.DateTimeField(verbose_name="from")),
            ],
            options={
                "ordering": ["currency", "base", "-valid_from"],
                "constraints": [
                    models.UniqueConstraint(fields=("currency", "base", "valid_from"), name="one_rate_at_a_moment")
                ],
            },
        ),
        migrations.CreateModel(
            name="Matching",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField()),
                (
                    "direction",
                    models.CharField(
                        choices=[("in", "in"), ("out", "out")], help_text="In: it ends on our network.", max_length=3
                    ),
                ),
                ("name", models.CharField(max_length=500, verbose_name="file")),
                ("tolerance", models.PositiveIntegerField(verbose_name="clock tolerance, seconds")),
                ("shift", models.IntegerField(verbose_name="seconds added to their times")),
                ("made_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="matched")),
                ("our_calls", models.BigIntegerField(default=0)),
                ("our_seconds", models.BigIntegerField(default=0)),
                ("their_calls", models.BigIntegerField(default=0)),
                ("their_seconds", models.BigIntegerField(default=0)),
                ("alike", models.BigIntegerField(default=0, verbose_name="calls that agree")),
                (
                    "clock_offset",
                    models.IntegerField(
                        help_text="The median of the seconds by which their clock is ahead.", null=True
                    ),
                ),
                ("days", models.JSONField(default=list, editable=False)),
                ("media", models.JSONField(default=list, editable=False)),
                ("remarks", models.TextField(blank=True)),
                (
                    "made_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "matched call list",
                "ordering": ["-month", "partner", "direction"],
            },
        ),
        migrations.CreateModel(
            name="Mismatch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("missing", "Missing from their list"),
                            ("extra", "Only in their list"),
                            ("length", "Of another length"),
                            ("unbilled", "Ours, but not on this statement"),
                        ],
                        max_length=10,
                    ),
                ),
                ("call", models.BigIntegerField(null=True, verbose_name="our call")),
                ("row", models.IntegerField(null=True, verbose_name="their row")),
                ("calling", models.TextField()),
                ("called", models.TextField()),
                ("start", models.DateTimeField()),
                ("our_seconds", models.IntegerField(null=True)),
                ("their_seconds", models.IntegerField(null=True)),
                ("difference", models.IntegerField(help_text="Their seconds, less those on our statement.")),
                ("note", models.TextField()),
                (
                    "matching",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="mismatches",
                        to="interconnect.matching",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "mismatches",
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Partner",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200, unique=True)),
                ("free", models.BooleanField(default=False, help_text="Its calls get status 410 and no charge.")),
                (
                    "bills_callers",
                    models.BooleanField(
                        default=False,
                        help_text="Its calls get status 440 and no charge.",
                        verbose_name="bills callers itself",
                    ),
                ),
                ("in_arrears", models.BooleanField(default=False)),
                ("raised_risk", models.BooleanField(default=False, verbose_name="raised credit risk")),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        help_text="Its invoices carry what the partner owes us.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="subscribers.account",
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="matching",
            name="partner",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="matchings", to="interconnect.partner"
            ),
        ),
        migrations.CreateModel(
            name="Incident",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "severity",
                    models.CharField(
                        choices=[
                            ("fatal", "Fatal"),
                            ("major", "Major"),
                            ("minor", "Minor"),
                            ("maintenance", "Maintenance"),
                        ],
                        max_length=15,
                    ),
                ),
                (
                    "effect",
                    models.CharField(
                        blank=True, choices=[("outage", "Outage"), ("degradation", "Degradation")], max_length=15
                    ),
                ),
                ("start", models.DateTimeField()),
                ("notified", models.DateTimeField(blank=True, null=True, verbose_name="notice given")),
                ("end", models.DateTimeField(blank=True, null=True, verbose_name="repaired")),
                ("description", models.CharField(blank=True, max_length=1000)),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="incidents", to="interconnect.partner"
                    ),
                ),
            ],
            options={
                "verbose_name": "outage or fault",
                "verbose_name_plural": "outages and faults",
                "ordering": ["-start"],
            },
        ),
        migrations.CreateModel(
            name="Identifier",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "valid_from",
                    models.DateTimeField(
                        blank=True, help_text="Included. Empty means always.", null=True, verbose_name="from"
                    ),
                ),
                (
                    "valid_to",
                    models.DateTimeField(
                        blank=True, help_text="Not included. Empty means no end.", null=True, verbose_name="to"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("ioi", "Inter-operator identifier"),
                            ("trunk", "Trunk group"),
                            ("address", "Address"),
                        ],
                        max_length=10,
                    ),
                ),
                ("value", models.CharField(help_text="In any case. An address may be a network.", max_length=500)),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="identifiers",
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "verbose_name": "partner identifier",
                "ordering": ["partner", "kind", "value"],
            },
        ),
        migrations.CreateModel(
            name="Guarantee",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "valid_from",
                    models.DateTimeField(
                        blank=True, help_text="Included. Empty means always.", null=True, verbose_name="from"
                    ),
                ),
                (
                    "valid_to",
                    models.DateTimeField(
                        blank=True, help_text="Not included. Empty means no end.", null=True, verbose_name="to"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("guarantee", "Bank guarantee"), ("deposit", "Deposit")],
                        default="guarantee",
                        max_length=10,
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2,
                        help_text="In the agreement's currency. Those in force add up.",
                        max_digits=14,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="amount",
                    ),
                ),
                ("comment", models.CharField(blank=True, max_length=1000)),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="guarantees",
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "ordering": ["partner", "-valid_from"],
            },
        ),
        migrations.CreateModel(
            name="Forecast",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("sent", models.DateField()),
                ("month", models.DateField()),
                ("minutes", models.PositiveIntegerField()),
                (
                    "origin_group",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="interconnect.origingroup"),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="forecasts", to="interconnect.partner"
                    ),
                ),
            ],
            options={
                "ordering": ["partner", "-sent", "month", "origin_group"],
            },
        ),
        migrations.CreateModel(
            name="Facility",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "valid_from",
                    models.DateTimeField(
                        blank=True, help_text="Included. Empty means always.", null=True, verbose_name="from"
                    ),
                ),
                (
                    "valid_to",
                    models.DateTimeField(
                        blank=True, help_text="Not included. Empty means no end.", null=True, verbose_name="to"
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                ("kind", models.CharField(choices=[("line", "Line"), ("port", "Port")], max_length=10)),
                (
                    "provided_by",
                    models.CharField(choices=[("us", "Us"), ("partner", "The partner")], default="us", max_length=10),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="facilities",
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "verbose_name": "line or port",
                "verbose_name_plural": "lines and ports",
                "ordering": ["partner", "kind", "name"],
            },
        ),
        migrations.CreateModel(
            name="CallPriceRow",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "charge",
                    models.CharField(
                        choices=[("termination", "termination"), ("transit", "transit")],
                        default="termination",
                        max_length=15,
                    ),
                ),
                (
                    "direction",
                    models.CharField(
                        blank=True,
                        choices=[("in", "in"), ("out", "out")],
                        help_text="In: it ends on our network.",
                        max_length=3,
                    ),
                ),
                (
                    "per_minute",
                    models.CharField(
                        help_text="With its currency: 0.055 EUR", max_length=30, verbose_name="price a minute"
                    ),
                ),
                (
                    "time_class",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.timeclass",
                    ),
                ),
                (
                    "version",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="tariffs.scaleversion"
                    ),
                ),
                (
                    "origin_group",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.origingroup",
                    ),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.partner",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Agreement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "valid_from",
                    models.DateTimeField(
                        blank=True, help_text="Included. Empty means always.", null=True, verbose_name="from"
                    ),
                ),
                (
                    "valid_to",
                    models.DateTimeField(
                        blank=True, help_text="Not included. Empty means no end.", null=True, verbose_name="to"
                    ),
                ),
                ("currency", models.CharField(help_text="Of fees, guarantees and a statement's totals.", max_length=3)),
                (
                    "free_seconds",
                    models.PositiveIntegerField(
                        default=0,
                        help_text="A call no longer than this is free.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="free seconds",
                    ),
                ),
                (
                    "outside_portability",
                    models.BooleanField(
                        default=False,
                        help_text="It pays transit to numbers that were ported out.",
                        verbose_name="outside the portability scheme",
                    ),
                ),
                (
                    "used_by",
                    models.CharField(
                        choices=[("both", "Both sides"), ("partner", "The partner"), ("us", "We")],
                        default="both",
                        max_length=10,
                        verbose_name="who has calls ended",
                    ),
                ),
                (
                    "line_setup_fee",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="line fee, once",
                    ),
                ),
                (
                    "line_monthly_fee",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="line fee, monthly",
                    ),
                ),
                (
                    "port_monthly_fee",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="port fee, monthly",
                    ),
                ),
                (
                    "free_ports",
                    models.PositiveIntegerField(
                        default=1,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="free ports",
                    ),
                ),
                (
                    "shared_line_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("50"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="share of a line that both use, %",
                    ),
                ),
                (
                    "totals_day",
                    models.PositiveIntegerField(
                        default=10,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(28),
                        ],
                        verbose_name="totals are due by day",
                    ),
                ),
                (
                    "accepted_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("1"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="difference that stands, %",
                    ),
                ),
                (
                    "split_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("2"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="difference that is split, %",
                    ),
                ),
                (
                    "trial_months",
                    models.PositiveIntegerField(
                        default=3,
                        help_text="From the start. 0 for an amendment.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="months in which it is split",
                    ),
                ),
                (
                    "talk_days",
                    models.PositiveIntegerField(
                        default=5,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(365),
                        ],
                        verbose_name="days of talks",
                    ),
                ),
                (
                    "commission_days",
                    models.PositiveIntegerField(
                        default=15,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(365),
                        ],
                        verbose_name="days for the commission",
                    ),
                ),
                (
                    "payment_days",
                    models.PositiveIntegerField(
                        default=2,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(365),
                        ],
                        verbose_name="working days to pay",
                    ),
                ),
                (
                    "clock_tolerance",
                    models.PositiveIntegerField(
                        default=5,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="clock tolerance, seconds",
                    ),
                ),
                (
                    "forecast_months",
                    models.CharField(
                        blank=True,
                        default="6 12",
                        help_text="Empty: none is due.",
                        max_length=50,
                        verbose_name="months that end with a forecast",
                    ),
                ),
                (
                    "guarantee_months",
                    models.PositiveIntegerField(
                        default=4,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                        verbose_name="months in a guarantee",
                    ),
                ),
                (
                    "credit_limit",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        max_digits=16,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="credit limit",
                    ),
                ),
                (
                    "credit_usage_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("70"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="usage against the credit limit, %",
                    ),
                ),
                (
                    "first_forecast_minutes",
                    models.PositiveIntegerField(
                        default=5000,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000000),
                        ],
                        verbose_name="large first forecast, minutes a month",
                    ),
                ),
                (
                    "forecast_rise_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("5"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="rise of the forecast, %",
                    ),
                ),
                (
                    "over_forecast_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("30"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="month above its forecast, %",
                    ),
                ),
                (
                    "price_move_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("5"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="move of the guarantee, %",
                    ),
                ),
                (
                    "expiry_days",
                    models.PositiveIntegerField(
                        default=30,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="warning before expiry, days",
                    ),
                ),
                (
                    "update_days",
                    models.PositiveIntegerField(
                        default=15,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="days to update the guarantee",
                    ),
                ),
                (
                    "notice_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("70"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="usage for a notice, %",
                    ),
                ),
                (
                    "suspend_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("110"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="usage for suspension, %",
                    ),
                ),
                (
                    "asr_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("50"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="least ASR, %",
                    ),
                ),
                (
                    "ner_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("95"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="least NER, %",
                    ),
                ),
                (
                    "seer_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("95"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="least SEER, %",
                    ),
                ),
                (
                    "ner_causes",
                    models.CharField(
                        default="1 16-22 28 31 50 53 55", max_length=200, verbose_name="ISUP causes for NER"
                    ),
                ),
                (
                    "seer_codes",
                    models.CharField(default="200 480 486 600 603", max_length=200, verbose_name="SIP codes for SEER"),
                ),
                (
                    "post_dial_seconds",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("12"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="post-dial delay, seconds",
                    ),
                ),
                (
                    "least_attempts",
                    models.PositiveIntegerField(
                        default=1,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="attempts in an hour for an alarm",
                    ),
                ),
                (
                    "media_delay",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("150"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="one-way delay, ms",
                    ),
                ),
                (
                    "media_jitter",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("50"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="delay variation, ms",
                    ),
                ),
                (
                    "media_loss",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("0.1"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="packet loss, %",
                    ),
                ),
                (
                    "media_r_factor",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("70"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="least R-factor",
                    ),
                ),
                (
                    "media_percent",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("5"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="poor calls in a day for an alarm, %",
                    ),
                ),
                (
                    "outage_hours",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("30"),
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="hours of outage a year",
                    ),
                ),
                (
                    "fatal_notice_minutes",
                    models.PositiveIntegerField(
                        default=30,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                        verbose_name="notice of a fatal fault, minutes",
                    ),
                ),
                (
                    "major_notice_minutes",
                    models.PositiveIntegerField(
                        default=120,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                        verbose_name="notice of a major fault, minutes",
                    ),
                ),
                (
                    "minor_notice_minutes",
                    models.PositiveIntegerField(
                        default=1440,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                        verbose_name="notice of a minor fault, minutes",
                    ),
                ),
                (
                    "fatal_repair_hours",
                    models.PositiveIntegerField(
                        default=8,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="repair of a fatal fault, hours",
                    ),
                ),
                (
                    "major_repair_hours",
                    models.PositiveIntegerField(
                        default=12,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="repair of a major fault, hours",
                    ),
                ),
                (
                    "minor_repair_hours",
                    models.PositiveIntegerField(
                        default=168,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="repair of a minor fault, hours",
                    ),
                ),
                (
                    "outage_repair_hours",
                    models.PositiveIntegerField(
                        default=10,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="longest outage, hours",
                    ),
                ),
                (
                    "degradation_repair_hours",
                    models.PositiveIntegerField(
                        default=24,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="longest degradation, hours",
                    ),
                ),
                (
                    "calendar",
                    models.ForeignKey(
                        blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, to="tariffs.calendar"
                    ),
                ),
                (
                    "days_off_class",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty: the schedule holds on every day.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="core.timeclass",
                        verbose_name="time class of days off",
                    ),
                ),
                (
                    "schedule",
                    models.ForeignKey(
                        blank=True, null=True, on_delete=django.db.models.deletion.PROTECT, to="tariffs.schedule"
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        blank=True,
                        help_text="Gives invoice lines their VAT and revenue group.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="tariffs.service",
                    ),
                ),
                (
                    "no_number_group",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="interconnect.origingroup",
                        verbose_name="group of missing and invalid numbers",
                    ),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="agreements",
                        to="interconnect.partner",
                    ),
                ),
                (
                    "prefix_table",
                    models.ForeignKey(
                        help_text="Gives each caller an origin group.",
                        on_delete=django.db.models.deletion.PROTECT,
                        to="interconnect.prefixtable",
                    ),
                ),
            ],
            options={
                "ordering": ["partner", models.OrderBy(models.F("valid_from"), descending=True, nulls_last=True)],
            },
        ),
        migrations.CreateModel(
            name="PartnerCall",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField(editable=False)),
                ("reference", models.CharField(db_default="", max_length=200)),
                ("partner_name", models.CharField(db_default="", max_length=200, verbose_name="partner as given")),
                (
                    "direction",
                    models.CharField(
                        blank=True,
                        choices=[("in", "in"), ("out", "out")],
                        help_text="In: it ends on our network.",
                        max_length=3,
                    ),
                ),
                ("calling", models.CharField(blank=True, max_length=500)),
                ("called", models.CharField(blank=True, max_length=500)),
                ("start", models.DateTimeField()),
                (
                    "seconds",
                    models.PositiveIntegerField(validators=[django.core.validators.MaxValueValidator(31622400)]),
                ),
                ("answered", models.BooleanField()),
                (
                    "sip_code",
                    models.SmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(100),
                            django.core.validators.MaxValueValidator(699),
                        ],
                        verbose_name="SIP code",
                    ),
                ),
                (
                    "isup_cause",
                    models.SmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(127),
                        ],
                        verbose_name="ISUP cause",
                    ),
                ),
                ("ported", models.BooleanField(default=False)),
                ("announcement", models.BooleanField(default=False)),
                (
                    "post_dial_delay",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="post-dial delay, seconds",
                    ),
                ),
                (
                    "delay_in",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="delay in, ms",
                    ),
                ),
                (
                    "delay_out",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="delay out, ms",
                    ),
                ),
                (
                    "jitter_in",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="delay variation in, ms",
                    ),
                ),
                (
                    "jitter_out",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="delay variation out, ms",
                    ),
                ),
                (
                    "loss_in",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                        verbose_name="loss in, %",
                    ),
                ),
                (
                    "loss_out",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                        verbose_name="loss out, %",
                    ),
                ),
                (
                    "r_factor_in",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(150),
                        ],
                        verbose_name="R-factor in",
                    ),
                ),
                (
                    "r_factor_out",
                    models.DecimalField(
                        blank=True,
                        decimal_places=10,
                        max_digits=20,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(150),
                        ],
                        verbose_name="R-factor out",
                    ),
                ),
                ("icid", models.TextField(db_default="", verbose_name="ICID")),
                ("depth", models.SmallIntegerField(editable=False, null=True)),
                ("clues", models.JSONField(editable=False, null=True)),
                ("remainder", models.BooleanField(db_default=False, editable=False)),
                ("reason", models.TextField(blank=True, db_default="")),
                (
                    "set_by",
                    models.CharField(
                        choices=[("rating", "Rating"), ("collector", "Collector"), ("person", "Person")],
                        db_default="rating",
                        max_length=10,
                        verbose_name="status set by",
                    ),
                ),
                ("cause", models.BigIntegerField(editable=False, null=True)),
                ("original", models.JSONField(editable=False, null=True)),
                ("prefix", models.TextField(db_default="")),
                (
                    "agreement",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.agreement",
                    ),
                ),
                (
                    "origin_group",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.origingroup",
                    ),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.partner",
                    ),
                ),
                (
                    "price_row",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.callpricerow",
                    ),
                ),
                (
                    "source",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calls.call",
                    ),
                ),
                (
                    "status",
                    models.ForeignKey(
                        db_column="status",
                        db_constraint=False,
                        db_default=0,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="usage.status",
                    ),
                ),
                (
                    "time_class",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.timeclass",
                    ),
                ),
                (
                    "transit_row",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="interconnect.callpricerow",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="CallReject",
            fields=[],
            options={
                "verbose_name": "rejected call",
                "proxy": True,
                "indexes": [],
                "constraints": [],
            },
            bases=("interconnect.partnercall",),
        ),
        migrations.CreateModel(
            name="PartnerTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField()),
                (
                    "direction",
                    models.CharField(
                        choices=[("in", "in"), ("out", "out")], help_text="In: it ends on our network.", max_length=3
                    ),
                ),
                (
                    "minutes",
                    models.DecimalField(
                        decimal_places=4,
                        max_digits=16,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="minutes",
                    ),
                ),
                ("received", models.DateField(blank=True, help_text="Empty: the day when it was entered.", null=True)),
                ("entered", models.DateField(default=django.utils.timezone.localdate, editable=False)),
                (
                    "agreed_minutes",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="The outcome of a dispute.",
                        max_digits=16,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="agreed minutes",
                    ),
                ),
                (
                    "agreed_amount",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="For the calls. Empty: in proportion to the agreed minutes.",
                        max_digits=16,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="agreed amount",
                    ),
                ),
                ("decided", models.DateField(blank=True, null=True)),
                ("comment", models.CharField(blank=True, max_length=1000)),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="totals", to="interconnect.partner"
                    ),
                ),
            ],
            options={
                "verbose_name": "partner's total",
                "ordering": ["-month", "partner", "direction"],
            },
        ),
        migrations.CreateModel(
            name="OriginPrefix",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "valid_from",
                    models.DateTimeField(
                        blank=True, help_text="Included. Empty means always.", null=True, verbose_name="from"
                    ),
                ),
                (
                    "valid_to",
                    models.DateTimeField(
                        blank=True, help_text="Not included. Empty means no end.", null=True, verbose_name="to"
                    ),
                ),
                ("prefix", models.CharField(help_text="From the country code on.", max_length=30)),
                ("description", models.CharField(blank=True, max_length=200)),
                (
                    "origin_group",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="interconnect.origingroup"),
                ),
                (
                    "prefix_table",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="prefixes",
                        to="interconnect.prefixtable",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "origin prefixes",
                "ordering": ["prefix_table", "prefix", "valid_from"],
            },
        ),
        migrations.CreateModel(
            name="QualityHour",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("hour", models.DateTimeField()),
                ("attempts", models.IntegerField()),
                ("redirected", models.IntegerField()),
                ("answered", models.IntegerField()),
                ("effective", models.IntegerField()),
                ("sip_attempts", models.IntegerField(verbose_name="SIP attempts")),
                ("sip_effective", models.IntegerField(verbose_name="effective SIP attempts")),
                ("timed", models.IntegerField(verbose_name="with a post-dial delay")),
                ("delay_milliseconds", models.BigIntegerField()),
                ("measured", models.IntegerField(verbose_name="with media figures")),
                ("poor_media", models.IntegerField()),
                ("alarmed", models.CharField(db_default="", max_length=50)),
                ("judged", models.BooleanField(db_default=False)),
                (
                    "partner",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="hours",
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "ordering": ["-hour"],
            },
        ),
        migrations.CreateModel(
            name="Statement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField()),
                ("currency", models.CharField(max_length=3)),
                ("rates", models.TextField(blank=True, verbose_name="exchange rates")),
                ("issued_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="issued")),
                ("settled_at", models.DateTimeField(null=True, verbose_name="settled")),
                ("sides", models.JSONField(editable=False, null=True)),
                (
                    "issued_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="statements",
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "ordering": ["-month", "partner"],
            },
        ),
        migrations.CreateModel(
            name="StatementLine",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "direction",
                    models.CharField(
                        choices=[("in", "in"), ("out", "out")], help_text="In: it ends on our network.", max_length=3
                    ),
                ),
                (
                    "charge",
                    models.CharField(
                        choices=[
                            ("termination", "Termination"),
                            ("transit", "Transit"),
                            ("setup", "Line set-up"),
                            ("line", "Line"),
                            ("port", "Port"),
                        ],
                        max_length=15,
                    ),
                ),
                ("name", models.CharField(blank=True, max_length=200)),
                ("time_class", models.CharField(blank=True, max_length=200)),
                ("calls", models.BigIntegerField(default=0)),
                ("seconds", models.BigIntegerField(default=0)),
                ("minutes", models.BigIntegerField(default=0)),
                ("days", models.SmallIntegerField(null=True)),
                (
                    "percent",
                    models.DecimalField(
                        decimal_places=4, default=Decimal("100"), max_digits=16, verbose_name="share, %"
                    ),
                ),
                ("price", models.DecimalField(decimal_places=12, max_digits=36)),
                ("currency", models.CharField(max_length=3)),
                ("amount", models.DecimalField(decimal_places=12, max_digits=36)),
                (
                    "worth",
                    models.DecimalField(
                        decimal_places=12,
                        help_text="In the statement's currency. Null while an exchange rate is missing.",
                        max_digits=36,
                        null=True,
                    ),
                ),
                ("selection", models.JSONField(default=dict, editable=False)),
                (
                    "statement",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="lines", to="interconnect.statement"
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="NumberRange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "valid_from",
                    models.DateTimeField(
                        blank=True, help_text="Included. Empty means always.", null=True, verbose_name="from"
                    ),
                ),
                (
                    "valid_to",
                    models.DateTimeField(
                        blank=True, help_text="Not included. Empty means no end.", null=True, verbose_name="to"
                    ),
                ),
                ("prefix", models.CharField(help_text="From the country code on.", max_length=30)),
                ("description", models.CharField(blank=True, max_length=200)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("ordinary", "Ordinary"),
                            ("announcement", "Announcement"),
                            ("ported_out", "Ported out"),
                            ("ported_in", "Ported in"),
                        ],
                        default="ordinary",
                        max_length=15,
                    ),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty: our own network.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "ordering": ["prefix", "valid_from"],
                "constraints": [
                    django.contrib.postgres.constraints.ExclusionConstraint(
                        deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                        expressions=[
                            (
                                django.db.models.functions.comparison.Coalesce(
                                    "partner", 0, output_field=models.BigIntegerField()
                                ),
                                "=",
                            ),
                            ("prefix", "="),
                            (
                                models.Func(
                                    "valid_from",
                                    "valid_to",
                                    function="tstzrange",
                                    output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                                ),
                                "&&",
                            ),
                        ],
                        name="one_kind_for_a_range",
                        violation_error_message="The network has this range then.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Notice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "level",
                    models.CharField(
                        choices=[
                            ("ask", "A guarantee may be asked for"),
                            ("update", "The guarantee must be updated"),
                            ("notice", "Give notice of the guarantee's use"),
                            ("suspend", "Service may be suspended"),
                            ("deadline", "Interconnect deadline"),
                            ("quality", "Interconnect quality"),
                        ],
                        max_length=10,
                    ),
                ),
                ("key", models.CharField(editable=False, max_length=100)),
                ("message", models.TextField()),
                ("raised", models.DateField()),
                ("due", models.DateField(null=True)),
                (
                    "partner",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="notices",
                        to="interconnect.partner",
                    ),
                ),
            ],
            options={
                "verbose_name": "partner warning",
                "ordering": ["-raised", "id"],
                "constraints": [models.UniqueConstraint(fields=("partner", "key"), name="one_notice_for_a_matter")],
            },
        ),
        partition_by_month("interconnect_partnercall"),
        migrations.AddConstraint(
            model_name="matching",
            constraint=models.UniqueConstraint(fields=("partner", "month", "direction"), name="one_matching_a_month"),
        ),
        migrations.AddConstraint(
            model_name="incident",
            constraint=models.UniqueConstraint(
                fields=("partner", "start", "severity"), name="one_incident_at_a_moment"
            ),
        ),
        migrations.AddConstraint(
            model_name="identifier",
            constraint=django.contrib.postgres.constraints.ExclusionConstraint(
                deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                expressions=[
                    ("kind", "="),
                    ("value", "="),
                    (
                        models.Func(
                            "valid_from",
                            "valid_to",
                            function="tstzrange",
                            output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                        ),
                        "&&",
                    ),
                ],
                name="one_partner_for_an_identifier",
                violation_error_message="A partner has it then.",
            ),
        ),
        migrations.AddConstraint(
            model_name="forecast",
            constraint=models.UniqueConstraint(
                fields=("partner", "sent", "month", "origin_group"), name="one_forecast_figure"
            ),
        ),
        migrations.AddConstraint(
            model_name="facility",
            constraint=django.contrib.postgres.constraints.ExclusionConstraint(
                deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                expressions=[
                    ("partner", "="),
                    ("name", "="),
                    (
                        models.Func(
                            "valid_from",
                            "valid_to",
                            function="tstzrange",
                            output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                        ),
                        "&&",
                    ),
                ],
                name="one_facility_of_a_name",
                violation_error_message="The partner has one of this name.",
            ),
        ),
        migrations.AddConstraint(
            model_name="callpricerow",
            constraint=models.UniqueConstraint(
                fields=("version", "charge", "partner", "direction", "origin_group", "time_class"),
                name="distinct_call_prices_rows",
                nulls_distinct=False,
                violation_error_message="This version already has a row with the same cells.",
            ),
        ),
        migrations.AddIndex(
            model_name="partnercall",
            index=models.Index(condition=models.Q(("status", 0)), fields=["id"], name="partner_call_waiting"),
        ),
        migrations.AddIndex(
            model_name="partnercall",
            index=models.Index(
                condition=models.Q(("status__lt", 0)), fields=["status", "cause"], name="partner_call_rejects"
            ),
        ),
        migrations.AddIndex(
            model_name="partnercall",
            index=models.Index(
                condition=models.Q(("partner__isnull", False)),
                fields=["partner", "start"],
                name="partner_call_by_start",
            ),
        ),
        migrations.AddIndex(
            model_name="partnercall",
            index=models.Index(
                condition=models.Q(("source__isnull", False)), fields=["source"], name="partner_call_by_source"
            ),
        ),
        migrations.AddIndex(
            model_name="partnercall",
            index=models.Index(
                condition=models.Q(("icid", ""), _negated=True), fields=["icid"], name="partner_call_by_icid"
            ),
        ),
        migrations.AddConstraint(
            model_name="partnertotal",
            constraint=models.UniqueConstraint(fields=("partner", "month", "direction"), name="one_total_a_month"),
        ),
        migrations.AddConstraint(
            model_name="originprefix",
            constraint=django.contrib.postgres.constraints.ExclusionConstraint(
                deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                expressions=[
                    ("prefix_table", "="),
                    ("prefix", "="),
                    (
                        models.Func(
                            "valid_from",
                            "valid_to",
                            function="tstzrange",
                            output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                        ),
                        "&&",
                    ),
                ],
                name="one_group_for_a_prefix",
                violation_error_message="The table has this prefix then.",
            ),
        ),
        migrations.AddConstraint(
            model_name="agreement",
            constraint=django.contrib.postgres.constraints.ExclusionConstraint(
                deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                expressions=[
                    ("partner", "="),
                    (
                        models.Func(
                            "valid_from",
                            "valid_to",
                            function="tstzrange",
                            output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                        ),
                        "&&",
                    ),
                ],
                name="one_agreement_at_a_time",
                violation_error_message="The partner has another agreement then.",
            ),
        ),
        migrations.AddIndex(
            model_name="qualityhour",
            index=models.Index(condition=models.Q(("judged", False)), fields=["hour"], name="quality_to_judge"),
        ),
        migrations.AddConstraint(
            model_name="qualityhour",
            constraint=models.UniqueConstraint(fields=("partner", "hour"), name="one_quality_row_an_hour"),
        ),
        migrations.AddConstraint(
            model_name="statement",
            constraint=models.UniqueConstraint(fields=("partner", "month"), name="one_statement_a_month"),
        ),
        watch(*(f"interconnect_{name}" for name in WATCHED.split())),
        migrations.RunSQL(GUARD, migrations.RunSQL.noop),
    ]
