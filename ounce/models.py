from django.db import models


class Host(models.Model):
    """What only a machine itself can see, as its `watch` last reported it."""

    name = models.CharField(max_length=255, primary_key=True)
    seen_at = models.DateTimeField()
    # Whether each is ready, by name.
    parts = models.JSONField()
    # The free and the total bytes, by folder.
    disks = models.JSONField()
    spool_bytes = models.BigIntegerField()
    spool_since = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
