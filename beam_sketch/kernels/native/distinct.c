/* Finding hashes, and the registers of distinct counts. twin/distinct.py documents each function. */
#include "hashing.h"

enum { RANKS = 48, VALUES = 256 };

static inline uint64_t hash_at(Text hashes, size_t index) { return word_at(hashes + WORD * index); }

/* Hashes are spread evenly, so the gap between two says about how many lie between them. */
static inline size_t nearer(Text hashes, size_t count, size_t place, uint64_t hash) {
    const int64_t gap = (int64_t)(hash >> 33) - (int64_t)(hash_at(hashes, place) >> 33);
    const int64_t moved = (int64_t)place + gap * (int64_t)count / ((int64_t)1 << 31);
    return moved < 0 ? 0 : (size_t)moved >= count ? count - 1 : (size_t)moved;
}

/* The steps double, so a poor guess costs only a logarithm. */
static inline int64_t search_from(Text hashes, size_t count, size_t place, uint64_t hash) {
    size_t low = place, high = place + 1;
    for (size_t step = 1; low && hash_at(hashes, low) > hash; step *= 2) high = low, low -= low < step ? low : step;
    for (size_t step = 1; high < count && hash_at(hashes, high) <= hash; step *= 2)
        low = high, high = count - high < step ? count : high + step;
    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        if (hash_at(hashes, middle) <= hash) low = middle;
        else high = middle;
    }
    return hash_at(hashes, low) == hash ? (int64_t)low : -1;
}

KERNEL(find) {
    enum { GUESSES = 3 };
    Py_buffer *known = hold_view(held), *wanted = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", known, wanted)) return NULL;
    const size_t count = (size_t)known->len / WORD, asked = (size_t)wanted->len / WORD;
    if (count > INT32_MAX) return refuse("there are too many hashes to search");
    PyObject *result = new_bytes(NULL, WORD * asked);
    if (!result) return NULL;
    char *out = PyBytes_AsString(result);
    Text hashes = known->buf, from = wanted->buf;
    Py_BEGIN_ALLOW_THREADS
    if (!count) memset(out, 0xff, WORD * asked);
    for (size_t first = 0; count && first < asked; first += GROUP) {
        const size_t size = asked - first < GROUP ? asked - first : GROUP;
        size_t places[GROUP];
        for (size_t i = 0; i < size; i++) places[i] = (hash_at(from, first + i) >> 32) * count >> 32;
        for (int guess = 0; guess < GUESSES; guess++)
            for (size_t i = 0; i < size; i++) places[i] = nearer(hashes, count, places[i], hash_at(from, first + i));
        for (size_t i = 0; i < size; i++) {
            const int64_t place = search_from(hashes, count, places[i], hash_at(from, first + i));
            memcpy(out + WORD * (first + i), &place, WORD);
        }
    }
    Py_END_ALLOW_THREADS
    return result;
}

static inline byte marked(byte old, int rank) {
    const int length = old >> 2, longest = length > rank ? length : rank + 1;
    const int rise = longest - length, fall = longest - 1 - rank;
    const int kept = old && rise < 3 ? (4 | (old & 3)) >> rise : 0, added = fall < 3 ? 4 >> fall : 0;
    return (byte)(longest << 2 | ((kept | added) & 3));
}

KERNEL(mark) {
    Py_buffer *registers = hold_view(held), *places = hold_view(held), *ranks = hold_view(held);
    if (!PyArg_ParseTuple(args, "w*y*y*", registers, places, ranks)) return NULL;
    const size_t count = (size_t)places->len / WORD;
    bool sound = places->len == ranks->len;
    for (size_t i = 0; sound && i < count; i++)
        sound = hash_at(places->buf, i) < (uint64_t)registers->len && hash_at(ranks->buf, i) < RANKS;
    if (!sound) return refuse("the places and ranks do not fit the registers");
    Text where = places->buf, what = ranks->buf;
    byte *const cells = registers->buf;
    for (size_t i = 0; i < count; i++) {
        byte *cell = cells + hash_at(where, i);
        *cell = marked(*cell, (int)hash_at(what, i));
    }
    Py_RETURN_NONE;
}

KERNEL(tally) {
    Py_buffer *registers = hold_view(held);
    Py_ssize_t width;
    if (!PyArg_ParseTuple(args, "y*n", registers, &width)) return NULL;
    if (width < 1 || registers->len % width) return refuse("the registers do not make whole rows");
    const size_t rows = (size_t)(registers->len / width);
    PyObject *result = new_bytes(NULL, rows * VALUES * WORD);
    if (!result) return NULL;
    char *out = PyBytes_AsString(result);
    Text cell = registers->buf;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < rows; row++) {
        int64_t counts[VALUES] = {0};
        for (Text end = cell + width; cell < end; cell++) counts[*cell]++;
        memcpy(out + row * sizeof counts, counts, sizeof counts);
    }
    Py_END_ALLOW_THREADS
    return result;
}

MODULE(distinct, NULL, EXPORT(find), EXPORT(mark), EXPORT(tally))
