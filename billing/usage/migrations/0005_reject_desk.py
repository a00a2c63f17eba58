from django.db import migrations, models
from django.db.models.functions import Now

REJECT_CAUSE = r"""
CREATE FUNCTION reject_cause(reason text) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended(regexp_replace(reason, '\d{4}-\d\d-\d\d \d\d:\d\d:\d\d', '', 'g'), 0)
"""
FILL_CAUSES = "UPDATE usage_usagerecord SET cause = reject_cause(reason) WHERE status < 0 AND set_by = 'rating'"
# When the older counts last rose is not known.
FORGET_TIMES = "UPDATE usage_tally SET counted_at = NULL"


class Migration(migrations.Migration):
    dependencies = [("usage", "0004_pending_tallies"), ("network", "0002_radius_and_snmp")]

    operations = [
        migrations.AddField(
            "tally", "counted_at", models.DateTimeField("last counted", db_default=Now(), editable=False, null=True)
        ),
        migrations.AddField("usagerecord", "cause", models.BigIntegerField(editable=False, null=True)),
        migrations.AddField("usagerecord", "original", models.JSONField(editable=False, null=True)),
        migrations.AddIndex(
            "tally",
            models.Index(
                condition=models.Q(counter__in=["flows", "reports", "polls"]), fields=["nas", "day"], name="tally_heard"
            ),
        ),
        migrations.AddIndex(
            "usagerecord",
            models.Index(
                condition=models.Q(status__lt=0),
                fields=["status", "cause"],
                include=("id", "start", "bytes_in", "bytes_out"),
                name="usage_rejects",
            ),
        ),
        migrations.RunSQL([REJECT_CAUSE, FILL_CAUSES, FORGET_TIMES], "DROP FUNCTION reject_cause"),
    ]
