/* Shortens the lists in a line that was written, and so may read into the SPARE_ROOM after it. */
#ifndef BEAM_SKETCH_LISTS_H
#define BEAM_SKETCH_LISTS_H

#include "masks.h"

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

#endif
