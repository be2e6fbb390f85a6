/* JSON's strings, numbers and words, in a block that ends in LF: where a valid one ends, and what it says. */
#ifndef BEAM_SKETCH_TOKENS_H
#define BEAM_SKETCH_TOKENS_H

#include "copies.h"
#include "escapes.h"

/* `stops` has a bit for each byte that ends a string's plain text: a quote, a backslash or a control character. */
typedef struct {
    Text base, end;
    const byte *stops;
} Block;

INLINE bool is_stop(byte c) { return c == '"' || c == '\\' || c < ' '; }

#ifdef VECTORS
/* Flipping this bit puts the quote next to the control characters, and the space beyond them. */
enum { QUOTE_BIT = '"' ^ ' ' };

AVX2 static size_t mark_stops_avx2(Text p, size_t size, byte *stops) {
    size_t at = 0;
#pragma GCC unroll 4
    for (; at + 32 <= size; at += 32) {
        __m256i bytes = _mm256_loadu_si256((const void *)(p + at));
        __m256i flipped = _mm256_xor_si256(bytes, _mm256_set1_epi8(QUOTE_BIT));
        __m256i low = _mm256_cmpeq_epi8(_mm256_min_epu8(flipped, _mm256_set1_epi8(' ')), flipped);
        int marks = _mm256_movemask_epi8(_mm256_or_si256(low, _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8('\\'))));
        memcpy(stops + at / 8, &marks, 4);
    }
    return at;
}

static size_t mark_stops_sse2(Text p, size_t size, byte *stops) {
    size_t at = 0;
    for (; at + 16 <= size; at += 16) {
        __m128i bytes = _mm_loadu_si128((const void *)(p + at));
        __m128i flipped = _mm_xor_si128(bytes, _mm_set1_epi8(QUOTE_BIT));
        __m128i low = _mm_cmpeq_epi8(_mm_min_epu8(flipped, _mm_set1_epi8(' ')), flipped);
        int marks = _mm_movemask_epi8(_mm_or_si128(low, _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\'))));
        memcpy(stops + at / 8, &marks, 2);
    }
    return at;
}
#endif

static bool open_block(Held *held MAYBE_UNUSED, Block *block, const Py_buffer *view) {
    *block = (Block){view->buf, (Text)view->buf + view->len, NULL};
#ifdef VECTORS
    const size_t size = (size_t)view->len, room = size / 8 + sizeof(uint64_t);
    byte *stops = hold(held, malloc(room));
    if (!(block->stops = stops)) return false;
    Py_BEGIN_ALLOW_THREADS
    size_t at = (has_avx2() ? mark_stops_avx2 : mark_stops_sse2)(block->base, size, stops);
    memset(stops + at / 8, 0, room - at / 8);
    for (; at < size; at++) stops[at / 8] |= (byte)(is_stop(block->base[at]) << at % 8);
    Py_END_ALLOW_THREADS
#endif
    return true;
}

INLINE Text next_stop(const Block *block MAYBE_UNUSED, Text p) {
#ifdef VECTORS
    for (size_t at = (size_t)(p - block->base);; p += 64 - at % 8, at += 64 - at % 8) {
        uint64_t marks;
        memcpy(&marks, block->stops + at / 8, sizeof marks);
        if (marks >>= at % 8) return p + lowest_bit(marks);
    }
#else
    while (!is_stop(*p)) p++;
    return p;
#endif
}

INLINE Text past_blanks(Text p) {
    while (*p <= ' ' && (*p == ' ' || *p == '\t' || *p == '\r')) p++;
    return p;
}

static const char MEANINGS[UINT8_MAX + 1] = {['"'] = '"',  ['\\'] = '\\', ['/'] = '/',  ['b'] = '\b',
                                             ['f'] = '\f', ['n'] = '\n',  ['r'] = '\r', ['t'] = '\t'};

/* The rest of a string, from a stop that is no quote. */
APART Text past_escapes(const Block *block, Text p) {
    for (; *p == '\\'; p = next_stop(block, p))
        if (MEANINGS[p[1]]) p += 2;
        else if (p[1] == 'u' && hex(p + 2, 4) >= 0) p += UNIT_SIZE;
        else if (p[1] == 'x' && hex(p + 2, 2) >= 0) p += 4;
        else return NULL;
    return *p == '"' ? p + 1 : NULL;
}

/* From an opening quote to just past the closing one, or NULL. */
INLINE Text past_string(const Block *block, Text p) {
    p = next_stop(block, p + 1);
    return *p == '"' ? p + 1 : past_escapes(block, p);
}

/* Whether a valid string has no escape. */
INLINE bool is_plain(const Block *block, Text p) { return *next_stop(block, p + 1) == '"'; }

INLINE Text past_digits(const Block *block MAYBE_UNUSED, Text p) {
    if (!is_digit(*p)) return NULL;
#ifdef VECTORS
    if (block->end - p > 16) { /* Lengths vary, and a loop's end would be mispredicted. */
        __m128i digits = _mm_sub_epi8(_mm_loadu_si128((const void *)p), _mm_set1_epi8('0'));
        p += __builtin_ctz(
            ~(unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_min_epu8(digits, _mm_set1_epi8(9)), digits)));
    }
#endif
    while (is_digit(*p)) p++;
    return p;
}

INLINE Text past_word(Text p, const char *word) {
    for (; *word; word++, p++)
        if (*p != (byte)*word) return NULL;
    return p;
}

/* Past a value that is neither a string nor a container, or NULL. */
INLINE Text past_scalar(const Block *block, Text p) {
    if (!is_digit(*p)) {
        if (*p == 't') return past_word(p, "true");
        if (*p == 'f') return past_word(p, "false");
        if (*p == 'n') return past_word(p, "null");
        if (*p == 'N') return past_word(p, "NaN");
        if (*(p += *p == '-') == 'I') return past_word(p, "Infinity");
    }
    p = *p == '0' ? p + 1 : past_digits(block, p);
    if (p && *p == '.') p = past_digits(block, p + 1);
    if (p && (*p | LOWER_CASE) == 'e') p = past_digits(block, p + 1 + (p[1] == '+' || p[1] == '-'));
    return p;
}

/* Writes the character of the valid escape at *from, in at most half as many bytes again. Inside an
   object or array (`nested`), what JSON must escape stays escaped. */
INLINE byte *put_escape(const Block *block, byte *to, Text *from, bool nested) {
    Text p = *from;
    int code = MEANINGS[p[1]];
    if (code) *from += 2;
    else if (p[1] == 'u') code = read_character(from, block->end);
    else *from += 4, code = hex(p + 2, 2), code += code < 0x80 ? 0 : LOW_SURROGATE;
    if (nested && code < 0x80 && is_stop((byte)code)) {
        const char *letter = "\"\\bfnrt";
        while (*letter && MEANINGS[(byte)*letter] != code) letter++;
        *to++ = '\\';
        if (*letter) return *to = (byte)*letter, to + 1;
        memcpy(to, code < 16 ? "u000" : "u001", 4);
        to[4] = (byte)"0123456789abcdef"[code & 15];
        return to + 5;
    }
    /* Python writes an invalid byte as the low surrogate that ends in it. */
    if (code >= LOW_SURROGATE + 0x80 && code <= LOW_SURROGATE + 0xFF) return *to = (byte)code, to + 1;
    return put_utf8(to, code);
}

/* Writes the characters of the valid string at *from, and moves past it. */
INLINE byte *put_string(const Block *block, byte *to, Text *from, bool nested) {
    for (Text p = *from + 1;;) {
        Text stop = next_stop(block, p);
        to = put_text(to, p, stop, block->end), p = stop;
        if (*p == '"') return *from = p + 1, to;
        to = put_escape(block, to, &p, nested);
    }
}

APART byte *put_compact(const Block *block, byte *to, Text p, Text end) {
    while (p < end) {
        *to = *p, to += *p > ' ';
        if (*p != '"') p++;
        else to = put_string(block, to, &p, true), *to++ = '"';
    }
    return to;
}

/* Appends a valid value: a string's characters, or else compact JSON. */
INLINE void write_value(const Block *block, Buffer *text, Text p, Text end) {
    byte *to = reserve(text, (size_t)(end - p) / 2 * 3 + SHORT);
    if (!to) return;
    if (*p == '"') to = put_string(block, to, &p, false);
    else to = *p == '{' || *p == '[' ? put_compact(block, to, p, end) : put_text(to, p, end, block->end);
    text->size = (size_t)(to - text->data);
}

#endif
