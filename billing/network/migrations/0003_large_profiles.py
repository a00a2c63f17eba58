import django.contrib.postgres.constraints
import django.contrib.postgres.fields.ranges
import django.contrib.postgres.indexes
import django.db.models.constraints
from django.db import migrations, models

import billing.core.fields


class Migration(migrations.Migration):
    dependencies = [
        ("network", "0002_radius_and_snmp"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="profileprefix",
            name="one_class_for_a_prefix",
        ),
        migrations.AlterField(
            model_name="profileprefix",
            name="network",
            field=billing.core.fields.NetworkField(db_index=True),
        ),
        migrations.AddConstraint(
            model_name="profileprefix",
            constraint=django.contrib.postgres.constraints.ExclusionConstraint(
                deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                expressions=[
                    (models.Func("network", function="hashinet", output_field=models.IntegerField()), "="),
                    (
                        django.contrib.postgres.indexes.OpClass(
                            models.Func("network", function="network"), name="inet_ops"
                        ),
                        "=",
                    ),
                    ("profile", "="),
                    (
                        models.Func(
                            "valid_from",
                            "valid_to",
                            function="tstzrange",
                            output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                        ),
                        "&&",
                    ),
                ],
                name="one_class_for_a_prefix",
                violation_error_message="The profile already has this network for some of these dates.",
            ),
        ),
    ]
