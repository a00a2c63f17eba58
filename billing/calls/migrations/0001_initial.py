import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
import django.db.models.functions.text
import django.utils.timezone
from django.db import migrations, models

import billing.core.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="CdrFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("sequence", models.BigIntegerField(verbose_name="sequence number")),
                ("name", models.CharField(blank=True, db_index=True, max_length=200)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("ready", "Ready"),
                            ("uploaded", "Uploaded"),
                            ("delivered", "Delivered"),
                            ("deleted", "Delivered and deleted"),
                        ],
                        default="open",
                        max_length=10,
                    ),
                ),
                (
                    "format",
                    models.CharField(choices=[("ber", "TS 32.297 with BER records"), ("csv", "CSV")], max_length=3),
                ),
                (
                    "omitted_fields",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=60), default=list, size=None
                    ),
                ),
                ("node_address", models.GenericIPAddressField(null=True)),
                ("records", models.BigIntegerField(default=0)),
                ("size", models.BigIntegerField(default=0, verbose_name="bytes")),
                ("opened_at", models.DateTimeField(verbose_name="opened")),
                ("appended_at", models.DateTimeField(verbose_name="last record added")),
                ("closed_at", models.DateTimeField(null=True, verbose_name="closed")),
                (
                    "closure",
                    models.SmallIntegerField(
                        choices=[
                            (1, "Size limit"),
                            (2, "Age limit"),
                            (3, "Record limit"),
                            (4, "On request"),
                            (5, "Format changed"),
                        ],
                        null=True,
                        verbose_name="why it closed",
                    ),
                ),
                ("attempts", models.PositiveIntegerField(default=0, verbose_name="failed transfers")),
                ("retry_at", models.DateTimeField(null=True, verbose_name="next attempt")),
                ("error", models.TextField(blank=True)),
                ("delivered_at", models.DateTimeField(null=True, verbose_name="delivered")),
            ],
            options={
                "verbose_name": "CDR file",
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="Fault",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=100)),
                ("subject", models.CharField(max_length=255)),
                ("message", models.TextField()),
                ("first_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="first seen")),
                (
                    "last_at",
                    models.DateTimeField(db_index=True, default=django.utils.timezone.now, verbose_name="last seen"),
                ),
                ("times", models.PositiveBigIntegerField(default=1)),
            ],
            options={
                "ordering": ["-last_at"],
            },
        ),
        migrations.CreateModel(
            name="Stream",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        help_text="It starts each file's name, and is the user name for pulling.",
                        max_length=60,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Za-z0-9][A-Za-z0-9_-]*\\Z", "Use Latin letters, digits, - and _."
                            )
                        ],
                    ),
                ),
                ("enabled", models.BooleanField(default=True, help_text="While it is off, its records wait.")),
                (
                    "format",
                    models.CharField(
                        choices=[("ber", "TS 32.297 with BER records"), ("csv", "CSV")], default="ber", max_length=3
                    ),
                ),
                (
                    "begins",
                    models.DateTimeField(
                        blank=True,
                        help_text="Records written before this are left out. Empty: every stored record.",
                        null=True,
                    ),
                ),
                (
                    "node_address",
                    models.GenericIPAddressField(
                        blank=True, help_text="Names Ounce in the header of a TS 32.297 file.", null=True
                    ),
                ),
                (
                    "omitted_fields",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=60), blank=True, default=list, size=None
                    ),
                ),
                (
                    "close_kilobytes",
                    models.PositiveIntegerField(
                        default=10240,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1048576),
                        ],
                        verbose_name="close at kilobytes",
                    ),
                ),
                (
                    "close_seconds",
                    models.PositiveIntegerField(
                        default=900,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(604800),
                        ],
                        verbose_name="close after seconds",
                    ),
                ),
                (
                    "close_records",
                    models.PositiveIntegerField(
                        default=10000,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10000000),
                        ],
                        verbose_name="close at records",
                    ),
                ),
                (
                    "delivery",
                    models.CharField(
                        choices=[
                            ("pull", "The receiver pulls from Ounce"),
                            ("ftp", "Push by FTP"),
                            ("ftps", "Push by FTPS"),
                        ],
                        default="pull",
                        max_length=4,
                    ),
                ),
                (
                    "password",
                    billing.core.fields.SecretField(
                        blank=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f]", "Leave out line breaks and control characters.", inverse_match=True
                            )
                        ],
                    ),
                ),
                (
                    "host",
                    models.CharField(
                        blank=True,
                        max_length=255,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f]", "Leave out line breaks and control characters.", inverse_match=True
                            )
                        ],
                    ),
                ),
                (
                    "port",
                    models.PositiveIntegerField(
                        default=21,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        blank=True,
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f]", "Leave out line breaks and control characters.", inverse_match=True
                            )
                        ],
                        verbose_name="user name",
                    ),
                ),
                (
                    "remote_folder",
                    models.CharField(
                        blank=True,
                        max_length=500,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f]", "Leave out line breaks and control characters.", inverse_match=True
                            )
                        ],
                    ),
                ),
                (
                    "certificate",
                    models.TextField(
                        blank=True,
                        help_text="The FTPS server's or its issuer's, as PEM. Empty: the system's authorities.",
                        verbose_name="trusted certificate",
                    ),
                ),
                (
                    "keep_days",
                    models.PositiveIntegerField(
                        default=30,
                        help_text="A delivered file is deleted after this many days.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(36500),
                        ],
                    ),
                ),
            ],
            options={
                "verbose_name": "CDR stream",
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Peer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "origin_host",
                    models.CharField(
                        help_text="The name that it gives in its capabilities exchange.",
                        max_length=255,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[!-~]+\\Z", "Write a host name, such as sbc1.example.net."
                            )
                        ],
                        verbose_name="Origin-Host",
                    ),
                ),
                (
                    "address",
                    billing.core.fields.NetworkField(
                        help_text="The address that it connects from, or a network that holds its addresses."
                    ),
                ),
                ("enabled", models.BooleanField(default=True)),
                (
                    "interim_interval",
                    models.PositiveIntegerField(
                        default=300,
                        help_text="The seconds between Interim requests that each answer asks for. 0 asks for none.",
                        validators=[django.core.validators.MaxValueValidator(86400)],
                    ),
                ),
                (
                    "silence_minutes",
                    models.PositiveIntegerField(
                        default=120,
                        help_text="A call that is silent for this long, and for two interim intervals, is closed.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(527040),
                        ],
                    ),
                ),
                (
                    "record_type",
                    models.CharField(
                        choices=[
                            ("P-CSCF", "P-CSCF"),
                            ("MGCF", "MGCF"),
                            ("BGCF", "BGCF"),
                            ("IBCF", "IBCF"),
                            ("TF", "TF"),
                        ],
                        default="IBCF",
                        help_text="For requests that carry no Node-Functionality.",
                        max_length=10,
                    ),
                ),
                ("require_tls", models.BooleanField(default=False, verbose_name="require TLS")),
                (
                    "send_destination_realm",
                    models.BooleanField(
                        default=False,
                        help_text="RFC 6733 bars it. Russia's order 542 of 2015 asks for it.",
                        verbose_name="Destination-Realm in answers",
                    ),
                ),
            ],
            options={
                "verbose_name": "Diameter peer",
                "ordering": ["origin_host"],
                "constraints": [
                    models.UniqueConstraint(
                        django.db.models.functions.text.Lower("origin_host"),
                        name="one_peer_with_a_name",
                        violation_error_message="Another peer has this Origin-Host. Its case does not count.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Call",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("session", models.UUIDField()),
                ("session_name", models.TextField(verbose_name="Session-Id")),
                ("node", models.TextField()),
                (
                    "record_type",
                    models.CharField(
                        choices=[
                            ("P-CSCF", "P-CSCF"),
                            ("MGCF", "MGCF"),
                            ("BGCF", "BGCF"),
                            ("IBCF", "IBCF"),
                            ("TF", "TF"),
                            ("other", "Other"),
                        ],
                        max_length=10,
                    ),
                ),
                ("icid", models.TextField(verbose_name="ICID")),
                ("method", models.TextField(verbose_name="SIP method")),
                ("calling", models.TextField()),
                ("called", models.TextField()),
                ("calling_number", models.TextField(db_collation="C")),
                ("called_number", models.TextField(db_collation="C")),
                ("originating_ioi", models.TextField(verbose_name="originating operator")),
                ("terminating_ioi", models.TextField(verbose_name="terminating operator")),
                ("incoming_trunk", models.TextField(verbose_name="incoming trunk group")),
                ("outgoing_trunk", models.TextField(verbose_name="outgoing trunk group")),
                ("neighbour", models.TextField(verbose_name="neighbour's address")),
                ("start", models.DateTimeField()),
                ("milliseconds", models.BigIntegerField()),
                ("cause", models.IntegerField(null=True)),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("answered", "Answered"),
                            ("failed", "Failed"),
                            ("redirected", "Redirected"),
                            ("done", "Done"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("live", "Live"), ("ended", "Ended"), ("silent", "Closed after silence")],
                        max_length=10,
                    ),
                ),
                ("incomplete", models.BooleanField()),
                ("due", models.BigIntegerField(null=True)),
                ("progress", models.TextField(null=True)),
                (
                    "peer",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calls.peer",
                    ),
                ),
            ],
            options={
                "ordering": ["-start", "-id"],
            },
        ),
        migrations.CreateModel(
            name="Record",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="local sequence number")),
                (
                    "record_type",
                    models.CharField(
                        choices=[
                            ("P-CSCF", "P-CSCF"),
                            ("MGCF", "MGCF"),
                            ("BGCF", "BGCF"),
                            ("IBCF", "IBCF"),
                            ("TF", "TF"),
                            ("other", "Other"),
                        ],
                        max_length=10,
                    ),
                ),
                ("written", models.DateTimeField()),
                ("part", models.IntegerField(null=True, verbose_name="partial sequence number")),
                ("opened", models.DateTimeField()),
                ("milliseconds", models.BigIntegerField()),
                ("incomplete", models.BooleanField()),
                (
                    "request_numbers",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(), size=None, verbose_name="requests"
                    ),
                ),
                ("version", models.SmallIntegerField(db_default=1)),
                ("values", models.JSONField()),
                (
                    "call",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calls.call",
                    ),
                ),
            ],
            options={
                "verbose_name": "call record",
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="Request",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "session", "number", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("session", models.UUIDField()),
                ("number", models.BigIntegerField()),
                ("kind", models.SmallIntegerField(choices=[(1, "Event"), (2, "Start"), (3, "Interim"), (4, "Stop")])),
                ("received", models.DateTimeField()),
                ("message", models.BinaryField()),
                (
                    "call",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calls.call",
                    ),
                ),
            ],
            options={
                "verbose_name": "Diameter request",
            },
        ),
        migrations.CreateModel(
            name="StreamPosition",
            fields=[
                (
                    "stream",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="position",
                        serialize=False,
                        to="calls.stream",
                    ),
                ),
                ("last_record", models.BigIntegerField(default=0)),
                ("last_sequence", models.BigIntegerField(default=0)),
                ("close_after", models.BigIntegerField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="RoutingRule",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "record_type",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("P-CSCF", "P-CSCF"),
                            ("MGCF", "MGCF"),
                            ("BGCF", "BGCF"),
                            ("IBCF", "IBCF"),
                            ("TF", "TF"),
                            ("other", "Other"),
                        ],
                        help_text="Empty: any.",
                        max_length=10,
                    ),
                ),
                ("node", models.CharField(blank=True, help_text="An Origin-Host. Empty: any.", max_length=255)),
                (
                    "partner",
                    models.CharField(
                        blank=True,
                        help_text="An inter-operator identifier, a trunk group or a neighbour's address. Empty: any.",
                        max_length=255,
                    ),
                ),
                (
                    "stream",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="rules", to="calls.stream"
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Filing",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "record", "stream", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calls.cdrfile",
                    ),
                ),
                (
                    "record",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="filings",
                        to="calls.record",
                    ),
                ),
                (
                    "stream",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="calls.stream",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="cdrfile",
            name="stream",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="files", to="calls.stream"
            ),
        ),
        migrations.CreateModel(
            name="Link",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("collector", models.CharField(max_length=300)),
                ("address", models.GenericIPAddressField()),
                ("tls", models.BooleanField(verbose_name="TLS")),
                ("product", models.CharField(blank=True, max_length=200)),
                ("opened_at", models.DateTimeField(verbose_name="opened")),
                ("heard_at", models.DateTimeField(verbose_name="last message")),
                ("renewed_at", models.DateTimeField()),
                ("requests", models.PositiveBigIntegerField(default=0)),
                ("ending", models.CharField(blank=True, max_length=200, verbose_name="why it closed")),
                (
                    "peer",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="links",
                        to="calls.peer",
                    ),
                ),
            ],
            options={
                "ordering": ["-heard_at"],
                "constraints": [models.UniqueConstraint(fields=("peer", "collector"), name="one_link_to_a_collector")],
            },
        ),
        migrations.AddIndex(
            model_name="call",
            index=models.Index(
                condition=models.Q(("progress__isnull", False)), fields=["session"], name="call_by_session"
            ),
        ),
        migrations.AddIndex(
            model_name="call",
            index=models.Index(condition=models.Q(("due__isnull", False)), fields=["due"], name="call_by_due"),
        ),
        migrations.AddIndex(
            model_name="call",
            index=models.Index(fields=["icid"], name="call_by_icid"),
        ),
        migrations.AddIndex(
            model_name="call",
            index=models.Index(fields=["start"], name="call_by_start"),
        ),
        migrations.AddIndex(
            model_name="call",
            index=models.Index(fields=["calling_number"], name="call_by_calling_number"),
        ),
        migrations.AddIndex(
            model_name="call",
            index=models.Index(fields=["called_number"], name="call_by_called_number"),
        ),
        migrations.AddIndex(
            model_name="record",
            index=models.Index(fields=["call"], name="record_by_call"),
        ),
        migrations.AddIndex(
            model_name="filing",
            index=models.Index(fields=["file"], name="filing_by_file"),
        ),
        migrations.AddIndex(
            model_name="cdrfile",
            index=models.Index(fields=["state", "stream", "delivered_at"], name="file_by_state"),
        ),
        migrations.AddConstraint(
            model_name="cdrfile",
            constraint=models.UniqueConstraint(fields=("stream", "sequence"), name="one_file_with_a_number"),
        ),
        migrations.AddConstraint(
            model_name="cdrfile",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state", "open")), fields=("stream",), name="one_open_file"
            ),
        ),
    ]
