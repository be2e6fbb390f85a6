/* The rules of templates for WINDOW bytes at once, with a bit for each byte. What is rare is left to `put_line`. */
#ifndef BEAM_SKETCH_WINDOWS_H
#define BEAM_SKETCH_WINDOWS_H

#include "cues.h"

enum { WINDOW = 64 };

/* How far a line has got. `commas` says whether it may hold a list. */
typedef struct {
    Text p;
    Word before;
    bool commas;
} Progress;

#ifdef VECTORS
typedef uint64_t Bits;
typedef struct { __m256i low, high; } Bytes;

AVX2 INLINE Bits bits_of(__m256i low, __m256i high) {
    return (uint32_t)_mm256_movemask_epi8(low) | (Bits)(uint32_t)_mm256_movemask_epi8(high) << 32;
}

AVX2 INLINE Bits equal(Bytes bytes, char c) {
    const __m256i wanted = _mm256_set1_epi8(c);
    return bits_of(_mm256_cmpeq_epi8(bytes.low, wanted), _mm256_cmpeq_epi8(bytes.high, wanted));
}

/* Each of these is some rows and some columns of the table of ASCII, so two look-ups by half a byte tell them all. */
enum { DIGITS = 1, A_TO_F = 2, A_TO_O = 4, P_TO_Z = 8, CONTROLS = 16, SIGNS = 32, JOINERS = 64, SLASHES = 128 };
/* CONTROLS are the blanks but for a space, SIGNS are % + - . and /, and JOINERS are a backslash and an underscore. */

AVX2 INLINE __m256i classes_of(__m256i bytes) {
    enum { ANY = A_TO_O | P_TO_Z, D = DIGITS, H = A_TO_F };
#define TABLE(...) _mm256_setr_epi8(__VA_ARGS__, __VA_ARGS__)
    const __m256i columns = TABLE(D | P_TO_Z, D | H | ANY, D | H | ANY, D | H | ANY, D | H | ANY, D | H | ANY | SIGNS,
                                  D | H | ANY, D | ANY, D | ANY, D | ANY | CONTROLS, ANY | CONTROLS,
                                  A_TO_O | CONTROLS | SIGNS, A_TO_O | CONTROLS | JOINERS, A_TO_O | CONTROLS | SIGNS,
                                  A_TO_O | SIGNS, (char)(A_TO_O | SIGNS | JOINERS | SLASHES));
    const __m256i rows = TABLE(CONTROLS, 0, (char)(SIGNS | SLASHES), D, H | A_TO_O, P_TO_Z | JOINERS, H | A_TO_O,
                               P_TO_Z, 0, 0, 0, 0, 0, 0, 0, 0);
#undef TABLE
    __m256i row = _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(15));
    return _mm256_and_si256(_mm256_shuffle_epi8(columns, bytes), _mm256_shuffle_epi8(rows, row));
}

AVX2 INLINE Bits among_classes(Bytes classes, int wanted) {
    const __m256i mask = _mm256_set1_epi8((char)wanted), none = _mm256_setzero_si256();
    if (wanted & (wanted - 1))
        return bits_of(_mm256_cmpgt_epi8(_mm256_and_si256(classes.low, mask), none),
                       _mm256_cmpgt_epi8(_mm256_and_si256(classes.high, mask), none));
    int shift = 7 - __builtin_ctz((unsigned)wanted);
    return bits_of(_mm256_slli_epi16(classes.low, shift), _mm256_slli_epi16(classes.high, shift));
}

AVX2 INLINE Bits below(int place) { return _bzhi_u64(~0ULL, (unsigned)place); }
INLINE Bits firsts(Bits stretches) { return stretches & ~(stretches << 1); }
INLINE int lowest(Bits bits) { return __builtin_ctzll(bits); }
INLINE int length_of(Bits bits) { return 63 - __builtin_clzll(bits << 1 | 1); } /* The top bit is clear. */

/* The place after each stretch that holds a seed, to which a sum carries. */
INLINE Bits after(Bits stretches, Bits seeds) { return (stretches + (seeds & stretches)) & ~stretches; }

/* Where the stretch starts that reaches a place. */
AVX2 INLINE int start_before(Bits stretches, int place) { return length_of(~stretches & below(place)); }

AVX2 INLINE Word last_word(Text p, Bits words) {
    return (Word){p + start_before(words, length_of(words)), p + length_of(words)};
}

/* All of each stretch that ends at one of the places. */
INLINE Bits stretches_to(Bits stretches, Bits places) {
    Bits filled = places >> 1;
    for (int reach = 1; reach < WINDOW; reach *= 2)
        filled |= filled >> reach & stretches, stretches &= stretches >> reach;
    return filled;
}

typedef struct { Bits words, letters, digits, hex, dots, colons, slashes, ats, blanks, controls, wide; } Kinds;

/* As `start_of_place`, for the word from `first` to `last` that has no stops at its end. Or else -1. */
AVX2 INLINE int place_in(Text p, const Kinds *is, int first, int last) {
    Bits body = below(last) & ~below(first), slashes = is->slashes & body, colons = is->colons & body;
    if (!(slashes | (is->ats & body))) {
        if (colons && !_blsr_u64(colons)) {
            Bits port = body & ~_blsmsk_u64(colons);
            if (!(port & ~is->digits) && (is->dots & body || is_word(p + first, p + lowest(colons), "localhost")))
                return first;
        }
        return is->dots & body && has_domain(p + first, p + last) ? first : -1;
    }
    Bits labelled = slashes & colons << 1;
    if (slashes >> first & 1) return first;
    if (labelled ? starts_with(p + lowest(labelled), p + last, "//") : _blsr_u64(slashes) != 0) return first;
    Text place = start_of_place(p + first, p + last);
    return place ? (int)(place - p) : -1;
}

/* Has a bit in the first word or quote that a pattern may treat otherwise than a template. */
AVX2 INLINE Bits cues_in(Text p, Bytes bytes, const Kinds *is, Bits known) {
    Bits cues = equal(bytes, '"') | equal(bytes, '\'') | equal(bytes, '`') |
                (is->words & equal(bytes, '(') >> 1 & (equal(bytes, 'u') >> 2 | 1ULL << (WINDOW - 2))) |
                (is->slashes & (firsts(is->words) | equal(bytes, 'P') << 1));
    Bits ends = is->letters << 1 & is->letters << 2 & is->letters << ENDING & (~is->words | is->colons);
    for (ends &= known & _blsmsk_u64(cues); ends; ends = _blsr_u64(ends)) {
        Text end = p + lowest(ends);
        if (!(ENDINGS(end) & LAST_LETTER(end))) continue;
        int first = start_before(is->words, lowest(ends));
        Cue cue = cue_of(p + first, end, (Word){p, p});
        Bits earlier = is->words & below(first);
        if (cue == LOGIN && earlier && *end != ':' && !among(last_word(p, earlier), BEFORE_FOR)) continue;
        if (cue) return cues | 1ULL << first;
    }
    return cues;
}

AVX2 INLINE byte *put_wide(byte *to, Text from, int count) {
    _mm256_storeu_si256((void *)to, _mm256_loadu_si256((const void *)from));
    _mm256_storeu_si256((void *)(to + WINDOW / 2), _mm256_loadu_si256((const void *)(from + WINDOW / 2)));
    return to + count;
}

/* Writes whole words and gaps, up to one that needs a closer look. It reads two windows past where it has got to. */
AVX2 INLINE byte *put_windows(byte *to, Progress *progress, Text end, Text limit, bool is_pattern) {
    Text p = progress->p;
    for (bool goes_on = true; goes_on && p < end && limit - p >= 2 * WINDOW;) {
        Bytes bytes = {_mm256_loadu_si256((const void *)p), _mm256_loadu_si256((const void *)(p + WINDOW / 2))};
        Bytes classes = {classes_of(bytes.low), classes_of(bytes.high)};
        Bits inside = end - p < WINDOW ? below((int)(end - p)) : ~0ULL;
        Kinds is = {.letters = among_classes(classes, A_TO_O | P_TO_Z), .digits = among_classes(classes, DIGITS),
                    .hex = among_classes(classes, A_TO_F), .dots = equal(bytes, '.'), .colons = equal(bytes, ':'),
                    .slashes = among_classes(classes, SLASHES) | equal(bytes, '\\'), .ats = equal(bytes, '@'),
                    .controls = among_classes(classes, CONTROLS), .wide = bits_of(bytes.low, bytes.high)};
        is.blanks = (is.controls | equal(bytes, ' ')) & inside;
        is.words = (among_classes(classes, DIGITS | A_TO_O | P_TO_Z | SIGNS | JOINERS) | is.colons | is.ats | is.wide |
                    equal(bytes, '~')) & inside;

        /* The window is cut where the last thing in it starts, since that may go on, or the first that is rare. */
        Bits opens = ~(is.words & is.words << 1) & ~(is.blanks & is.blanks << 1);
        Bits rare = is.words & equal(bytes, '?') >> 1;
        if (is_pattern) rare |= cues_in(p, bytes, &is, inside << 1) & inside;
        int count = 63 - __builtin_clzll(opens & _blsmsk_u64(rare) & (inside << 1 | 1));
        goes_on = count && !rare;
        Bits words = is.words & below(count), blanks = is.blanks & below(count);

        Bits starts = firsts(blanks) & (is.controls | blanks >> 1), ends = after(blanks, starts), plain = words;
        Bits signs = is.slashes | is.ats | (is.colons & is.digits >> 1) | (is.dots & is.letters >> 1);
        for (Bits each = after(words, signs); each; each = _blsr_u64(each)) {
            int first = start_before(words, lowest(each)), last = start_before(is.dots | is.colons, lowest(each));
            int place = last > first ? place_in(p, &is, first, last) : -1;
            if (place >= 0) starts |= 1ULL << place, ends |= 1ULL << last, plain &= ~(below(last) & ~below(place));
        }

        /* A run is all of a kind if the sum that starts at its first byte carries past its last. */
        Bits runs = (is.letters | is.digits) & plain, hex = is.hex & runs, gaps = plain & ~runs;
        Bits long_hex = hex & hex << 1;
        long_hex &= long_hex << 2, long_hex &= long_hex << HEX_LETTERS / 2;
        Bits all_hex = after(hex, firsts(runs)) & ~runs;
        Bits varying = after(runs, is.digits) | (all_hex & long_hex << 1);
        Bits joining = stretches_to(runs, varying | all_hex), bridges = gaps & ~is.wide;
        Bits groups = joining | (bridges & ~(bridges + (bridges & joining << 1)));
        Bits masked = after(groups, varying >> 1);
        /* Several runs of hexadecimal letters may be enough to be masked. */
        Bits later = firsts(joining) & groups << 1;
        for (Bits each = after(groups, later) & ~masked; each; each = _blsr_u64(each)) {
            Bits group = _blsmsk_u64(each) & ~below(start_before(groups, lowest(each)));
            if (_mm_popcnt_u64(later & group) >= HEX_GROUPS - 1) masked |= _blsi_u64(each);
        }
        for (; masked; masked = _blsr_u64(masked)) {
            int first = start_before(groups, lowest(masked));
            ends |= 1ULL << length_of(joining & below(lowest(masked)));
            if (gaps << 1 >> first & 1) {
                int gap = start_before(gaps, first);
                first -= sign_size(p + gap, p + first, !(words << 1 >> gap & 1));
            }
            starts |= 1ULL << first;
        }

        int done = 0;
        for (; starts; starts = _blsr_u64(starts), ends = _blsr_u64(ends)) {
            bool is_blank = blanks >> lowest(starts) & 1;
            to = put_wide(to, p + done, lowest(starts) - done), done = lowest(ends);
            memcpy(to, &"<*>\0    "[4 * is_blank], 4), to += is_blank ? 1 : MASK_SIZE;
        }
        to = put_wide(to, p + done, count - done);
        progress->commas |= (equal(bytes, ',') & below(count)) != 0;
        if (is_pattern && words) progress->before = last_word(p, words);
        p += count;
    }
    return progress->p = p, to;
}

AVX2 APART byte *put_template_windows(byte *to, Progress *progress, Text end, Text limit) {
    return put_windows(to, progress, end, limit, false);
}

AVX2 APART byte *put_pattern_windows(byte *to, Progress *progress, Text end, Text limit) {
    return put_windows(to, progress, end, limit, true);
}
#endif

#endif
