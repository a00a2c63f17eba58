from django.contrib.auth.models import User
from django.db import models
from django.utils import timezone

from billing.core.fields import SecretField
from billing.core.models import Job


class Upload(models.Model):
    """Files that someone sent from a browser, with what loading them would do or did."""

    user = models.ForeignKey(User, models.CASCADE)
    sent_at = models.DateTimeField(default=timezone.now)
    names = models.JSONField()
    size = models.PositiveBigIntegerField()
    options = models.JSONField()
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    outcome = models.JSONField(null=True)
    loaded_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-id"]
        default_permissions = ["add"]

    def __str__(self) -> str:
        return ", ".join(self.names)


class Piece(models.Model):
    """A part of an uploaded file. It is in the database because the worker may run on another host."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="pieces")
    # A position in the upload's names.
    file = models.PositiveIntegerField()
    # Packed and in base 64. A table may hold secrets.
    data = SecretField()

    class Meta:
        default_permissions = ()
