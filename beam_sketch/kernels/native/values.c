/* Reads a field's values: from a column of text, or from Python's rows. twin/values.py documents the functions. */
#include "rewrite.h"
#include "rows.h"
#include "utf8.h"

enum { SAFE_DIGITS = 18 };

KERNEL(integers) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", offsets, data)) return NULL;
    PyObject *result = room_for_rows(offsets, data, sizeof(int64_t) + 1);
    if (!result) return NULL;
    const size_t rows = rows_in(offsets);
    char *values = PyByteArray_AsString(result), *plain = values + rows * sizeof(int64_t);
    for (size_t row = 0; row < rows; row++) {
        const Span span = row_at(offsets, row);
        Text p = (Text)data->buf + span.start, end = (Text)data->buf + span.end;
        const bool negative = p < end && *p == '-';
        p += negative;
        bool digits = p < end && end - p <= SAFE_DIGITS;
        uint64_t size = 0;
        for (end = digits ? end : p; p < end; p++) digits &= is_digit(*p), size = 10 * size + (byte)(*p - '0');
        size = !digits ? 0 : negative ? 0 - size : size;
        memcpy(values + row * sizeof size, &size, sizeof size);
        plain[row] = digits;
    }
    return result;
}

KERNEL(equal) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    Text wanted;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y*y*y#", offsets, data, &wanted, &size)) return NULL;
    PyObject *result = room_for_rows(offsets, data, 1);
    if (!result) return NULL;
    char *same = PyByteArray_AsString(result);
    for (size_t row = 0, rows = rows_in(offsets); row < rows; row++) {
        const Span span = row_at(offsets, row);
        Text p = (Text)data->buf + span.start;
        same[row] = span.end - span.start == size &&
                    (!size || (p[size - 1] == wanted[size - 1] && !memcmp(p, wanted, (size_t)size)));
    }
    return result;
}

KERNEL(order) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    Text other;
    Py_ssize_t other_size;
    if (!PyArg_ParseTuple(args, "y*y*y#", offsets, data, &other, &other_size)) return NULL;
    PyObject *result = room_for_rows(offsets, data, 1);
    if (!result) return NULL;
    int8_t *signs = (int8_t *)PyByteArray_AsString(result);
    for (size_t row = 0, rows = rows_in(offsets); row < rows; row++) {
        const Span span = row_at(offsets, row);
        const Py_ssize_t size = span.end - span.start, shared = size < other_size ? size : other_size;
        Py_ssize_t difference = shared ? memcmp((Text)data->buf + span.start, other, (size_t)shared) : 0;
        if (!difference) difference = size - other_size;
        signs[row] = (int8_t)((difference > 0) - (difference < 0));
    }
    return result;
}

INLINE byte *put_valid(byte *to, Text p, Text end, const void *options MAYBE_UNUSED) {
    while (p < end) {
        if (has_ascii_word(p, end)) {
            to = put(to, p, p + WORD), p += WORD;
            continue;
        }
        Text start = p;
        const byte first = *to++ = *p++;
        if (first < 0x80) continue;
        /* As `take_character`, but copying as it goes is quicker. */
        const int size = first < 0xC2 || first > 0xF4 ? 0 : first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
        byte least = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
        byte most = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
        while (p - start < size && p < end && least <= *p && *p <= most) *to++ = *p++, least = 0x80, most = 0xBF;
        if (p - start != size) to = (byte *)memcpy(to - (p - start), "\xEF\xBF\xBD", 3) + 3;
    }
    return to;
}

KERNEL(valid) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    return PyArg_ParseTuple(args, "y*y*", offsets, data) ? rewrite(held, offsets, data, put_valid, NULL) : NULL;
}

/* Adds one value to the column, or says that it is not of the column's `kind`, which the first value sets. */
static bool add_value(PyObject *value, byte *kind, Buffer *data, int64_t *slot) {
    const byte own = PyUnicode_CheckExact(value) ? 's' : PyLong_CheckExact(value) ? 'i' : 0;
    if (!own || (*kind && *kind != own)) return false;
    int overflow = 0;
    if ((*kind = own) == 'i') return *slot = PyLong_AsLongLongAndOverflow(value, &overflow), !overflow;
    Py_ssize_t size;
    const char *text = PyUnicode_AsUTF8AndSize(value, &size);
    if (text) append(data, text, (size_t)size);
    else PyErr_Clear();
    return text && data->size <= INT32_MAX;
}

KERNEL(pluck) {
    enum { RUN = 32 }; /* A run's values are all found before any is read, so that their cache misses overlap. */
    PyObject *rows, *name;
    if (!PyArg_ParseTuple(args, "O!O", &PyList_Type, &rows, &name)) return NULL;
    const size_t count = (size_t)PyList_Size(rows);
    int64_t *numbers = hold(held, calloc(count + 1, sizeof(int64_t) + sizeof(int32_t) + 1));
    Buffer *data = numbers ? hold_buffers(held, 1) : NULL;
    if (!data) return NULL;
    int32_t *offsets = (int32_t *)(numbers + count);
    byte *present = (byte *)(offsets + count + 1), kind = 0;
    bool plain = true;
    for (size_t first = 0; plain && first < count; first += RUN) {
        PyObject *values[RUN];
        size_t found = 0;
        for (; plain && found < RUN && first + found < count; found++) {
            PyObject *row = PyList_GetItem(rows, (Py_ssize_t)(first + found));
            plain = row && (name == Py_None || PyDict_CheckExact(row));
            Py_XINCREF(row); /* Comparing a key may run code that changes the list. */
            PREFETCH(values[found] = !plain ? NULL : name == Py_None ? row : PyDict_GetItemWithError(row, name));
            Py_XINCREF(values[found]);
            Py_XDECREF(row);
            plain &= values[found] || !PyErr_Occurred();
        }
        for (size_t i = 0, row = first; i < found; i++, row++) {
            present[row] = values[i] && values[i] != Py_None;
            plain = plain && (!present[row] || add_value(values[i], &kind, data, numbers + row));
            offsets[row + 1] = (int32_t)data->size;
            Py_XDECREF(values[i]);
        }
    }
    if (!plain) return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
    if (kind == 'i') return Py_BuildValue("NN", new_bytes(present, count), new_bytes(numbers, count * sizeof *numbers));
    return Py_BuildValue("NNN", new_bytes(present, count), new_bytes(offsets, (count + 1) * sizeof *offsets),
                         bytes_of(data));
}

MODULE(values, NULL, EXPORT(integers), EXPORT(equal), EXPORT(order), EXPORT(valid), EXPORT(pluck))
