/* Steps over JSON by its quotes and brackets alone, in text that may stop anywhere. */
#ifndef BEAM_SKETCH_FRAMING_H
#define BEAM_SKETCH_FRAMING_H

#include "kernel.h"

/* A step that fails gives NULL. It then sets `broken` to the fault, unless the text merely ran out. */
typedef struct { Text end, broken; } Reader;

/* A member's name, with its quotes. `start` is NULL at the object's end. */
typedef struct { Text start, end; } Name;

#define IS(name, word) ((name).end - (name).start == sizeof(word) + 1 && !memcmp((name).start + 1, word, sizeof(word) - 1))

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

static Text past_container(Reader *reader, Text p) {
    size_t depth = 0;
    while (p && p < reader->end) {
#ifdef VECTORS
        /* Where 16 bytes hold no escape, the parity of the quotes shows which are in strings. */
        unsigned quoted = 0;
        for (; reader->end - p >= 16; p += 16) {
#define MARKS(of, mark) (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(of, _mm_set1_epi8(mark)))
            __m128i bytes = _mm_loadu_si128((const __m128i *)p), folded = _mm_or_si128(bytes, _mm_set1_epi8(LOWER_CASE));
            unsigned inside = MARKS(bytes, '"');
            inside ^= inside << 1, inside ^= inside << 2, inside ^= inside << 4, inside ^= inside << 8;
            inside = (inside ^ quoted) & 0xFFFF;
            if (MARKS(bytes, '\\') | (MARKS(bytes, '\n') & inside)) break;
            unsigned opens = MARKS(folded, '{');
            for (unsigned rest = (opens | MARKS(folded, '}')) & ~inside; rest; rest &= rest - 1)
                if (!(depth += opens & rest & -rest ? 1 : (size_t)-1)) return p + __builtin_ctz(rest) + 1;
            quoted = inside >> 15 ? 0xFFFF : 0;
        }
        if (quoted && !(p = past_string(reader, p - 1))) break;
#endif
        for (int left = 16; left && p && p < reader->end; left--) {
            byte folded = *p | LOWER_CASE;
            depth += (size_t)(folded == '{') - (folded == '}');
            if (!depth) return p + 1;
            p = *p == '"' ? past_string(reader, p) : p + 1;
        }
    }
    return NULL;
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
