from django.db import migrations, models

SUMS = """
INSERT INTO rating_takings (day, service_id, direction, quantity, amount)
SELECT (start AT TIME ZONE coalesce((SELECT time_zone FROM core_installation), 'UTC'))::date, service_id, direction,
       {sign} * sum(quantity), {sign} * sum(amount)
FROM {charges} WHERE usage_id IS NOT NULL GROUP BY 1, 2, 3
"""
TRIGGERS = f"""
CREATE FUNCTION note_takings() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    {SUMS.format(sign="TG_ARGV[0]::int", charges="changed")};
    RETURN NULL;
END $$;
CREATE TRIGGER takings_added AFTER INSERT ON rating_charge REFERENCING NEW TABLE AS changed
FOR EACH STATEMENT EXECUTE FUNCTION note_takings(1);
CREATE TRIGGER takings_undone AFTER DELETE ON rating_charge REFERENCING OLD TABLE AS changed
FOR EACH STATEMENT EXECUTE FUNCTION note_takings('-1');
"""


class Migration(migrations.Migration):
    dependencies = [("rating", "0002_closing"), ("tariffs", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="Takings",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(db_index=True)),
                ("direction", models.CharField(max_length=3)),
                ("quantity", models.DecimalField(decimal_places=0, max_digits=40)),
                ("amount", models.DecimalField(decimal_places=10, max_digits=40)),
                (
                    "service",
                    models.ForeignKey(
                        "tariffs.service", models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+"
                    ),
                ),
            ],
        ),
        migrations.RunSQL(
            [TRIGGERS, SUMS.format(sign=1, charges="rating_charge")], "DROP FUNCTION note_takings CASCADE"
        ),
    ]
