/* What the scanners share whose values are not always a stretch of the input, and so are copied out. */
#ifndef BEAM_SKETCH_CELLS_H
#define BEAM_SKETCH_CELLS_H

#include "kernel.h"

/* A column is three buffers: int32 offsets from 0, the text, and a byte a row that says whether it has a value. */
enum { OFFSETS, TEXT, PRESENT, PARTS };

/* A scan's further buffers: one for the scanner's own use, and then the columns. */
enum { SCRATCH = UNPARSED + 1, COLUMNS };

INLINE Buffer *column_of(Buffer *out, Py_ssize_t index) { return out + COLUMNS + PARTS * index; }

/* The scanners lean on the last LF to end every loop, and on offsets that fit 32 bits. */
static inline bool is_whole_lines(const Py_buffer *block) {
    bool fits = block->len <= INT32_MAX && (!block->len || ((Text)block->buf)[block->len - 1] == '\n');
    return fits || refuse("a block must end in LF, and be under 2 GiB");
}

static inline Buffer *start_scan(Held *held, const Py_buffer *block, Py_ssize_t count) {
    if (!is_whole_lines(block)) return NULL;
    Buffer *out = hold_buffers(held, COLUMNS + PARTS * (size_t)count);
    for (Py_ssize_t i = 0; out && i < count; i++) APPEND(column_of(out, i) + OFFSETS, int32_t, 0);
    return out;
}

INLINE void end_cell(Buffer *column, bool present) {
    APPEND(column + OFFSETS, int32_t, (int32_t)column[TEXT].size);
    APPEND(column + PRESENT, byte, present);
}

static inline PyObject *scan_result(Py_ssize_t consumed, Py_ssize_t newlines, Buffer *out, Py_ssize_t count) {
    PyObject *list = out[SCRATCH].failed ? PyErr_NoMemory() : PyList_New(count);
    for (Py_ssize_t i = 0; list && i < count; i++) {
        const Buffer *one = column_of(out, i);
        PyObject *parts = Py_BuildValue("NNN", bytes_of(one + OFFSETS), bytes_of(one + TEXT), bytes_of(one + PRESENT));
        if (!parts || PyList_SetItem(list, i, parts) < 0) Py_CLEAR(list);
    }
    return Py_BuildValue("nnNNN", consumed, newlines, bytes_of(out + RECORDS), bytes_of(out + UNPARSED), list);
}

static inline Text past_bom(Text p) { return p[0] == 0xEF && p[1] == 0xBB && p[2] == 0xBF ? p + 3 : p; }

#endif
