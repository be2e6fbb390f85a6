import logging

import pytest

from tests.sources.counting import count, written

T = "2026-03-03 10:00:00,123"
TEN = 1_772_532_000_000_000


@pytest.mark.parametrize(
    ("line", "level", "message"),
    [
        (f"[{T}] WARN disk full (kafka.log.Log)", "WARN", "disk full (kafka.log.Log)"),
        (f"{T} [main thread] ERROR com.Foo - no INFO", "ERROR", "com.Foo - no INFO"),
        (f"{T} INFO  [main] Foo: up", "INFO", "[main] Foo: up"),
        (f"{T} - app.db - WARNING - slow", "WARNING", "slow"),
        (f"{T} - app.db - warning - slow", "warning", "slow"),
        (f"{T}:DEBUG:root:x", "DEBUG", "root:x"),
        (f"{T} app.db CRITICAL down", "CRITICAL", "down"),
        (f"[{T}: INFO/MainProcess] ready", "INFO", "ready"),
        ("[2026-03-03T10:00:00,123][INFO ][o.e.Node] up", "INFO", "[o.e.Node] up"),
        ("2026-03-03T10:00:00Z INFO main: up", "INFO", "main: up"),
        ("2026-03-03 10:00:00.123 | INFO     | a:b:1 - up", "INFO", "a:b:1 - up"),
        ("2026/03/03 10:00:00 [error] 12#0: refused", "error", "12#0: refused"),
        ("[Tue Mar 03 10:00:00.123456 2026] [core:error] [pid 1] x", "error", "[pid 1] x"),
        ("[2026-03-03 11:00:00 +0100] [12] [INFO] up", "INFO", "up"),
        ("[2026-03-03 10:00:00] production.ERROR: x", "ERROR", "x"),
        ("03-Mar-2026 10:00:00.123 SEVERE [main] x", "SEVERE", "[main] x"),
        ("03 Mar 2026 10:00:00,123 Info x", "Info", "x"),
        (f"INFO  [main] {T} Foo.java:12 - up", "INFO", "Foo.java:12 - up"),
        (f"\x1b[2m{T}\x1b[0m \x1b[32m INFO\x1b[0m up", "INFO", "up"),
        ("Mar 3, 2026 10:00:00\u202fAM\xa0WARNING: up  ", "WARNING", "up"),
        ("2026-03-03 13:00:00.123 +03 [77] LOG:  ready", "LOG", "ready"),
        ("2026-03-03 12:00:00 +0200 shop[8] DEBUG:  up", "DEBUG", "up"),
        ("2026-03-03T10:00:00.000Z\tinfo\tup", "info", "up"),
    ],
)
def test_each_layout_gives_its_time_level_and_message(tmp_path, line, level, message):
    found = count(written(tmp_path, (line + "\n") * 2), key="level,message", window="1m")
    assert found.windows == {TEN: {(level, message): 2}}
    assert (
        count(tmp_path / "test.log", key="level,message", window="1m", format="app").windows == found.windows
    )


@pytest.mark.parametrize(
    "layout",
    [
        logging.BASIC_FORMAT,
        "%(asctime)s %(levelname)-8s %(name)s: %(message)s",
        "%(levelname)s %(asctime)s %(message)s",
    ],
)
def test_a_traceback_from_pythons_own_logging_belongs_to_its_record(tmp_path, layout):
    logger, handler = logging.Logger("app"), logging.FileHandler(tmp_path / "app.log")
    handler.setFormatter(logging.Formatter(layout))
    logger.addHandler(handler)
    for attempt in range(3):
        logger.info("attempt %d", attempt)
        try:
            raise KeyError(attempt)
        except KeyError:
            logger.exception("failed")
    handler.close()
    assert count(tmp_path / "app.log", key="level").keys == {"INFO": 3, "ERROR": 3}
    assert count(tmp_path / "app.log", key="level", where="message~KeyError: 1").keys == {"ERROR": 1}
    assert sorted(count(tmp_path / "app.log", key="template").keys.values()) == [3, 3]


def test_lines_before_the_first_record_are_unparsed(tmp_path):
    found = count(
        written(tmp_path, f"\tat f\n{T} INFO a\n\tat g\n{T} no level\n"), key="message", cuts=[3, 9]
    )
    assert (found.keys, [each.text for each in found.rejects]) == (
        {"a\n\tat g": 1, "no level": 1},
        ["\tat f"],
    )


def test_in_a_log_without_levels_a_message_keeps_its_first_word(tmp_path):
    path = written(tmp_path, f"{T} Error reading x\n{T} started\n{T} Connection error\n")
    assert set(count(path, key="message").keys) == {"Error reading x", "started", "Connection error"}


@pytest.mark.parametrize("mark", [",", ";", "\t", "|"])
@pytest.mark.parametrize("header", ["", "time,level,text\n"])
def test_a_table_that_starts_with_a_time_keeps_its_columns(tmp_path, mark, header):
    text = header + "2026-03-03 10:00:00 +0000,INFO,a b\n" * 3
    found = count(written(tmp_path, text.replace(",", mark)), field=3)
    assert (found.keys, found.records.read) == ({"a b": 3}, 3)


@pytest.mark.parametrize("filler", ["-", " ", "a:", "[a] ", "a - ", "(", "\x1b[0m", "a."])
def test_a_long_rule_after_a_timestamp_does_not_stall_the_reader(tmp_path, filler):
    path = written(tmp_path, f"{T} INFO a\n{T} {filler * 20_000}x\n")
    assert count(path, key="level").records.missing == 1


@pytest.mark.parametrize(
    ("line", "level", "message"),
    [
        (
            "2026-03-03T10:00:00.123Z  INFO 12 --- [shop] [      main] o.s.b.App   : Up: yes",
            "INFO",
            "Up: yes",
        ),
        ("2026-03-03 10:00:00.123  WARN 12 --- [exec-1] o.a.c.C.[Tomcat].[/] : Up", "WARN", "Up"),
        ("176 [main] INFO  org.example.Store - Up", "INFO", "org.example.Store - Up"),
        ("[main] WARN org.example.Store - Up", "WARN", "org.example.Store - Up"),
        ("2026-03-03T10:00:00.123456Z 0 [Warning] [Server] Up", "Warning", "[Server] Up"),
        ("2026-03-03 10:00:00,123 INFO Is\u00a0up", "INFO", "Is up"),
        ("2026-03-03 10:00:00,123 - error - INFO - Up", "INFO", "Up"),
        ("2026-03-03 10:00:00,123 INFO Is \x1b[1mup\x1b[0m", "INFO", "Is up"),
    ],
)
def test_the_columns_around_a_level_are_told_from_it(tmp_path, line, level, message):
    assert count(written(tmp_path, f"{line}\n" * 2), key="level,message").keys == {(level, message): 2}


def test_the_time_and_the_level_may_change_places_late_in_a_file(tmp_path):
    text = "2026-03-03 10:00:00,123 INFO a\n" * 4000 + "WARN  [main] 2026-03-03 10:00:00,123 b\n" * 4000
    found = count(written(tmp_path, text), key="level,message", window="1h", cuts=(200_000,))
    assert found.windows == {1772532000_000000: {("INFO", "a"): 4000, ("WARN", "b"): 4000}}
