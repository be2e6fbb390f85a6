"""Lines in each request layout, with the fields that their makers' documents say they hold."""

ISO, CLF = "2026-03-03T10:00:00.000100Z", "03/Mar/2026:10:00:00 +0000"
V4, V6, PEER = "192.0.2.1", "2001:db8::7", "198.51.100.2"
GET = {"method": "GET", "url": "/a?b=1", "path": "/a", "protocol": "HTTP/1.1"}
NO_REQUEST = dict.fromkeys(GET)
_ISTIO_END = f'"id" "shop:80" "{PEER}:80" outbound|80||shop {PEER}:4 {PEER}:80'
_HAPROXY = "[03/Mar/2026:10:00:00.100] web~"
_COMBINED = f'[{CLF}] "GET /a?b=1 HTTP/1.1" 200 17 "-" "probe (x)" 90 0.004 [default-shop-80]'

SAMPLES = {
    "alb": [
        (
            f'h2 {ISO} app/shop/01ab {V4}:51000 {PEER}:80 0.001 0.250 0.000 200 201 90 17 "GET https://example.com:443'
            f'/a?b=1 HTTP/2.0" "say "hi" now" TLS_AES_128_GCM_SHA256 TLSv1.3 arn:x "Root=1" "example.com" "-" 0 {ISO} '
            f'"waf,forward" "-" "-" "{PEER}:80" "200" "-" "-" TID_1 "-" "-" "-"',
            {"ip": V4, "backend": PEER, "target": f"{PEER}:80", "path": "/a", "agent": 'say "hi" now'}
            | {
                "bytes": "17",
                "vhost": "example.com",
                "actions_executed": "waf,forward",
                "conn_trace_id": "TID_1",
            },
        ),
        (
            f'http {ISO} app/shop/01ab {V6}:443 - -1 -1 -1 400 - 0 272 "- http://example.com:80- -" "-" - - - "-"',
            {"ip": V6, "backend": "-", "status": "400", "vhost": None, **NO_REQUEST},
        ),
    ],
    "elb": [
        (
            f'{ISO} shop {V4}:2817 {PEER}:80 0.00007 0.001 0.00005 200 200 0 29 "GET http://example.com:80/ HTTP/1.1"',
            {"ip": V4, "path": "/", "agent": None, "bytes": "29", "elb": "shop"},
        ),
        (
            f'{ISO} shop [{V6}]:2817 {PEER}:80 0.001 0.00002 0.00004 - - 82 305 "- - - " "-" - -',
            {"ip": V6, "status": "-", "agent": "-", **NO_REQUEST},
        ),
    ],
    "s3": [
        (
            f'0a1b assets [{CLF}] {V4} ann R1 REST.GET.OBJECT a "GET /a?b=1 HTTP/1.1" 200 - 17 17 7 6 '
            '"https://example.com/"" ""probe" x/1" - aG9= SigV4 AES128 AuthHeader example.com TLSv1.3 - -',
            {
                "ip": V4,
                **GET,
                "referer": 'https://example.com/"',
                "agent": '"probe" x/1',
                "vhost": "example.com",
            },
        ),
        (
            f"0a1b assets [{CLF}] - AmazonS3 R2 S3.EXPIRE.OBJECT old - - - - 135 - - - - -",
            {"ip": "-", "operation": "S3.EXPIRE.OBJECT", "object_size": "135", "agent": "-", **NO_REQUEST},
        ),
    ],
    "vpc": [
        (
            f"2 000000000000 eni-01 {V6} {V4} 51000 443 6 3 17 1772532000 1772532060 ACCEPT OK",
            {"ip": V6, "dstaddr": V4, "bytes": "17", "time": "1772532000", "log-status": "OK"},
        ),
        ("2 unknown eni-01 - - - - - - - 1772532000 1772532060 - NODATA", {"ip": "-", "action": "-"}),
    ],
    "haproxy": [
        (
            f"{V4}:51000 {_HAPROXY} shop/s1 0/0/1/9/+10 200 +17 - - ---- 1/1/0/0/+1 0/0 {{example.com|probe (x)}} {{}} "
            '"GET /a?b=1 HTTP/1.1" 0/0000000000000000/0/0/0 example.com/TLSv1.3/TLS_AES_256_GCM_SHA384',
            {"ip": V4, "frontend": "web", "backend": "shop", "server": "s1", "bytes": "17", "duration": "10"}
            | {"captured_headers": "example.com|probe (x)", **GET},
        ),
        (
            f'::ffff:{V4}:80 {_HAPROXY} web/<NOSRV> -1/-1/-1/-1/0 -1 0 - - CR-- 1/1/0/0/0 0/0 "<BADREQ>"',
            {"ip": f"::ffff:{V4}", "status": "-1", "termination_state": "CR--", **NO_REQUEST},
        ),
        (
            f'{V4}:1 {_HAPROXY} shop/s1 0/0/1/9/10 200 17 - - ---- 1/1/0/0/0 0/0 "GET https://example.com/cut?sho',
            {"path": "/cut", "protocol": None},
        ),
        (
            f"{V6}:51000 {_HAPROXY} db/s2 1/0/5007 212 -- 0/0/0/0/3 0/0",
            {"ip": V6, "bytes": "212", "status": None},
        ),
        (
            f"{V4}:2 [03/Mar/2026:10:00:00.100] web/1: SSL handshake failure",
            {"error": "SSL handshake failure"},
        ),
    ],
    "envoy": [
        (
            f'[{ISO}] "GET /a?b=1 HTTP/1.1" 200 - 0 17 12 11 "{V4}, {PEER}" "x" "id" "example.com" "tcp://{PEER}:80"',
            {"ip": V4, **GET, "bytes": "17", "vhost": "example.com", "backend": PEER},
        ),
        (f'[{ISO}] "- - -" 0 UF,URX 0 0 2 - "-" "-" "-" "-" "-"', {"ip": "-", "response_flags": "UF,URX"}),
    ],
    "istio": [
        (
            f'[{ISO}] "GET /a?b=1 HTTP/1.1" 200 - via_upstream - "-" 0 17 4 3 "-" "x" {_ISTIO_END} {V4}:4 - all',
            {
                "ip": V4,
                **GET,
                "bytes": "17",
                "upstream_cluster": "outbound|80||shop",
                "route_name": "all",
            },
        ),
        (
            f'[{ISO}] "GET / HTTP/2" 503 UF reset{{connection failure}} - "TLS error: 1" 0 91 4 - "{V6}" "probe" '
            f"{_ISTIO_END} {PEER}:41 - -",
            {"ip": V6, "response_code_details": "reset{connection failure}", "bytes": "91"},
        ),
        (
            f'[{ISO}] "- - -" 0 - "-" "-" 22 30 63 - "-" "-" {_ISTIO_END} [{V6}]:39 -',
            {"ip": V6, "bytes": "30"},
        ),
    ],
    "squid": [
        (
            f"1772532000.100     12 {V4} TCP_MISS/200 17 GET http://example.com/a? - HIER_DIRECT/{PEER} text/html",
            {"ip": V4, "path": "/a", "result": "TCP_MISS", "backend": PEER, "content_type": "text/html"},
        ),
        (
            f"1772532000.100 120000 {V6} TCP_TUNNEL/200 9 CONNECT example.com:443 ann HIER_NONE/- -",
            {"ip": V6, "url": "example.com:443", "user": "ann"},
        ),
    ],
    "uwsgi": [
        (
            f"[pid: 7|app: 0|req: 1/2] {V4} () {{30 vars in 400 bytes}} [Tue Mar  3 10:00:00 2026] GET /a?b=1 => "
            "generated 17 bytes in 4 msecs (HTTP/1.1 200) 2 headers in 65 bytes (1 switches on core 0)",
            {"ip": V4, "user": None, "path": "/a", "status": "200", "bytes": "17", "msecs": "4"},
        ),
        (
            "{address space usage: 9 bytes/0MB} {rss usage: 9 bytes/0MB} "
            f"[pid: 7|app: -1|req: -1/3] {V6} (ann) {{30 vars in 400 bytes}} [Tue Mar  3 10:00:00 2026] GET /b => "
            "generated 0 bytes in 68 micros via sendfile() (HTTP/1.1 304) 1 headers in 9 bytes (0 switches on core 0)",
            {"ip": V6, "user": "ann", "status": "304", "msecs": None, "micros": "68"},
        ),
    ],
    "nginx-proxy-manager": [
        (
            f'[{CLF}] - 502, 200 200 - GET https example.com "/a?b=1" [Client {V4}] [Length 17] [Gzip 2.5] '
            '[Sent-to shop] "probe" "-"',
            {"ip": V4, "upstream_status": "502, 200", "status": "200", "path": "/a", "backend": "shop"},
        ),
        (
            f'[{CLF}] 400 - - http example.com "-" [Client {V6}] [Length 0] [Gzip -] "probe" "-"',
            {"ip": V6, "status": "400", "agent": "probe", "backend": None, "path": None},
        ),
    ],
    "ingress-nginx": [
        (
            f"{V4} - - {_COMBINED} [] {PEER}:80, {PEER}:81 0, 17 0.001, 0.003 502, 200 ab12",
            {"ip": V4, **GET, "backend": "default-shop-80", "upstream_status": "502, 200", "req_id": "ab12"},
        ),
        (f"{V6} - ann {_COMBINED} [] - - - - ab13", {"user": "ann", "request_time": "0.004"}),
    ],
    "ltsv": [
        (
            f"time:[{CLF}]\thost:{V4}\treq:GET /a?b=1 HTTP/1.1\tstatus:200\tsize:17\tua:probe (x)",
            {"ip": V4, "host": V4, **GET, "req": "GET /a?b=1 HTTP/1.1", "bytes": "17", "agent": "probe (x)"},
        ),
        (f"status:400\treq:-\ttime:[{CLF}]\thost:{V6}\t", {"ip": V6, "status": "400", "bytes": None}),
    ],
}
OLD_INGRESS = f"{V4} - [{V4}] - - {_COMBINED} {PEER}:80 17 0.004 200 ab12"
