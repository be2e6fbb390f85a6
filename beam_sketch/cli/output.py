"""Writes a command's answer in the form that the flags ask for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.kinds import flag_of
from beam_sketch.cli.quoting import command_line
from beam_sketch.cli.table import Screen, text
from beam_sketch.cli.targets import write_file
from beam_sketch.columns.query import split_at_commas
from beam_sketch.engine.cells import Cell
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.records import Records
from beam_sketch.sources.files.storage import Storage
from beam_sketch.views.document import Block, Command, Paragraph, View, cautions_in
from beam_sketch.views.exports import csv_header, csv_rows, json_line
from beam_sketch.views.rankings import ranking_view
from beam_sketch.views.remarks import account
from beam_sketch.views.report import PARTIAL, Section, Subject


def subject_of(args: Arguments, definition: Mapping[str, Any] | None, sample: object = None) -> Subject:
    """What was asked, as the user spelt it or else as a sketch records it.

    A definition does not say what kind of sketch it is of, so a stored one needs to be given as `sample`.
    """
    stored = definition or {}
    recorded = stored.get("key")
    if not isinstance(recorded, list) or (recorded == ["regex"] and "regex" in stored):
        recorded = []
    fields, distinct = tuple(map(_title, recorded)), _titles(args.distinct)
    # A sketch of distinct values records their fields after those of the key.
    if width := getattr(sample, "key_fields", distinct and len(fields) - len(distinct)):
        fields, distinct = fields[:width], distinct or fields[width:] or ("values",)
    weight = args.weight or stored.get("weight")
    return Subject(
        args.command,
        _titles(args.key or args.field) or fields,
        None if weight is None else _title(weight),
        args.window is not None,
        _titles(args.group),
        distinct=distinct,
        prefixes=args.command == "top" and bool(args.prefixes or flag_of(sample) == "prefixes"),
        by_share=args.rank == "share",
        only=args.only,
    )


def section_of(cell: Cell, window: int | None, answer: object, partial: bool) -> Section:
    """An answer with its window and group."""
    edges = None if cell.start is None else (cell.start, cell.start + (window or 0))
    return Section(answer, edges, cell.group, partial)


class Output:
    """Standard output, and the page. Without a view, the sections hold rankings."""

    def __init__(self, args: Arguments, subject: Subject, storage: Storage, view: View | None = None) -> None:
        self._args, self._subject, self._storage, self._view = args, subject, storage, view
        self._started = False
        self._account: Records | None = None

    def show(self, sections: Sequence[Section]) -> None:
        """Prints sections. A live stream calls this for each window."""
        args = self._args
        if not self._started:
            self._subject = with_names(self._subject, sections)
        subject = self._subject
        view = self._view or ranking_view(subject)
        if args.json:
            console.write("".join(json_line(section, subject, view) for section in sections))
        elif args.csv:
            self._csv(sections, view)
        else:
            shown = (each for each in sections if each.window or not subject.windowed)
            if args.markdown:
                self._markdown([block for each in shown for block in each.headed(subject, view)], view)
            else:
                screen = Screen.of_standard_output()
                view = self._view or ranking_view(subject, screen.blocks)
                console.write("".join(text(each.headed(subject, view), screen) for each in shown))
        self._started = True

    def write_page(self, sections: Sequence[Section], records: Records) -> None:
        """Writes the page, if one was asked for. The account is final, so the next `show` is the last."""
        self._account = records
        if self._args.html:
            from beam_sketch.views.page import html_page

            subject = with_names(self._subject, sections)
            view = self._view or ranking_view(subject)
            page = html_page(sections, subject, view, command_line(self._args.words), records)
            write_file(self._args.html, page.encode(), self._storage)

    def _csv(self, sections: Sequence[Section], view: View) -> None:
        header = "" if self._started else csv_header(self._subject, view)
        console.write(header + "".join(csv_rows(each, self._subject, view) for each in sections), "utf-8")
        # A CSV file has no place for these.
        cautions = view.cautions or (lambda answer: list(cautions_in(view.blocks(answer))))
        for caution in dict.fromkeys(caution for each in sections for caution in cautions(each.answer)):
            console.note(caution)
        if any(each.partial for each in sections):
            console.note(PARTIAL)

    def _markdown(self, blocks: list[Block], view: View) -> None:
        from beam_sketch.views.markdown import heading, markdown

        head = ""
        if not self._started:
            head = heading(view.title, 2) + "\n\n" + markdown([Command(command_line(self._args.words))])
        if self._account is None:
            console.write(head + markdown(blocks, 3), "utf-8")
        else:
            blocks.append(Paragraph(f"{account(self._account)}.", "remark"))
            console.write(head + markdown(blocks, 3).removesuffix("\n"), "utf-8")


def _titles(flag: Sequence[str] | None) -> tuple[str, ...]:
    return tuple(map(_title, split_at_commas(",".join(flag)))) if flag else ()


def _title(name: object) -> str:
    text = str(name).strip()
    return f"field {text}" if text.isdigit() else text


def with_names(subject: Subject, sections: Sequence[Section]) -> Subject:
    """Names the parts of keys and groups that came with no names, such as a regular expression's groups."""
    rankings = (section.answer for section in sections if isinstance(section.answer, Ranking))
    row = next((ranking[0] for ranking in rankings if ranking.rows), None)
    key = row and row.key
    if isinstance(row, Prefix):
        subject = subject._replace(prefixes=True)
    if isinstance(key, tuple) and len(key) != len(subject.fields):
        subject = subject._replace(fields=tuple(f"key_{index + 1}" for index in range(len(key))))
    group = next((section.group for section in sections if section.group is not None), None)
    if group is not None and not subject.groups:
        names = (
            [f"group_{index + 1}" for index in range(len(group))] if isinstance(group, tuple) else ["group"]
        )
        subject = subject._replace(groups=tuple(names))
    return subject
