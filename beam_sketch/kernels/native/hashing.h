/* Key columns and their hashes. docs/stored-format.md fixes every formula here. */
#ifndef BEAM_SKETCH_HASHING_H
#define BEAM_SKETCH_HASHING_H

#include "words.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The native kernel needs a little-endian machine; the numpy kernel serves on others."
#endif

enum {
    GROUP = 64,                /* The keys worked on together, so that their cache misses overlap. */
    GROUP_BYTES = GROUP * 256, /* A group of long keys ends early, to stay in the cache. */
    SHORT = 48,                /* A key up to this long is copied at this size, which needs no call. */
    SLACK = 64,                /* The bytes that must be readable after any key. */
    AHEAD = 1024,              /* How far ahead a pass over memory fetches. */
};

/* MurmurHash3's own constants, and then the multiplier that tells rows apart. */
static const uint64_t MURMUR_C1 = 0x87c37b91114253d5, MURMUR_C2 = 0x4cf5ad432745937f;
static const uint64_t MURMUR_N1 = 0x52dce729, MURMUR_N2 = 0x38495ab5;
static const uint64_t MURMUR_F1 = 0xff51afd7ed558ccd, MURMUR_F2 = 0xc4ceb9fe1a85ec53;
static const uint64_t ROW_MIX = 0xd6e8feb86659fd93;

typedef struct { uint64_t low, high; } Hash;

static inline size_t padded(size_t length) { return (length + WORD - 1) & ~(size_t)(WORD - 1); }
static inline uint64_t rotate(uint64_t word, int by) { return word << by | word >> (64 - by); }

static inline uint64_t avalanche(uint64_t word) {
    word = (word ^ word >> 33) * MURMUR_F1;
    word = (word ^ word >> 33) * MURMUR_F2;
    return word ^ word >> 33;
}

static inline uint64_t stir_low(uint64_t word) { return rotate(word * MURMUR_C1, 31) * MURMUR_C2; }
static inline uint64_t stir_high(uint64_t word) { return rotate(word * MURMUR_C2, 33) * MURMUR_C1; }

static inline Hash murmur_block(Hash state, Text block) {
    state.low = (rotate(state.low ^ stir_low(word_at(block)), 27) + state.high) * 5 + MURMUR_N1;
    state.high = (rotate(state.high ^ stir_high(word_at(block + 8)), 31) + state.low) * 5 + MURMUR_N2;
    return state;
}

/* MurmurHash3, x64 and 128 bits. */
static inline Hash murmur(Text key, size_t length, uint32_t seed) {
    Hash state = {seed, seed};
    size_t left = length;
    for (; left >= CHUNK; left -= CHUNK, key += CHUNK) state = murmur_block(murmur_block(state, key), key + 16);
    const Hash further = murmur_block(state, key);
    const uint64_t whole = 0 - (uint64_t)(left >> 4);
    uint64_t low = state.low ^ ((state.low ^ further.low) & whole);
    uint64_t high = state.high ^ ((state.high ^ further.high) & whole);
    key += left & 16;
    low ^= stir_low(word_at(key) & mask_word(left & 15, 0)) ^ length;
    high ^= stir_high(word_at(key + 8) & mask_word(left & 15, 1)) ^ length;
    low += high;
    high = avalanche(high + low);
    low = avalanche(low) + high;
    return (Hash){low, high + low};
}

static inline uint64_t row_hash(Hash hash, size_t row) {
    return avalanche(hash.low + (hash.high ^ (row + 1) * GOLDEN) * ROW_MIX);
}

/* Key i is `tag`, unless that is 0, and then data[offsets[i]:offsets[i + 1]]. */
typedef struct {
    Text offsets, data, weights;
    int tag;
    size_t count, size;
    byte *scratch;
} Keys;

/* Whole keys laid out in scratch memory, each at a multiple of WORD. */
typedef struct {
    size_t count, length[GROUP];
    Text name[GROUP];
    Hash hash[GROUP];
} Group;

static inline int64_t weight_at(const Keys *keys, size_t i) { return keys->weights ? number_at(keys->weights, i) : 1; }

/* Opens an (offsets, data, tag) tuple, with `each` int64 numbers a key unless `weights` is None. */
static inline bool open_keys(Held *held, Keys *keys, PyObject *column, PyObject *weights, size_t each) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held), *numbers = hold_view(held);
    int tag;
    if (!PyArg_Parse(column, "(y*y*i)", offsets, data, &tag)) return false;
    if (weights != Py_None && PyObject_GetBuffer(weights, numbers, PyBUF_SIMPLE) < 0) return false;
    const size_t count = (size_t)offsets->len / WORD - 1;
    *keys = (Keys){offsets->buf, data->buf, numbers->buf, tag, count, (size_t)data->len, NULL};
    int64_t start = offsets->len && offsets->len % WORD == 0 ? number_at(keys->offsets, 0) : -1, longest = 0;
    bool sound = start >= 0;
    for (size_t i = 1; sound && i <= count; i++) {
        int64_t stop = number_at(keys->offsets, i);
        if (stop < start) sound = false;
        else if (stop - start > longest) longest = stop - start;
        start = stop;
    }
    if (!sound || start > data->len || longest >= INT32_MAX ||
        (weights != Py_None && (size_t)numbers->len != WORD * each * count))
        return refuse("the column's offsets, data and weights do not agree");
    return (keys->scratch = hold(held, malloc((size_t)longest + GROUP_BYTES + 2 * SLACK)));
}

/* Lays out and hashes the next keys from `first`: at least one, and at most GROUP. Copying them all
   before hashing any keeps the hash from waiting on its own stores. */
static inline void next_group(const Keys *keys, size_t first, uint32_t seed, Group *group) {
    Text data = keys->data;
    const size_t tagged = keys->tag != 0, size = keys->size;
    const size_t most = keys->count - first < GROUP ? keys->count - first : GROUP;
    byte *out = keys->scratch, *const full = out + GROUP_BYTES;
    size_t i = 0;
    for (; i < most && out < full; i++) {
        size_t start = (size_t)number_at(keys->offsets, first + i);
        size_t length = (size_t)number_at(keys->offsets, first + i + 1) - start;
        if (start + 2 * AHEAD < size) PREFETCH(data + start + 2 * AHEAD);
        *out = (byte)keys->tag;
        if (length <= SHORT && start + SHORT <= size) memcpy(out + tagged, data + start, SHORT);
        else if (length) memcpy(out + tagged, data + start, length);
        length += tagged;
        group->name[i] = out;
        group->length[i] = length;
        out += padded(length);
    }
    group->count = i;
    for (i = 0; i < group->count; i++) group->hash[i] = murmur(group->name[i], group->length[i], seed);
}

#endif
