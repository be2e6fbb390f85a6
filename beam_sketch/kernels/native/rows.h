/* Rows of text as kernels are given them: int32 offsets or a list of spans, and the bytes that they point into. */
#ifndef BEAM_SKETCH_ROWS_H
#define BEAM_SKETCH_ROWS_H

#include "kernel.h"

INLINE Span span_at(const void *spans, size_t row) {
    Span span;
    memcpy(&span, (Text)spans + row * sizeof span, sizeof span);
    return span;
}

INLINE bool lies_in(Span span, ptrdiff_t size) { return 0 <= span.start && span.start <= span.end && span.end <= size; }

static inline size_t rows_in(const Py_buffer *offsets) {
    return offsets->len < (Py_ssize_t)sizeof(Span) ? 0 : (size_t)offsets->len / sizeof(int32_t) - 1;
}

INLINE Span row_at(const Py_buffer *offsets, size_t row) {
    return span_at((Text)offsets->buf + row * sizeof(int32_t), 0);
}

static inline bool rows_fit(const Py_buffer *offsets, const Py_buffer *data) {
    const size_t rows = rows_in(offsets);
    int outside = rows && (row_at(offsets, 0).start < 0 || row_at(offsets, rows - 1).end > data->len);
    for (size_t row = 0; row < rows; row++) outside |= row_at(offsets, row).start > row_at(offsets, row).end;
    return !outside;
}

/* A bytearray with `each` bytes for every row, once all the rows are known to lie inside the text. */
static inline PyObject *room_for_rows(const Py_buffer *offsets, const Py_buffer *data, size_t each) {
    if (!rows_fit(offsets, data)) return refuse("the offsets do not fit the text");
    return PyByteArray_FromStringAndSize(NULL, (Py_ssize_t)(rows_in(offsets) * each));
}

#endif
