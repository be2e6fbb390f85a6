"""The same events in every envelope and layout, with the count of each value of a key."""

from __future__ import annotations

import json
import time
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks import generate

_EVENTS = 50_000
_REQUEST = '"GET {path} HTTP/1.1"'
_COMBINED = "{ip} - - [{clf} +0000] " + _REQUEST + ' {status} {size} "{referer}" "{agent}"'
_BALANCED = (
    '{ip}:51000 192.0.2.200:80 0.001 0.250 0.000 {status} {status} 90 {size} "GET https://example.com:443{path} '
    'HTTP/1.1" "{agent}" TLS_AES_128_GCM_SHA256 TLSv1.3'
)
_PROXIED = (
    '0 {size} 12 11 "{ip}" "{agent}" "00000000-0000-4000-8000-000000000000" "example.com" "192.0.2.200:80"'
)
_REQUESTS = {
    "access": _COMBINED,
    "access-column": _COMBINED.replace("] ", "] example.com ", 1),
    "access-pairs": _COMBINED + ' rt=0.004 uct="0.001" urt="0.003" cache=MISS',
    "alb": "https {iso}.000100Z app/shop/0123456789abcdef "
    + _BALANCED
    + ' - "Root=1-0-0" "example.com" "-" 0 {iso}.000000Z "forward" "-" "-" "192.0.2.200:80" "200" "-" "-"',
    "elb": "{iso}.000100Z shop " + _BALANCED,
    "s3": "0a1b2c assets [{clf} +0000] {ip} - 0123456789ABCDEF REST.GET.OBJECT key "
    + _REQUEST
    + ' {status} - {size} {size} 7 6 "{referer}" "{agent}" - aG9zdA== SigV4 AES128 AuthHeader example.com TLSv1.3',
    "vpc": "2 000000000000 eni-0123456789abcdef0 {ip} 192.0.2.200 51000 443 6 3 {size} {second} {second} ACCEPT OK",
    "haproxy": "{ip}:51000 [{clf}.100] web~ shop/s1 0/0/1/9/10 {status} {size} - - ---- 1/1/0/0/0 0/0 "
    + _REQUEST,
    "envoy": "[{iso}.100Z] " + _REQUEST + " {status} - " + _PROXIED,
    "istio": "[{iso}.100Z] "
    + _REQUEST
    + ' {status} - via_upstream - "-" '
    + _PROXIED
    + " outbound|80||shop 192.0.2.9:35086 192.0.2.8:80 192.0.2.9:41616 - default",
    "squid": "{second}.100     12 {ip} TCP_MISS/{status} {size} GET http://example.com{path} - "
    "HIER_DIRECT/192.0.2.200 text/html",
    "uwsgi": "[pid: 7|app: 0|req: 1/2] {ip} () {{30 vars in 400 bytes}} [Tue Mar  3 10:00:00 2026] GET {path} => "
    "generated {size} bytes in 4 msecs (HTTP/1.1 {status}) 2 headers in 65 bytes (1 switches on core 0)",
    "nginx-proxy-manager": '[{clf} +0000] - {status} {status} - GET https example.com "{path}" [Client {ip}] '
    '[Length {size}] [Gzip -] [Sent-to shop] "{agent}" "{referer}"',
    "ingress-nginx": _COMBINED
    + " 90 0.004 [default-shop-80] [] 192.0.2.200:80 {size} 0.004 {status} 0123abcd",
    "ltsv": "time:[{clf} +0000]\thost:{ip}\treq:GET {path} HTTP/1.1\tstatus:{status}\tsize:{size}\t"
    "referer:{referer}\tua:{agent}",
    "pasted": _COMBINED,
}
PASTED = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" '
    '"$http_user_agent"'
)
_TEXT = "Accepted a connection for {user} from {ip} port {n}, after {n} ms in the queue"
_ISO = "2026-03-03 {clock}"
# The key, what it holds, and a record.
_APPLICATIONS = {
    "syslog": ("program", "{user}", "Mar  3 {clock} web1 {user}[{n}]: " + _TEXT),
    "app": ("level", "INFO", _ISO + ",123 [main] INFO  org.example.Shop - " + _TEXT),
    "klog": ("source", "{user}.go:40", "I0303 {clock}.100200       1 {user}.go:40] " + _TEXT),
    "redis": ("level", "*", "7:M 03 Mar 2026 {clock}.100 * " + _TEXT),
    "logcat": ("tag", "{user}", "03-03 {clock}.100  1200  1300 I {user}: " + _TEXT),
    "java-logging": ("level", "INFO", "Mar 03, 2026 {clock} AM org.example.Shop run\nINFO: " + _TEXT),
    "mysql-slow": (
        "user",
        "{user}",
        "# Time: 2026-03-03T{clock}.000100Z\n# User@Host: {user}[{user}] @  [{ip}]  Id: {n}\n"
        "# Query_time: 1.500000  Lock_time: 0.000100 Rows_sent: 1  Rows_examined: {n}\n"
        "SET timestamp=1772532000;\nSELECT id, total FROM orders WHERE customer = {n} ORDER BY placed;",
    ),
    "postgresql": (
        "user",
        "{user}",
        _ISO + " UTC [{n}]: user={user},db=shop,app=web,client={ip} LOG:  " + _TEXT,
    ),
    "nginx-error": (
        "client",
        "{ip}",
        '2026/03/03 {clock} [error] 7#7: *{n} open() "/srv/{user}" failed (2: No such file or directory), '
        'client: {ip}, server: example.com, request: "GET /{user} HTTP/1.1", host: "example.com"',
    ),
    "apache-error": (
        "client",
        "{ip}",
        "[Tue Mar 03 {clock}.123456 2026] [core:error] [pid {n}:tid 1400] [client {ip}:{n}] " + _TEXT,
    ),
}
_STAMP = "2026-03-03T10:00:00.123456789Z"
_ENVELOPES: dict[str, Callable[[str], str]] = {
    "cri": lambda line: f"{_STAMP} stdout F {line}",
    "docker": lambda line: f'{{"log":{json.dumps(line)},"stream":"stdout","time":"{_STAMP}"}}\n',
    "compose": lambda line: f"web-1  | {line}",
    "kubectl": lambda line: f"[pod/web-5d9c7b/nginx] {_STAMP} {line}",
    "timestamps": lambda line: f"{_STAMP} {line}",
    "in-syslog": lambda line: f"Mar  3 10:00:00 web1 nginx[41]: {line}",
    "grep": lambda line: f"logs/access.log:{line}",
}
_FIELDS = ("ip", "time", "path", "status", "bytes", "referer", "agent")
_compact = json.JSONEncoder(separators=(",", ":")).encode


def _otlp(records: list[dict[str, Any]]) -> str:
    logs = [
        {
            "timeUnixNano": f"{each['time']}000000000",
            "body": {"stringValue": each["agent"]},
            "attributes": [{"key": key, "value": {"stringValue": str(each[key])}} for key in _FIELDS[:4]],
        }
        for each in records
    ]
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": "shop"}}]}
    return _compact(
        {"resourceLogs": [{"resource": resource, "scopeLogs": [{"scope": {}, "logRecords": logs}]}]}
    )


_DOCUMENTS: dict[str, Callable[[list[dict[str, Any]]], str]] = {
    "jsonl": lambda records: "\n".join(map(_compact, records)),
    "pretty-array": lambda records: json.dumps(records, indent=2),
    "array": _compact,
    "joined-objects": lambda records: "".join(map(_compact, records)),
    "cloudtrail": lambda records: _compact({"Records": records}),
    "otlp": lambda records: "\n".join(_otlp(records[at : at + 100]) for at in range(0, len(records), 100)),
}
NAMES = (*_REQUESTS, *_ENVELOPES, *_DOCUMENTS, *_APPLICATIONS)


@cache
def _events() -> list[dict[str, Any]]:
    events = []
    for request in generate.requests(generate.zipf(_EVENTS)):
        event = dict[str, Any](zip(_FIELDS, request, strict=True))
        iso, clf = (
            time.strftime(each, time.gmtime(event["time"]))
            for each in ("%Y-%m-%dT%H:%M:%S", "%d/%b/%Y:%H:%M:%S")
        )
        size = event["bytes"]
        event |= {"iso": iso, "clf": clf, "clock": "10" + iso[-6:], "second": event["time"], "size": size}
        events.append(event | {"n": size + 1, "user": f"user{50_000 // (size + 1)}"})
    return events


def write(name: str, path: Path, megabytes: int) -> tuple[str, Counter[str]]:
    """Writes a log of about that size. Gives the key to count by, and the count of each of its values."""
    key, value, events = "path", "{path}", _events()
    if name in _DOCUMENTS:
        records = [{field: event[field] for field in _FIELDS} for event in events]
        text = _DOCUMENTS[name](records) + "\n"
    elif name in _ENVELOPES:
        text = "".join(_ENVELOPES[name](_COMBINED.format_map(event) + "\n") for event in events)
    else:
        line = _REQUESTS.get(name, "")
        if not line:
            key, value, line = _APPLICATIONS[name]
        elif value not in line:
            key, value = "ip", "{ip}"
        text = "".join(line.format_map(event) + "\n" for event in events)
    copies = max(1, (megabytes << 20) // len(text))
    with open(path, "wb") as out:
        out.writelines([text.encode()] * copies)
    counts = Counter(value.format_map(event) for event in events)
    return key, Counter({each: count * copies for each, count in counts.items()})
