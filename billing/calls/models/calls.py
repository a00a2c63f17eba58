"""What the Diameter collector stores. It writes these rows in bulk; nothing else changes them."""

from django.contrib.postgres.fields import ArrayField
from django.db import models

from billing.calls import kinds
from billing.calls.models.peers import RECORD_TYPES, Peer
from billing.core.bulk import loose_key

ALL_RECORD_TYPES = RECORD_TYPES | {kinds.OTHER: "Other"}


class Call(models.Model):
    """One call or event as one node saw it: a Diameter session, with its partial records added up."""

    STATES = {kinds.LIVE: "Live", kinds.ENDED: "Ended", kinds.SILENT: "Closed after silence"}
    OUTCOMES = {kinds.ANSWERED: "Answered", kinds.FAILED: "Failed", kinds.REDIRECTED: "Redirected", kinds.DONE: "Done"}

    # A hash of the Session-Id's bytes.
    session = models.UUIDField()
    session_name = models.TextField("Session-Id")
    peer = loose_key(Peer)
    node = models.TextField()
    record_type = models.CharField(max_length=10, choices=ALL_RECORD_TYPES)
    icid = models.TextField("ICID")
    method = models.TextField("SIP method")
    calling = models.TextField()
    called = models.TextField()
    calling_number = models.TextField(db_collation="C")
    called_number = models.TextField(db_collation="C")
    originating_ioi = models.TextField("originating operator")
    terminating_ioi = models.TextField("terminating operator")
    incoming_trunk = models.TextField("incoming trunk group")
    outgoing_trunk = models.TextField("outgoing trunk group")
    neighbour = models.TextField("neighbour's address")
    start = models.DateTimeField()
    milliseconds = models.BigIntegerField()
    cause = models.IntegerField(null=True)
    outcome = models.CharField(max_length=10, choices=OUTCOMES)
    state = models.CharField(max_length=10, choices=STATES)
    incomplete = models.BooleanField()
    # When to stop waiting for its next or missing request, in Unix seconds.
    due = models.BigIntegerField(null=True)
    # The collector's working state. An event has none.
    progress = models.TextField(null=True)

    class Meta:
        ordering = ["-start", "-id"]
        indexes = [
            models.Index(fields=["session"], name="call_by_session", condition=models.Q(progress__isnull=False)),
            models.Index(fields=["due"], name="call_by_due", condition=models.Q(due__isnull=False)),
            *(
                models.Index(fields=[name], name=f"call_by_{name}")
                for name in ("icid", "start", "calling_number", "called_number")
            ),
        ]

    def __str__(self) -> str:
        return f"{self.calling_number or '?'} → {self.called_number or '?'}"

    @property
    def seconds(self) -> int:
        return kinds.whole_seconds(self.milliseconds)

    def at_every_node(self) -> "models.QuerySet[Call]":
        same = Call.objects.filter(icid=self.icid) if self.icid else Call.objects.filter(pk=self.pk)
        return same.order_by("start", "id")

    def requests(self) -> "models.QuerySet[Request]":
        return Request.objects.filter(session=self.session, call=self).order_by("number")


class Request(models.Model):
    """An acknowledged accounting request as it came."""

    pk = models.CompositePrimaryKey("session", "number")
    session = models.UUIDField()
    number = models.BigIntegerField()
    call = loose_key(Call)
    kind = models.SmallIntegerField(choices={kind.value: kind.name.title() for kind in kinds.Kind})
    received = models.DateTimeField()
    message = models.BinaryField()

    class Meta:
        verbose_name = "Diameter request"

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.number}"


class Record(models.Model):
    """A closed call record, whole or partial. It never changes.

    Ids have no gaps and become visible in order, so a reader needs to remember only the last that it saw.
    """

    FIELDS_VERSION = 1

    id = models.BigIntegerField("local sequence number", primary_key=True)
    call = loose_key(Call)
    record_type = models.CharField(max_length=10, choices=ALL_RECORD_TYPES)
    written = models.DateTimeField()
    part = models.IntegerField("partial sequence number", null=True)
    opened = models.DateTimeField()
    milliseconds = models.BigIntegerField()
    incomplete = models.BooleanField()
    request_numbers = ArrayField(models.BigIntegerField(), verbose_name="requests")
    version = models.SmallIntegerField(db_default=FIELDS_VERSION)
    # By the names in `cdr.fields`.
    values = models.JSONField()

    class Meta:
        verbose_name = "call record"
        ordering = ["-id"]
        indexes = [models.Index(fields=["call"], name="record_by_call")]

    def __str__(self) -> str:
        return f"{self.record_type} {self.pk}"


def last_record() -> int:
    return int(Record.objects.aggregate(last=models.Max("id", default=0))["last"])
