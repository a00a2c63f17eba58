"""Forecasts, guarantees, quality and faults."""

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone

from billing.core.dated import Dated
from billing.core.units import plain
from billing.interconnect.models import fields
from billing.interconnect.models.partners import OriginGroup, Partner
from billing.interconnect.rules import faults, guarantees
from billing.interconnect.rules.quality import Counts


class Forecast(models.Model):
    """The minutes that a partner expects to end on our network. Rows sent on one day make one forecast."""

    partner = models.ForeignKey(Partner, models.CASCADE, related_name="forecasts")
    sent = models.DateField()
    month = models.DateField()
    origin_group = models.ForeignKey(OriginGroup, models.PROTECT)
    minutes = models.PositiveIntegerField()

    class Meta:
        ordering = ["partner", "-sent", "month", "origin_group"]
        constraints = [
            models.UniqueConstraint(fields=["partner", "sent", "month", "origin_group"], name="one_forecast_figure")
        ]

    def __str__(self) -> str:
        return f"{self.partner}, {self.month:%Y-%m}, {self.origin_group}"

    def clean(self) -> None:
        fields.check_month(self.month)


class Guarantee(Dated):
    partner = models.ForeignKey(Partner, models.PROTECT, related_name="guarantees")
    kind = models.CharField(
        max_length=10, choices={"guarantee": "Bank guarantee", "deposit": "Deposit"}, default="guarantee"
    )
    amount = fields.figure("amount", places=2, help_text="In the agreement's currency. Those in force add up.")
    comment = models.CharField(max_length=1000, blank=True)

    class Meta:
        ordering = ["partner", "-valid_from"]

    def __str__(self) -> str:
        return f"{self.partner}, {plain(self.amount)}"

    def clean(self) -> None:
        super().clean()
        if not self.valid_from:
            raise ValidationError({"valid_from": "Say when it was given, so that later prices can be compared."})


class Incident(models.Model):
    """An outage, another fault or planned maintenance."""

    MAINTENANCE = "maintenance"
    SEVERITIES = {faults.FATAL: "Fatal", faults.MAJOR: "Major", faults.MINOR: "Minor", MAINTENANCE: "Maintenance"}

    partner = models.ForeignKey(Partner, models.PROTECT, related_name="incidents")
    severity = models.CharField(max_length=15, choices=SEVERITIES)
    effect = models.CharField(
        max_length=15, blank=True, choices={faults.OUTAGE: "Outage", faults.DEGRADATION: "Degradation"}
    )
    start = models.DateTimeField()
    notified = models.DateTimeField("notice given", null=True, blank=True)
    end = models.DateTimeField("repaired", null=True, blank=True)
    description = models.CharField(max_length=1000, blank=True)

    class Meta:
        verbose_name, verbose_name_plural = "outage or fault", "outages and faults"
        ordering = ["-start"]
        constraints = [
            models.UniqueConstraint(fields=["partner", "start", "severity"], name="one_incident_at_a_moment")
        ]

    def __str__(self) -> str:
        return f"{self.partner}, {timezone.localtime(self.start):%Y-%m-%d %H:%M}"

    def clean(self) -> None:
        fields.check_years(self, "start", "notified")
        if self.start and self.end and self.end < self.start:
            raise ValidationError({"end": "The repair cannot come before the start."})
        if self.start and self.notified and self.notified < self.start and self.severity != self.MAINTENANCE:
            raise ValidationError({"notified": "Only maintenance is announced before it starts."})


class QualityHour(models.Model):
    """The columns of `rules.quality.Counts`, and the calls whose media were measured."""

    partner = models.ForeignKey(Partner, models.CASCADE, related_name="hours", db_index=False)
    hour = models.DateTimeField()
    attempts = models.IntegerField()
    redirected = models.IntegerField()
    answered = models.IntegerField()
    effective = models.IntegerField()
    sip_attempts = models.IntegerField("SIP attempts")
    sip_effective = models.IntegerField("effective SIP attempts")
    timed = models.IntegerField("with a post-dial delay")
    delay_milliseconds = models.BigIntegerField()
    measured = models.IntegerField("with media figures")
    poor_media = models.IntegerField()
    # The measures that have raised an alarm, and whether the counts have been held against the limits.
    alarmed = models.CharField(max_length=50, db_default="")
    judged = models.BooleanField(db_default=False)

    class Meta:
        ordering = ["-hour"]
        constraints = [models.UniqueConstraint(fields=["partner", "hour"], name="one_quality_row_an_hour")]
        indexes = [models.Index(fields=["hour"], name="quality_to_judge", condition=models.Q(judged=False))]

    def __str__(self) -> str:
        return f"{timezone.localtime(self.hour):%Y-%m-%d %H:%M}"

    @property
    def counts(self) -> Counts:
        return Counts(*(getattr(self, name) for name in Counts.__dataclass_fields__))


class Notice(models.Model):
    """A warning about a partner. It raises one alarm, and lasts for as long as its cause."""

    DEADLINE, QUALITY = "deadline", "quality"
    LEVELS = {
        guarantees.ASK: "A guarantee may be asked for",
        guarantees.UPDATE: "The guarantee must be updated",
        guarantees.NOTICE: "Give notice of the guarantee's use",
        guarantees.SUSPEND: "Service may be suspended",
        DEADLINE: "Interconnect deadline",
        QUALITY: "Interconnect quality",
    }

    partner = models.ForeignKey(Partner, models.CASCADE, related_name="notices", db_index=False)
    level = models.CharField(max_length=10, choices=LEVELS)
    key = models.CharField(max_length=100, editable=False)
    message = models.TextField()
    raised = models.DateField()
    due = models.DateField(null=True)

    class Meta:
        verbose_name = "partner warning"
        ordering = ["-raised", "id"]
        constraints = [models.UniqueConstraint(fields=["partner", "key"], name="one_notice_for_a_matter")]

    def __str__(self) -> str:
        return self.message
