from billing.interconnect.models.calls import CallReference, CallReject, Intake, PartnerCall, StaleDay
from billing.interconnect.models.matching import Matching, Mismatch
from billing.interconnect.models.numbers import DiallingRule, NumberRange, OriginPrefix
from billing.interconnect.models.partners import (
    Agreement,
    Facility,
    Identifier,
    OriginGroup,
    Partner,
    PrefixTable,
    has_partners,
)
from billing.interconnect.models.prices import CallPriceRow, ExchangeRate
from billing.interconnect.models.statements import PartnerTotal, Statement, StatementLine
from billing.interconnect.models.watch import Forecast, Guarantee, Incident, Notice, QualityHour

__all__ = [
    "Agreement",
    "CallPriceRow",
    "CallReference",
    "CallReject",
    "DiallingRule",
    "ExchangeRate",
    "Facility",
    "Forecast",
    "Guarantee",
    "Identifier",
    "Incident",
    "Intake",
    "Matching",
    "Mismatch",
    "Notice",
    "NumberRange",
    "OriginGroup",
    "OriginPrefix",
    "Partner",
    "PartnerCall",
    "PartnerTotal",
    "PrefixTable",
    "QualityHour",
    "StaleDay",
    "Statement",
    "StatementLine",
    "has_partners",
]
