/* Keys as the counters' index sees them: read in place, with a quick hash that is never stored. */
#ifndef BEAM_SKETCH_NAMES_H
#define BEAM_SKETCH_NAMES_H

#include "hashing.h"

/* The byte `tag` and then `length` bytes of `text`, after which SLACK more are readable. */
typedef struct {
    Text text;
    uint32_t length, hash;
    byte tag;
} Name;

/* The keys from `edge` on end too near the data's end to be read in place, so `copy` holds them. */
typedef struct {
    Keys keys;
    size_t edge;
    byte *copy;
} Names;

static inline bool open_names(Held *held, Names *names, PyObject *column, PyObject *weights, size_t each) {
    const Keys *keys = &names->keys;
    if (!open_keys(held, &names->keys, column, weights, each)) return false;
    size_t first = keys->count;
    while (first && (size_t)number_at(keys->offsets, first) + SLACK > keys->size) first--;
    names->edge = (size_t)number_at(keys->offsets, first);
    size_t size = (size_t)number_at(keys->offsets, keys->count) - names->edge;
    names->copy = hold(held, calloc(size + SLACK + 1, 1));
    if (names->copy && size) memcpy(names->copy, keys->data + names->edge, size);
    return names->copy;
}

static inline uint64_t fold(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    const unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
#else
    return avalanche(avalanche(a) + b);
#endif
}

static inline uint64_t fold_words(uint64_t state, uint64_t salt, uint64_t a, uint64_t b, uint64_t c, uint64_t d) {
    return fold(a ^ salt, b ^ state) + fold(c ^ rotate(salt, 21), d ^ rotate(state, 43));
}

/* These two give a name that has no hash yet. The first is for a column with a tag, and a key before its edge. */
INLINE Name name_in_place(const Keys *keys, size_t index) {
    const int64_t start = number_at(keys->offsets, index);
    return (Name){keys->data + start, (uint32_t)(number_at(keys->offsets, index + 1) - start), 0, (byte)keys->tag};
}

INLINE Name name_at(const Names *names, size_t index) {
    const Keys *keys = &names->keys;
    const size_t start = (size_t)number_at(keys->offsets, index);
    size_t length = (size_t)number_at(keys->offsets, index + 1) - start;
    Text text = start < names->edge ? keys->data + start : names->copy + (start - names->edge);
    byte tag = (byte)keys->tag;
    if (!tag && length) tag = *text++, length--;
    return (Name){text, (uint32_t)length, 0, tag};
}

/* No result depends on the salt, so it can differ in every process, which foils keys chosen to collide. */
INLINE Name hashed(Name name, uint64_t salt) {
    Text text = name.text;
    size_t length = name.length;
    uint64_t state = rotate(salt, 32) + (length << 8 | name.tag) * GOLDEN;
    fetch_ahead(text, AHEAD);
    for (; length > CHUNK; length -= CHUNK, text += CHUNK)
        state += fold_words(state, salt, word_at(text), number_at(text, 1), number_at(text, 2), number_at(text, 3));
    state = fold_words(state, salt, word_at(text) & mask_word(length, 0), number_at(text, 1) & mask_word(length, 1),
                       number_at(text, 2) & mask_word(length, 2), number_at(text, 3) & mask_word(length, 3));
    name.hash = (uint32_t)(state * GOLDEN >> 32);
    return name;
}

/* Whether a stored key, tag and all, is this one. Their lengths are known to agree. */
static inline int is_named(Text stored, const Name *name) {
    Text text = name->text;
    size_t length = name->length;
    uint64_t differs = *stored++ ^ name->tag;
#ifdef VECTORS
    for (;; length -= CHUNK, stored += CHUNK, text += CHUNK) {
        const __m128i *ours = (const __m128i *)stored, *theirs = (const __m128i *)text;
        const __m128i low = _mm_cmpeq_epi8(_mm_loadu_si128(ours), _mm_loadu_si128(theirs));
        const __m128i high = _mm_cmpeq_epi8(_mm_loadu_si128(ours + 1), _mm_loadu_si128(theirs + 1));
        const size_t same =
            lowest_bit(~(uint64_t)((uint32_t)_mm_movemask_epi8(low) | (uint32_t)_mm_movemask_epi8(high) << 16));
        if (same >= length) return !differs;
        if (same < CHUNK) return false;
    }
#else
    for (; length > CHUNK; length -= CHUNK, stored += CHUNK, text += CHUNK)
        for (size_t word = 0; word < CHUNK / WORD; word++) differs |= number_at(stored, word) ^ number_at(text, word);
    for (size_t word = 0; word < CHUNK / WORD; word++)
        differs |= (number_at(stored, word) ^ number_at(text, word)) & mask_word(length, word);
    return !differs;
#endif
}

#endif
