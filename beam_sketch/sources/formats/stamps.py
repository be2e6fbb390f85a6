"""Expressions for the times and levels with which applications start their lines."""

MONTH = r"(?i:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
LEVELS = (
    "TRACE|DEBUG|INFO|INFORMATION|NOTICE|WARNING|WARN|ERROR|ERR|CRITICAL|CRIT|FATAL|SEVERE|ALERT|EMERG|"
    "EMERGENCY|PANIC|FINEST|FINER|FINE|VERBOSE|TRC|DBG|INF|WRN|FTL"
)

SPACE = r"(?: |\xc2\xa0|\xe2\x80\xaf)"  # Java's and editors' no-break spaces too.
CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+|:\d\d\d)?"
_ZONE = (
    rf"(?:{SPACE}?[AP]M\b)?"
    r"(?:[Zz]| ?[-+]\d\d:?\d\d|(?:-| ?\+)\d\d| (?:UTC|GMT|[ECMP][SD]T|[CEW]ES?T|[BIJK]ST|AE[SD]T|MSK)\b)?"
)
_DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}"
    rf"|(?:[A-Za-z]{{3}},? )?(?:\d\d?[-/ ]{MONTH}[a-z]*[-/ ](?:\d{{4}}|\d\d)|{MONTH}[a-z]* +\d\d?(?:,? \d{{4}})?))"
)
TIME = rf"(?:[A-Za-z]{{3}} {MONTH} +\d\d? {CLOCK}{_ZONE} \d{{4}}|{_DATE}(?:[Tt:_-]|,?{SPACE}+){CLOCK}{_ZONE})"
