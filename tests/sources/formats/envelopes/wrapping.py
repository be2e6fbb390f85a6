"""Writes lines as each tool would."""

import json

STAMP = "2026-03-04T11:22:33.123456789Z"


def cri(text, stream="stdout", partial=False):
    return f"{STAMP} {stream} {'P' if partial else 'F'} {text}\n"


def docker(text, stream="stdout", partial=False, **more):
    record = {"log": text + "\n" * (not partial), "stream": stream, **more, "time": STAMP}
    return json.dumps(record, separators=(",", ":")).replace("<", "\\u003c") + "\n"


def compose(text, container="web-1"):
    return f"{container:<8} | {text}\n"


def kubectl(text, pod="web-7"):
    return f"[pod/{pod}/app] {STAMP} {text}\n"
