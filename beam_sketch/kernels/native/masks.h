/* What a template masks in one word: numbers, ids, addresses and paths. */
#ifndef BEAM_SKETCH_MASKS_H
#define BEAM_SKETCH_MASKS_H

#include "rewrite.h"

enum { LETTER = 1, DIGIT = 2, HEX = 4, IN_WORD = 8, BLANK = 16, SLASH = 32, QUOTE = 64, RUN = LETTER | DIGIT };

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

static inline bool is_query(byte c) { return kinds[c] & IN_WORD || c == '=' || c == '&' || c == '?' || c == '#'; }

#endif
