"""Each request layout against a plain access log, in CPU time for a byte: whole processes, less start-up.

python -m benchmarks.layouts [MEGABYTES]
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import generate
from benchmarks.measure import BEAM_SKETCH, report, run

_DISTINCT_LINES = 50_000
_REQUEST = '"GET {path} HTTP/1.1"'
_COMBINED = "{ip} - - [{clf} +0000] " + _REQUEST + ' {status} {size} "{referer}" "{agent}"'
_BALANCED = (
    '{ip}:51000 192.0.2.200:80 0.001 0.250 0.000 {status} {status} 90 {size} "GET https://example.com:443{path} '
    'HTTP/1.1" "{agent}" TLS_AES_128_GCM_SHA256 TLSv1.3'
)
_PROXIED = (
    '0 {size} 12 11 "{ip}" "{agent}" "00000000-0000-4000-8000-000000000000" "example.com" "192.0.2.200:80"'
)
LINES = {
    "access": _COMBINED,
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
    "nginx-proxy-manager": '[{clf} +0000] - {status} {status} - GET https example.com "{path}" [Client {ip}] '
    '[Length {size}] [Gzip -] [Sent-to shop] "{agent}" "{referer}"',
    "ingress-nginx": _COMBINED
    + " 90 0.004 [default-shop-80] [] 192.0.2.200:80 {size} 0.004 {status} 0123abcd",
    "ltsv": "time:[{clf} +0000]\thost:{ip}\treq:GET {path} HTTP/1.1\tstatus:{status}\tsize:{size}\t"
    "referer:{referer}\tua:{agent}",
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" '
    '"$http_user_agent"': _COMBINED,
}


def text_in(line: str) -> bytes:
    """The same requests, whatever the layout."""
    lines = []
    for ip, second, path, status, size, referer, agent in generate.requests(generate.zipf(_DISTINCT_LINES)):
        iso, clf = (
            time.strftime(each, time.gmtime(second)) for each in ("%Y-%m-%dT%H:%M:%S", "%d/%b/%Y:%H:%M:%S")
        )
        values = {"ip": ip, "second": second, "path": path, "status": status, "size": size}
        lines.append(line.format(**values, referer=referer, agent=agent, iso=iso, clf=clf) + "\n")
    return "".join(lines).encode()


def _cost(path: Path, name: str, key: str, lines: int) -> float:
    cost = run([*BEAM_SKETCH, "top", path, "--format", name, "--key", key, "--threads", "1", "--json"])
    if json.loads(cost.output)["total"] != lines:
        raise SystemExit(f"{name} did not count every line:\n{cost.output}")
    return cost.cpu


def main(megabytes: int = 1000) -> None:
    """Prints a row for each layout."""
    plain: dict[str, float] = {}
    for name, line in LINES.items():
        text, ratios = text_in(line), {}
        copies = 1 + (megabytes << 20) // len(text)
        with tempfile.TemporaryDirectory() as folder:
            small, large = Path(folder, "small"), Path(folder, "large")
            small.write_bytes(text)
            with open(large, "wb") as out:
                out.writelines([text] * (1 + copies))
            for key in ("ip", "path")[: 1 + ("{path}" in line)]:
                whole = _cost(large, name, key, (1 + copies) * _DISTINCT_LINES)
                each = (whole - _cost(small, name, key, _DISTINCT_LINES)) / (copies * len(text))
                ratios[key] = each / plain.setdefault(key, each)
        if name != "access":
            figures = ", ".join(f"{ratio:.1f}× by {key}" for key, ratio in ratios.items())
            title = "A pasted log_format" if "$" in name else name
            report(f"{title}, against an access log", figures, "at most 2×", max(ratios.values()) <= 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
