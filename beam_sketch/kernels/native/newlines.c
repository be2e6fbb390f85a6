/* Numbers the lines of a block. twin/newlines.py documents the function. */

#include "spans.h"

/* The newlines among MARKS bytes, and how many come before them. */
typedef struct { uint64_t marks, before; } Word;

INLINE uint64_t ones_in(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

INLINE uint64_t marks_in(Text p, size_t count) {
#ifdef VECTORS
    if (count == MARKS) return mask_of(p, '\n', '\n') | (uint64_t)mask_of(p + STRIDE, '\n', '\n') << STRIDE;
#endif
    uint64_t marks = 0;
    while (count--) marks = 2 * marks + (p[count] == '\n');
    return marks;
}

/* Replaces each place, of which none is past `last`, with its count. Neither loop has a branch to mispredict. */
static void count_before(Text text, size_t last, Word *words, int32_t *places, size_t rows) {
    uint64_t before = 0;
    size_t word = 0;
    for (; word < last / MARKS; word++) {
        words[word] = (Word){marks_in(text + word * MARKS, MARKS), before};
        before += ones_in(words[word].marks);
    }
    words[word] = (Word){marks_in(text + word * MARKS, last % MARKS), before};
    for (size_t row = 0; row < rows; row++) {
        const Word own = words[places[row] / MARKS];
        places[row] = (int32_t)(own.before + ones_in(own.marks & (((uint64_t)1 << places[row] % MARKS) - 1)));
    }
}

KERNEL(before) {
    Py_buffer *block = hold_view(held), *spans = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", block, spans)) return NULL;
    const size_t rows = (size_t)spans->len / sizeof(Span);
    int32_t *places = hold(held, malloc((rows + 1) * sizeof *places)), last = 0;
    if (!places) return NULL;
    for (size_t row = 0; row < rows; row++) {
        memcpy(places + row, (Text)spans->buf + row * sizeof(Span), sizeof *places);
        if (places[row] < 0 || places[row] > block->len) return refuse("a span lies outside the block");
        if (places[row] > last) last = places[row];
    }
    Word *words = hold(held, malloc(((size_t)last / MARKS + 1) * sizeof *words));
    if (!words) return NULL;
    Py_BEGIN_ALLOW_THREADS
    count_before(block->buf, (size_t)last, words, places, rows);
    Py_END_ALLOW_THREADS
    return new_bytes(places, rows * sizeof *places);
}

MODULE(newlines, NULL, EXPORT(before))
