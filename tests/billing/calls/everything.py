"""A request that carries every field that a record can hold."""

from tests.exchange import T

_DEVICE = {"User-Equipment-Info-Type": 0, "User-Equipment-Info-Value": bytes.fromhex("3534900698733140")}
_ACCESS = {"Access-Network-Information": ["3GPP-E-UTRAN-FDD", "IEEE-802.11"], "Cellular-Network-Information": "cell"}
_RELATED = {"Related-IMS-Charging-Identifier": "icid0", "Related-IMS-Charging-Identifier-Node": "2001:db8::1"}
_MEDIA = {
    "SDP-Session-Description": "c=IN IP4 192.0.2.9",
    "SDP-Media-Component": {
        "SDP-Media-Name": "m=audio 49170 RTP/AVP 8",
        "SDP-Media-Description": ["a=rtpmap:8 PCMA/8000", "b=AS:80"],
        "Media-Initiator-Flag": 0,
        "Media-Initiator-Party": "tel:+35921234567",
        "SDP-Type": 1,
        "3GPP-Charging-Id": b"\xff\0\0\1",
        "IP-Realm-Default-Indicator": 1,
        "Local-GW-Inserted-Indicator": 0,
        "Transcoder-Inserted-Indicator": 1,
    },
}
_RATE = {"CC-Unit-Type": 0, "Unit-Value": {"Value-Digits": 60}, "Unit-Cost": {"Value-Digits": 55, "Exponent": -3}}


def _times(asked, answered):
    return {
        "SIP-Request-Timestamp": asked,
        "SIP-Request-Timestamp-Fraction": 100,
        "SIP-Response-Timestamp": answered,
        "SIP-Response-Timestamp-Fraction": 200,
    }


EVERYTHING = {
    **_ACCESS,
    **_RELATED,
    **_MEDIA,
    "Event-Type": {"3GPP-SIP-Method": "INVITE", "Event": "presence", "Expires": 2**32 - 1},
    "Role-Of-Node": 3,
    "Time-Stamps": _times(T - 5, T),
    "Calling-Party-Address": ["sip:ann@example.net", "tel:+35921234567;cpc=payphone"],
    "Called-Party-Address": "urn:service:sos",
    "Called-Asserted-Identity": "+442079460123",
    "Called-Identity-Change": {"Called-Identity": "tel:112", "Change-Time": T},
    "Requested-Party-Address": "tel:112",
    "Associated-URI": "sip:ann@example.org",
    "From-Address": '"Ана" <sip:ann@example.net>',
    "Served-Party-IP-Address": "2001:db8::9",
    "IMS-Emergency-Indicator": 1,
    "Trunk-Group-ID": {"Incoming-Trunk-Group-ID": "tg-in", "Outgoing-Trunk-Group-ID": "tg-out"},
    "Bearer-Service": b"\3\0",
    "ISUP-Release-Cause": {"ISUP-Cause-Location": 2, "ISUP-Cause-Value": 41, "ISUP-Cause-Diagnostics": b"\1"},
    "Number-Portability-Routing-Information": "rn=12",
    "Carrier-Select-Routing-Information": "cic=34",
    "Inter-Operator-Identifier": {"Originating-IOI": "a.example", "Terminating-IOI": "b.example"},
    "Initial-IMS-Charging-Identifier": "icid00",
    "Transit-IOI-List": ["c.example", "d.example"],
    "NNI-Information": {
        "Session-Direction": 0,
        "NNI-Type": 2,
        "Relationship-Mode": 1,
        "Neighbour-Node-Address": "198.51.100.7",
    },
    "IMS-Visited-Network-Identifier": "visited.example",
    "Early-Media-Description": {
        "SDP-TimeStamps": {"SDP-Offer-Timestamp": T - 5, "SDP-Answer-Timestamp": T - 4},
        **_MEDIA,
    },
    "IMS-Communication-Service-Identifier": "urn:urn-7:3gpp-service.ims.icsi.mmtel",
    "Service-Id": "conference",
    "Supplementary-Service": {"MMTel-Service-Type": 6},
    "Session-Priority": 2,
    "Message-Body": {
        "Content-Type": "text/plain",
        "Content-Length": 42,
        "Content-Disposition": "render",
        "Originator": 0,
    },
    "Application-Server-Information": {
        "Application-Server": "192.0.2.7",
        "Application-Provided-Called-Party-Address": "tel:113",
        "Status-AS-Code": 2,
    },
    "Reason-Header": "Q.850;cause=41",
    "Route-Header-Received": "<sip:in.example;lr>",
    "Route-Header-Transmitted": "<sip:out.example;lr>",
    "Instance-Id": "urn:gsma:imei:35349006-987331-0",
    "User-Equipment-Info": _DEVICE,
    "Real-Time-Tariff-Information": {
        "Tariff-Information": {"Current-Tariff": {"Currency-Code": 978, "Rate-Element": _RATE}}
    },
    "FE-Identifier-List": "fe1",
    "GGSN-Address": "192.0.2.5",
    "3GPP-User-Location-Info": b"\x82\x82\xf4\x10",
    "3GPP-MS-TimeZone": b"\x80\0",
    "QoS-Information": {"QoS-Class-Identifier": 1},
    "Access-Network-Info-Change": {**_ACCESS, "Change-Time": T},
    "Access-Transfer-Information": {
        **_ACCESS,
        **_RELATED,
        "Access-Transfer-Type": 1,
        "Inter-UE-Transfer": 1,
        "Change-Time": T,
        "User-Equipment-Info": _DEVICE,
        "Instance-Id": "urn:uuid:1",
    },
}
ON_TOP = {
    "User-Name": "ann",
    "Event-Timestamp": T,
    "Origin-State-Id": 7,
    "Route-Record": "relay.example.net",
    "Subscription-Id": {"Subscription-Id-Type": 1, "Subscription-Id-Data": "284011234567890"},
    "Service-Context-Id": "32260@3gpp.org",
}
IN_THE_STOP = {
    "Time-Stamps": _times(T + 61, T + 61),
    "Cause-Code": 503,
    "Accounting-Input-Octets": 2**64 - 1,
    "Accounting-Output-Octets": 5,
}
