/* For kernels that write straight into their result, before they know its size. */
#ifndef BEAM_SKETCH_SPARE_H
#define BEAM_SKETCH_SPARE_H

#include "kernel.h"

/* A view of the start of bytes that were made with room to spare, which it takes over. Cutting would take a copy. */
static inline PyObject *head_of(PyObject *bytes, Py_ssize_t size) {
    PyObject *whole = PyMemoryView_FromObject(bytes), *head = whole ? PySequence_GetSlice(whole, 0, size) : NULL;
    Py_XDECREF(whole);
    Py_DECREF(bytes);
    return head;
}

#endif
