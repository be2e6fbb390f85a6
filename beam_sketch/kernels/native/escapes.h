/* The escapes by number that JSON and logfmt share: \xNN, and \uNNNN with UTF-16's pairs. */
#ifndef BEAM_SKETCH_ESCAPES_H
#define BEAM_SKETCH_ESCAPES_H

#include "kernel.h"

enum { HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATE_BITS = 10, FIRST_PAIRED = 0x10000 };
enum { UNIT_SIZE = sizeof "\\uNNNN" - 1 };

/* So many hexadecimal digits, or -1. It stops at the first that is none, so never passes an LF. */
INLINE int hex(Text p, int count) {
    int value = 0;
    for (int i = 0; i < count; i++) {
        int digit = hex_digit(p[i]);
        if (digit < 0) return -1;
        value = value << 4 | digit;
    }
    return value;
}

/* The number of the \uNNNN at p, or -1. */
INLINE int unit_at(Text p, Text end) {
    return end - p >= UNIT_SIZE && p[0] == '\\' && p[1] == 'u' ? hex(p + 2, 4) : -1;
}

/* Moves past a \uNNNN, or a pair of them, and gives the character. A lone surrogate stands for itself. */
static inline int read_character(Text *from, Text end) {
    const int code = unit_at(*from, end);
    *from += UNIT_SIZE;
    const int low = code >= HIGH_SURROGATE && code < LOW_SURROGATE ? unit_at(*from, end) - LOW_SURROGATE : -1;
    if (low < 0 || low >> SURROGATE_BITS) return code;
    *from += UNIT_SIZE;
    return FIRST_PAIRED + ((code - HIGH_SURROGATE) << SURROGATE_BITS) + low;
}

INLINE byte *put_utf8(byte *to, int code) {
    int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < FIRST_PAIRED ? 2 : 3;
    *to++ = (byte)(more ? 0xFF80 >> more | code >> 6 * more : code);
    while (more--) *to++ = (byte)(0x80 | (code >> 6 * more & 0x3F));
    return to;
}

#endif
