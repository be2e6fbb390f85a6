/* What the line scanners share: lists of spans, searches by vector, and the walk over a block's lines. */
#ifndef BEAM_SKETCH_SPANS_H
#define BEAM_SKETCH_SPANS_H

#include "kernel.h"

static const Span NO_SPAN = {-1, -1};

/* A scan's further buffers: a list of spans for each field. */
enum { VALUES = UNPARSED + 1 };

INLINE Span *spans_in(const Buffer *list) { return (Span *)list->data; }

/* Gives each list room for `more` spans. */
static inline bool reserve_spans(Buffer *lists, size_t count, int more) {
    for (size_t i = 0; i < count; i++)
        if (!reserve(&lists[i], (size_t)more * sizeof(Span))) return false;
    return true;
}

/* Sets the length of every list that has a span for each record. */
static inline void set_rows(Buffer *lists, size_t fields, size_t rows) {
    lists[RECORDS].size = rows * sizeof(Span);
    for (size_t i = 0; i < fields; i++) lists[VALUES + i].size = rows * sizeof(Span);
}

/* A tuple of the number of newlines and the bytes of each list. */
static inline PyObject *spans_result(Py_ssize_t newlines, const Buffer *lists, Py_ssize_t count) {
    PyObject *result = PyTuple_New(count + 1);
    for (Py_ssize_t i = -1; i < count && result; i++) {
        PyObject *item = i < 0 ? PyLong_FromSsize_t(newlines) : bytes_of(&lists[i]);
        if (!item || PyTuple_SetItem(result, i + 1, item) < 0) Py_CLEAR(result);
    }
    return result;
}

enum { STRIDE = 32 }; /* The bytes that a search takes at once. */

static inline bool block_fits(const Py_buffer *block) {
    return block->len <= INT32_MAX - MARKS || refuse("the block holds 2 GiB or more");
}

INLINE int is_blank(byte c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }

#ifdef VECTORS
/* Bit i says whether p[i] is a or b, for STRIDE bytes. */
INLINE uint32_t mask_of(Text p, char a, char b) {
    __m128i low = _mm_loadu_si128((const __m128i *)p), high = _mm_loadu_si128((const __m128i *)(p + 16));
    __m128i x = _mm_set1_epi8(a), y = _mm_set1_epi8(b);
    low = _mm_or_si128(_mm_cmpeq_epi8(low, x), _mm_cmpeq_epi8(low, y));
    high = _mm_or_si128(_mm_cmpeq_epi8(high, x), _mm_cmpeq_epi8(high, y));
    return (uint32_t)_mm_movemask_epi8(low) | (uint32_t)_mm_movemask_epi8(high) << 16;
}
#endif

/* The first a or b in [p, end), or else end. It may look past `end`, but never at `limit`, the block's end. */
INLINE Text find_either(Text p, Text end, Text limit MAYBE_UNUSED, char a, char b) {
#ifdef VECTORS
    while (limit - p >= STRIDE) {
        uint32_t mask = mask_of(p, a, b);
        if (mask) {
            p += __builtin_ctz(mask);
            return p < end ? p : end;
        }
        p += STRIDE;
        if (p >= end) return end;
    }
#endif
    while (p < end && *p != (byte)a && *p != (byte)b) p++;
    return p < end ? p : end;
}

INLINE Text find(Text p, Text end, Text limit, char c) { return find_either(p, end, limit, c, c); }

/* The quote that closes a string whose text starts at p, or else end. A backslash hides the byte after it. */
INLINE Text closing_quote(Text p, Text end, Text limit) {
    for (;;) {
        p = find_either(p, end, limit, '"', '\\');
        if (p == end || *p == '"') return p;
        if (end - p < 2) return end;
        p += 2;
    }
}

/* Lines are found a strip at a time, so that they are parsed while they are in the first-level cache. */
#define STRIP 8192

typedef struct {
    Text text;
    int32_t size, searched, start;
    Py_ssize_t newlines;
    int32_t places[STRIP + 2];
    Span lines[STRIP / 2 + 1];
} Walk;

#ifdef VECTORS
/* Lists the newlines that `marks` shows from `at`. Whether there is one is hard to predict, so that is no branch. */
INLINE int32_t *list_few_marks(uint64_t marks, int32_t at, int32_t *out) {
    *out = at + __builtin_ctzll(marks | (uint64_t)1 << (MARKS - 1));
    out += marks != 0;
    while (__builtin_expect((marks &= marks - 1) != 0, 0)) *out++ = at + __builtin_ctzll(marks);
    return out;
}

AVX2 static inline int32_t *list_newlines_avx2(Text text, int32_t at, int32_t stop, int32_t *out) {
    const __m256i newline = _mm256_set1_epi8('\n');
#pragma GCC unroll 4
    for (Text p = text + at; at < stop; at += MARKS, p += MARKS) {
        uint32_t low = (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)p), newline));
        uint32_t high =
            (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)(p + STRIDE)), newline));
        out = list_few_marks(low | (uint64_t)high << STRIDE, at, out);
    }
    return out;
}

static inline int32_t *list_newlines_sse2(Text text, int32_t at, int32_t stop, int32_t *out) {
    for (; at < stop; at += MARKS) {
        uint32_t low = mask_of(text + at, '\n', '\n'), high = mask_of(text + at + STRIDE, '\n', '\n');
        out = list_few_marks(low | (uint64_t)high << STRIDE, at, out);
    }
    return out;
}
#endif

static inline Walk *start_walk(Held *held, const Py_buffer *block) {
    Walk *walk = block_fits(block) ? hold(held, malloc(sizeof(Walk))) : NULL;
    if (!walk) return NULL;
    walk->text = block->buf, walk->size = (int32_t)block->len;
    walk->newlines = walk->searched = walk->start = 0;
    return walk;
}

/* Puts the next strip's lines in walk->lines, as twin/spans.py has them. Returns how many, or -1 at the end. */
static inline int walk_next(Walk *walk) {
    Text text = walk->text;
    int32_t at = walk->searched, stop = walk->size - at < STRIP ? walk->size : at + STRIP;
    int32_t *out = walk->places;
    if (at == stop) return -1;
#ifdef VECTORS
    const int32_t whole = stop - (stop - at) % MARKS;
    out = (has_avx2() ? list_newlines_avx2 : list_newlines_sse2)(text, at, whole, out);
    at = whole;
#endif
    for (Text p; at < stop && (p = memchr(text + at, '\n', (size_t)(stop - at))); at++)
        *out++ = at = (int32_t)(p - text);

    int count = 0;
    int32_t start = walk->start;
    for (const int32_t *place = walk->places; place < out; start = *place++ + 1) {
        int32_t end = *place, first = start;
        if (end > start && text[end - 1] == '\r') end--;
        if ((signed char)text[first] <= ' ') {
            if (end - start >= 3 && !memcmp(text + start, "\xEF\xBB\xBF", 3)) first = start += 3;
            while (first < end && is_blank(text[first])) first++;
            if (first == end) continue;
        }
        walk->lines[count++] = (Span){start, end};
    }
    walk->newlines += out - walk->places;
    walk->searched = stop;
    walk->start = start;
    return count;
}

#endif
