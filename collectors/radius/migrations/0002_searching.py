from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("network", "0002_radius_and_snmp"),
        ("radius", "0001_initial"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="session",
            index=models.Index(fields=["session_id"], name="session_by_id"),
        ),
    ]
