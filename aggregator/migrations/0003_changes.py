import django.contrib.postgres.fields
import django.db.models.functions.datetime
from django.db import migrations, models

# Triggers fire in the order of their names, so `renew_revision` has run, and its row lock orders a table's notes.
TAKE_NOTE = """
CREATE FUNCTION take_note() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    touched bigint[];
BEGIN
    EXECUTE format(
        'SELECT array(SELECT %1$I FROM changed_rows ' ||
        CASE TG_OP WHEN 'UPDATE' THEN 'UNION ALL SELECT %1$I FROM earlier_rows ' ELSE '' END || 'LIMIT 10001)',
        TG_ARGV[0]
    ) INTO touched;
    INSERT INTO aggregator_change (table_name, stamp, subscriptions)
    SELECT table_name, stamp, CASE WHEN cardinality(touched) <= 10000 THEN touched END
    FROM core_revision WHERE table_name = TG_TABLE_NAME;
    RETURN NULL;
END $$
"""
COLUMNS = {
    "subscribers_address": "subscription_id",
    "subscribers_login": "subscription_id",
    "subscribers_planchange": "subscription_id",
    "subscribers_subscription": "id",
}
ROWS = {
    "insert": "NEW TABLE AS changed_rows",
    "update": "NEW TABLE AS changed_rows OLD TABLE AS earlier_rows",
    "delete": "OLD TABLE AS changed_rows",
}
TRIGGERS = [
    f"CREATE TRIGGER take_note_of_{event} AFTER {event} ON {table} REFERENCING {rows} "
    f"FOR EACH STATEMENT EXECUTE FUNCTION take_note('{column}')"
    for table, column in COLUMNS.items()
    for event, rows in ROWS.items()
]
# A first note for each table, from which the next can be followed.
FIRST_NOTES = [f"DELETE FROM {table} WHERE false" for table in COLUMNS]
# The state is replaced within a minute, and hashes do not compress.
UNCOMPRESSED = [
    "ALTER TABLE aggregator_spool ALTER state SET STORAGE EXTERNAL",
    "ALTER TABLE aggregator_fingerprints ALTER hashes SET STORAGE EXTERNAL",
]


class Migration(migrations.Migration):
    dependencies = [
        ("aggregator", "0002_asking_other_hosts"),
        ("subscribers", "0002_radius_and_snmp"),
    ]

    operations = [
        migrations.CreateModel(
            name="Change",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("table_name", models.CharField(max_length=63)),
                ("stamp", models.UUIDField()),
                (
                    "subscriptions",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(), null=True, size=None
                    ),
                ),
                ("noted_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
            ],
        ),
        migrations.RunSQL([TAKE_NOTE, *TRIGGERS, *FIRST_NOTES], "DROP FUNCTION take_note CASCADE"),
        migrations.RunSQL([*UNCOMPRESSED], migrations.RunSQL.noop),
    ]
