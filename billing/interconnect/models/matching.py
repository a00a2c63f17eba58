from typing import Any

from django.contrib.auth.models import User
from django.db import models
from django.db.models.signals import pre_delete
from django.dispatch import receiver
from django.utils import timezone

from billing.interconnect.models import fields
from billing.interconnect.models.partners import Partner


class Matching(models.Model):
    """A partner's call list against our calls. A later one for the same month and direction takes its place."""

    partner = models.ForeignKey(Partner, models.CASCADE, related_name="matchings")
    month = models.DateField()
    direction = fields.direction()
    name = models.CharField("file", max_length=500)
    tolerance = models.PositiveIntegerField("clock tolerance, seconds")
    shift = models.IntegerField("seconds added to their times")
    made_at = models.DateTimeField("matched", default=timezone.now)
    made_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    our_calls = models.BigIntegerField(default=0)
    our_seconds = models.BigIntegerField(default=0)
    their_calls = models.BigIntegerField(default=0)
    their_seconds = models.BigIntegerField(default=0)
    alike = models.BigIntegerField("calls that agree", default=0)
    clock_offset = models.IntegerField(null=True, help_text="The median of the seconds by which their clock is ahead.")
    # A row for each kind of mismatch and day: the kind, the day, the calls, and their seconds less ours.
    days = models.JSONField(default=list, editable=False)
    # Where the list has media figures, a row for each day: the day, the calls that have them, and the poor ones.
    media = models.JSONField(default=list, editable=False)
    remarks = models.TextField(blank=True)

    class Meta:
        verbose_name = "matched call list"
        ordering = ["-month", "partner", "direction"]
        constraints = [models.UniqueConstraint(fields=["partner", "month", "direction"], name="one_matching_a_month")]

    def __str__(self) -> str:
        return f"{self.partner}, {self.month:%Y-%m}, {self.direction}"


class Mismatch(models.Model):
    class Kind(models.TextChoices):
        MISSING = "missing", "Missing from their list"
        EXTRA = "extra", "Only in their list"
        LENGTH = "length", "Of another length"
        UNBILLED = "unbilled", "Ours, but not on this statement"

    # With a cascade, deleting a partner would list and audit each of what may be millions.
    matching = models.ForeignKey(Matching, models.DO_NOTHING, db_constraint=False, related_name="mismatches")
    kind = models.CharField(max_length=10, choices=Kind)
    call = models.BigIntegerField("our call", null=True)
    row = models.IntegerField("their row", null=True)
    calling = models.TextField()
    called = models.TextField()
    start = models.DateTimeField()
    our_seconds = models.IntegerField(null=True)
    their_seconds = models.IntegerField(null=True)
    difference = models.IntegerField(help_text="Their seconds, less those on our statement.")
    note = models.TextField()

    class Meta:
        verbose_name_plural = "mismatches"
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.calling or '?'} → {self.called}"


@receiver(pre_delete, sender=Matching)
def _delete_mismatches(instance: Matching, **kwargs: Any) -> None:
    instance.mismatches.all().delete()
