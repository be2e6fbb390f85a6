/* Masks what varies in messages. columns/template.py states the rules, and twin/template.py is easier to read. */
#include "memo.h"
#include "rewrite.h"

enum { LETTER = 1, DIGIT = 2, HEX = 4, WORD = 8, BLANK = 16, SLASH = 32, QUOTE = 64, RUN = LETTER | DIGIT };

/* So many hexadecimal letters are an id, and so many groups of them a MAC address, even without a digit. */
enum { HEX_LETTERS = 8, HEX_GROUPS = 5 };

static inline bool is_word(Text p, Text end, const char *word) {
    return (size_t)(end - p) == strlen(word) && ends_with(p, end, word);
}

INLINE bool has_domain(Text word, Text end) {
    return ends_with(word, end, ".com") || ends_with(word, end, ".net") || ends_with(word, end, ".org") ||
           ends_with(word, end, ".edu") || ends_with(word, end, ".gov") || ends_with(word, end, ".local") ||
           ends_with(word, end, ".internal");
}

/* Where an address or a path starts, or NULL. It runs to the end of the word. */
static Text start_of_place(Text word, Text end) {
    Text name = word, label = NULL, colon = NULL;
    size_t slashes = 0, colons = 0;
    for (Text p = word; p < end; p++) {
        if (*p == ':') {
            colons++, colon = p;
            if (end - p > 2 && p[1] == '/' && p[2] == '/') return word;
        } else if (kinds[*p] & SLASH) {
            bool dots = p - word <= 2 && word[0] == '.' && p > word && p[-1] == '.';
            if (p == word || dots || (p - word == 1 && word[0] == '~')) return word;
            if (!label && p[-1] == ':') label = p;
            slashes++, name = p + 1;
        }
    }
    if (label) return label - word == 2 ? word : label;
    Text dot = find(name, end, '.');
    if (slashes > 1 || (slashes && end - dot > 1 && kinds[dot[1]] & LETTER)) return word;
    Text at = find(word, end, '@');
    if (end - at > 1 && kinds[at[1]] & LETTER && find(at, end, '.') < end) return word;
    if (colons == 1 && end - colon > 1 && past(colon + 1, end, DIGIT) == end)
        if (find(word, colon, '.') < colon || is_word(word, colon, "localhost")) return word;
    return dot < end && has_domain(word, end) ? word : NULL;
}

/* A gap of punctuation, and the run of letters and digits after it, which is empty at the end of a word. */
typedef struct {
    Text start, end;
    bool ascii_gap, varies, joins;
} Run;

static inline Run next_run(Text p, Text end) {
    Run run = {.ascii_gap = true};
    for (; p < end && !(kinds[*p] & RUN); p++) run.ascii_gap &= *p < 0x80;
    int any = 0, all = HEX;
    for (run.start = p; p < end && kinds[*p] & RUN; p++) any |= kinds[*p], all &= kinds[*p];
    run.end = p;
    run.varies = any & DIGIT || (all && p - run.start >= HEX_LETTERS);
    run.joins = run.varies || (all && any);
    return run;
}

/* How much of the gap before a number is masked with it. */
INLINE int sign_size(Text gap, Text number, bool opens_word) {
    if (opens_word && number - gap == 1 && (*gap == '-' || *gap == '+')) return 1;
    if (opens_word && number - gap == 2 && gap[0] == ':' && gap[1] == ':') return 2;
    return number - gap > 1 && number[-1] == '-';
}

static byte *put_numbers(byte *to, Text word, Text end) {
    Text gap = word;
    for (Run first = next_run(word, end), next; first.start < end; first = next) {
        Text stop = first.end;
        bool varies = first.varies;
        size_t count = 1;
        for (next = next_run(stop, end); first.joins && next.joins && next.ascii_gap; next = next_run(stop, end))
            stop = next.end, varies |= next.varies, count++;
        if (varies || count >= HEX_GROUPS) {
            to = put_mask(put(to, gap, first.start - sign_size(gap, first.start, gap == word)));
        } else {
            to = put(to, gap, stop);
        }
        gap = stop;
    }
    return put(to, gap, end);
}

static inline Text without_stops(Text word, Text end) {
    while (end > word && (end[-1] == '.' || end[-1] == ':')) end--;
    return end;
}

static byte *put_word(byte *to, Text word, Text end) {
    Text body = without_stops(word, end), place = start_of_place(word, body);
    to = put_numbers(to, word, place ? place : body);
    return put(place ? put_mask(to) : to, body, end);
}

static inline bool is_query(byte c) { return kinds[c] & WORD || c == '=' || c == '&' || c == '?' || c == '#'; }

/* Lists. These work on a line that was written, and so may read into the SPARE_ROOM after it. */

enum { MAX_ITEM = 120, LOOK = 32 };

/* Bit i says whether p[i] is the byte, for LOOK bytes and at most `count`, which is positive. */
INLINE uint32_t places_of(Text p, ptrdiff_t count, byte wanted) {
    uint32_t places = 0;
#ifdef VECTORS
    for (int at = 0; at < LOOK; at += 16) {
        __m128i same = _mm_cmpeq_epi8(_mm_loadu_si128((const void *)(p + at)), _mm_set1_epi8((char)wanted));
        places |= (uint32_t)_mm_movemask_epi8(same) << at;
    }
    return places & UINT32_MAX >> (count < LOOK ? LOOK - count : 0);
#else
    for (int at = 0; at < LOOK && at < count; at++) places |= (uint32_t)(p[at] == wanted) << at;
    return places;
#endif
}

INLINE Text next_comma(Text p, Text end) {
    for (uint32_t places; p < end; p += LOOK)
        if ((places = places_of(p, end - p, ','))) return p + lowest_bit(places);
    return end;
}

static inline bool holds_mask(Text p, Text end) {
    while (p < end && !starts_with(p, end, "<*>")) p++;
    return p < end;
}

/* The length of the item that starts at `item` and repeats the one that ends at `kept`, or 0. */
typedef ptrdiff_t Repeat(Text start, Text kept, Text item, Text end);

INLINE ptrdiff_t repeated_mask(Text start, Text kept, Text item, Text end) {
    return ends_with(start, kept, "<*>") && starts_with(item, end, "<*>") ? MASK_SIZE : 0;
}

/* The shortest that holds a mask. */
INLINE ptrdiff_t repeated_item(Text start, Text kept, Text item, Text end) {
    ptrdiff_t most = kept - start < end - item ? kept - start : end - item;
    if (most > MAX_ITEM) most = MAX_ITEM;
    for (ptrdiff_t done = 0; done < most; done += LOOK)
        for (uint32_t lasts = places_of(item + done, most - done, kept[-1]); lasts; lasts &= lasts - 1) {
            ptrdiff_t size = done + (ptrdiff_t)lowest_bit(lasts) + 1;
            if (kept[-size] != *item || (size < kept - start && kinds[kept[-size - 1]] & LETTER)) continue;
            if (size < end - item && kinds[item[size]] & LETTER) continue;
            if (!memcmp(kept - size, item, (size_t)size) && holds_mask(item, item + size)) return size;
        }
    return 0;
}

/* Drops each repeat and its comma, from the first comma on. */
INLINE byte *without(Repeat repeat, byte *start, byte *kept, Text end) {
    for (Text comma = kept, next; comma < end; comma = next) {
        Text item = comma + 1 + (end - comma > 1 && comma[1] == ' ');
        ptrdiff_t size = repeat(start, kept, item, end);
        Text from = size ? item + size : comma;
        next = next_comma(size ? from : item, end);
        if (kept != from) memmove(kept, from, (size_t)(next - from));
        kept += next - from;
    }
    return kept;
}

static byte *without_repeats(byte *start, byte *end) {
    byte *first = start + (next_comma(start, end) - start), *kept = without(repeated_mask, start, first, end);
    return without(repeated_item, start, kept == end ? first : start + (next_comma(first, kept) - start), kept);
}

/* Patterns */

/* What a word says of the next: that it may be any small code, an HTTP status, or a user's name. */
typedef enum { NO_CUE, CODE, HTTP, USER, LOGIN } Cue;

#define CUE(word, cue) {word, sizeof word - 1, cue}
static const struct { const char *word; ptrdiff_t size; Cue cue; } cues[] = {
    CUE("status", CODE), CUE("code", CODE), CUE("statuscode", CODE), CUE("exitcode", CODE), CUE("errcode", CODE),
    CUE("errno", CODE), CUE("http", HTTP), CUE("returned", HTTP), CUE("returns", HTTP), CUE("returning", HTTP),
    CUE("responded", HTTP), CUE("response", HTTP), CUE("error", HTTP), CUE("failed", HTTP), CUE("user", USER),
    CUE("username", USER), CUE("user_name", USER), CUE("user.name", USER), CUE("ruser", USER),
    CUE("logname", USER), CUE("for", LOGIN),
};
static const char METHODS[] = "get head post put patch delete options ";
static const char BEFORE_USER[] = "for of by as from invalid illegal unknown authenticating disconnecting ";
static const char BEFORE_FOR[] = "password publickey keyboard-interactive/pam none login failure failed exceeded ";
static const char AFTER_NAME[] = "from not is was has does ";
static const char NO_NAMES[] =
    "a account agent already and authentication be by can cannot could data did does for from has id in input "
    "is login logout may must name not of on or request session should space that the to was who will with ";

/* Which three last letters a cue may have, so that most words need no search. */
enum { ALPHABET = 32, ENDING = 3 };
static uint32_t endings[ALPHABET][ALPHABET];
#define ENDINGS(end) endings[(end)[-3] % ALPHABET][(end)[-2] % ALPHABET]
#define LAST_LETTER(end) (1u << (end)[-1] % ALPHABET)

typedef struct { Text start, end; } Word;

static bool among(Word word, const char *list) {
    for (size_t size; *list; list += size + 1) {
        for (size = 1; list[size] != ' ';) size++;
        if (size == (size_t)(word.end - word.start) && spells(word.start, list, size)) return true;
    }
    return false;
}

static inline bool is_small(byte c) { return 'a' <= c && c <= 'z'; }
static inline Text past_one(Text p, Text end, const char *any) { return p + (p < end && *p && strchr(any, *p)); }

INLINE Cue cue_of(Text word, Text end, Word before) {
    if (start_of_protocol(word, end) || (word < end && *word == '/' && among(before, METHODS))) return HTTP;
    if (end - word < ENDING || !(ENDINGS(end) & LAST_LETTER(end))) return NO_CUE;
    for (size_t i = 0; i < sizeof cues / sizeof *cues; i++) {
        if (cues[i].size > end - word) continue;
        Text p = end - cues[i].size;
        if (!spells(p, cues[i].word, (size_t)cues[i].size)) continue;
        if (p == word || !is_letter(p[-1]) || (is_small(p[-1]) && !is_small(*p)))
            return find(word, end, '/') == end ? cues[i].cue : NO_CUE;
    }
    return NO_CUE;
}

/* Past the `=` or `:` of a pair, and the blanks around it. Each is optional. */
static inline Text past_sign(Text p, Text end) {
    return past(past_one(past(p, end, BLANK), end, "=:"), end, BLANK);
}

/* Past a word and the blanks after it, if both are there. */
INLINE Text past_word(Text p, Text end, const char *word) {
    Text after = starts_with(p, end, word) ? p + strlen(word) : end;
    return after < end && kinds[*after] & BLANK ? past(after, end, BLANK) : p;
}

/* The end of a code that follows a cue, or NULL. */
static Text end_of_code(Text p, Text end, Cue cue) {
    enum { CODE_DIGITS = 3 };
    Text link = past_sign(past_one(p, end, "\"'"), end);
    if ((p = past_word(link, end, "with")) == link) p = past_word(link, end, "->");
    Text code = past_one(p, end, "\"'([");
    p = past(code, end, DIGIT);
    if (p == code || p - code > CODE_DIGITS || without_stops(p, past(p, end, WORD)) > p) return NULL;
    if (end - p > 1 && *p == ',' && is_digit(p[1])) return NULL;
    if (cue == CODE) return p;
    if (p - code < CODE_DIGITS || *code < '1' || *code > '5') return NULL;
    /* A plural or a unit after it, as in `returned 200 rows`, makes it a count. */
    Text next = past(p, end, BLANK), q = next;
    while (q < end && is_small(*q)) q++;
    bool ends = q == end || (!(kinds[*q] & RUN) && past_one(q, end, "_=:") == q);
    return next > p && q > next && q[-1] == 's' && ends ? NULL : p;
}

/* The name that follows a cue, or one that starts at NULL. */
static Word name_after(Text p, Text end, Cue cue, Word before) {
    Word none = {NULL, NULL}, name, after;
    if (cue == LOGIN && !among(before, BEFORE_FOR)) return none;
    Text sign = past(p, end, BLANK), opener = past_sign(p, end);
    name.start = past_one(opener, end, "<[");
    name.end = without_stops(name.start, past_one(past(name.start, end, WORD), end, "$"));
    if (name.start == p || name.start == name.end || starts_with(name.end, end, "=")) return none;
    after.start = past(name.end, end, BLANK);
    after.end = after.start > name.end ? past(after.start, end, LETTER) : after.start;
    bool in_prose = name.start == sign, is_name = true;
    if (cue == LOGIN) {
        is_name = in_prose && among(after, "from ");
    } else if (in_prose || (*sign == ':' && kinds[name.start[-1]] & BLANK)) {
        bool is_subject = among(after, AFTER_NAME) || (after.end - after.start > 1 && spells(after.end - 2, "ed", 2));
        is_name = (among(before, BEFORE_USER) || (in_prose ? is_subject : after.start == after.end)) &&
                  !among(name, NO_NAMES);
    }
    return is_name ? name : none;
}

static byte *put_spaced(byte *to, Text p, Text end) {
    while (p < end)
        if (kinds[*p] & BLANK) *to++ = ' ', p = past(p, end, BLANK);
        else *to++ = *p++;
    return to;
}

/* Writes the code or masks the name that a cue announces, if there is one, and moves `at` past it. */
static byte *put_announced(byte *to, Text *at, Text end, Cue cue, Word before) {
    Text p = *at;
    if (cue == CODE || cue == HTTP) {
        Text code = end_of_code(p, end, cue);
        return code ? put_spaced(to, p, *at = code) : to;
    }
    Word name = name_after(p, end, cue, before);
    return name.start ? (*at = name.end, put_mask(put_spaced(to, p, name.start))) : to;
}

/* The quote that closes the one at `open`, or `end`. One before a letter or a digit is an apostrophe. */
static Text closing_quote(Text open, Text end) {
    for (Text p = open + 1; p < end; p++)
        if (*p == '\\') p += end - p > 1;
        else if (*p == *open && (p + 1 == end || !(kinds[p[1]] & RUN))) return p;
    return end;
}

static inline bool opens_quote(byte last) { return !(kinds[last] & RUN) && last < 0x80 && last != '\\'; }

/* Whether the text before a quote ends as it does before a key of an object. */
static inline bool awaits_key(Text line, Text p) {
    while (p > line && kinds[p[-1]] & BLANK) p--;
    return p > line && (p[-1] == '{' || p[-1] == ',');
}

/* The end of the `status` in `status:429`, or else that of the whole word. */
static inline Text end_of_label(Text word, Text end) {
    Text colon = word;
    while (colon < end && *colon != ':') colon++;
    if (colon == end || starts_with(colon, end, ":/") || !cue_of(word, colon, (Word){word, word})) return end;
    Text body = without_stops(colon + 1, end);
    return find(colon + 1, body, ':') == body ? colon : end;
}

/* Windows: the same rules for WINDOW bytes at once, with a bit for each byte. What is rare is left to `put_line`. */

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

/* Lines */

/* The end of a column's text, and its next newline. Rows come in order, so one search serves many. */
typedef struct {
    Text limit, *newline;
    Memo *memo;
} Column;

INLINE Text end_of_line(Text p, Text end, const Column *column) {
    if (!*column->newline || *column->newline < p) *column->newline = find(p, column->limit, '\n');
    return *column->newline < end ? *column->newline : end;
}

INLINE byte *put_line(byte *start, Text p, Text end, const Column *column, bool is_pattern) {
    byte *to = start;
    Text line = p = past(p, end, BLANK);
    while (end > p && kinds[end[-1]] & BLANK) end--;
    Text opens_from[] = {p, p, p}; /* For each kind of quote, so that no stretch is searched twice. */
    bool commas = false;
    for (Word before = {p, p}; p < end;) {
#ifdef VECTORS
        if (has_avx2() && (p == line || p[-1] == ' ')) {
            Progress progress = {p, before, commas};
            to = (is_pattern ? put_pattern_windows : put_template_windows)(to, &progress, end, column->limit);
            p = progress.p, before = progress.before, commas = progress.commas;
            if (p == end) break;
        }
#endif
        if (kinds[*p] & BLANK) {
            p = past(p, end, BLANK), *to++ = ' ';
        } else if (kinds[*p] & WORD) {
            /* Most words are all letters or all digits, so copy first, and look closer only if need be. */
            Word word = {p, p};
            byte *written = to;
            int all = LETTER | DIGIT | HEX;
            for (int kind; p < end && (kind = kinds[*p]) & WORD; *to++ = *p++) all &= kind;
            if (!(all & RUN)) to = put_word(written, word.start, p = is_pattern ? end_of_label(word.start, p) : p);
            else if (all & DIGIT || (all & HEX && p - word.start >= HEX_LETTERS)) to = put_mask(written);
            word.end = p;
            if (end - p > 1 && *p == '?' && is_query(p[1])) {
                while (p < end && is_query(*p)) p++;
                if (to[-1] != '>') *to++ = '?', to = put_mask(to);
            }
            if (!is_pattern) continue;
            if (starts_with(p, end, "(uid=")) to = put_mask(written);
            Cue cue = cue_of(word.start, word.end, before);
            if (cue) to = put_announced(to, &p, end, cue, before);
            before = word;
        } else if (is_pattern && kinds[*p] & QUOTE && (p == line || opens_quote(p[-1]))) {
            Text open = p++, *from = &opens_from[(*open == '"') + 2 * (*open == '`')];
            *to++ = *open, before.start = before.end;
            if (open < *from) continue;
            Text close = closing_quote(open, end);
            *from = close + (close < end);
            if (close == end || (starts_with(close + 1, end, ":") && awaits_key(line, open))) continue;
            to = put_mask(to), *to++ = *open, p = close + 1;
            if (start_of_protocol(open + 1, close)) to = put_announced(to, &p, end, HTTP, before);
        } else {
            commas |= (*to++ = *p++) == ',';
        }
    }
    return commas ? without_repeats(start, to) : to;
}

APART byte *put_template(byte *to, Text p, Text end, const void *column) { return put_line(to, p, end, column, false); }

APART byte *put_pattern(byte *to, Text p, Text end, const void *column) {
    return put_line(to, p, end_of_line(p, end, column), column, true);
}

INLINE byte *put_remembered(byte *to, Text p, Text end, Text key, size_t size, const Column *column) {
    Memo *memo = column->memo;
    Entry *entry = entry_for(memo, key, size), found = *entry;
    if (holds_key(memo, found, key, size)) {
        Text template = memo->text + found.start + padded(size);
        for (size_t at = 0; at < found.size; at += PIECE) memcpy(to + at, template + at, PIECE);
        memo->credit += memo->credit < MOST_CREDIT ? HIT : 0;
        return to + found.size;
    }
    byte *written = put_template(to, p, end, column);
    if ((size_t)(MEMO_ROOM - memo->used) < padded(size) + padded((size_t)(written - to))) clear_memo(memo);
    *entry = (Entry){memo->used, (uint16_t)size, (uint16_t)(written - to)};
    put(put(memo->text + memo->used, key, key + padded(size)), to, written);
    memo->used += (int32_t)(padded(size) + padded(entry->size)), memo->credit--;
    return written;
}

typedef byte *PutKey(byte *to, Text p, Text end, Text limit);

/* Some rows' keys are all made first, since bytes that were written in pieces are slow to read at once. */
INLINE byte *put_rows(byte *to, Text text, const int32_t *bounds, int count, Text *ends, const Column *column,
                      PutKey put_key_of) {
    Memo *memo = column->memo;
    Text lasts[ROWS];
    size_t sizes[ROWS];
    byte *key = memo->keys;
    for (int row = 0; row < count; key += padded(sizes[row++])) {
        Text p = text + bounds[row], end = lasts[row] = end_of_line(p, text + bounds[row + 1], column);
        bool keyed = !memo->resting && end - p <= LONGEST_KEY;
        sizes[row] = keyed ? (size_t)(put_key_of(key, p, end, column->limit) - key) : 0;
        memset(key + sizes[row], 0, PIECE);
    }
    key = memo->keys;
    for (int row = 0; row < count; key += padded(sizes[row++])) {
        Text p = text + bounds[row];
        ends[row] = to = sizes[row] ? put_remembered(to, p, lasts[row], key, sizes[row], column)
                                    : put_template(to, p, lasts[row], column);
    }
    if (memo->resting) memo->resting--;
    if (memo->credit < 0) memo->resting = REST, memo->credit = FRESH_CREDIT;
    return to;
}

INLINE byte *put_key_plainly(byte *to, Text p, Text end, Text limit MAYBE_UNUSED) { return put_key(to, p, end, false); }

#ifdef VECTORS
AVX2 APART byte *put_rows_wide(byte *to, Text text, const int32_t *bounds, int count, Text *ends,
                               const Column *column) {
    return put_rows(to, text, bounds, count, ends, column, put_key_wide);
}
#endif

APART byte *put_any_rows(byte *to, Text text, const int32_t *bounds, int count, Text *ends, const Column *column) {
#ifdef VECTORS
    if (has_avx2()) return put_rows_wide(to, text, bounds, count, ends, column);
#endif
    return put_rows(to, text, bounds, count, ends, column, put_key_plainly);
}

/* Whether the offsets fit the text, and the templates 32 bits. */
static bool put_column(Buffer *offsets, Buffer *text, const Py_buffer *given, const Py_buffer *data, Memo *memo) {
    Column column = {(Text)data->buf + data->len, &(Text){NULL}, memo};
    APPEND(offsets, int32_t, 0);
    reserve(text, (size_t)data->len / 2);
    for (size_t done = 0, all = (size_t)given->len / sizeof(int32_t); done + 1 < all; done += ROWS) {
        int32_t bounds[ROWS + 1];
        Text ends[ROWS];
        int count = all - done - 1 < ROWS ? (int)(all - done - 1) : ROWS, bad = 0;
        memcpy(bounds, (Text)given->buf + done * sizeof *bounds, (size_t)(count + 1) * sizeof *bounds);
        for (int row = 0; row < count; row++) bad |= bounds[row] > bounds[row + 1];
        if (bad || bounds[0] < 0 || bounds[count] > data->len) return false;
        byte *to = reserve(text, MASK_SIZE * (size_t)(bounds[count] - bounds[0]) + SPARE_ROOM);
        if (!to) break;
        text->size += (size_t)(put_any_rows(to, data->buf, bounds, count, ends, &column) - to);
        if (text->size > INT32_MAX) return false;
        for (int row = 0; row < count; row++) bounds[row] = (int32_t)(ends[row] - text->data);
        append(offsets, bounds, (size_t)count * sizeof *bounds);
    }
    return true;
}

KERNEL(mask) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    Memo *memo = PyArg_ParseTuple(args, "y*y*", bounds, data) ? hold(held, malloc(sizeof(Memo))) : NULL;
    Buffer *offsets = memo ? hold_buffers(held, 2) : NULL;
    if (!offsets) return NULL;
    clear_memo(memo), memo->credit = MOST_CREDIT, memo->resting = 0;
    bool valid;
    Py_BEGIN_ALLOW_THREADS
    valid = put_column(offsets, offsets + 1, bounds, data, memo);
    Py_END_ALLOW_THREADS
    if (!valid) return refuse("the offsets do not fit the text, or 32 bits");
    return Py_BuildValue("NN", bytes_of(offsets), bytes_of(offsets + 1));
}

KERNEL(pattern) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", bounds, data)) return NULL;
    return rewrite(held, bounds, data, put_pattern, &(Column){(Text)data->buf + data->len, &(Text){NULL}, NULL});
}

static bool fill_tables(PyObject *module MAYBE_UNUSED) {
    for (int c = 1; c <= UINT8_MAX; c++) {
        int kind = c >= 0x80 || strchr("_.:@%+~-", c) ? WORD : 0;
        if (is_digit(c) || is_letter(c)) kind = WORD | (is_digit(c) ? DIGIT : LETTER) | (hex_digit(c) < 0 ? 0 : HEX);
        if (c == '/' || c == '\\') kind = SLASH | WORD;
        if (c == ' ' || (c >= '\t' && c <= '\r')) kind = BLANK;
        kinds[c] = (uint16_t)kind;
    }
    add_kind("\"'`", QUOTE);
#ifdef VECTORS
    fill_squeezes();
#endif
    for (size_t i = 0; i < sizeof cues / sizeof *cues; i++) {
        const char *end = cues[i].word + cues[i].size;
        ENDINGS(end) |= LAST_LETTER(end);
    }
    return true;
}

MODULE(template, fill_tables, EXPORT(mask), EXPORT(pattern))
