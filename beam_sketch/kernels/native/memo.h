/* The templates of a column's earlier lines. No rule tells numbers apart, so most lines of a log have been met. */
#ifndef BEAM_SKETCH_MEMO_H
#define BEAM_SKETCH_MEMO_H

#include "words.h"

enum { PIECE = 32, ROWS = 32, MEMO_BITS = 12, MEMO_ROOM = 1 << 19, LONGEST_KEY = 4096 };

/* A key at `start`, with zeros up to a whole number of pieces, and then its template. */
typedef struct { int32_t start; uint16_t key_size, size; } Entry;

typedef struct {
    int32_t used;
    int32_t credit, resting; /* When misses have used up the credit, the memo rests for some batches of ROWS. */
    Entry entries[1 << MEMO_BITS];
    byte keys[ROWS * LONGEST_KEY + PIECE], text[MEMO_ROOM];
} Memo;

enum { MOST_CREDIT = 512, HIT = 2, REST = 32, FRESH_CREDIT = 48 };

static inline void clear_memo(Memo *memo) { memo->used = 0, memset(memo->entries, 0, sizeof memo->entries); }
INLINE size_t padded(size_t size) { return (size + PIECE - 1) / PIECE * PIECE; }

/* A line's key has a 0 for each run of digits. A longer run gets two before a colon, since `1:/` is a drive. */
INLINE byte *put_key(byte *to, Text p, Text end, bool after_digit) {
    for (; p < end; after_digit = is_digit(*p++)) {
        *to = is_digit(*p) ? '0' : *p;
        to += !(after_digit && is_digit(*p)) || (end - p > 1 && p[1] == ':');
    }
    return to;
}

#ifdef VECTORS
static uint64_t squeezes[UINT8_MAX + 1]; /* The shuffle that keeps the chosen bytes of eight. */

static inline void fill_squeezes(void) {
    for (int chosen = 0; chosen <= UINT8_MAX; chosen++) {
        uint64_t shuffle = 0;
        for (int place = 7; place >= 0; place--)
            if (chosen >> place & 1) shuffle = shuffle << 8 | (uint64_t)place;
        squeezes[chosen] = shuffle;
    }
}

AVX2 INLINE byte *put_chosen(byte *to, __m128i bytes, uint32_t chosen) {
    __m128i shuffle = _mm_loadl_epi64((const void *)&squeezes[chosen & UINT8_MAX]);
    _mm_storel_epi64((void *)to, _mm_shuffle_epi8(bytes, shuffle));
    return to + _mm_popcnt_u32(chosen & UINT8_MAX);
}

AVX2 INLINE __m256i in_range(__m256i above, char width) {
    return _mm256_cmpeq_epi8(_mm256_min_epu8(above, _mm256_set1_epi8(width)), above);
}

AVX2 INLINE uint32_t places_in(Text p, char wanted) {
    __m256i bytes = _mm256_loadu_si256((const void *)p);
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(wanted)));
}

/* All of each stretch from a seed on. */
INLINE uint32_t from_seeds(uint32_t stretches, uint32_t seeds) {
    return stretches & (~(stretches + (seeds & stretches)) | seeds);
}

/* The hexadecimal letters beside a digit, and the digits after those, which an id may lose and keep its template.
   Letters matter just after a dot, a colon or an at sign, where they tell a name from a number or a port. */
AVX2 INLINE uint32_t rest_of_ids(Text line, Text p, uint32_t digits, uint32_t letters) {
    uint32_t signs = (places_in(p, '.') | places_in(p, ':') | places_in(p, '@')) << 1, in_id = 0;
    Text first = p;
    while (first > line && p - first < PIECE && hex_digit(first[-1]) >= 0) in_id |= is_digit(*--first);
    if (first > line) signs |= p - first == PIECE || first[-1] == '.' || first[-1] == ':' || first[-1] == '@';
    uint32_t ids = (digits | letters) & ~from_seeds(digits | letters, signs);
    digits &= ids, letters &= ids;
    uint32_t before = digits >> 1 & letters;
    for (int reach = 1; reach < 8; reach *= 2) before |= before >> reach & letters, letters &= letters >> reach;
    return before | from_seeds(ids, digits << 1 | in_id);
}

/* It shortens hexadecimal ids too. A key need only be a text with the same template, so the two may differ. */
AVX2 INLINE byte *put_key_wide(byte *to, Text line, Text end, Text limit) {
    uint32_t after_digit = 0;
    Text p = line;
    for (; p < end && limit - p > PIECE + 1; p += PIECE) {
        __m256i bytes = _mm256_loadu_si256((const void *)p), values = _mm256_sub_epi8(bytes, _mm256_set1_epi8('0'));
        __m256i small = _mm256_or_si256(bytes, _mm256_set1_epi8(LOWER_CASE)), are_digits = in_range(values, 9);
        uint32_t inside = _bzhi_u32(UINT32_MAX, end - p < PIECE ? (uint32_t)(end - p) : PIECE);
        uint32_t digits = (uint32_t)_mm256_movemask_epi8(are_digits) & inside, followers = digits << 1 | after_digit;
        uint32_t letters = (uint32_t)_mm256_movemask_epi8(in_range(_mm256_sub_epi8(small, _mm256_set1_epi8('a')), 5));
        uint32_t dropped = digits & followers;
        if (letters & (followers | digits >> 1)) dropped |= rest_of_ids(line, p, digits, letters);
        uint32_t kept = (~dropped | places_in(p + 1, ':') | places_in(p + 2, ':')) & inside;
        after_digit = digits >> (PIECE - 1);
        bytes = _mm256_sub_epi8(bytes, _mm256_and_si256(values, are_digits));
        __m128i low = _mm256_castsi256_si128(bytes), high = _mm256_extracti128_si256(bytes, 1);
        to = put_chosen(put_chosen(to, low, kept), _mm_srli_si128(low, 8), kept >> 8);
        to = put_chosen(put_chosen(to, high, kept >> 16), _mm_srli_si128(high, 8), kept >> 24);
    }
    return put_key(to, p, end, after_digit);
}
#endif

/* The one place for a key that is padded. */
INLINE Entry *entry_for(Memo *memo, Text key, size_t size) {
    uint64_t hash = size;
    for (Text p = key; p < key + size; p += PIECE) {
        hash = (hash + word_at(p) + 3 * word_at(p + 8) + 5 * word_at(p + 16) + 9 * word_at(p + 24)) * GOLDEN;
        hash ^= hash >> 32;
    }
    return &memo->entries[hash * GOLDEN >> (64 - MEMO_BITS)];
}

INLINE bool holds_key(const Memo *memo, Entry entry, Text key, size_t size) {
    if (entry.key_size != size) return false;
    uint64_t differences = 0;
    for (size_t at = 0; at < size; at += PIECE)
        for (size_t word = at; word < at + PIECE; word += 8)
            differences |= word_at(key + word) ^ word_at(memo->text + entry.start + word);
    return !differences;
}

#endif
