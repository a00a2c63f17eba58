from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="scaleversion",
            name="scale",
            field=models.CharField(
                choices=[
                    ("classifier", "Classifier"),
                    ("prices", "Prices"),
                    ("discounts", "Discounts"),
                    ("package_contents", "Package Contents"),
                    ("call_prices", "Call Prices"),
                ],
                max_length=20,
            ),
        ),
    ]
