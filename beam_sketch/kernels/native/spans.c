/* Finds lines and columns in a block of text, and copies them out. twin/spans.py documents the functions. */

#include "rows.h"
#include "spans.h"

APART void list_lines(Walk *walk, Buffer *found) {
    for (int count; (count = walk_next(walk)) >= 0;) append(found, walk->lines, (size_t)count * sizeof(Span));
}

KERNEL(lines) {
    Py_buffer *block = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*", block)) return NULL;
    Walk *walk = start_walk(held, block);
    Buffer *found = walk ? hold_buffers(held, 1) : NULL;
    if (!found) return NULL;
    Py_BEGIN_ALLOW_THREADS
    list_lines(walk, found);
    Py_END_ALLOW_THREADS
    return spans_result(walk->newlines, found, 1);
}

/* The bytes that the spans hold, or -1 with an error set. */
APART int64_t checked_size(const Py_buffer *block, const Py_buffer *spans) {
    if (!block_fits(block)) return -1;
    int64_t size = 0;
    int32_t limit = (int32_t)block->len, bad = spans->len % (Py_ssize_t)sizeof(Span) != 0;
    for (Py_ssize_t row = 0, rows = spans->len / (Py_ssize_t)sizeof(Span); row < rows; row++) {
        Span span = span_at(spans->buf, row);
        bad |= (span.start >= 0) & ((span.end < span.start) | (span.end > limit));
        size += ((uint32_t)span.end - (uint32_t)span.start) & (0U - (span.start >= 0));
    }
    if (bad) refuse("a span lies outside the block");
    return bad ? -1 : size;
}

INLINE Span delimited(Text text, Span record, Text limit, int number, char delimiter) {
    Text p = text + record.start, end = text + record.end;
#ifdef VECTORS
    while (number > 1 && end - p >= STRIDE) {
        uint32_t mask = mask_of(p, delimiter, delimiter);
        while (mask && number > 2) mask &= mask - 1, number--;
        if (mask) p += __builtin_ctz(mask) + 1, number--;
        else p += STRIDE;
    }
#endif
    for (; number > 1; number--, p++)
        if ((p = find(p, end, limit, delimiter)) == end) return NO_SPAN;
    return (Span){(int32_t)(p - text), (int32_t)(find(p, end, limit, delimiter) - text)};
}

INLINE Span word(Text text, Span record, Text limit MAYBE_UNUSED, int number) {
    Text p = text + record.start, end = text + record.end, first = NULL;
    uint32_t after_blank = 1;
#ifdef VECTORS
    for (; p < end && limit - p >= STRIDE; p += STRIDE) {
        uint32_t blanks = mask_of(p, ' ', '\t') | mask_of(p, '\r', '\n');
        if (end - p < STRIDE) blanks |= ~0U << (end - p);
        uint32_t opens = ~blanks & (blanks << 1 | after_blank);
        after_blank = blanks >> (STRIDE - 1);
        if (!first) {
            while (opens && number > 1) opens &= opens - 1, number--;
            if (!opens) continue;
            first = p + __builtin_ctz(opens);
            blanks &= ~0U << __builtin_ctz(opens);
        }
        if (blanks) return (Span){(int32_t)(first - text), (int32_t)(p + __builtin_ctz(blanks) - text)};
    }
#endif
    for (; p < end; p++) {
        uint32_t blank = (uint32_t)is_blank(*p);
        if (first && blank) break;
        if (!first && !blank && after_blank && !--number) first = p;
        after_blank = blank;
    }
    return first ? (Span){(int32_t)(first - text), (int32_t)(p - text)} : NO_SPAN;
}

KERNEL(column) {
    Py_buffer *block = hold_view(held), *records = hold_view(held);
    int number, delimiter;
    if (!PyArg_ParseTuple(args, "y*y*ii", block, records, &number, &delimiter)) return NULL;
    if (number < 1 || delimiter < -1 || delimiter > UINT8_MAX)
        return refuse("a column's number counts from 1, and a delimiter is a byte or -1");
    PyObject *result = checked_size(block, records) < 0 ? NULL : new_bytes(NULL, (size_t)records->len);
    if (!result) return NULL;
    char *out = PyBytes_AsString(result);
    Text text = block->buf, limit = text + block->len, spans = records->buf;
    const Py_ssize_t rows = records->len / (Py_ssize_t)sizeof(Span);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t row = 0; row < rows; row++, out += sizeof(Span)) {
        Span span = span_at(spans, row);
        if (span.start < 0) span = NO_SPAN;
        else if (delimiter < 0) span = word(text, span, limit, number);
        else span = delimited(text, span, limit, number, (char)delimiter);
        memcpy(out, &span, sizeof span);
    }
    Py_END_ALLOW_THREADS
    return result;
}

APART Py_ssize_t copy_spans(const Py_buffer *block, const void *spans, Py_ssize_t rows, byte *validity,
                             char *offsets, char *out, int32_t size) {
    enum { ROWS_AHEAD = 48 }; /* A block is larger than the nearer caches. */
    Text text = block->buf;
    Py_ssize_t nulls = 0, last_wide = block->len - STRIDE;
    int32_t used = 0;
    memset(validity, 0xFF, (size_t)(rows + 7) / 8);
    if (rows % 8) validity[rows / 8] = (byte)((1 << rows % 8) - 1);
    for (Py_ssize_t row = 0; row < rows; row++) {
        Span span = span_at(spans, row);
        if (row + ROWS_AHEAD < rows) {
            const Span later = span_at(spans, row + ROWS_AHEAD);
            fetch_ahead(text, (size_t)later.start), fetch_ahead(text, (size_t)later.start + STRIDE - 1);
        }
        memcpy(offsets + sizeof used * row, &used, sizeof used);
        if (span.start < 0) {
            validity[row / 8] &= (byte)~(1 << row % 8);
            nulls++;
            continue;
        }
        int32_t length = span.end - span.start;
        /* A copy of fixed size needs no call. The next row overwrites the excess. */
        if (length <= STRIDE && span.start <= last_wide && size - used >= STRIDE)
            memcpy(out + used, text + span.start, STRIDE);
        else if (length) memcpy(out + used, text + span.start, (size_t)length);
        used += length;
    }
    memcpy(offsets + sizeof used * rows, &used, sizeof used);
    return nulls;
}

KERNEL(gather) {
    /* Handing the GIL over costs more than a short copy. A row costs about as much as ROW_COST bytes. */
    enum { SHORT_COPY = 1 << 19, ROW_COST = 16 };
    Py_buffer *block = hold_view(held), *spans = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", block, spans)) return NULL;
    Py_ssize_t rows = spans->len / (Py_ssize_t)sizeof(Span), nulls = 0;
    int64_t size = checked_size(block, spans);
    if (size < 0) return NULL;
    if (size > INT32_MAX) return refuse("the spans hold 2 GiB or more");
    PyObject *validity = new_bytes(NULL, (size_t)(rows + 7) / 8);
    PyObject *offsets = new_bytes(NULL, sizeof(int32_t) * (size_t)(rows + 1)), *text = new_bytes(NULL, (size_t)size);
    if (text) {
        char *bits = PyBytes_AsString(validity), *ends = PyBytes_AsString(offsets), *out = PyBytes_AsString(text);
        PyThreadState *thread = size + ROW_COST * (int64_t)rows > SHORT_COPY ? PyEval_SaveThread() : NULL;
        nulls = copy_spans(block, spans->buf, rows, (byte *)bits, ends, out, (int32_t)size);
        if (thread) PyEval_RestoreThread(thread);
    }
    return Py_BuildValue("nnNNN", rows, nulls, validity, offsets, text);
}

KERNEL(pick) {
    Py_buffer *offsets = hold_view(held), *validity = hold_view(held), *rows = hold_view(held);
    Py_ssize_t first;
    if (!PyArg_ParseTuple(args, "y*y*ny*", offsets, validity, &first, rows)) return NULL;
    const Py_ssize_t size = offsets->len / (Py_ssize_t)sizeof(int32_t) - 1;
    if (size < 0 || first < 0 || (validity->len && first > 8 * validity->len - size))
        return refuse("the bitmap does not fit the offsets");
    const size_t count = (size_t)rows->len / sizeof(int64_t);
    PyObject *result = new_bytes(NULL, count * sizeof(Span));
    if (!result) return NULL;
    char *out = PyBytes_AsString(result);
    Text ends = offsets->buf, bits = validity->len ? validity->buf : NULL, wanted = rows->buf;
    for (size_t at = 0; at < count; at++) {
        uint64_t row;
        memcpy(&row, wanted + at * sizeof row, sizeof row);
        if (row >= (uint64_t)size) {
            Py_DECREF(result);
            return refuse("a row lies outside the column");
        }
        bool present = !bits || bits[(row + (size_t)first) / 8] >> (row + (size_t)first) % 8 & 1;
        memcpy(out + at * sizeof(Span), present ? ends + row * sizeof(int32_t) : (Text)&NO_SPAN, sizeof(Span));
    }
    return result;
}

MODULE(spans, NULL, EXPORT(lines), EXPORT(column), EXPORT(gather), EXPORT(pick))
