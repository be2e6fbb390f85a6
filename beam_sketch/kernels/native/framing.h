/* Steps over JSON by its quotes and brackets alone, in text that may stop anywhere. */
#ifndef BEAM_SKETCH_FRAMING_H
#define BEAM_SKETCH_FRAMING_H

#include "kernel.h"

/* A step that fails gives NULL. It then sets `broken` to the fault, unless the text merely ran out. */
typedef struct { Text end, broken; } Reader;

/* A member's name, with its quotes. `start` is NULL at the object's end. */
typedef struct { Text start, end; } Name;

#define IS(name, word) \
    ((name).end - (name).start == sizeof(word) + 1 && !memcmp((name).start + 1, word, sizeof(word) - 1))

INLINE Text fault(Reader *reader, Text at) {
    reader->broken = at;
    return NULL;
}

/* Commas count as blanks, since one too few or too many between records hides none. */
INLINE Text past_gap(const Reader *reader, Text p) {
    while (p < reader->end && (*p <= ' ' || *p == ',')) p++;
    return p < reader->end ? p : NULL;
}

INLINE Text past_string(Reader *reader, Text p) {
    for (p++; p < reader->end; p++) {
#ifdef VECTORS
        if (reader->end - p >= 16) {
            __m128i bytes = _mm_loadu_si128((const __m128i *)p);
            __m128i marks =
                _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')), _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')));
            int found = _mm_movemask_epi8(_mm_or_si128(marks, _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n'))));
            p += found ? __builtin_ctz((unsigned)found) : 15;
        }
#endif
        if (*p == '"') return p + 1;
        if (*p == '\\' && ++p == reader->end) break;
        if (*p == '\n') return fault(reader, p);
    }
    return NULL;
}

#ifdef VECTORS
AVX2 INLINE uint64_t places_of(__m256i low, __m256i high, char mark) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(low, _mm256_set1_epi8(mark))) |
           (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(high, _mm256_set1_epi8(mark))) << 32;
}

/* Goes on until the depth is 0 or the text is nearly over. The quotes' parity shows the strings, up to a
   backslash that may hide a quote or another backslash. */
AVX2 static Text past_brackets(Reader *reader, Text p, size_t *depth) {
    const __m256i fold = _mm256_set1_epi8(LOWER_CASE);
    uint64_t quoted = 0;
    size_t open = *depth;
    while (reader->end - p >= 64) {
        __m256i low = _mm256_loadu_si256((const void *)p), high = _mm256_loadu_si256((const void *)(p + 32));
        const uint64_t quotes = places_of(low, high, '"'), newlines = places_of(low, high, '\n');
        const uint64_t slashes = places_of(low, high, '\\');
        uint64_t inside = quotes;
        for (int shift = 1; shift < 64; shift *= 2) inside ^= inside << shift;
        inside ^= quoted;
        const uint64_t odd = (slashes & ~(~(quotes | slashes) >> 1)) | (newlines & inside);
        low = _mm256_or_si256(low, fold), high = _mm256_or_si256(high, fold);
        uint64_t opens = places_of(low, high, '{');
        for (uint64_t rest = (opens | places_of(low, high, '}')) & ~inside & (odd - 1) & ~odd; rest; rest &= rest - 1)
            if (!(open += opens & rest & -rest ? 1 : (size_t)-1)) return *depth = 0, p + _tzcnt_u64(rest) + 1;
        if (!odd) {
            quoted = -(inside >> 63), p += 64;
            continue;
        }
        quoted = 0, p += _tzcnt_u64(odd);
        if (!(p = inside & odd & -odd ? past_string(reader, p - 1) : p + 1)) return NULL;
    }
    *depth = open;
    return quoted ? past_string(reader, p - 1) : p;
}
#endif

static Text past_container(Reader *reader, Text p) {
    size_t depth = 1;
    p++;
#ifdef VECTORS
    if (has_avx2()) p = past_brackets(reader, p, &depth);
#endif
    while (p && depth && p < reader->end) {
        byte folded = *p | LOWER_CASE;
        depth += (size_t)(folded == '{') - (folded == '}');
        p = *p == '"' ? past_string(reader, p) : p + 1;
    }
    return depth ? NULL : p;
}

INLINE Text past_value(Reader *reader, Text p) {
    if (*p == '"') return past_string(reader, p);
    if (*p == '{' || *p == '[') return past_container(reader, p);
    Text start = p;
    while (p < reader->end && (is_digit(*p) || is_letter(*p) || *p == '-' || *p == '+' || *p == '.')) p++;
    return p == start ? fault(reader, p) : p < reader->end ? p : NULL;
}

/* To the value of an object's next member, or past its closing brace. */
INLINE Text next_member(Reader *reader, Text p, Name *name) {
    *name = (Name){NULL, NULL};
    if (!p || !(p = past_gap(reader, p))) return NULL;
    if (*p == '}') return p + 1;
    if (*p != '"') return fault(reader, p);
    Text start = p, end = past_string(reader, p);
    if (!end || !(p = past_gap(reader, end))) return NULL;
    if (*p != ':') return fault(reader, p);
    if ((p = past_gap(reader, p + 1))) *name = (Name){start, end};
    return p;
}

/* Runs a statement, which moves `p` past the value, for each member from `p` on. `p` ends past the brace, or NULL. */
#define EACH_MEMBER(name, p) for (Name name; (p = next_member(reader, p, &name)) && name.start;)

/* The same for the items of an array. */
#define EACH_ITEM(p) while (p && (p = past_gap(reader, p)) && (*p != ']' || !++p))

#endif
