/* Cuts CSV and TSV into records and cells. twin/delimited.py states the contract. */
#include "cells.h"

typedef struct {
    Text start, end;
    bool quoted;
} Cell;

typedef struct {
    Text end;
    byte delimiter;
    int quotes;
    Py_ssize_t width, kept;
    Cell *cells;                        /* The first `kept` cells of the current record. */
    Py_ssize_t count, filled, newlines; /* Its cells, the number of its last one with text, its inner LFs. */
    Text last;                          /* Its closing LF. */
} Parser;

enum { NO_QUOTES, LOOSE_QUOTES, STRICT_QUOTES };
typedef enum { ONE_LINE, MANY_LINES, STRAY_QUOTE } Mode;
typedef enum { DONE, OPEN, BROKEN } Outcome;

static inline Text next_or_newline(Text p, Text end MAYBE_UNUSED, byte wanted) {
#ifdef VECTORS
    __m128i first = _mm_set1_epi8((char)wanted), second = _mm_set1_epi8('\n');
    for (; end - p >= 16; p += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)p);
        unsigned found =
            (unsigned)_mm_movemask_epi8(_mm_or_si128(_mm_cmpeq_epi8(bytes, first), _mm_cmpeq_epi8(bytes, second)));
        if (found) return p + __builtin_ctz(found);
    }
#endif
    while (*p != wanted && *p != '\n') p++;
    return p;
}

static inline Text past_spaces(const Parser *parser, Text p) {
    while (*p == ' ' && parser->delimiter != ' ') p++;
    return p;
}

/* The quote that closes the one at `p`, or NULL. */
static inline Text closing_quote(Parser *parser, Text p, Mode mode) {
    for (p++;;) {
        p = next_or_newline(p, parser->end, '"');
        if (*p == '"') {
            if (p[1] != '"') return p;
            p += 2;
        } else {
            if (mode != MANY_LINES || ++p == parser->end) return NULL;
            parser->newlines++;
        }
    }
}

static inline Outcome parse(Parser *parser, Text p, Mode mode) {
    parser->count = parser->filled = parser->newlines = 0;
    for (;; p++) {
        p = past_spaces(parser, p);
        Cell cell = {p, p, false};
        if (*p == '"' && parser->quotes != NO_QUOTES) {
            Text close = closing_quote(parser, p, mode);
            if (close) {
                Text after = past_spaces(parser, close + 1);
                after += after[0] == '\r' && after[1] == '\n';
                if (*after == parser->delimiter || *after == '\n') {
                    cell = (Cell){p + 1, close, true};
                    p = after;
                } else if (mode == MANY_LINES) {
                    return BROKEN;
                }
            } else if (mode != STRAY_QUOTE) {
                return OPEN;
            }
        }
        if (!cell.quoted) {
            p = next_or_newline(p, parser->end, parser->delimiter);
            cell.end = p - (*p == '\n' && p > cell.start && p[-1] == '\r');
            while (cell.end > cell.start && cell.end[-1] == ' ') cell.end--;
        }
        if (parser->count < parser->kept) parser->cells[parser->count] = cell;
        parser->count++;
        if (cell.end > cell.start) parser->filled = parser->count;
        if (mode == MANY_LINES && parser->filled > parser->width) return BROKEN;
        if (*p == '\n') {
            parser->last = p;
            return DONE;
        }
    }
}

static inline void write_cell(Buffer *text, Cell cell) {
    Text quote;
    while (cell.quoted && (quote = memchr(cell.start, '"', (size_t)(cell.end - cell.start)))) {
        append(text, cell.start, (size_t)(quote - cell.start) + 1);
        cell.start = quote + 2;
    }
    append(text, cell.start, (size_t)(cell.end - cell.start));
}

static inline bool is_blank_line(Text p) {
    while (*p == ' ' || *p == '\t' || *p == '\r') p++;
    return *p == '\n';
}

KERNEL(scan) {
    Py_buffer *block = hold_view(held);
    PyObject *numbers;
    const char *header;
    Py_ssize_t header_size;
    int final;
    Parser parser = {0};
    if (!PyArg_ParseTuple(args, "y*pO!ciny#", block, &final, &PyTuple_Type, &numbers, &parser.delimiter,
                          &parser.quotes, &parser.width, &header, &header_size))
        return NULL;
    Py_ssize_t count = PyTuple_Size(numbers), *wanted = hold(held, calloc((size_t)count + 1, sizeof *wanted));
    if (!wanted) return NULL;
    for (Py_ssize_t i = 0; i < count; i++) {
        wanted[i] = PyLong_AsSsize_t(PyTuple_GetItem(numbers, i));
        if (wanted[i] < 0 || wanted[i] >= parser.width) return refuse("a column lies outside the table");
        if (wanted[i] >= parser.kept) parser.kept = wanted[i] + 1;
    }
    parser.cells = hold(held, calloc((size_t)parser.kept + 1, sizeof(Cell)));
    Buffer *out = parser.cells ? start_scan(held, block, count) : NULL;
    if (!out) return NULL;

    Text base = block->buf, line = base;
    Py_ssize_t newlines = 0;
    parser.end = base + block->len;
    Py_BEGIN_ALLOW_THREADS
    for (; line < parser.end; line = parser.last + 1, newlines += 1 + parser.newlines) {
        Text first = line;
        while (!*first) first++;
        first = past_bom(first);
        Outcome outcome;
        for (Mode mode = ONE_LINE; (outcome = parse(&parser, first, mode)) != DONE; mode++)
            if (mode == MANY_LINES && ((outcome == OPEN && !final) || parser.quotes == STRICT_QUOTES)) break;
        if (outcome == OPEN && !final) break;
        if (outcome != DONE) {
            parser.last = memchr(first, '\n', (size_t)(parser.end - first));
            parser.newlines = 0;
        } else if (!parser.filled || is_blank_line(first)) {
            continue;
        }
        Text end = parser.last - (parser.last[-1] == '\r');
        if (end - first == header_size && !memcmp(first, header, (size_t)header_size)) continue;
        bool valid =
            outcome == DONE && !(header_size && parser.filled > parser.width) && (parser.count > 1 || parser.width < 3);
        APPEND(&out[valid ? RECORDS : UNPARSED], Span, (int32_t)(line - base), (int32_t)(end - base));
        for (Py_ssize_t i = 0; valid && i < count; i++) {
            const Cell *cell = &parser.cells[wanted[i]];
            bool present = wanted[i] < parser.count && cell->end > cell->start;
            if (present) write_cell(column_of(out, i) + TEXT, *cell);
            end_cell(column_of(out, i), present);
        }
    }
    Py_END_ALLOW_THREADS
    return scan_result(line - base, newlines, out, count);
}

INLINE bool is_padding(byte c) { return c == ' ' || c == '"' || c == '#'; }
INLINE byte folded(byte c) { return is_letter(c) ? c | LOWER_CASE : c; }

typedef struct {
    Text text, end;                      /* Each name ends in LF. */
    uint64_t lengths[UINT8_MAX + 1];     /* By first byte, a bit for each length, which spares most searches. */
} Names;

INLINE uint64_t length_bit(ptrdiff_t length) { return 1ULL << (length & 63); }

INLINE bool is_name(const Names *names, Text p, Text end) {
    while (p < end && is_padding(*p)) p++;
    while (p < end && is_padding(end[-1])) end--;
    if (p == end || !(names->lengths[folded(*p)] & length_bit(end - p))) return false;
    for (Text name = names->text, stop; name < names->end; name = stop + 1) {
        Text at = p;
        for (stop = name; at < end && *stop != '\n' && *stop == folded(*at); stop++) at++;
        if (at == end && *stop == '\n') return true;
        while (*stop != '\n') stop++;
    }
    return false;
}

KERNEL(headers) {
    Py_buffer *block = hold_view(held), *rows = hold_view(held);
    byte delimiter;
    Names names = {0};
    Py_ssize_t size, reach;
    if (!PyArg_ParseTuple(args, "y*y*cy#n", block, rows, &delimiter, &names.text, &size, &reach)) return NULL;
    names.end = names.text + size;
    if (!size || names.end[-1] != '\n') return refuse("each name must end in LF");
    for (Text name = names.text, stop; name < names.end; name = stop + 1) {
        stop = memchr(name, '\n', (size_t)(names.end - name));
        names.lengths[*name] |= length_bit(stop - name);
    }
    Buffer *out = hold_buffers(held, 1);
    if (!out) return NULL;
    Text base = block->buf;
    bool outside = false;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < (size_t)rows->len / sizeof(Span); row++) {
        Span span;
        memcpy(&span, (const byte *)rows->buf + row * sizeof span, sizeof span);
        if ((outside = span.start < 0 || span.end < span.start || span.end >= block->len)) break;
        Text p = base + span.start, end = base + span.end;
        if ((outside = *end != '\n' && (*end != '\r' || span.end + 1 == block->len || end[1] != '\n'))) break;
        if (end - p >= 3 && !memcmp(p, "\xEF\xBB\xBF", 3)) p += 3;
        for (Py_ssize_t cell = 0, known = 0; p <= end && (known || cell < reach); cell++) {
            Text stop = next_or_newline(p, base + block->len, delimiter);
            if ((known += is_name(&names, p, stop < end ? stop : end)) == 2) {
                append(out, &span, sizeof span);
                break;
            }
            p = stop + 1;
        }
    }
    Py_END_ALLOW_THREADS
    return outside ? refuse("a span does not end at the end of a line") : bytes_of(out);
}

MODULE(delimited, NULL, EXPORT(scan), EXPORT(headers))
