/* A depth x width table of int64 cells, and where a hash lands in it. */
#ifndef BEAM_SKETCH_TABLE_H
#define BEAM_SKETCH_TABLE_H

#include "hashing.h"

typedef struct {
    uint64_t *cells;
    size_t depth, width;
    uint64_t is_signed;
} Table;

/* None gives a table of no rows, which ignores what is added. */
static inline bool open_table(Held *held, Table *table, PyObject *array, bool is_signed, int flags) {
    Py_buffer *view = hold_view(held);
    *table = (Table){0};
    if (array == Py_None) return true;
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | flags) < 0) return false;
    if (view->ndim != 2 || view->itemsize != WORD || !view->len || (uintptr_t)view->buf % WORD)
        return refuse("a table is a two-dimensional array of 64-bit cells");
    *table = (Table){view->buf, (size_t)view->shape[0], (size_t)view->shape[1], is_signed};
    return true;
}

/* The key's cell in a row. `flip` is all ones where its sign is negative, and else zero. */
static inline uint64_t *cell_of(const Table *table, uint64_t mixed, size_t row, uint64_t *flip) {
    uint64_t rest = mixed & INT64_MAX, width = table->width;
    *flip = 0 - (mixed >> 63 & table->is_signed);
    return table->cells + row * width + (width & (width - 1) ? rest % width : rest & (width - 1));
}

/* Where each hash lands in a row, and what it adds there. */
INLINE void place_row(const Table *table, const Hash *restrict hashes, const int64_t *restrict weights, size_t count,
                      size_t row, uint64_t *restrict columns, uint64_t *restrict amounts) {
    const uint64_t is_signed = table->is_signed;
    const uint64_t mask = table->width & (table->width - 1) ? INT64_MAX : table->width - 1;
    for (size_t i = 0; i < count; i++) {
        const uint64_t mixed = row_hash(hashes[i], row), flip = 0 - (mixed >> 63 & is_signed);
        columns[i] = mixed & mask, amounts[i] = ((uint64_t)weights[i] ^ flip) - flip;
    }
    if (mask == INT64_MAX)
        for (size_t i = 0; i < count; i++) columns[i] %= table->width;
}

/* Adds up to GROUP weights. The cells of several rows are fetched before any is changed, so that
   their cache misses overlap. */
INLINE void add_group(const Table *table, const Hash *hashes, const int64_t *weights, size_t count) {
    enum { ROWS_AT_ONCE = 5 };
    uint64_t columns[ROWS_AT_ONCE][GROUP], amounts[ROWS_AT_ONCE][GROUP];
    for (size_t first = 0; first < table->depth; first += ROWS_AT_ONCE) {
        const size_t rows = table->depth - first < ROWS_AT_ONCE ? table->depth - first : ROWS_AT_ONCE;
        uint64_t *cells = table->cells + first * table->width;
        for (size_t row = 0; row < rows; row++) {
            place_row(table, hashes, weights, count, first + row, columns[row], amounts[row]);
            for (size_t i = 0; i < count; i++) PREFETCH(cells + row * table->width + columns[row][i]);
        }
        for (size_t row = 0; row < rows; row++)
            for (size_t i = 0; i < count; i++) cells[row * table->width + columns[row][i]] += amounts[row][i];
    }
}

/* Weights enough to touch most of a row go in a row at a time, once that is in the cache. */
INLINE void add_rows(const Table *shared, const Hash *hashes, const int64_t *weights, size_t count) {
    const Table table = *shared;
    if (count <= GROUP || count * CACHE_LINE < table.width * WORD) {
        for (size_t first = 0; first < count; first += GROUP)
            add_group(&table, hashes + first, weights + first, count - first < GROUP ? count - first : GROUP);
        return;
    }
    uint64_t columns[GROUP], amounts[GROUP];
    for (size_t row = 0; row < table.depth; row++) {
        uint64_t *cells = table.cells + row * table.width;
        fetch_all(cells, table.width * WORD);
        for (size_t first = 0; first < count; first += GROUP) {
            const size_t some = count - first < GROUP ? count - first : GROUP;
            place_row(&table, hashes + first, weights + first, some, row, columns, amounts);
            for (size_t i = 0; i < some; i++) cells[columns[i]] += amounts[i];
        }
    }
}

AVX2 static inline void add_rows_avx2(const Table *table, const Hash *hashes, const int64_t *weights, size_t count) {
    add_rows(table, hashes, weights, count);
}

AVX512 static inline void add_rows_avx512(const Table *table, const Hash *hashes, const int64_t *weights,
                                          size_t count) {
    add_rows(table, hashes, weights, count);
}

static inline void add_hashes(const Table *table, const Hash *hashes, const int64_t *weights, size_t count) {
    if (has_avx512()) add_rows_avx512(table, hashes, weights, count);
    else if (has_avx2()) add_rows_avx2(table, hashes, weights, count);
    else add_rows(table, hashes, weights, count);
}

#endif
