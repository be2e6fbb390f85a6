/* Finds each line's prefix, and joins what follows it. twin/envelopes.py has the grammar. */

#include "escapes.h"
#include "rows.h"
#include "spare.h"

enum { CRI, TIMESTAMPS, KUBECTL, COMPOSE, NAME_COLON, NAME_NUMBER, NAME_SPACE, PREFIX_COUNT };
enum { GROUPS = 3, ROWS_AHEAD = 16 };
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

/* What is left of a line. Each function takes what it matches from the front. */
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

#ifdef VECTORS
enum { SHAPE_SIZE = 16 };

/* Bit i says whether p[i] is as in the shape, where a 0 stands for any digit. */
INLINE unsigned like(Text p, const char *shape) {
    __m128i lows = _mm_loadu_si128((const void *)shape), above = _mm_sub_epi8(_mm_loadu_si128((const void *)p), lows);
    __m128i widths = _mm_and_si128(_mm_cmpeq_epi8(lows, _mm_set1_epi8('0')), _mm_set1_epi8(9));
    return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_min_epu8(above, widths), above));
}
#endif

INLINE bool stamp(Rest *rest, Span *span) {
    static const char shape[] = "0000-00-00T00:00:00.000000000000";
    enum { SIZE = sizeof "0000-00-00T00:00:00" - 1 };
    Text first = rest->p;
#ifdef VECTORS
    if (rest->end - first >= 2 * SHAPE_SIZE) {
        uint64_t alike = like(first, shape) | like(first + SHAPE_SIZE, shape + SHAPE_SIZE) << SHAPE_SIZE;
        rest->p += lowest_bit(~alike);
    }
#endif
    for (ptrdiff_t at; (at = rest->p - first) < SIZE; rest->p++)
        if (rest->p == rest->end || (byte)(*rest->p - shape[at]) > (shape[at] == '0' ? 9 : 0)) return false;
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
        if (rows - row > ROWS_AHEAD) fetch_ahead(text, (size_t)span_at(lines->buf, row + ROWS_AHEAD).start);
        memset(spans, -1, sizeof spans);
        if (prefixed(&rest, prefix, spans + 1)) spans[0] = (Span){(int32_t)(rest.p - text), line.end};
        else memset(spans, -1, sizeof spans);
        for (int each = 0; each <= GROUPS; each++) memcpy(out[each] + row * sizeof(Span), spans + each, sizeof(Span));
    }
    Py_END_ALLOW_THREADS
    return Py_BuildValue("NNNN", found[0], found[1], found[2], found[3]);
}

INLINE bool is_special(byte c) { return c == '"' || c == '\\' || c < ' '; }

/* Copies up to a byte that means something in a JSON string. It may write WIDE bytes more. */
enum { WIDE = 16, WIDER = 64 };
INLINE byte *copy_plain(Rest *rest, byte *out) {
#ifdef VECTORS
    while (rest->end - rest->p >= WIDE) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)rest->p);
        _mm_storeu_si128((__m128i *)out, bytes);
        __m128i marks =
            _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')), _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')));
        __m128i controls = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(' ' - 1)), bytes);
        unsigned mask = (unsigned)_mm_movemask_epi8(_mm_or_si128(marks, controls));
        if (mask) return rest->p += __builtin_ctz(mask), out + __builtin_ctz(mask);
        rest->p += WIDE, out += WIDE;
    }
#endif
    while (rest->p < rest->end && !is_special(*rest->p)) *out++ = *rest->p++;
    return out;
}

#ifdef VECTORS
AVX2 INLINE uint64_t specials(Text p) {
    __m256i bytes = _mm256_loadu_si256((const void *)p);
    __m256i marks = _mm256_or_si256(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8('"')),
                                    _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8('\\')));
    __m256i controls = _mm256_cmpeq_epi8(_mm256_min_epu8(bytes, _mm256_set1_epi8(' ' - 1)), bytes);
    return (uint32_t)_mm256_movemask_epi8(_mm256_or_si256(marks, controls));
}

AVX2 INLINE byte *copy_wider(byte *out, Text from, Text to) {
    _mm256_storeu_si256((void *)out, _mm256_loadu_si256((const void *)from));
    _mm256_storeu_si256((void *)(out + WIDER / 2), _mm256_loadu_si256((const void *)(from + WIDER / 2)));
    return out + (to - from);
}

/* Copies plain bytes and escaped quotes, with one search for all that lie close. It may write WIDER bytes more. */
AVX2 static byte *copy_quoting(Rest *rest, Text limit, byte *out) {
    Text p = rest->p, end = rest->end;
    while (end - p > WIDER && limit - p >= 2 * WIDER) {
        Text base = p;
        for (uint64_t marks = specials(p) | specials(p + WIDER / 2) << 32; marks; marks = _blsr_u64(_blsr_u64(marks))) {
            Text mark = base + _tzcnt_u64(marks);
            out = copy_wider(out, p, mark);
            if (memcmp(mark, "\\\"", 2)) return rest->p = mark, out;
            *out++ = '"', p = mark + 2;
        }
        if (p < base + WIDER) out = copy_wider(out, p, base + WIDER), p = base + WIDER;
    }
    return rest->p = p, out;
}
#endif

/* The rest of a string, which never grows. NULL for an escape that Docker does not write. */
INLINE byte *unescape(Rest *rest, Text limit MAYBE_UNUSED, byte *out) {
    for (;;) {
#ifdef VECTORS
        if (has_avx2()) out = copy_quoting(rest, limit, out);
#endif
        out = copy_plain(rest, out);
        if (word(rest, "\"")) return out;
        if (rest->end - rest->p < 2 || *rest->p != '\\') return NULL;
        byte c = rest->p[1];
        rest->p += 2;
        if (c == '"' || c == '\\') *out++ = c;
        else if (c == 'n' || c == 'r' || c == 't') *out++ = c == 'n' ? '\n' : c == 'r' ? '\r' : '\t';
        else if (unit_at(rest->p - 2, rest->end) < 0 || hex_digit(*rest->p) == 0xD) return NULL;
        else out = put_utf8(out, hex(rest->p, 4)), rest->p += 4;
    }
}

INLINE bool plain_string(Rest *rest) {
    if (!word(rest, "\"")) return false;
    while (rest->p < rest->end && !is_special(*rest->p)) rest->p++;
    return word(rest, "\"");
}

INLINE bool after_log(Rest *rest, Span *stream, Span *time) {
    if (!word(rest, ",\"stream\":\"")) return false;
    Text first = rest->p;
    if (!word(rest, "stdout") && !word(rest, "stderr")) return false;
    *stream = since(rest, first);
    if (word(rest, "\",\"attrs\":{")) {
        do
            if (!plain_string(rest) || !word(rest, ":") || !plain_string(rest)) return false;
        while (word(rest, ","));
        if (!word(rest, "}")) return false;
    } else if (!word(rest, "\"")) return false;
    return word(rest, ",\"time\":\"") && stamp(rest, time) && word(rest, "\"}") && rest->p == rest->end;
}

KERNEL(unwrap) {
    enum { BODIES, STREAMS, TIMES, UNENDED, COUNT };
    Py_buffer *block = hold_view(held), *lines = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", block, lines)) return NULL;
    int64_t size = checked_size(block, lines);
    if (size > INT32_MAX) return refuse("the spans hold 2 GiB or more");
    Buffer *found = size < 0 ? NULL : hold_buffers(held, COUNT);
    if (!found) return NULL;
    for (int each = 0; each < COUNT; each++) {
        size_t needed = (size_t)lines->len / (each == UNENDED ? sizeof(Span) : 1);
        if (!reserve(found + each, needed)) return PyErr_NoMemory();
        found[each].size = needed;
    }
    PyObject *room = new_bytes(NULL, (size_t)size + WIDER);
    if (!room) return NULL;
    byte *const texts = (byte *)PyBytes_AsString(room), *out = texts;
    Text text = block->buf;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; out && row < (size_t)lines->len / sizeof(Span); row++) {
        Span line = span_at(lines->buf, row), stream, time;
        Rest rest = {text, text + line.start, text + line.end};
        byte *first = out;
        out = word(&rest, "{\"log\":\"") ? unescape(&rest, text + block->len, out) : NULL;
        if (!out || !after_log(&rest, &stream, &time)) out = NULL;
        else {
            bool ended = out > first && out[-1] == '\n';
            ((Span *)found[BODIES].data)[row] = (Span){(int32_t)(first - texts), (int32_t)(out - texts) - ended};
            ((Span *)found[STREAMS].data)[row] = stream, ((Span *)found[TIMES].data)[row] = time;
            found[UNENDED].data[row] = !ended;
        }
    }
    Py_END_ALLOW_THREADS
    if (!out) {
        Py_DECREF(room);
        Py_RETURN_NONE;
    }
    return Py_BuildValue("NNNNN", head_of(room, out - texts), bytes_of(found + BODIES),
                         bytes_of(found + STREAMS), bytes_of(found + TIMES), bytes_of(found + UNENDED));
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

/* The last of the pieces that starts no later than a place. Spans come in order, so the search starts at the last. */
INLINE int64_t piece_at(Text offsets, int64_t pieces, int64_t piece, int32_t place) {
    while (piece && span_at(offsets + piece * 4, 0).start > place) piece--;
    while (piece + 1 < pieces && span_at(offsets + piece * 4, 0).end <= place) piece++;
    return piece;
}

KERNEL(extents) {
    Py_buffer *offsets = hold_view(held), *spans = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", offsets, spans)) return NULL;
    const size_t rows = (size_t)spans->len / sizeof(Span);
    const int64_t pieces = offsets->len / (Py_ssize_t)sizeof(int32_t) - 1;
    PyObject *firsts = new_bytes(NULL, rows * sizeof(int64_t)), *lasts = new_bytes(NULL, rows * sizeof(int64_t));
    if (lasts) {
        char *first = PyBytes_AsString(firsts), *last = PyBytes_AsString(lasts);
        int64_t piece = 0;
        for (size_t row = 0; row < rows; row++) {
            piece = piece_at(offsets->buf, pieces, piece, span_at(spans->buf, row).start);
            memcpy(first + row * sizeof piece, &piece, sizeof piece);
            piece = piece_at(offsets->buf, pieces, piece, span_at(spans->buf, row).end);
            memcpy(last + row * sizeof piece, &piece, sizeof piece);
        }
    }
    return Py_BuildValue("NN", firsts, lasts);
}

MODULE(envelopes, prepare, EXPORT(peel), EXPORT(unwrap), EXPORT(join), EXPORT(extents))
