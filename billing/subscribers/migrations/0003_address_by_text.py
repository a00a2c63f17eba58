from django.contrib.postgres.indexes import HashIndex
from django.db import migrations, models
from django.db.models.functions import Cast


class Migration(migrations.Migration):
    dependencies = [("subscribers", "0002_radius_and_snmp")]

    operations = [
        migrations.AddIndex("address", HashIndex(Cast("network", models.TextField()), name="address_by_text")),
    ]
