/* Copies messages without what a terminal or an editor put in them. twin/messages.py documents the functions. */

#include "rows.h"
#include "spans.h"
#include "spare.h"

enum { ESCAPE = 0x1B, NO_BREAK_FIRST = 0xC2, NO_BREAK_LAST = 0xA0 };
enum { RESPACE = 1, TRIM_STARTS = 2, TRIM_ENDS = 4, FIRST_LINE = 8 };

INLINE bool is_indent(byte c) { return c == ' ' || c == '\t'; }

/* Copies up to a byte that may need a change. It may write STRIDE bytes more. */
typedef byte *Copy(byte *to, Text *from, Text end, Text limit, byte line_end);

INLINE byte *copy_plainly(byte *to, Text *from, Text end, Text limit MAYBE_UNUSED, byte line_end) {
    Text p = *from;
    while (p < end && *p != ESCAPE && *p != NO_BREAK_LAST && *p != line_end) *to++ = *p++;
    return *from = p, to;
}

#ifdef VECTORS
/* Copies STRIDE bytes, and marks those that may need a change. */
typedef uint32_t Stride(byte *to, Text p, byte line_end);

INLINE byte *copy_strides(byte *to, Text *from, Text end, Text limit, byte line_end, Stride stride) {
    for (Text p = *from; limit - p >= STRIDE; *from = p += STRIDE, to += STRIDE) {
        uint64_t stops = stride(to, p, line_end);
        if (!stops && end - p > STRIDE) continue;
        ptrdiff_t size = __builtin_ctzll(stops | 1ULL << STRIDE);
        if (size > end - p) size = end - p;
        return *from = p + size, to + size;
    }
    return copy_plainly(to, from, end, limit, line_end);
}

INLINE uint32_t narrow_stride(byte *to, Text p, byte line_end) {
    memcpy(to, p, STRIDE);
    return mask_of(p, ESCAPE, (char)NO_BREAK_LAST) | mask_of(p, (char)line_end, (char)line_end);
}

AVX2 INLINE uint32_t wide_stride(byte *to, Text p, byte line_end) {
    __m256i bytes = _mm256_loadu_si256((const void *)p);
    __m256i odd = _mm256_or_si256(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(ESCAPE)),
                                  _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8((char)NO_BREAK_LAST)));
    __m256i ends = _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8((char)line_end));
    _mm256_storeu_si256((void *)to, bytes);
    return (uint32_t)_mm256_movemask_epi8(_mm256_or_si256(odd, ends));
}

AVX2 INLINE byte *copy_wide(byte *to, Text *from, Text end, Text limit, byte line_end) {
    return copy_strides(to, from, end, limit, line_end, wide_stride);
}

INLINE byte *copy_narrow(byte *to, Text *from, Text end, Text limit, byte line_end) {
    return copy_strides(to, from, end, limit, line_end, narrow_stride);
}
#else
#define copy_narrow copy_plainly
#define copy_wide copy_plainly
#endif

/* The end of the colour code whose escape is just before `p`, or NULL. */
INLINE Text past_colour(Text p, Text end) {
    if (p == end || *p++ != '[') return NULL;
    while (p < end && (is_digit(*p) || *p == ';')) p++;
    return p < end && (*p == 'm' || *p == 'K') ? p + 1 : NULL;
}

INLINE byte *trim_end(Text start, byte *to) {
    while (to > start && (is_indent(to[-1]) || to[-1] == '\r')) to--;
    return to;
}

INLINE byte *clean(byte *start, Text first, Text end, Text limit, int changes, Copy copy) {
    byte *to = start;
    bool escapes = false;
    Text p = first, after;
    while (p < end) {
        if (changes & TRIM_STARTS && (to == start || to[-1] == '\n'))
            while (p < end && is_indent(*p)) p++;
        to = copy(to, &p, end, limit, changes ? '\n' : ESCAPE);
        if (p == end || (*p == '\n' && changes & FIRST_LINE)) break;
        byte c = *p++;
        escapes |= c == ESCAPE;
        if (c == ESCAPE && (after = past_colour(p, end))) p = after;
        else if (c == NO_BREAK_LAST && changes & RESPACE && to > start && to[-1] == NO_BREAK_FIRST) {
            to[-1] = ' ', to -= changes & TRIM_STARTS && (to - 1 == start || to[-2] == '\n');
        } else {
            if (c == '\n' && changes & TRIM_ENDS) to = trim_end(start, to);
            *to++ = c;
        }
    }
    if (!(changes & TRIM_ENDS) || to == start || to[-1] > ' ') return to;
    /* A message that needs no other change keeps a CR at its end. */
    return to[-1] == '\r' && p == end && !escapes && to - start == end - first ? to : trim_end(start, to);
}

KERNEL(cleaned) {
    Py_buffer *block = hold_view(held);
    int respaced;
    if (!PyArg_ParseTuple(args, "y*p", block, &respaced)) return NULL;
    byte *const text = hold(held, malloc((size_t)block->len + STRIDE)), *to;
    if (!text) return NULL;
    Text end = (Text)block->buf + block->len;
    Py_BEGIN_ALLOW_THREADS
    to = clean(text, block->buf, end, end, respaced ? RESPACE | TRIM_STARTS : 0, copy_narrow);
    Py_END_ALLOW_THREADS
    return new_bytes(text, (size_t)(to - text));
}

/* The bytes in `rows` spans that lie `step` apart, or -1 with an error set. A null holds none. */
static int64_t checked_size(const Py_buffer *text, const Py_buffer *spans, size_t rows, size_t step) {
    int64_t size = 0;
    bool bad = false;
    for (size_t row = 0; row < rows; row++) {
        Span span = span_at((Text)spans->buf + row * step, 0);
        bad |= span.start < 0 ? step < sizeof span : (span.end < span.start) | (span.end > text->len);
        size += span.start < 0 ? 0 : (int64_t)span.end - span.start;
    }
    if (bad) refuse("a span lies outside the text");
    return bad ? -1 : size;
}

/* Where a column is written. */
typedef struct {
    PyObject *offsets, *text;
    byte *ends, *start;
} Column;

static bool start_column(Column *column, size_t rows, int64_t size) {
    if (size > INT32_MAX) refuse("the spans hold 2 GiB or more");
    column->offsets = new_bytes(NULL, sizeof(int32_t) * (rows + 1));
    if (!(column->text = new_bytes(NULL, (size_t)size + STRIDE))) {
        Py_XDECREF(column->offsets);
        return false;
    }
    column->ends = memset(PyBytes_AsString(column->offsets), 0, sizeof(int32_t));
    column->start = (byte *)PyBytes_AsString(column->text);
    return true;
}

INLINE void end_row(const Column *column, size_t row, Text to) {
    memcpy(column->ends + (row + 1) * sizeof(int32_t), &(int32_t){(int32_t)(to - column->start)}, sizeof(int32_t));
}

static PyObject *finish_column(const Column *column, Text to) {
    return Py_BuildValue("NN", column->offsets, head_of(column->text, to - column->start));
}

INLINE byte *trim_rows(Column column, const Py_buffer *block, const Py_buffer *given, bool firsts, Copy copy) {
    const Py_buffer spans = *given;
    const size_t rows = (size_t)spans.len / sizeof(Span);
    Text text = block->buf, limit = text + block->len;
    byte *to = column.start;
    const int changes = RESPACE | TRIM_ENDS | FIRST_LINE * firsts;
    for (size_t row = 0; row < rows; row++) {
        Span span = span_at(spans.buf, row);
        if (span.start >= 0) to = clean(to, text + span.start, text + span.end, limit, changes, copy);
        end_row(&column, row, to);
    }
    return to;
}

AVX2 APART byte *trim_rows_wide(Column column, const Py_buffer *block, const Py_buffer *spans, bool firsts) {
    return trim_rows(column, block, spans, firsts, copy_wide);
}

KERNEL(trimmed) {
    Py_buffer *block = hold_view(held), *spans = hold_view(held);
    int first_lines;
    if (!PyArg_ParseTuple(args, "y*y*p", block, spans, &first_lines)) return NULL;
    const size_t rows = (size_t)spans->len / sizeof(Span);
    int64_t size = checked_size(block, spans, rows, sizeof(Span));
    Column column;
    if (size < 0 || !start_column(&column, rows, size)) return NULL;
    byte *to;
    Py_BEGIN_ALLOW_THREADS
    to = has_avx2() ? trim_rows_wide(column, block, spans, first_lines)
                    : trim_rows(column, block, spans, first_lines, copy_narrow);
    Py_END_ALLOW_THREADS
    return finish_column(&column, to);
}

INLINE byte *put(byte *to, Text from, Text end) {
    if (end > from) memcpy(to, from, (size_t)(end - from));
    return to + (end - from);
}

static byte *put_dedented(byte *to, Text first, Text end, Text limit) {
    Text indent = first;
    ptrdiff_t size = 0;
    for (Text p = first; (p = find(p, end, limit, '\n')) < end;) {
        Text line = ++p;
        while (p < end && is_indent(*p)) p++;
        if (p > line && (!size || p - line < size)) indent = line, size = p - line;
    }
    for (Text p = first, newline; p < end;) {
        if ((newline = find(p, end, limit, '\n')) == end) return put(to, p, end);
        to = put(to, p, newline + 1), p = newline + 1;
        if (end - p >= size && !memcmp(p, indent, (size_t)size)) p += size;
    }
    return to;
}

KERNEL(continued) {
    Py_buffer *offsets = hold_view(held), *text = hold_view(held), *further = hold_view(held), *rests = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*y*y*", offsets, text, further, rests)) return NULL;
    if (offsets->len != further->len || (size_t)offsets->len < sizeof(int32_t)) return refuse("the columns differ");
    const size_t step = sizeof(int32_t), rows = (size_t)offsets->len / step - 1;
    int64_t size = checked_size(text, offsets, rows, step);
    int64_t more = size < 0 ? -1 : checked_size(rests, further, rows, step);
    Column column;
    if (more < 0 || !start_column(&column, rows, size + more)) return NULL;
    Text firsts = text->buf, lasts = rests->buf;
    byte *to = column.start;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < rows; row++) {
        Span first = row_at(offsets, row), rest = row_at(further, row);
        to = put(to, firsts + first.start, firsts + first.end);
        if (rest.end > rest.start) to = put_dedented(to, lasts + rest.start, lasts + rest.end, lasts + rests->len);
        end_row(&column, row, to);
    }
    Py_END_ALLOW_THREADS
    return finish_column(&column, to);
}

MODULE(messages, NULL, EXPORT(cleaned), EXPORT(trimmed), EXPORT(continued))
