/* Where a pattern differs from a template: after a word that announces a code or a name, and in quotes. */
#ifndef BEAM_SKETCH_CUES_H
#define BEAM_SKETCH_CUES_H

#include "masks.h"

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
    if (p == code || p - code > CODE_DIGITS || without_stops(p, past(p, end, IN_WORD)) > p) return NULL;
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
    name.end = without_stops(name.start, past_one(past(name.start, end, IN_WORD), end, "$"));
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

#endif
