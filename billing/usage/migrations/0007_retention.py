from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("usage", "0006_searching"),
    ]

    operations = [
        migrations.CreateModel(
            name="DroppedFigure",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(db_index=True)),
                ("source", models.CharField(max_length=10)),
                ("nas", models.BigIntegerField(null=True)),
                ("name", models.CharField(max_length=50)),
                ("value", models.DecimalField(decimal_places=0, max_digits=30)),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
