"""What nginx's and Apache's variables hold.

See https://nginx.org/en/docs/varindex.html and https://httpd.apache.org/docs/2.4/mod/mod_log_config.html.
"""

from __future__ import annotations

import re

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.layouts.notation import literal

# The access log's names, each for the first of its variables that a format has.
USUAL = {
    "ip": "$remote_addr %h %a %{c}a %{c}h $realip_remote_addr $proxy_protocol_addr $http_cf_connecting_ip "
    "$http_x_real_ip %{x-real-ip}i $http_x_forwarded_for $proxy_add_x_forwarded_for %{x-forwarded-for}i",
    "user": "$remote_user %u",
    "time": "$time_local $time_iso8601 %t $msec",
    "method": "$request %r $request_method %m",
    "url": "$request %r $request_uri",
    "path": "$request %r $request_uri $uri $document_uri %U",
    "protocol": "$request %r $server_protocol %H",
    "status": "$status %>s %s",
    "bytes": "$body_bytes_sent %b %B $bytes_sent %O",
    "referer": "$http_referer %{referer}i",
    "agent": "$http_user_agent %{user-agent}i",
    "vhost": "$host %v %V $server_name $http_host %{host}i",
}

_KINDS = {
    "client": "$remote_addr $realip_remote_addr $server_addr %h %a %A %{c}a %{c}h",
    "clients": "$http_x_forwarded_for $proxy_add_x_forwarded_for %{x-forwarded-for}i",
    "request": "$request %r",
    "url": "$request_uri",
    "path": "$uri $document_uri %U",
    "mark": "$is_args",
    "query": "%q",
    "status": "$status %s %>s",
    "number": "$body_bytes_sent $bytes_sent $bytes_received $request_length $request_time $session_time $msec "
    "$connection $connection_requests $remote_port $server_port $pid $gzip_ratio %b %B %D %T %I %O %S %k %p %P "
    "%{ms}T %{us}T %{s}T %{remote}p %{local}p %{canonical}p",
    "numbers": "$upstream_status $upstream_response_time $upstream_connect_time $upstream_header_time "
    "$upstream_queue_time $upstream_response_length $upstream_bytes_received $upstream_bytes_sent",
    "addresses": "$upstream_addr",
    "word": "$host $server_name $http_host $scheme $request_method $server_protocol $request_id "
    "$upstream_cache_status $ssl_protocol $ssl_cipher $pipe $http_referer %{referer}i %{host}i %v %V %m %H %l %X",
    "user": "$remote_user %u",
    "phrase": "$http_user_agent %{user-agent}i $http_cookie %{cookie}i $request_body $ssl_client_s_dn "
    "$ssl_client_i_dn $http_authorization $http_accept $http_accept_encoding $http_accept_language $content_type "
    "$sent_http_content_type",
}
KIND = {variable: kind for kind, variables in _KINDS.items() for variable in variables.split()}

_APACHE_LETTERS = "aAbBCDefhHiklLmnopPqrRstTuUvVXIOSxcM"
_STRFTIME = {
    **dict.fromkeys("dmyHIMS", r"\d\d"),
    **dict.fromkeys("aAbBhpZ", "[A-Za-z]++"),
    **dict.fromkeys("ekl", r"[ \d]\d"),
    "Y": r"\d{4}",
    "s": r"\d++",
    "z": r"[-+]\d{4}",
    "F": r"\d{4}-\d\d-\d\d",
    "D": r"\d\d/\d\d/\d\d",
    "T": r"\d\d:\d\d:\d\d",
    "X": r"\d\d:\d\d:\d\d",
    "R": r"\d\d:\d\d",
}


def plain(variable: str) -> str:
    """The variable as the tables here spell it."""
    if variable[0] == "$":
        return "$" + variable.strip("${}").lower()
    argument, letter = "".join(re.findall(r"\{[^}]*\}", variable)), variable[-1]
    if letter not in _APACHE_LETTERS:
        raise SketchError(
            f"`format=` holds {variable}, which Apache's LogFormat does not have. It takes that, nginx's "
            "log_format, or a format's name. For other layouts there is `regex=`."
        )
    return (
        "%>s"
        if letter == "s" and ">" in variable
        else f"%{argument.lower() if letter == 'i' else argument}{letter}"
    )


def time_shape(variable: str) -> str | None:
    """The notation for a variable that is a time or a part of one, from its plain spelling."""
    if variable in ("$time_local", "%t", "$time_iso8601"):
        return "<:iso_time>" if variable == "$time_iso8601" else "<:clf_time>"
    if not (found := re.fullmatch(r"%\{(?:begin:|end:)?(.*)\}t", variable)):
        return None
    if re.fullmatch(r"[mu]?sec(?:_frac)?", found[1]):
        return r"\d++"
    parts = re.split("%(.)", found[1])
    if unknown := {*parts[1::2]} - _STRFTIME.keys():
        raise SketchError(
            f"`format=` cannot tell how %{min(unknown)} in {variable} is written. Use `regex=`."
        )
    return "".join(_STRFTIME[part] if place % 2 else literal(part) for place, part in enumerate(parts))
