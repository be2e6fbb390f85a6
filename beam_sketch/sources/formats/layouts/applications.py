"""The layouts of applications' own logs. `formats/programs.py` reads them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from beam_sketch.sources.formats.layouts.notation import Layout
from beam_sketch.sources.formats.stamps import SPACE, TIME


@dataclass(frozen=True, kw_only=True)
class Program(Layout):
    """The layout of one program's log.

    Attributes:
        notes: Notation for banners and headers, which are no records, and no part of a message.
        details: Notation for lines that say more of the record before. Each is a record with no level.
        shared: Whether other writers may share the file, so that any line that starts with a time is a record.
        tail: An optional end of `record`, which is left off unless one of its fields is asked for.
    """

    runs_on: bool = True
    notes: str = ""
    details: str = ""
    shared: bool = True
    tail: str = ""


_CLOCK = r"\d\d:\d\d:\d\d[.\d]*+"
_GAP = r"[ \xc2\xa0]++"  # With the no-break spaces of a line that was pasted from a page.
_COLOURS = r"(?:\x1b\[[\d;]*+m)*"
_LINE_END = r"(?![^\r\n])"

_ANDROID_TIME = rf" *+(?P<time>\d\d(?:\d\d-\d\d)?-\d\d {_CLOCK}(?: [-+]\d{{4}})?|\d{{10}}\.\d++) ++"
_ANDROID_LEVEL = r"(?P<level>[VDIWEFAS])"
# A tag is padded with spaces, and may hold spaces, colons and brackets itself.
_ANDROID_TAG = r"(?:(?P<tag>[^ :]++) *+: |(?P<tag>(?: *+[^ :]++| *+:(?=[^ ]))*+) *+: ?)"
_ANDROID_BRIEF = rf"{_ANDROID_LEVEL}/(?P<tag>(?: *+[^ (]++| *+\()*?) *+\( *+(?:\w++: *+)?(?P<pid>\d++)\): ?"
_ANDROID_NOTES = r"-{9} (?:beginning of|switch to) "

# The month, the half of the day and the level are in the machine's language.
_JAVA = (
    r"(?P<time>[^ ]{1,12} \d\d?, \d{4} \d\d?:\d\d:\d\d(?: |\xe2\x80\xaf)(?:[A-Za-z.]{2,6}|[\x80-\xff]++)) "
    rf"(?P<logger>[\w.$/\[\]-]++)(?: (?P<method>[\w$<>]++))? *+{_LINE_END}"
)

_MYSQL_COLUMN = (
    r"Query_time: (?P<query_time>[.\d]++)|Lock_time: (?P<lock_time>[.\d]++)|Rows_sent: (?P<rows_sent>\d++)"
    r"|Rows_examined: (?P<rows_examined>\d++)|Schema: (?P<db>\S++)|\S++"
)

_PG_LEVEL = "LOG|ERROR|FATAL|WARNING|NOTICE|INFO|PANIC|DEBUG"
_PG_DETAIL = "DETAIL|STATEMENT|HINT|CONTEXT|QUERY|LOCATION|BACKTRACE"
_PG_KIND = r"[A-Z]++:  "
_PG_COLUMN = (
    r"use?r(?:name)?=(?P<user>[^ ,]++)|(?:db(?:name)?|database)=(?P<db>[^ ,]++)"
    rf"|app(?:name)?=(?P<app>[^ ,]++(?: (?!{_PG_KIND}|\w++=)[^ ,]++)*+)"
    r"|(?:client|host|remote)=(?P<client>[^ ,(]++)"
    r"|(?P<user>[^ ,=@]++(?:@[^ ,=@]++(?=@))*+)@(?P<db>[^ ,@:]++)|[^ ,:]++"
)
_PG_PREFIX = (
    # Inside syslog a line starts with its number, and may have no time. Syslog's own header is no prefix.
    rf"(?:(?:\[\d++-\d++\] )?(?>(?P<time>\d{{4}}-\d\d-\d\d {_CLOCK} UTC\b|{TIME}))"
    r"(?! (?:[\w.-]++ )?[A-Za-z][\w./-]*+\[\d++\]: )(?: [A-Z]{3,5}\b(?!:  ))?|\[\d++-\d++\])"
    # Amazon RDS fixes its prefix as %t:%r:%u@%d:[%p]:
    r"(?::(?:(?P<client>[^ (@]+)\(\d++\)|(?P<client>\[local\]))?:(?P<user>[^ :]+)?@(?P<db>[^ :@]++)?:\[(?P<pid>\d++)\]"
    r"|:? ?\[(?P<pid>\d++)(?:-\d++)?\])?"
    rf"(?:[ ,:]*+(?!{_PG_KIND})(?:{_PG_COLUMN}))*+[ ,:]*+"
)
# The commonest prefixes, which this reads as the above does, in far fewer steps.
_PG_USUAL = (
    rf"(?P<time>\d{{4}}-\d\d-\d\d {_CLOCK} UTC) \[(?P<pid>\d++)\]"
    r"(?:: (?:\[\d++-1\] )?user=(?P<user>\w++),db=(?P<db>\w++)"
    r"(?:,app=(?P<app>\w++),client=(?P<client>[\d.]++))? | (?:(?P<user>\w++)@(?P<db>\w++) )?)"
)
_PG_PASSED = re.sub(r"\(\?P<\w+>", "(?:", f"(?:{_PG_USUAL}|{_PG_PREFIX})")
_PG_TEXT = r"[^\r\n]*+(?:\r?\n\t[^\r\n]*+)*+"

_NGINX_END = rf'"(?=, [a-z /]++: ?["\d]|{_LINE_END})'
_NGINX_TAIL = (
    r"(?:, server: (?P<server>[^,\r\n]++)?)?"
    rf'(?:, request: "(?:(?=<:request>{_NGINX_END}))?(?P<request>.*?){_NGINX_END})?'
    rf'(?:, subrequest: ".*?{_NGINX_END})?(?:, upstream: "(?P<upstream>.*?){_NGINX_END})?'
    rf'(?:, host: "(?P<host>.*?){_NGINX_END})?(?:, referrer: "(?P<referer>.*?){_NGINX_END})?'
)

_APACHE_TIME = rf"\[(?P<time>[A-Z][a-z][a-z] [A-Z][a-z][a-z] [ \d]\d {_CLOCK} \d{{4}})\] "
_APACHE_LEVEL = r"(?P<level>error|warn|notice|info|debug|crit|alert|emerg|trace\d)\] *+"

LAYOUTS: tuple[Program, ...] = (
    Program(
        name="klog",
        source="The header of a line in klog's klog.go, and glog's manual",
        hint=rb"[IWEF]\d\d\d\d+\W+\d\d:\d\d:\d",
        # Until Abseil's logging is set up, it writes epoch seconds in place of the seconds.
        line=rf"{_COLOURS}(?P<level>[IWEF])"
        rf"(?:0000 00:00:(?P<time>\d{{10}}\.\d++)|(?P<time>\d{{4}}(?:\d{{4}})?{_GAP}{_CLOCK})){_GAP}"
        rf"(?P<thread>[-\w]++){_GAP}(?P<source>[^ \]]++)\]{SPACE}?<message:rest>",
        notes=r"(?:Log file created at|Running on machine|Running duration \(h:mm:ss\)|Binary|Previous log"
        r"|Application fingerprint|Log line format): ",
        labels=("thread", "source"),
    ),
    Program(
        name="redis",
        source="serverLogRaw in Redis's src/server.c",
        hint=rb"(?:\d:[MSCX]|\d\])\W+\d\d\W.{2,24}:\d\d:\d\d[.\d]* [-.*#] ",
        line=rf"{_COLOURS}(?:(?:(?:(?P<pid>\d++):(?P<role>[MSCX])|\[(?P<pid>\d++)\]){_GAP})?"
        rf"(?P<time>\d\d{_GAP}[^ \xc2]++{_GAP}(?:\d{{4}}{_GAP})?{_CLOCK}){_GAP}(?P<level>[-.*#])(?:{SPACE}|$)"
        r"|(?:(?P<pid>\d++):signal-handler|\[(?P<pid>\d++) \| signal handler\]) \((?P<time>\d++)\) )<message:rest>",
        notes=r" ++(?:_\._|_\.-|\.-`|\( |\|[` ]|`-\.)",  # Its logo.
    ),
    Program(
        name="logcat",
        source="android_log_formatLogLine in Android's liblog/logprint.cpp",
        hint=rb"\d [VDIWEFAS][ /]|/[\w.?]+ [VDIWEFA]/",
        line=rf"{_COLOURS}{_ANDROID_TIME}"
        rf"(?:(?:\w++ ++)??(?P<pid>\d++) ++(?P<thread>\d++) {_ANDROID_LEVEL} {_ANDROID_TAG}"
        rf"|{_ANDROID_BRIEF}|(?P<pid>\d++)-(?P<thread>\d++)/[^ ]++ {_ANDROID_LEVEL}/{_ANDROID_TAG})<message:rest>",
        runs_on=False,
        notes=_ANDROID_NOTES,
        shared=False,
        labels=("tag",),
    ),
    Program(
        name="logcat",
        source="android_log_formatLogLine in Android's liblog/logprint.cpp",
        hint=rb"\d\): ",
        line=rf"{_COLOURS}{_ANDROID_BRIEF}<message:rest>",
        runs_on=False,
        notes=_ANDROID_NOTES,
        shared=False,
        labels=("tag",),
    ),
    Program(
        name="java-logging",
        source="java.util.logging.SimpleFormatter",
        hint=rb", \d{4} \d\d?:\d\d:\d\d.*\n[A-Z\x80-\xff]+ ?: ",
        line=_JAVA,
        record=r"[^ ]++ \d++, \d{4} \d.*+\n(?P<level>[A-Z\x80-\xff]++) ?: ?<message:rest>",
        labels=("logger", "method"),
    ),
    Program(
        name="mysql-slow",
        source="MySQL's reference manual, on the slow query log",
        hint=rb"# User@Host: ",
        line=r"# User@Host: (?:(?P<user>[^\[]++)\[[^\]]*+\]|\[(?P<user>[^\]]++)?\]) @ (?P<host>[^ \[]++)? *+"
        r"\[(?P<client>[^\]]++)?\]",
        # `# Time:` is left out when it has not changed, and may be in local time. `SET timestamp` is neither.
        record=rf".*+(?:[\r\n]++#(?! administrator command)(?:[ \t]*+(?:{_MYSQL_COLUMN}))*+[ \t]*+)*+"
        r"(?:[\r\n]++use [^\r\n]*+(?=[\r\n]++SET ))?(?:[\r\n]++SET (?:\w++=\d++,)*+timestamp=(?P<time>[.\d]++);)?"
        r"\s*+<message:rest>",
        notes=r"# Time: \d|[^,\n]*+, Version: .*started with:|(?i:Tcp port): \d|Time\s++Id Command",
        shared=False,
    ),
    Program(
        name="postgresql",
        source="PostgreSQL's manual, on log_line_prefix",
        hint=rb"(?:LOG|STATEMENT|DETAIL):  |(?:@|user=).*(?:ERROR|FATAL|WARNING):  ",
        line=rf"(?:{_PG_USUAL}|{_PG_PREFIX})(?P<level>{_PG_LEVEL}):  ++<message:rest>",
        record=rf"{_PG_PASSED}(?:DETAIL:  (?P<detail>{_PG_TEXT})|STATEMENT:  (?P<statement>{_PG_TEXT})"
        rf"|HINT:  (?P<hint>{_PG_TEXT})|CONTEXT:  (?P<context>{_PG_TEXT}))",
        details=rf"(?:{_PG_USUAL}|{_PG_PREFIX})(?:{_PG_DETAIL}):  ",
    ),
    Program(
        name="nginx-error",
        source="ngx_http_log_error_handler in nginx's src/http/ngx_http_request.c",
        hint=rb"\] \d+#\d+: ",
        line=r"(?P<time>\d{4}/\d\d/\d\d \d\d:\d\d:\d\d) \[(?P<level>[a-z]++)\] (?=(?P<pid>\d++)#\d++: )<message:rest>",
        # What a FastCGI server sent may put line ends before these. Quotes in a request are not escaped.
        record=r"(?s:.*?), (?:udp )?client: (?P<client>[\da-fA-F.:]++|unix:)(?![^,\r\n])" + _NGINX_TAIL,
        tail=_NGINX_TAIL,
        aliases=(("ip", "client"),),
    ),
    Program(
        name="apache-error",
        source="Apache httpd's manual, on ErrorLogFormat",
        hint=rb" \d{4}\] \[[\w:-]+\] ",
        # 2.4 names a module and adds a port, with no brackets around IPv6. 2.2 does neither.
        line=rf"{_APACHE_TIME}\[(?:(?P<module>[\w-]++)?:{_APACHE_LEVEL}(?=(?:\[pid (?P<pid>\d++))?"
        r"(?:.*?\[(?:client|remote) "
        r"(?:(?P<client>[\d.]++|[\da-fA-F.:]*(?:[\da-fA-F]|::)):\d++|<client:address>)\])?)"
        rf"|{_APACHE_LEVEL}(?=(?:.*?\[client <client:address>\])?))<message:rest>",
        aliases=(("ip", "client"),),
    ),
)
