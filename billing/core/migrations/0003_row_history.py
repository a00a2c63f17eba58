from django.conf import settings
from django.db import migrations, models

KEEP_ENTRIES = """
CREATE FUNCTION keep_audit_entries() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation
    USING MESSAGE = 'An audit entry never changes.', CONSTRAINT = 'audit_entries_never_change';
END $$;
CREATE TRIGGER kept BEFORE UPDATE OR DELETE ON core_auditentry FOR EACH ROW EXECUTE FUNCTION keep_audit_entries();
"""


class Migration(migrations.Migration):
    dependencies = [
        ("core", "0002_closing"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="auditentry",
            name="subject",
            field=models.CharField(db_default="", editable=False, max_length=150),
        ),
        migrations.AddIndex(
            model_name="auditentry",
            index=models.Index(
                condition=models.Q(("subject", ""), _negated=True), fields=["subject"], name="audit_by_subject"
            ),
        ),
        migrations.RunSQL([KEEP_ENTRIES], "DROP FUNCTION keep_audit_entries CASCADE"),
    ]
