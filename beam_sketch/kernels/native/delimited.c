/* Cuts CSV and TSV into records and cells. twin/delimited.py states the contract. */
#include "rows.h"
#include "separators.h"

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

static inline bool is_blank_line(Text p) {
    while (*p == ' ' || *p == '\t' || *p == '\r') p++;
    return *p == '\n';
}

typedef struct {
    Parser parser;
    Text base, header;
    Py_ssize_t header_size, count, newlines;
    const Py_ssize_t *wanted;
    int32_t *places; /* Room for -1, and then for `kept` and MARKS more. */
    int final;
    Buffer *out;
} Table;

#ifdef VECTORS
/* Bit i is the parity of the bits up to i. */
INLINE uint64_t parities(uint64_t marks) {
    for (int shift = 1; shift < MARKS; shift *= 2) marks ^= marks << shift;
    return marks;
}

/* A shortcut to `parse`, for a line that has text, at most `width` cells, and quotes only as RFC 4180 has them.
   It returns the number of cells, with where they end in `places`, or 0 for any other line. */
INLINE Py_ssize_t parse_regular(const Parser *parser, Text p, int32_t *places, Text *last, bool *doubled,
                                Marker marks_of) {
    Text text = p;
    while (*text == parser->delimiter && *text != '\n') text++;
    if (*text <= ' ' || *text == 0xEF || (*text == '"' && text[1] == '"') || !*p || *p == 0xEF) return 0;
    Py_ssize_t count = 0;
    uint64_t open = 0, after_delimiter = 1, after_close = 0; /* Carried from the word before. */
    for (int32_t at = 0; parser->end - p - at >= MARKS; at += MARKS) {
        uint64_t newlines = marks_of(p + at, '\n'), line = newlines ^ (newlines - 1), newline = newlines & line;
        uint64_t delimiters = marks_of(p + at, parser->delimiter) & line & ~newline;
        uint64_t quotes = parser->quotes == NO_QUOTES ? 0 : marks_of(p + at, '"') & line;
        if (quotes | open | after_close) {
            uint64_t inside = parities(quotes) ^ open, opens = quotes & inside, closes = quotes & ~inside;
            uint64_t closed = closes << 1 | after_close, ends = newline | (newline >> 1 & marks_of(p + at, '\r'));
            delimiters &= ~inside;
            if ((opens & ~(delimiters << 1 | after_delimiter | closed)) | (closed & ~(delimiters | opens | ends)) |
                (newline & inside))
                return 0;
            *doubled |= (opens & closed) != 0;
            open = -(inside >> (MARKS - 1)), after_close = closes >> (MARKS - 1);
        }
        after_delimiter = delimiters >> (MARKS - 1);
        if (count < parser->kept) list_marks(delimiters, at, places + count);
        count += __builtin_popcountll(delimiters);
        if (newline) {
            *last = p + at + __builtin_ctzll(newline);
            if (count < parser->kept) places[count] = (int32_t)(*last - p) - ((*last)[-1] == '\r');
            return count < parser->width ? count + 1 : 0;
        }
    }
    return 0;
}
#endif

/* The cell between two separators of a regular line. */
INLINE Cell regular_cell(const Parser *parser, Text start, Text end, bool doubled) {
    if (*start == '"' && parser->quotes != NO_QUOTES) return (Cell){start + 1, end - 1, doubled};
    while (start < end && *start == ' ') start++;
    while (start < end && end[-1] == ' ') end--;
    return (Cell){start, end, false};
}

/* Parses any line. OPEN means that the scan stops here, and BROKEN that the line stands alone. */
APART Outcome parse_any(Parser *parser, Text first, bool final) {
    Outcome outcome;
    for (Mode mode = ONE_LINE; (outcome = parse(parser, first, mode)) != DONE; mode++)
        if (mode == MANY_LINES && ((outcome == OPEN && !final) || parser->quotes == STRICT_QUOTES)) break;
    if (outcome == DONE || (outcome == OPEN && !final)) return outcome;
    parser->last = memchr(first, '\n', (size_t)(parser->end - first));
    parser->newlines = 0;
    return BROKEN;
}

/* Returns where it stopped. */
INLINE Text scan_rows(Table *table, Marker marks_of MAYBE_UNUSED) {
    const Table t = *table;
    Parser *parser = &table->parser;
    Text line = t.base, last = NULL;
    Py_ssize_t newlines = 0;
    t.places[0] = -1;
    for (; line < t.parser.end; line = last + 1, newlines++) {
        Text first = line;
        Py_ssize_t cells = 0;
        bool doubled = false, valid = true;
#ifdef VECTORS
        if (t.parser.delimiter != '\r') cells = parse_regular(&t.parser, line, t.places + 1, &last, &doubled, marks_of);
#endif
        const bool regular = cells;
        if (!regular) {
            while (!*first) first++;
            Outcome outcome = parse_any(parser, first = past_bom(first), t.final);
            if (outcome == OPEN) break;
            last = parser->last, cells = parser->count, newlines += parser->newlines;
            if (outcome == DONE && (!parser->filled || is_blank_line(first))) continue;
            valid = outcome == DONE && !(t.header_size && parser->filled > parser->width);
        }
        Text end = last - (last[-1] == '\r');
        if (end - first == t.header_size && !memcmp(first, t.header, (size_t)t.header_size)) continue;
        valid &= cells > 1 || t.parser.width < 3;
        APPEND(&t.out[valid ? RECORDS : UNPARSED], Span, (int32_t)(line - t.base), (int32_t)(end - t.base));
        for (Py_ssize_t i = 0; valid && i < t.count; i++) {
            Py_ssize_t column = t.wanted[i];
            Cell cell = {line, line, false};
            if (column < cells && regular)
                cell = regular_cell(&t.parser, line + t.places[column] + 1, line + t.places[column + 1], doubled);
            else if (column < cells) cell = parser->cells[column];
            write_cell(column_of(t.out, i) + TEXT, cell, t.parser.end);
            end_cell(column_of(t.out, i), cell.end > cell.start);
        }
    }
    table->newlines = newlines;
    return line;
}

#ifdef VECTORS
AVX2 static Text scan_avx2(Table *table) { return scan_rows(table, marks_avx2); }
static Text scan_all(Table *table) { return has_avx2() ? scan_avx2(table) : scan_rows(table, marks_sse2); }
#else
static Text scan_all(Table *table) { return scan_rows(table, NULL); }
#endif

KERNEL(scan) {
    Py_buffer *block = hold_view(held);
    PyObject *numbers;
    Table table = {0};
    Parser *parser = &table.parser;
    if (!PyArg_ParseTuple(args, "y*pO!ciny#", block, &table.final, &PyTuple_Type, &numbers, &parser->delimiter,
                          &parser->quotes, &parser->width, &table.header, &table.header_size))
        return NULL;
    table.count = PyTuple_Size(numbers);
    if (!(table.wanted = wanted_columns(held, numbers, parser->width, &parser->kept))) return NULL;
    if (!(parser->cells = hold(held, calloc((size_t)parser->kept + 1, sizeof(Cell))))) return NULL;
    if (!(table.places = hold(held, calloc((size_t)parser->kept + MARKS + 1, sizeof(int32_t))))) return NULL;
    if (!(table.out = start_scan(held, block, table.count))) return NULL;
    table.base = block->buf, parser->end = table.base + block->len;
    Text stop;
    Py_BEGIN_ALLOW_THREADS
    stop = scan_all(&table);
    Py_END_ALLOW_THREADS
    return scan_result(stop - table.base, table.newlines, table.out, table.count);
}

INLINE bool is_padding(byte c) { return c == ' ' || c == '"' || c == '#'; }
INLINE byte folded(byte c) { return is_letter(c) ? c | LOWER_CASE : c; }

typedef struct {
    Text text, end;                      /* Each name ends in LF. */
    uint64_t lengths[UINT8_MAX + 1];     /* By first byte, a bit for each length, which spares most searches. */
    bool opens[UINT8_MAX + 1];           /* Whether a cell that starts with the byte may be a name. */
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
    for (int c = 0; c <= UINT8_MAX; c++) names.opens[c] = is_padding((byte)c) || names.lengths[folded((byte)c)];
    Buffer *out = hold_buffers(held, 1);
    if (!out) return NULL;
    Text base = block->buf;
    bool outside = false;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < (size_t)rows->len / sizeof(Span); row++) {
        const Span span = span_at(rows->buf, row);
        if ((outside = !lies_in(span, block->len - 1))) break;
        Text p = base + span.start, end = base + span.end;
        if ((outside = *end != '\n' && (*end != '\r' || span.end + 1 == block->len || end[1] != '\n'))) break;
        if (end - p >= 3 && !memcmp(p, "\xEF\xBB\xBF", 3)) p += 3;
        for (Py_ssize_t cell = 0, known = 0; p <= end && (known || cell < reach); cell++) {
            bool maybe = names.opens[p[*p == '"']];
            if (!maybe && !known && cell + 1 == reach) break;
            Text stop = next_or_newline(p, base + block->len, delimiter);
            if (maybe && (known += is_name(&names, p, stop < end ? stop : end)) == 2) {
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
