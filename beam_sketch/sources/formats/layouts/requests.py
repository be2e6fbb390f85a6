"""The layouts of proxies' and load balancers' request logs. They share the access log's names for fields.

`backend` is what the request was passed to. Where that is an address, a field of the maker's name keeps its port.
"""

from __future__ import annotations

from beam_sketch.sources.formats.layouts.notation import Layout

LABELS = ("method", "url", "protocol", "status", "bytes")  # `url` has the route of `path`.


def _as_far_as_they_go(*columns: str) -> str:
    """Makers add columns at the end, so an older line stops sooner."""
    return "".join(f"(?: {column}" for column in columns) + ")?" * len(columns)


def _quoted(names: str) -> list[str]:
    return [f"(?:<{name}:quoted>|(?P<{name}>-))" for name in names.split()]


def _words(names: str) -> list[str]:
    return [f"<{name}:word>" for name in names.split()]


def _balanced(target: str) -> str:
    """What both of Amazon's load balancers write."""
    return (
        f"<time:iso_time> <elb:word> <ip:endpoint> (?P<target><backend:endpoint>) "
        f"<request_processing_time:number> <{target}_processing_time:number> <response_processing_time:number> "
        f'<status:status> <{target}_status_code:status> <received_bytes:integer> <bytes:integer> "<:request>"'
    )


# Amazon leaves quotes in an agent as they came, so only what follows shows where it ends.
_AGENT_AND_TLS = r' "(?P<agent>.*?)"(?:$| (?P<ssl_cipher>[-\w]++) (?P<ssl_protocol>-|[TS][\w.]++)(?![^ ]))'

_ALB = Layout(
    name="alb",
    source="Amazon's guide to Application Load Balancers, on access logs",
    hint=rb"Z [^ ]+ [^ ]+:\d+ ",
    line=r"(?P<type>[a-z][a-z\d]++) " + _balanced("target"),
    tail=_AGENT_AND_TLS
    + _as_far_as_they_go(
        "<target_group_arn:word>",
        *_quoted("trace_id vhost chosen_cert_arn"),
        *_words("matched_rule_priority request_creation_time"),
        *_quoted("actions_executed redirect_url error_reason target_list target_status_code_list"),
        *_quoted("classification classification_reason"),
        "<conn_trace_id:word>",
    ),
    aliases=(("domain_name", "vhost"), ("elb_status_code", "status"), ("sent_bytes", "bytes")),
    labels=LABELS,
)

_ELB = Layout(
    name="elb",
    source="Amazon's guide to Classic Load Balancers, on access logs",
    hint=_ALB.hint,
    line=_balanced("backend"),
    tail=_AGENT_AND_TLS,
    aliases=_ALB.aliases[1:],
    labels=LABELS,
)

_S3 = Layout(
    name="s3",
    source="Amazon's guide to S3, on the server access log format",
    hint=rb" (?:REST|WEBSITE|BATCH|S3|SOAP)\.[A-Z]",
    line=r"<bucket_owner:word> <bucket:word> \[<time:clf_time>\] <ip:ip> <user:word> <request_id:word> "
    r'(?P<operation>[A-Z][\w.-]++) <key:word> (?:"<:raw_request>"|-|".*?") <status:status> <error_code:word> '
    r"<bytes:integer> <object_size:integer> <total_time:integer> <turn_around_time:integer>",
    tail=r' (?>"(?P<referer>.*?)" (?=["-])|(?P<referer>-) )(?:"(?P<agent>.*?)"|(?P<agent>-))'
    r"(?:$| <version_id:word>(?:$| <host_id:word>(?:$| (?P<signature_version>-|Sig\w++)(?![^ ]))))"
    + _as_far_as_they_go(
        *_words("cipher_suite authentication_type vhost tls_version access_point_arn acl_required")
    ),
    aliases=(("requester", "user"),),
    labels=LABELS,
)

_HAPROXY_TIMES = r"<queue_time:integer>/<connect_time:integer>"
# Where a plus sign says that a figure is not final, it is no part of the figure.
_HAPROXY = Layout(
    name="haproxy",
    source="HAProxy's configuration manual, on log formats",
    hint=rb":\d\d\.\d\d\d\] [^ ]+ [^ ]+/",
    line=r"(?:<ip:endpoint>|(?P<ip>[\w.-]++):\d++) \[<time:clf_time>\] (?P<frontend>[^ ~/]++)"
    r"(?:~? (?P<backend>[^ /]++)/<server:word> "
    rf"(?:<request_time:integer>/{_HAPROXY_TIMES}/<response_time:integer>/\+?<duration:integer> <status:status> "
    r"\+?<bytes:integer> <request_cookie:word> <response_cookie:word> (?P<termination_state>[-\w]{4})"
    rf"|{_HAPROXY_TIMES}/\+?<duration:integer> \+?<bytes:integer> (?P<termination_state>[-\w]{{2}}))"
    # A connection that fails before it has a request, as in a handshake, gets only a reason.
    r"(?![^ ])|/[^ :]++: <error:rest>)",
    tail=r" <actconn:integer>/<feconn:integer>/<beconn:integer>/<srv_conn:integer>/\+?<retries:integer> "
    r"<srv_queue:integer>/<backend_queue:integer>"
    r'(?: \{(?P<captured_headers>[^}"]*+)\}(?: \{(?P<captured_response_headers>[^}"]*+)\})?)?',
    last=r'[^"]*+"<:raw_request>',
    labels=LABELS,
)

# Emissary puts a word in front.
# A line that starts with its time is an application's log too, and has the same `message` and `template` either way.
_MESSAGE = r"(?=(?:- )?<message:rest>)"
_ENVOY_START = (
    rf'(?:ACCESS )?\[<time:iso_time>\] {_MESSAGE}"<:raw_request>" <status:status> '
    r"(?P<response_flags>[-A-Za-z,]++) "
)
_ENVOY_FIGURES = (
    r"<bytes_received:integer> <bytes:integer> <duration:integer> <upstream_service_time:integer> "
)
_FORWARDED = r'"(?P<forwarded_for>(?:<ip:address>(?![^ ,"]))?[^"]*+)" '
_ENVOY_REST = (
    r'"(?P<agent>.*?)" "(?P<request_id>[^"]*+)" "(?P<vhost>[^"]*+)" '
    r'"(?P<upstream_host>(?:(?:tcp://)?<backend:endpoint>(?=")|(?P<backend>[^"]*+)))"'
)


def _istio_rest(peer: str) -> str:
    addresses = r"<upstream_cluster:word> <upstream_local_address:word> <downstream_local_address:word>"
    return rf"{_ENVOY_REST} {addresses} (?P<downstream_remote_address>{peer}[^ ]*+)"


_ENVOY = Layout(
    name="envoy",
    source="Envoy's manual, on the default format of access logs",
    hint=rb'\dZ\] "',
    line=_ENVOY_START + _ENVOY_FIGURES + _FORWARDED,
    tail=_ENVOY_REST,
    aliases=(("authority", "vhost"),),
    labels=LABELS,
)

_ISTIO = Layout(
    name="istio",
    source="Istio's manual, on Envoy's access logs",
    hint=_ENVOY.hint,
    # Older versions have Mixer's status in place of the details, or nothing.
    line=_ENVOY_START
    + r'(?:(?P<response_code_details>[^ "][^"]*?) (?P<connection_termination_details>[^ "]++) |"[^"]*+" )?'
    + r'"(?P<upstream_transport_failure_reason>[^"]*+)" '
    + _ENVOY_FIGURES
    # With no forwarded address, the client is the peer.
    + rf'(?:"(?P<forwarded_for>-)" {_istio_rest("<ip:endpoint>?")}|{_FORWARDED}{_istio_rest("")})',
    tail=_as_far_as_they_go(*_words("requested_server_name route_name")),
    aliases=_ENVOY.aliases,
    labels=LABELS,
)

_SQUID = Layout(
    name="squid",
    source="Squid's manual, on logformat",
    hint=rb" [A-Z_]{3,}/\d\d\d ",
    line=r"(?P<time>\d{9,10}\.\d\d\d) ++<duration:integer> (?:<ip:ip>|(?P<ip>[\w.-]++)) "
    r"(?P<result>[A-Z_:]++)/<status:status> <bytes:integer> <method:word> <:url> <user:word> ++"
    r"(?P<hierarchy>[A-Z_-]++)/<backend:word>",
    tail=" <content_type:word>",
    labels=LABELS,
)

_UWSGI = Layout(
    name="uwsgi",
    source="uWSGI's manual, on formatting request logs",
    hint=rb" => generated \d",
    # The report on memory that may come first is in braces. A duration may be in either of two units.
    line=r"(?:\{[^}]*+\} )*+\[pid: <pid:integer>\|app: <app:integer>\|req: [^\]]*+\] (?:<ip:ip>|(?P<ip>[^ ]++))? "
    r"\((?P<user>[^)]++)?\) \{[^}]*+\} \[(?P<time>[A-Z][a-z][a-z] [A-Z][a-z][a-z] ++\d[^\]]*+)\] <method:word> <:url> "
    r"=> generated <bytes:integer> bytes in (?:<msecs:integer> msecs|<micros:integer> micros)"
    r"(?: via [^ ]++)? \(<protocol:word> <status:status>\)",
    labels=LABELS,
)


def _each_try(value: str) -> str:
    """nginx writes a value for each upstream server that it tried."""
    return rf"{value}(?:(?:, | : ){value})*"


_FIGURES, _STATUSES = _each_try(r"[-.\d]++"), _each_try("<:status>")

_NPM = Layout(
    name="nginx-proxy-manager",
    source="conf.d/include/log-proxy.conf in Nginx Proxy Manager",
    hint=rb'" \[Client ',
    line=rf"\[<time:clf_time>\] {_MESSAGE}"
    rf"(?:(?P<upstream_cache_status>[-A-Z]++) (?P<upstream_status>{_STATUSES}) )?"
    r'<status:status> - <method:word> <scheme:word> <vhost:word> "(?:-|<:quoted_url>)" '
    r"\[Client <ip:ip>\] \[Length <bytes:integer>\] \[Gzip <gzip_ratio:number>\]",
    tail=r"(?: \[Sent-to (?P<backend>[^ ]*)\])? <agent:quoted> <referer:quoted>",
    labels=LABELS,
)

INGRESS_COLUMNS = (
    r" <request_length:integer> <request_time:number> \[(?P<backend>[^\]]*+)\]"
    r"(?: \[(?P<proxy_alternative_upstream_name>[^\]]*+)\])? "
    rf"(?P<upstream_addr>{_each_try('[^ ,]++')}) (?P<upstream_response_length>{_FIGURES}) "
    rf"(?P<upstream_response_time>{_FIGURES}) (?P<upstream_status>{_STATUSES})(?![^ ])(?: <req_id:word>)?"
)

# Until 0.26 the address came twice. Later lines are an access log's, and `ingress.py` reads them.
OLD_INGRESS = Layout(
    name="ingress-nginx",
    source="ingress-nginx's user guide, on the log format",
    hint=rb"\] - [^ ]+ \[\d\d/",
    line=r'<ip:ip> - \[(?P<forwarded_for>[^\]]*+)\] - <user:word> \[<time:clf_time>\] "<:request>" '
    r"<status:status> <bytes:integer> <referer:quoted> <agent:quoted>",
    tail=INGRESS_COLUMNS,
    aliases=(("proxy_upstream_name", "backend"),),
    labels=LABELS,
)

LAYOUTS = (_ALB, _ELB, _S3, _HAPROXY, _ENVOY, _ISTIO, _SQUID, _UWSGI, _NPM, OLD_INGRESS)
