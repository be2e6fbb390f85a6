/* Encodes tuple keys. twin/tuples.py documents the function. */

#include "copies.h"
#include "words.h"

enum { FRAME = 5 }; /* A part's length and its tag. */

typedef struct {
    Py_buffer offsets, data;
    int tag;
} Part;

/* The bytes that a part's values hold, or -1. */
static int64_t checked_size(const Part *part, size_t rows) {
    if ((size_t)part->offsets.len != (rows + 1) * sizeof(int64_t)) return -1;
    Text offsets = part->offsets.buf;
    const int64_t first = number_at(offsets, 0), last = number_at(offsets, rows);
    uint64_t lengths = 0;
    for (size_t row = 0; row < rows; row++)
        lengths |= (uint64_t)number_at(offsets, row + 1) - (uint64_t)number_at(offsets, row);
    return first < 0 || last < first || last > part->data.len || lengths > INT32_MAX ? -1 : last - first;
}

INLINE void write_rows(const Part *parts, size_t count, size_t rows, byte *ends, byte *out, int64_t size) {
    int64_t used = 0;
    for (size_t row = 0; row < rows; row++) {
        memcpy(ends + row * sizeof used, &used, sizeof used);
        for (const Part *part = parts; part < parts + count; part++) {
            const int64_t start = number_at(part->offsets.buf, row);
            const int64_t length = number_at(part->offsets.buf, row + 1) - start;
            const uint32_t framed = (uint32_t)length + 1;
            const byte head[] = {(byte)framed, (byte)(framed >> 8), (byte)(framed >> 16), (byte)(framed >> 24)};
            Text from = (Text)part->data.buf;
            memcpy(out + used, head, sizeof head);
            out[used + sizeof head] = (byte)part->tag;
            used += FRAME;
            if (length <= SHORT && start + SHORT <= part->data.len && used + SHORT <= size)
                memcpy(out + used, from + start, SHORT);
            else if (length) memcpy(out + used, from + start, (size_t)length);
            used += length;
        }
    }
    memcpy(ends + rows * sizeof used, &used, sizeof used);
}

static PyObject *joined(const Part *parts, size_t count) {
    enum { MANY_ROWS = 4096 }; /* Fewer are not worth handing the GIL over. */
    const size_t rows = (size_t)parts->offsets.len / sizeof(int64_t) - 1;
    int64_t size = 0;
    for (size_t i = 0; i < count; i++) {
        int64_t own = parts->offsets.len < (Py_ssize_t)sizeof(int64_t) ? -1 : checked_size(parts + i, rows);
        if (own < 0) return refuse("the parts' offsets and data do not agree");
        size += own + FRAME * (int64_t)rows;
    }
    PyObject *offsets = new_bytes(NULL, (rows + 1) * sizeof(int64_t)), *data = new_bytes(NULL, (size_t)size);
    if (data) {
        byte *ends = (byte *)PyBytes_AsString(offsets), *out = (byte *)PyBytes_AsString(data);
        PyThreadState *thread = rows >= MANY_ROWS ? PyEval_SaveThread() : NULL;
        /* Two parts are the usual number. From a copy, the compiler can keep them in registers. */
        if (count == 2) write_rows((const Part[]){parts[0], parts[1]}, 2, rows, ends, out, size);
        else write_rows(parts, count, rows, ends, out, size);
        if (thread) PyEval_RestoreThread(thread);
    }
    return Py_BuildValue("NN", offsets, data);
}

KERNEL(join) {
    const size_t count = (size_t)PyTuple_Size(args);
    if (!count) return refuse("the parts' offsets and data do not agree");
    Part *parts = hold(held, calloc(count, sizeof *parts)), *part = parts;
    if (!parts) return NULL;
    while (part < parts + count &&
           PyArg_Parse(PyTuple_GetItem(args, part - parts), "(y*y*i)", &part->offsets, &part->data, &part->tag))
        part++;
    PyObject *result = part == parts + count ? joined(parts, count) : NULL;
    for (; part > parts; part--) PyBuffer_Release(&part[-1].offsets), PyBuffer_Release(&part[-1].data);
    return result;
}

MODULE(tuples, NULL, EXPORT(join))
