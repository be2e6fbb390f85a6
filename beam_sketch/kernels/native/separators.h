/* What the scanners of tables share: a line's separators as bits, a word of them at a time, and a quoted cell. */
#ifndef BEAM_SKETCH_SEPARATORS_H
#define BEAM_SKETCH_SEPARATORS_H

#include "cells.h"
#include "copies.h"

/* Bit i says whether p[i] is the byte. A loop is inlined once for each level, with that level's marker. */
typedef uint64_t (*Marker)(Text p, byte wanted);

#ifdef VECTORS
static inline uint64_t marks_sse2(Text p, byte wanted) {
    uint64_t marks = 0;
    for (int at = 0; at < MARKS; at += 16) {
        __m128i same = _mm_cmpeq_epi8(_mm_loadu_si128((const void *)(p + at)), _mm_set1_epi8((char)wanted));
        marks |= (uint64_t)(unsigned)_mm_movemask_epi8(same) << at;
    }
    return marks;
}

AVX2 static inline uint64_t marks_avx2(Text p, byte wanted) {
    uint64_t marks = 0;
    for (int at = 0; at < MARKS; at += 32) {
        __m256i same = _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)(p + at)), _mm256_set1_epi8((char)wanted));
        marks |= (uint64_t)(unsigned)_mm256_movemask_epi8(same) << at;
    }
    return marks;
}

/* Writes `at` plus the place of each mark. It writes them by the eight, so there must be room for MARKS. */
INLINE void list_marks(uint64_t marks, int32_t at, int32_t *places) {
    do {
        for (int i = 0; i < 8; i++, marks &= marks - 1) *places++ = at + __builtin_ctzll(marks | 1ULL << (MARKS - 1));
    } while (marks);
}
#endif

typedef struct {
    Text start, end;
    bool quoted; /* Whether each quote in it is doubled. */
} Cell;

/* Adds a cell of the block that ends at `limit`. */
INLINE void write_cell(Buffer *text, Cell cell, Text limit) {
    Text quote;
    while (cell.quoted && (quote = memchr(cell.start, '"', (size_t)(cell.end - cell.start)))) {
        append(text, cell.start, (size_t)(quote - cell.start) + 1);
        cell.start = quote + 2;
    }
    byte *to = reserve(text, (size_t)(cell.end - cell.start) + SHORT);
    if (to) text->size += (size_t)(put_text(to, cell.start, cell.end, limit) - to);
}

/* The columns that a tuple numbers from 0, and in `kept` how many of a row's first cells hold them all. */
static inline Py_ssize_t *wanted_columns(Held *held, PyObject *numbers, Py_ssize_t width, Py_ssize_t *kept) {
    Py_ssize_t count = PyTuple_Size(numbers), *wanted = hold(held, calloc((size_t)count + 1, sizeof *wanted));
    for (Py_ssize_t i = 0; wanted && i < count; i++) {
        wanted[i] = PyLong_AsSsize_t(PyTuple_GetItem(numbers, i));
        if (wanted[i] < 0 || wanted[i] >= width) return (void *)refuse("a column lies outside the table");
        if (wanted[i] >= *kept) *kept = wanted[i] + 1;
    }
    return wanted;
}

#endif
