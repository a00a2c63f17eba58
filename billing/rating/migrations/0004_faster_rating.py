from django.db import migrations

# Rating rewrites every row of a page at once. With room beside them, it need not touch their indexes.
REWRITTEN = ["rating_tiercounter", "rating_ratingmark", "rating_package"]
# Records share their starts, so summing by those first leaves few moments to turn into days.
TAKINGS = """
CREATE OR REPLACE FUNCTION note_takings() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO rating_takings (day, service_id, direction, quantity, amount)
    SELECT (start AT TIME ZONE coalesce((SELECT time_zone FROM core_installation), 'UTC'))::date, service_id, direction,
           TG_ARGV[0]::int * sum(quantity), TG_ARGV[0]::int * sum(amount)
    FROM (SELECT start, service_id, direction, sum(quantity) AS quantity, sum(amount) AS amount
          FROM changed WHERE usage_id IS NOT NULL GROUP BY 1, 2, 3) AS by_start GROUP BY 1, 2, 3;
    RETURN NULL;
END $$
"""
# One price row mends a missing price for every day class and time class.
REJECT_CAUSE = r"""
CREATE OR REPLACE FUNCTION reject_cause(reason text) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended(regexp_replace(
    reason, $$\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|, (day|time) class ('([^'\\]|\\.)*'|"[^"]*")$$, '', 'g'), 0)
"""
REGROUP = "UPDATE usage_usagerecord SET cause = reject_cause(reason) WHERE status = -9 AND cause IS NOT NULL"


class Migration(migrations.Migration):
    dependencies = [("rating", "0003_takings"), ("usage", "0005_reject_desk")]

    operations = [
        migrations.RunSQL(
            [f"ALTER TABLE {table} SET (fillfactor = 50)" for table in REWRITTEN],
            [f"ALTER TABLE {table} RESET (fillfactor)" for table in REWRITTEN],
        ),
        migrations.RunSQL([TAKINGS, REJECT_CAUSE, REGROUP], migrations.RunSQL.noop),
    ]
