/* Memory read eight bytes at a time, wherever it lies. */
#ifndef BEAM_SKETCH_WORDS_H
#define BEAM_SKETCH_WORDS_H

#include "kernel.h"

enum { WORD = 8, CHUNK = 4 * WORD }; /* A chunk is as much of a key as is read at once. */

static const uint64_t GOLDEN = 0x9e3779b97f4a7c15; /* 2^64 over the golden ratio. */

static inline uint64_t word_at(const void *place) {
    uint64_t word;
    memcpy(&word, place, WORD);
    return word;
}

static inline int64_t number_at(Text numbers, size_t index) { return (int64_t)word_at(numbers + WORD * index); }

/* Word `index` of a mask over the first `length` of CHUNK bytes. A key's length is hard to predict, so short
   keys are read at a fixed size and masked. */
static inline uint64_t mask_word(size_t length, size_t index) {
    static const uint64_t ones[2 * CHUNK / WORD] = {UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    return word_at((Text)ones + CHUNK - length + WORD * index);
}

#endif
