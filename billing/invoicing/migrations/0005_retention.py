import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("invoicing", "0004_items"),
        ("subscribers", "0002_radius_and_snmp"),
        ("tariffs", "0002_call_prices"),
    ]

    operations = [
        migrations.CreateModel(
            name="ChargeSum",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField(db_index=True)),
                ("quantity", models.DecimalField(decimal_places=0, max_digits=30)),
                ("packaged", models.DecimalField(decimal_places=0, max_digits=30)),
                ("amount", models.DecimalField(decimal_places=10, max_digits=40)),
                (
                    "service",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="tariffs.service",
                    ),
                ),
                (
                    "subscription",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="subscribers.subscription",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
