from django.db.models import Q, Value
from django.db.models.functions import Lower
from django.db.models.lookups import Exact
from rest_framework import serializers

from billing.core.api.filters import Filter, by
from billing.core.api.views import Resource
from collectors.radius.models import Session


class Sessions(Resource):
    """RADIUS sessions, live and ended. `input` and `output` are octets as the NAS counts them."""

    model = Session
    fields = "nas session_id user login service state started last_at seconds input output networks"
    filters = by(
        "nas state session_id",
        login=Filter(
            serializers.CharField(required=False, help_text="In any case."),
            lambda login: Q(Exact(Lower("login"), Lower(Value(login)))),
        ),
        since="started__gte",
        before="started__lt",
    )


ROUTES = {"radius-sessions": Sessions}
