/* Quick looks at every row of a column of text. twin/texts.py documents the functions. */
#include "rows.h"

enum { OTHER, PATH, URL, SENTENCE };

/* The number of rows, or -1 with an error set. */
static Py_ssize_t open_column(PyObject *args, Py_buffer *offsets, Py_buffer *data) {
    if (!PyArg_ParseTuple(args, "y*y*", offsets, data)) return -1;
    if ((size_t)offsets->len >= sizeof(int32_t) && rows_fit(offsets, data)) return (Py_ssize_t)rows_in(offsets);
    return refuse("the offsets do not fit the text"), -1;
}

INLINE byte shape_of(Text start, Text end) {
    if (start == end) return OTHER;
    if (*start == '/') return PATH;
    Text p = start;
    while (p < end && is_letter(*p)) p++;
    if (p > start && end - p > 1) {
        if (p[0] == ' ' && p[1] == '/') {
            Text capital = start;
            while (capital < p && !(*capital & LOWER_CASE)) capital++;
            if (capital == p) return PATH;
        }
        if (end - p > 2 && !memcmp(p, "://", 3)) return URL;
        if (*p == '/') return OTHER;
    }
    p = p < end ? memchr(p, ' ', (size_t)(end - p)) : NULL;
    return p && memchr(p + 1, ' ', (size_t)(end - p - 1)) ? SENTENCE : OTHER;
}

KERNEL(shapes) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    Py_ssize_t rows = open_column(args, offsets, data);
    PyObject *result = rows < 0 ? NULL : new_bytes(NULL, (size_t)rows);
    if (!result) return NULL;
    byte *out = (byte *)PyBytes_AsString(result);
    Text text = data->buf;
    size_t first = rows ? (size_t)row_at(offsets, 0).start : 0;
    size_t size = rows ? (size_t)row_at(offsets, (size_t)rows - 1).end - first : 0;
    memset(out, OTHER, (size_t)rows);
    if (!size || !(memchr(text + first, '/', size) || memchr(text + first, ' ', size))) return result;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < (size_t)rows; row++) {
        Span span = row_at(offsets, row);
        out[row] = shape_of(text + span.start, text + span.end);
    }
    Py_END_ALLOW_THREADS
    return result;
}

KERNEL(runs) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    Py_ssize_t rows = open_column(args, offsets, data);
    Buffer *firsts = rows < 0 ? NULL : hold_buffers(held, 1);
    if (!firsts) return NULL;
    Text text = data->buf;
    Span before = {0, -1};
    for (size_t row = 0; row < (size_t)rows; row++) {
        Span span = row_at(offsets, row);
        int32_t size = span.end - span.start;
        if (size != before.end - before.start || (size && memcmp(text + span.start, text + before.start, (size_t)size)))
            APPEND(firsts, int32_t, (int32_t)row);
        before = span;
    }
    return bytes_of(firsts);
}

MODULE(texts, NULL, EXPORT(shapes), EXPORT(runs))
