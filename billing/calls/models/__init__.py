from billing.calls.models.calls import Call, Record, Request, last_record
from billing.calls.models.files import CdrFile, Filing, RoutingRule, Stream, StreamPosition
from billing.calls.models.peers import Fault, Link, Peer

__all__ = [
    "Call",
    "CdrFile",
    "Fault",
    "Filing",
    "Link",
    "Peer",
    "Record",
    "Request",
    "RoutingRule",
    "Stream",
    "StreamPosition",
    "last_record",
]
