/* How addresses and URLs are read, by every kernel alike. */
#ifndef BEAM_SKETCH_READERS_H
#define BEAM_SKETCH_READERS_H

#include "rewrite.h"

enum {
    DIGIT = 1 << 0, SMALL = 1 << 1, CAPITAL = 1 << 2, HEX = 1 << 3, AT_OR_ESCAPE = 1 << 4,
    IN_ADDRESS = 1 << 5, BEFORE_ADDRESS = 1 << 6, AFTER_ADDRESS = 1 << 7, IN_NAME = 1 << 8, IN_HOST = 1 << 9,
    IN_SCHEME = 1 << 10, AROUND_HOST = 1 << 11, ENDS_HOST = 1 << 12, ENDS_PATH = 1 << 13, ENDS_SEGMENT = 1 << 14,
    LETTER = SMALL | CAPITAL, RUN = LETTER | DIGIT,
};

static inline Text until(Text p, Text end, int kind) {
    while (p < end && !(kinds[*p] & kind)) p++;
    return p;
}

/* Addresses */

enum { IPV4_SIZE = 4, IPV6_SIZE = 16, GROUP_DIGITS = 4 };
typedef struct {
    byte bytes[IPV6_SIZE];
    int size;
} Address;

/* Returns the end of a dotted quad, or NULL. */
INLINE Text read_ipv4(Text p, Text end, byte *to) {
    for (int i = 0; i < IPV4_SIZE; i++) {
        if ((i && (p == end || *p++ != '.')) || p == end || !is_digit(*p)) return NULL;
        int value = *p++ - '0';
        if (value && p < end && is_digit(*p)) value = 10 * value + *p++ - '0';
        if (value && p < end && is_digit(*p)) value = 10 * value + *p++ - '0';
        if (value > UINT8_MAX) return NULL;
        to[i] = (byte)value;
    }
    return p;
}

/* A port may follow a dotted quad with no brackets. */
static inline Text past_port(Text p, Text end) {
    return end - p > 1 && *p == ':' && is_digit(p[1]) ? past(p + 1, end, DIGIT) : p;
}

/* Returns the end of an IPv6 address, or NULL. */
static Text read_ipv6(Text p, Text end, byte *to) {
    int size = 0, gap = -1;
    if (starts_with(p, end, "::")) gap = 0, p += 2;
    while (size < IPV6_SIZE && p < end && kinds[*p] & HEX) {
        Text group = p;
        int value = 0;
        for (; p < end && p - group < GROUP_DIGITS && kinds[*p] & HEX; p++) value = value << 4 | hex_digit(*p);
        if (p < end && *p == '.') {
            if (size + IPV4_SIZE > IPV6_SIZE || !(p = read_ipv4(group, end, to + size))) return NULL;
            size += IPV4_SIZE, p = past_port(p, end);
            break;
        }
        to[size++] = (byte)(value >> 8), to[size++] = (byte)value;
        if (gap < 0 && starts_with(p, end, "::")) gap = size, p += 2;
        else if (size < IPV6_SIZE && end - p > 1 && *p == ':' && kinds[p[1]] & HEX) p++;
        else break;
    }
    if ((gap < 0) != (size == IPV6_SIZE)) return NULL;
    if (gap >= 0) {
        memmove(to + gap + IPV6_SIZE - size, to + gap, (size_t)(size - gap));
        memset(to + gap, 0, (size_t)(IPV6_SIZE - size));
    }
    return p;
}

INLINE bool read_address(Text start, Text end, Address *address) {
    static const byte mapped[IPV6_SIZE - IPV4_SIZE] = {[10] = UINT8_MAX, UINT8_MAX};
    start = past(start, end, BEFORE_ADDRESS);
    Text p = read_ipv4(start, end, address->bytes);
    address->size = IPV4_SIZE;
    if (p) p = past_port(p, end);
    else if (!(p = read_ipv6(start, end, address->bytes))) return false;
    else if (memcmp(address->bytes, mapped, sizeof mapped)) address->size = IPV6_SIZE;
    else memcpy(address->bytes, address->bytes + sizeof mapped, IPV4_SIZE);
    if (p == end) return true;
    if (kinds[*p] & IN_ADDRESS) return false;
    if (end - p > 1 && *p == '%' && kinds[p[1]] & IN_NAME) p = past(p + 1, end, IN_NAME);
    p += p < end && *p == ']';
    if (end - p > 1 && (*p == ':' || *p == '#') && is_digit(p[1])) p = past(p + 1, end, DIGIT);
    p = past(p, end, AFTER_ADDRESS);
    return p == end || *p == ',';
}

/* URLs */

/* The end of a leading `scheme://`, or NULL. */
static inline Text past_scheme(Text p, Text end) {
    if (p == end || !(kinds[*p] & LETTER)) return NULL;
    p = past(p, end, IN_SCHEME);
    return starts_with(p, end, "://") ? p + strlen("://") : NULL;
}

/* Narrows a request such as `GET /a HTTP/1.1` to what it asks for, and says whether it was one. */
INLINE bool find_target(Text *start, Text *stop) {
    Text end = *stop, space = past(*start, end, CAPITAL);
    if (space == *start || end - space < 2 || *space != ' ' || (space[1] != '/' && !past_scheme(space + 1, end)))
        return false;
    Text protocol = start_of_protocol(*start = space + 1, end);
    if (protocol && protocol[-1] == ' ') *stop = protocol - 1;
    return true;
}

static bool fill_kinds(PyObject *module MAYBE_UNUSED) {
    for (int c = 0; c <= UINT8_MAX; c++) {
        int kind = is_digit(c) ? DIGIT : !is_letter(c) ? 0 : c & LOWER_CASE ? SMALL : CAPITAL;
        if (kind) kind |= IN_NAME | IN_HOST | IN_SCHEME | (hex_digit(c) < 0 ? 0 : HEX | IN_ADDRESS);
        kinds[c] = (uint16_t)(c >= 0x80 ? IN_HOST : kind);
    }
    add_kind("@%", AT_OR_ESCAPE), add_kind(":.", IN_ADDRESS);
    add_kind(" \t\"'[/", BEFORE_ADDRESS), add_kind(" \t\"']", AFTER_ADDRESS), add_kind(" \t\"'<>", AROUND_HOST);
    add_kind("_.-", IN_NAME | IN_HOST), add_kind("+.-", IN_SCHEME);
    add_kind("/\\?#", ENDS_HOST), add_kind("?#", ENDS_PATH), add_kind("/?#", ENDS_SEGMENT);
    return true;
}

#endif
