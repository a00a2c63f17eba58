from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("core", "0003_row_history")]

    operations = [
        migrations.AddField("alarm", "mailed_at", models.DateTimeField("mailed", null=True)),
        migrations.AddField(
            "installation",
            "kept_from",
            models.DateField(help_text="The details of the months before this one have been dropped.", null=True),
        ),
    ]
