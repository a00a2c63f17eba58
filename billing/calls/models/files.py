import ssl
from pathlib import Path

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from billing.calls import kinds
from billing.calls.cdr.fields import OPTIONAL_NAMES
from billing.calls.cdr.layout import CLOSURES
from billing.calls.models.calls import ALL_RECORD_TYPES, Record
from billing.core.bulk import loose_key
from billing.core.fields import SecretField

_ONE_LINE = RegexValidator(r"[\x00-\x1f]", _("Leave out line breaks and control characters."), inverse_match=True)


def _between(least: int, most: int) -> list[MinValueValidator | MaxValueValidator]:
    return [MinValueValidator(least), MaxValueValidator(most)]


class Stream(models.Model):
    """A numbered series of CDR files for one receiver."""

    class Format(models.TextChoices):
        BER = "ber", "TS 32.297 with BER records"
        CSV = "csv", "CSV"

    class Delivery(models.TextChoices):
        PULL = "pull", "The receiver pulls from Ounce"
        FTP = "ftp", "Push by FTP"
        FTPS = "ftps", "Push by FTPS"

    name = models.CharField(
        max_length=60,
        unique=True,
        validators=[RegexValidator(r"^[A-Za-z0-9][A-Za-z0-9_-]*\Z", _("Use Latin letters, digits, - and _."))],
        help_text="It starts each file's name, and is the user name for pulling.",
    )
    enabled = models.BooleanField(default=True, help_text="While it is off, its records wait.")
    format = models.CharField(max_length=3, choices=Format, default=Format.BER)
    begins = models.DateTimeField(
        null=True, blank=True, help_text="Records written before this are left out. Empty: every stored record."
    )
    node_address = models.GenericIPAddressField(
        null=True, blank=True, help_text="Names Ounce in the header of a TS 32.297 file."
    )
    omitted_fields = ArrayField(models.CharField(max_length=60), default=list, blank=True)
    close_kilobytes = models.PositiveIntegerField(
        "close at kilobytes", default=10_240, validators=_between(1, 1_048_576)
    )
    close_seconds = models.PositiveIntegerField("close after seconds", default=900, validators=_between(1, 604_800))
    close_records = models.PositiveIntegerField("close at records", default=10_000, validators=_between(1, 10**7))
    delivery = models.CharField(max_length=4, choices=Delivery, default=Delivery.PULL)
    password = SecretField(blank=True, validators=[_ONE_LINE])
    host = models.CharField(max_length=255, blank=True, validators=[_ONE_LINE])
    port = models.PositiveIntegerField(default=21, validators=_between(1, 65_535))
    username = models.CharField("user name", max_length=200, blank=True, validators=[_ONE_LINE])
    remote_folder = models.CharField(max_length=500, blank=True, validators=[_ONE_LINE])
    certificate = models.TextField(
        "trusted certificate",
        blank=True,
        help_text="The FTPS server's or its issuer's, as PEM. Empty: the system's authorities.",
    )
    keep_days = models.PositiveIntegerField(
        default=30, validators=_between(0, 36_500), help_text="A delivered file is deleted after this many days."
    )

    class Meta:
        verbose_name = "CDR stream"
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        problems = {}
        if unknown := [name for name in self.omitted_fields if name not in OPTIONAL_NAMES]:
            problems["omitted_fields"] = _("%(name)s is not an optional field.") % {"name": unknown[0]}
        if self.delivery == self.Delivery.PULL and not self.password:
            problems["password"] = str(_("The receiver needs a password to pull its files."))
        if self.delivery != self.Delivery.PULL and not self.host:
            problems["host"] = str(_("Name the server to push to."))
        if self.certificate:
            try:
                ssl.create_default_context(cadata=self.certificate)
            except (ssl.SSLError, TypeError, ValueError):
                problems["certificate"] = str(_("This is not a certificate in PEM form."))
        if problems:
            raise ValidationError(problems)

    @property
    def folder(self) -> Path:
        """It holds finished files only."""
        return Path(settings.OUNCE_CDR_FOLDER) / str(self.pk)


class RoutingRule(models.Model):
    """A stream takes each record that fits one of its rules. With no rule it takes all."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="rules")
    record_type = models.CharField(max_length=10, choices=ALL_RECORD_TYPES, blank=True, help_text="Empty: any.")
    node = models.CharField(max_length=255, blank=True, help_text="An Origin-Host. Empty: any.")
    partner = models.CharField(
        max_length=255,
        blank=True,
        help_text="An inter-operator identifier, a trunk group or a neighbour's address. Empty: any.",
    )

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return " ".join(filter(None, (self.record_type, self.node, self.partner))) or "*"

    def clean(self) -> None:
        stream = getattr(self, "stream", None)
        if self.record_type == kinds.OTHER and stream and stream.format == Stream.Format.BER:
            raise ValidationError({"record_type": _("Records of other nodes go into CSV files only.")})


class StreamPosition(models.Model):
    """How far the gateway has got. It is apart from the settings, so that saving those cannot set it back."""

    stream = models.OneToOneField(Stream, models.CASCADE, primary_key=True, related_name="position")
    last_record = models.BigIntegerField(default=0)
    last_sequence = models.BigIntegerField(default=0)
    # Staff asked for the file to be closed once it has the records up to this one.
    close_after = models.BigIntegerField(null=True)

    def __str__(self) -> str:
        return str(self.last_record)


class CdrFile(models.Model):
    """With its filings, the row holds all that the file says. The copy on disk can always be made again."""

    class State(models.TextChoices):
        OPEN = "open"
        READY = "ready"
        # Whole on the receiver's server under its temporary name, and perhaps renamed already.
        UPLOADED = "uploaded"
        DELIVERED = "delivered"
        DELETED = "deleted", "Delivered and deleted"

    UNDELIVERED = (State.READY, State.UPLOADED)

    stream = models.ForeignKey(Stream, models.PROTECT, related_name="files", db_index=False)
    sequence = models.BigIntegerField("sequence number")
    name = models.CharField(max_length=200, blank=True, db_index=True)
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    format = models.CharField(max_length=3, choices=Stream.Format)
    omitted_fields = ArrayField(models.CharField(max_length=60), default=list)
    node_address = models.GenericIPAddressField(null=True)
    records = models.BigIntegerField(default=0)
    size = models.BigIntegerField("bytes", default=0)
    opened_at = models.DateTimeField("opened")
    appended_at = models.DateTimeField("last record added")
    closed_at = models.DateTimeField("closed", null=True)
    closure = models.SmallIntegerField("why it closed", choices=CLOSURES, null=True)
    attempts = models.PositiveIntegerField("failed transfers", default=0)
    retry_at = models.DateTimeField("next attempt", null=True)
    error = models.TextField(blank=True)
    delivered_at = models.DateTimeField("delivered", null=True)

    class Meta:
        verbose_name = "CDR file"
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(fields=["stream", "sequence"], name="one_file_with_a_number"),
            models.UniqueConstraint(fields=["stream"], condition=models.Q(state="open"), name="one_open_file"),
        ]
        indexes = [models.Index(fields=["state", "stream", "delivered_at"], name="file_by_state")]

    def __str__(self) -> str:
        return self.name or f"{self.stream} {self.sequence}"

    @property
    def path(self) -> Path:
        return self.stream.folder / self.name


class Filing(models.Model):
    """The one file of a stream that holds a record."""

    pk = models.CompositePrimaryKey("record", "stream")
    record = models.ForeignKey(Record, models.PROTECT, "filings", db_constraint=False, db_index=False)
    stream = loose_key(Stream)
    file = loose_key(CdrFile)

    class Meta:
        indexes = [models.Index(fields=["file"], name="filing_by_file")]

    def __str__(self) -> str:
        return f"{self.record_id} in {self.file_id}"
