/* Reads UTF-8 as strictly as Python does. */
#ifndef BEAM_SKETCH_UTF8_H
#define BEAM_SKETCH_UTF8_H

#include "words.h"

enum { BEYOND_ASCII = 0x80 };

INLINE bool has_ascii_word(Text p, Text end) { return end - p >= WORD && !(word_at(p) & 0x8080808080808080); }

/* Moves past a character and gives its number, or else past as much as could have begun one and gives -1. */
INLINE int take_character(Text *p, Text end) {
    const byte first = *(*p)++;
    if (first < BEYOND_ASCII) return first;
    if (first < 0xC2 || first > 0xF4) return -1;
    if (first < 0xE0) return *p < end && (**p & 0xC0) == 0x80 ? (first & 0x1F) << 6 | (*(*p)++ & 0x3F) : -1;
    int more = 2 + (first >= 0xF0), code = first & 0x3F >> more;
    /* The second byte's range rules out overlong forms, surrogates, and what lies past U+10FFFF. */
    byte least = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
    byte most = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
    for (; more--; least = 0x80, most = 0xBF) {
        if (*p == end || **p < least || **p > most) return -1;
        code = code << 6 | (*(*p)++ & 0x3F);
    }
    return code;
}

#endif
