/* Copies of text that is mostly short. */
#ifndef BEAM_SKETCH_COPIES_H
#define BEAM_SKETCH_COPIES_H

#include "kernel.h"

enum { SHORT = 32 }; /* A copy of this fixed size needs no call. What follows overwrites the excess. */

/* It needs room for SHORT bytes at the least, and may read up to `limit`. */
INLINE byte *put_text(byte *to, Text p, Text end, Text limit) {
    if ((size_t)(end - p) <= SHORT && limit - p >= SHORT) memcpy(to, p, SHORT);
    else memcpy(to, p, (size_t)(end - p));
    return to + (end - p);
}

#endif
