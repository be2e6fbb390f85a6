"""A question that keeps the whole records it is given, as dicts."""

from beam_sketch.columns.query import Query
from beam_sketch.columns.text import texts_of
from beam_sketch.model.batch import account_of
from beam_sketch.model.records import Records
from beam_sketch.model.wide import NO_TIME, Wide, is_wide
from beam_sketch.questions.question import Asked, Question


class Kept:
    """`rows` has each record's fields, its focus and its time in seconds."""

    nbytes = 0

    def __init__(self):
        self.rows, self.records, self.crowded, self.batches = [], Records(), False, 0

    def empty(self):
        return Kept()

    def copy(self):
        return Kept().merge(self)

    def merge(self, other):
        self.rows, self.records = self.rows + other.rows, self.records + other.records
        self.crowded |= other.crowded
        return self

    def update_many(self, batch):
        self.records, self.batches = self.records + account_of(batch), self.batches + 1
        if len(batch) and not is_wide(batch.keys):
            wide = Wide({"key": batch.keys}, [True] * len(batch), batch.times)
        else:
            wide = Wide.of(batch)
        columns = {name: texts_of(column) for name, column in wide.fields.items()}
        self.crowded |= wide.crowded
        for row, (focus, time) in enumerate(zip(wide.focus, wide.times.tolist(), strict=True)):
            fields = {name: column[row] for name, column in columns.items() if column[row] is not None}
            self.rows.append((fields, bool(focus), None if time == NO_TIME else time / 1e6))

    @property
    def fields(self):
        """Without `file`, where that is the log's name."""
        return [{k: v for k, v in row[0].items() if k != "file" or "/" not in v} for row in self.rows]

    @property
    def focus(self):
        return [row[1] for row in self.rows]

    @property
    def times(self):
        return [row[2] for row in self.rows]


class _Keeping(Question):
    def __init__(self, query):
        self.query = query

    def summary(self):
        return Kept()

    def answer(self, kept):
        return kept


def keeping(query):
    return Asked(_Keeping(query))


def whole(fields=None, focus=None, derived=False):
    return keeping(Query().widened(fields, focus, derived))
