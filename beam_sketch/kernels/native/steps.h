/* The steps of a layout's program, and their sets of bytes. */
#ifndef BEAM_SKETCH_STEPS_H
#define BEAM_SKETCH_STEPS_H

#include "spans.h"

#ifdef __GNUC__
#define UNLIKELY(test) __builtin_expect(test, 0)
#else
#define UNLIKELY(test) (test)
#endif

enum { SHAPE, RUN, GREEDY, FORK, JUMP, SAVE, ENTER, COMMIT, REWIND, FAIL, END, BOUNDARY, BEHIND, AHEAD, MATCH, CODES };
/* What `specialise` makes of a GREEDY of one byte at most, and of a RUN that nothing stops. */
enum { ONE = CODES, REST };

/* kernels/program.py says what each code makes of `a`, `b`, `c` and `set`. */
typedef struct {
    int32_t code, a, b, c;
    byte set[32];
} Step;

enum { SHAPE_SIZE = 16, MOST_GROUPS = 512 };
/* A text that needs more work or more room than this does not match, so that no text takes long. */
enum { WORK_FOR_A_BYTE = 200, LEAST_WORK = 10000, MOST_FRAMES = 1 << 22 };

INLINE bool holds(const byte *set, byte c) { return set[(c >> 7) * 16 + (c & 15)] >> (c >> 4 & 7) & 1; }
INLINE bool is_word(byte c) { return is_digit(c) || is_letter(c) || c == '_'; }

#ifdef VECTORS
AVX2 INLINE uint64_t outside(const byte *set, __m256i bytes, __m256i bits) {
    __m256i low = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)set));
    __m256i high = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)(set + 16)));
    __m256i flipped = _mm256_xor_si256(bytes, _mm256_set1_epi8(INT8_MIN));
    __m256i rows = _mm256_or_si256(_mm256_shuffle_epi8(low, bytes), _mm256_shuffle_epi8(high, flipped));
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_and_si256(rows, bits), _mm256_setzero_si256()));
}

AVX2 INLINE __m256i bits_for(__m256i bytes) {
    return _mm256_shuffle_epi8(_mm256_set1_epi64x((long long)0x8040201008040201ULL),
                               _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(7)));
}
#endif

#endif
