from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from billing.calls.models import Call
from billing.core.bulk import loose_key
from billing.core.clock import DAY
from billing.core.models import TimeClass
from billing.interconnect.models import fields
from billing.interconnect.models.partners import Agreement, OriginGroup, Partner
from billing.interconnect.models.prices import CallPriceRow
from billing.usage.codes import Code
from billing.usage.models import SetBy, Status

LONGEST_CALL = 366 * DAY


def _measure(verbose_name: str, most: int) -> Any:
    limits = [MinValueValidator(0), MaxValueValidator(most)]
    return models.DecimalField(verbose_name, max_digits=20, decimal_places=10, null=True, blank=True, validators=limits)


def _code(verbose_name: str, least: int, most: int) -> Any:
    limits = [MinValueValidator(least), MaxValueValidator(most)]
    return models.SmallIntegerField(verbose_name, null=True, blank=True, validators=limits)


class PartnerCall(models.Model):
    """One call in one direction, with what rating made of it. Partitioned by the month of its statement."""

    month = models.DateField(editable=False)
    reference = models.CharField(max_length=200, db_default="")
    partner_name = models.CharField("partner as given", max_length=200, db_default="")
    partner = loose_key(Partner, null=True)
    # Empty until its partner is found, where a call record does not say.
    direction = fields.direction(blank=True)
    calling = models.CharField(max_length=500, blank=True)
    called = models.CharField(max_length=500, blank=True)
    start = models.DateTimeField()
    seconds = models.PositiveIntegerField(validators=[MaxValueValidator(LONGEST_CALL)])
    answered = models.BooleanField()
    sip_code = _code("SIP code", 100, 699)
    isup_cause = _code("ISUP cause", 0, 127)
    ported = models.BooleanField(default=False)
    announcement = models.BooleanField(default=False)
    post_dial_delay = _measure("post-dial delay, seconds", 3600)
    delay_in = _measure("delay in, ms", 10**6)
    delay_out = _measure("delay out, ms", 10**6)
    jitter_in = _measure("delay variation in, ms", 10**6)
    jitter_out = _measure("delay variation out, ms", 10**6)
    loss_in = _measure("loss in, %", 100)
    loss_out = _measure("loss out, %", 100)
    r_factor_in = _measure("R-factor in", 150)
    r_factor_out = _measure("R-factor out", 150)

    # Of a call from Diameter.
    source = loose_key(Call, null=True)
    icid = models.TextField("ICID", db_default="")
    depth = models.SmallIntegerField(null=True, editable=False)
    clues = models.JSONField(null=True, editable=False)
    # It holds only the seconds that came after the call's statement was issued, and counts as no call.
    remainder = models.BooleanField(db_default=False, editable=False)

    status = models.ForeignKey(
        Status, models.PROTECT, db_column="status", db_constraint=False, db_index=False, db_default=0, related_name="+"
    )
    reason = models.TextField(blank=True, db_default="")
    set_by = models.CharField("status set by", max_length=10, choices=SetBy, db_default=SetBy.RATING.value)
    cause = models.BigIntegerField(null=True, editable=False)
    # What staff corrected, by column, as it was first stored.
    original = models.JSONField(null=True, editable=False)
    agreement = loose_key(Agreement, null=True)
    prefix = models.TextField(db_default="")
    origin_group = loose_key(OriginGroup, null=True)
    time_class = loose_key(TimeClass, null=True)
    price_row = loose_key(CallPriceRow, null=True)
    transit_row = loose_key(CallPriceRow, null=True)

    class Meta:
        indexes = [
            models.Index(fields=["id"], name="partner_call_waiting", condition=models.Q(status=Code.STATUS_NEW.value)),
            models.Index(fields=["status", "cause"], name="partner_call_rejects", condition=models.Q(status__lt=0)),
            models.Index(
                fields=["partner", "start"], name="partner_call_by_start", condition=models.Q(partner__isnull=False)
            ),
            models.Index(fields=["source"], name="partner_call_by_source", condition=models.Q(source__isnull=False)),
            models.Index(fields=["icid"], name="partner_call_by_icid", condition=~models.Q(icid="")),
        ]

    def __str__(self) -> str:
        return f"{self.calling or '?'} → {self.called or '?'}"


class CallReject(PartnerCall):
    class Meta:
        proxy = True
        verbose_name = "rejected call"


class CallReference(models.Model):
    """Every reference stored so far. A partitioned table cannot keep a column unique across months."""

    reference = models.CharField(max_length=200, primary_key=True, db_collation="C")


class Intake(models.Model):
    """The one row that says how far the call records have been taken in."""

    last_record = models.BigIntegerField(default=0)


class StaleDay(models.Model):
    """A partner's day whose quality must be counted again. It may repeat, so that no tariffer waits for another."""

    partner = models.BigIntegerField()
    day = models.DateField()
