/* Finds each line's prefix, and joins what follows it. twin/envelopes.py has the grammar. */

#include "kernel.h"

enum { CRI, TIMESTAMPS, KUBECTL, COMPOSE, NAME_COLON, NAME_NUMBER, NAME_SPACE, PREFIX_COUNT };
enum { GROUPS = 3 };
enum { NAME = 1, FILE_NAME = 2, CLOCK = 4, DIGIT = 8, SPACE = 16, NO_SPACE = 32, PARAMETER = 64 };

static byte classes[256];

static bool prepare(PyObject *module MAYBE_UNUSED) {
    for (int each = 0; each < 256; each++) {
        byte c = (byte)each;
        bool digit = is_digit(c);
        classes[c] = (byte)(NAME * (digit || is_letter(c) || c == '_' || c == '.' || c == '-') |
                            FILE_NAME * (c > ' ' && c != ':') | CLOCK * (digit || (c && strchr(".:+Z-", c))) |
                            DIGIT * digit | (c == ' ' ? SPACE : NO_SPACE) | PARAMETER * (digit || c == ';'));
    }
    return true;
}

/* What is left of a line. A function that says no leaves it as it was. */
typedef struct { Text text, p, end; } Rest;

INLINE bool word(Rest *rest, const char *wanted) {
    size_t size = strlen(wanted);
    if ((size_t)(rest->end - rest->p) < size || memcmp(rest->p, wanted, size)) return false;
    return rest->p += size, true;
}

INLINE bool run(Rest *rest, byte class) {
    Text first = rest->p;
    while (rest->p < rest->end && classes[*rest->p] & class) rest->p++;
    return rest->p > first;
}

INLINE Span since(const Rest *rest, Text first) {
    return (Span){(int32_t)(first - rest->text), (int32_t)(rest->p - rest->text)};
}

INLINE bool field(Rest *rest, byte class, Span *span) {
    Text first = rest->p;
    return run(rest, class) && (*span = since(rest, first), true);
}

INLINE bool gap(Rest *rest) { return rest->p == rest->end || word(rest, " "); }

INLINE bool stamp(Rest *rest, Span *span) {
    static const char shape[] = "0000-00-00T00:00:00";
    enum { SIZE = sizeof shape - 1 };
    Text first = rest->p;
    if (rest->end - first < SIZE) return false;
    byte bad = 0;
    for (int at = 0; at < SIZE; at++) bad |= (byte)(first[at] - shape[at]) > (shape[at] == '0' ? 9 : 0);
    if (bad) return false;
    rest->p += SIZE;
    run(rest, CLOCK);
    return *span = since(rest, first), true;
}

INLINE bool cri(Rest *rest, Span *groups) {
    if (!stamp(rest, groups) || !word(rest, " ")) return false;
    Text first = rest->p;
    if (!word(rest, "stdout ") && !word(rest, "stderr ")) return false;
    groups[1] = since(rest, first), groups[1].end--;
    if (word(rest, "P")) groups[2] = since(rest, rest->p - 1);
    else if (!word(rest, "F")) return false;
    if (word(rest, ":")) run(rest, NO_SPACE);
    return gap(rest);
}

INLINE bool compose(Rest *rest, Span *groups) {
    while (word(rest, "\x1b[")) {
        run(rest, PARAMETER);
        if (!word(rest, "m") && !word(rest, "K")) return false;
    }
    Text first = rest->p;
    if (!field(rest, NAME, groups)) return false;
    Text number = rest->p;
    while (number > first && is_digit(number[-1])) number--;
    groups[1] = groups[0];
    if (number < rest->p && number - first > 1 && (number[-1] == '-' || number[-1] == '_'))
        groups[1].end = (int32_t)(number - 1 - rest->text);
    if (!run(rest, SPACE) || !word(rest, "|")) return false;
    if (word(rest, "\x1b[0m")) return word(rest, " "), true;
    return gap(rest) && (word(rest, "\x1b[0m"), true);
}

INLINE bool prefixed(Rest *rest, int prefix, Span *groups) {
    switch (prefix) {
    case CRI: return cri(rest, groups);
    case TIMESTAMPS: return stamp(rest, groups) && gap(rest);
    case KUBECTL:
        return word(rest, "[pod/") && field(rest, NAME, groups) && word(rest, "/") &&
               field(rest, NAME, groups + 1) && word(rest, "]") && gap(rest);
    case COMPOSE: return compose(rest, groups);
    case NAME_COLON: return field(rest, FILE_NAME, groups) && word(rest, ":");
    case NAME_NUMBER: return field(rest, FILE_NAME, groups) && word(rest, ":") && run(rest, DIGIT) && word(rest, ":");
    default: return field(rest, FILE_NAME, groups) && word(rest, " ");
    }
}

INLINE Span span_at(Text spans, size_t row) {
    Span span;
    memcpy(&span, spans + row * sizeof span, sizeof span);
    return span;
}

/* The bytes that the spans hold, or -1 with an error set. */
static int64_t checked_size(const Py_buffer *block, const Py_buffer *spans) {
    int64_t size = 0;
    bool bad = (size_t)spans->len % sizeof(Span) != 0;
    for (size_t row = 0; row < (size_t)spans->len / sizeof(Span); row++) {
        Span span = span_at(spans->buf, row);
        bad |= (span.start < 0) | (span.end < span.start) | (span.end > block->len);
        size += (int64_t)span.end - span.start;
    }
    if (bad) refuse("a span lies outside the block");
    return bad ? -1 : size;
}

KERNEL(peel) {
    Py_buffer *block = hold_view(held), *lines = hold_view(held);
    int prefix;
    if (!PyArg_ParseTuple(args, "y*y*i", block, lines, &prefix) || checked_size(block, lines) < 0) return NULL;
    if (prefix < 0 || prefix >= PREFIX_COUNT) return refuse("there is no such prefix");
    PyObject *found[1 + GROUPS];
    char *out[1 + GROUPS];
    for (int each = 0; each <= GROUPS; each++)
        out[each] = (found[each] = new_bytes(NULL, (size_t)lines->len)) ? PyBytes_AsString(found[each]) : NULL;
    const size_t rows = found[GROUPS] ? (size_t)lines->len / sizeof(Span) : 0;
    Text text = block->buf;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < rows; row++) {
        Span line = span_at(lines->buf, row), spans[1 + GROUPS];
        Rest rest = {text, text + line.start, text + line.end};
        memset(spans, -1, sizeof spans);
        if (prefixed(&rest, prefix, spans + 1)) spans[0] = (Span){(int32_t)(rest.p - text), line.end};
        else memset(spans, -1, sizeof spans);
        for (int each = 0; each <= GROUPS; each++) memcpy(out[each] + row * sizeof(Span), spans + each, sizeof(Span));
    }
    Py_END_ALLOW_THREADS
    return Py_BuildValue("NNNN", found[0], found[1], found[2], found[3]);
}

KERNEL(join) {
    Py_buffer *block = hold_view(held), *spans = hold_view(held), *goes_on = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*y*", block, spans, goes_on)) return NULL;
    int64_t size = checked_size(block, spans);
    if (size < 0) return NULL;
    const size_t rows = (size_t)spans->len / sizeof(Span);
    if ((size_t)goes_on->len != rows) return refuse("each span needs one flag");
    Text text = block->buf, more = goes_on->buf;
    for (size_t row = 0; row < rows; row++) size += !more[row];
    if (size > INT32_MAX) return refuse("the spans hold 2 GiB or more");
    PyObject *offsets = new_bytes(NULL, sizeof(int32_t) * (rows + 1)), *joined = new_bytes(NULL, (size_t)size);
    if (joined) {
        char *starts = PyBytes_AsString(offsets), *out = PyBytes_AsString(joined);
        int32_t used = 0;
        Py_BEGIN_ALLOW_THREADS
        for (size_t row = 0; row < rows; row++) {
            Span span = span_at(spans->buf, row);
            memcpy(starts + row * sizeof used, &used, sizeof used);
            if (span.end > span.start) memcpy(out + used, text + span.start, (size_t)(span.end - span.start));
            used += span.end - span.start;
            if (!more[row]) out[used++] = '\n';
        }
        memcpy(starts + rows * sizeof used, &used, sizeof used);
        Py_END_ALLOW_THREADS
    }
    return Py_BuildValue("NN", joined, offsets);
}

MODULE(envelopes, prepare, EXPORT(peel), EXPORT(join))
