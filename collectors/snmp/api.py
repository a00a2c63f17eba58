from django.db.models import Q

from billing.core.api.filters import by, flag
from billing.core.api.views import Resource
from collectors.snmp.models import PolledPort


class PolledPorts(Resource):
    """Each port's last reading, and how its last poll went."""

    model = PolledPort
    fields = "nas interface polled_at error at in_octets out_octets bits speed note"
    filters = by("nas interface", failing=flag("Its last poll failed.", ~Q(error="")))


ROUTES = {"polled-ports": PolledPorts}
