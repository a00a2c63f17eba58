from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext

from billing.network.models import UnknownSender


class Spool(models.Model):
    """One aggregator's work on one spool folder. The row, its segments and the usage it flushes commit together."""

    key = models.CharField(max_length=32, unique=True)
    host = models.CharField(max_length=255)
    # Rises with each commit, so that a second process on the same spool notices that its work is stale.
    generation = models.BigIntegerField(default=0)
    state = models.BinaryField(null=True)
    saved_at = models.DateTimeField("last commit", null=True)
    removed_until = models.DateTimeField(null=True, help_text="The latest receipt time in any removed segment.")
    # When a closing last asked for its flows, and when the last reading began that left no sum open.
    asked_at = models.DateTimeField(null=True)
    flushed_at = models.DateTimeField(null=True)
    # Its folder is gone for good, so closing does not wait for it.
    retired = models.BooleanField(default=False, db_default=False)

    def __str__(self) -> str:
        return gettext("Spool on %s") % self.host


class Segment(models.Model):
    spool = models.ForeignKey(Spool, models.CASCADE, related_name="segments", db_index=False)
    name = models.CharField(max_length=100)
    position = models.BigIntegerField("bytes summed")
    first_received = models.DateTimeField(null=True)
    last_received = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-name"]
        verbose_name = "spool segment"
        constraints = [models.UniqueConstraint(fields=["spool", "name"], name="one_position_a_segment")]

    def __str__(self) -> str:
        return self.name


class Fingerprints(models.Model):
    """Hashes of datagrams already read, filed by their export time so that a repeat needs only its own few."""

    bucket = models.BigIntegerField(db_index=True)
    hashes = models.BinaryField()
    size = models.IntegerField()
    stored_at = models.DateTimeField(auto_now_add=True)


class Change(models.Model):
    """A trigger's note of the subscriptions that one statement touched, with the stamp that it gave the table."""

    table_name = models.CharField(max_length=63)
    stamp = models.UUIDField()
    # Null when they are too many to list.
    subscriptions = ArrayField(models.BigIntegerField(), null=True)
    noted_at = models.DateTimeField(db_default=Now())


class KeptDatagram(models.Model):
    """From an unknown sender, to bill if staff register it."""

    sender = models.ForeignKey(UnknownSender, models.CASCADE, related_name="+")
    spool = models.ForeignKey(Spool, models.CASCADE, db_index=False)
    port = models.IntegerField()
    received = models.BigIntegerField()
    payload = models.BinaryField()
