from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("aggregator", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="spool",
            name="asked_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="spool",
            name="flushed_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="spool",
            name="retired",
            field=models.BooleanField(db_default=False, default=False),
        ),
    ]
