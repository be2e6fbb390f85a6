/* Subnets, routes, prefixes and domains. docs/fields.md states the rules, and twin/functions.py is easier to read. */
#include "readers.h"

/* Addresses */

static inline void keep_bits(Address *address, int bits) {
    for (int i = bits / 8; i < address->size; i++) address->bytes[i] &= i == bits / 8 ? 0xFF00 >> bits % 8 : 0;
}

static struct { char digits[3]; byte size; } decimals[UINT8_MAX + 1];

static inline byte *put_decimal(byte *to, byte value) {
    return (byte *)memcpy(to, &decimals[value], sizeof *decimals) + decimals[value].size;
}

/* As RFC 5952 has it: the first of the longest runs of two or more zero groups is left out. */
static byte *put_ipv6(byte *to, Text bytes) {
    int gap = -1, gap_size = 2;
    for (int i = 0, zeros = 0; i < IPV6_SIZE; i += 2) {
        zeros = bytes[i] | bytes[i + 1] ? 0 : zeros + 2;
        if (zeros > gap_size) gap = i + 2 - zeros, gap_size = zeros;
    }
    for (int i = 0; i < IPV6_SIZE; i += 2) {
        if (i) *to++ = ':';
        if (i == gap) {
            if (!i) *to++ = ':';
            if ((i += gap_size) == IPV6_SIZE) *to++ = ':';
            i -= 2;
            continue;
        }
        int group = bytes[i] << 8 | bytes[i + 1];
        for (int shift = 4 * (GROUP_DIGITS - 1); shift >= 0; shift -= 4)
            if (group >> shift || !shift) *to++ = (byte)"0123456789abcdef"[group >> shift & 0xF];
    }
    return to;
}

INLINE byte *put_address(byte *to, const Address *address) {
    if (address->size == IPV6_SIZE) return put_ipv6(to, address->bytes);
    for (int i = 0; i < IPV4_SIZE; i++) to = put_decimal(to, address->bytes[i]), *to++ = '.';
    return to - 1;
}

INLINE byte *put_subnet(byte *to, Text p, Text end, const void *lengths) {
    Address address;
    if (!read_address(p, end, &address)) return to;
    byte bits = ((Text)lengths)[address.size == IPV6_SIZE];
    keep_bits(&address, bits);
    to = put_address(to, &address), *to++ = '/';
    return put_decimal(to, bits);
}

typedef struct {
    Address first;
    byte bits;
} Network;

/* Writes one byte for a member, and nothing for any other row. */
INLINE byte *put_member(byte *to, Text p, Text end, const void *options) {
    const Network *network = options;
    Address address = {0};
    if (!read_address(p, end, &address) || address.size != network->first.size) return to;
    keep_bits(&address, network->bits);
    byte differs = 0;
    for (int i = 0; i < address.size; i++) differs |= address.bytes[i] ^ network->first.bytes[i];
    *to = '1';
    return to + !differs;
}

/* URLs */

/* Narrows a request or a URL to its path, which ENDS_PATH may yet cut short. */
INLINE void find_path(Text *start, Text *stop) {
    Text p = *start, end = *stop;
    if (*p == '/') return;
    find_target(&p, &end);
    Text host = past_scheme(p, end);
    if (host && ((p = until(host, end, ENDS_SEGMENT)) == end || *p != '/')) p = host - 1, end = host;
    if (*p == '-' && (p + 1 == end || kinds[p[1]] & ENDS_PATH)) end = p;
    *start = p, *stop = end;
}

INLINE byte *put_prefix(byte *to, Text p, Text end, const void *segments) {
    find_path(&p, &end);
    for (int left = *(const int *)segments; left > 0 && p < end && !(kinds[*p] & ENDS_PATH); left--) {
        while (p < end && *p == '/') *to++ = *p++;
        while (p < end && !(kinds[*p] & ENDS_SEGMENT)) *to++ = *p++;
    }
    return to;
}

static byte *put_domain(byte *to, Text p, Text end, const void *labels) {
    p = past(p, end, AROUND_HOST);
    while (end > p && kinds[end[-1]] & AROUND_HOST) end--;
    Text host = past_scheme(p, end);
    if (!host) host = starts_with(p, end, "//") ? p + 2 : p;
    Text name_end = past(host, end, IN_HOST);
    for (p = name_end; p < end && !(kinds[*p] & ENDS_HOST);)
        if (*p++ == '@') p = name_end = past(host = p, end, IN_HOST);
    Address address;
    if (read_address(host, end = p, &address)) return put_address(to, &address);
    if (host == name_end || *host == '.' || *host == '-') return to;
    if (name_end < end && (*name_end != ':' || past(name_end + 1, end, DIGIT) < end)) return to;
    while (name_end[-1] == '.') name_end--;
    int left = *(const int *)labels;
    for (p = left ? name_end : host; p > host && (p[-1] != '.' || --left > 0);) p--;
    return put(to, p, name_end);
}

/* Routes */

enum {
    ID_DIGITS = 4,      /* So many digits in a row are an id. */
    HASH_SIZE = 6,      /* So are so many hexadecimal digits, */
    HEX_LETTERS = 8,    /* or so many if all are letters. */
    MIXED_SIZE = 6,     /* A run this long is an id if it has LEAST_BREAKS switches. */
    RANDOM_SIZE = 10,
    LEAST_BREAKS = 3,
    STANDARD_NAME = 3,  /* As in `iso-8859-15`, */
    STANDARD_NUMBER = 8 /* where this is what follows. */
};

/* A switch is between a letter and a digit, and a hump from a small letter to a capital. */
typedef struct { size_t size, small, switches, humps; } Tally;

static inline bool looks_random(Tally t) {
    return t.size >= RANDOM_SIZE && t.switches + t.humps >= LEAST_BREAKS && 3 * (t.size - t.small) > t.size;
}

static bool is_standard(Text p, Text end) {
    if (end - p < STANDARD_NAME || end - p > STANDARD_NAME + STANDARD_NUMBER) return false;
    for (Text q = p + STANDARD_NAME; q < end; q++)
        if (!is_digit(*q) && *q != '-' && *q != '_') return false;
    for (const char *name = "utf" "sha" "iso" "x86"; *name; name += STANDARD_NAME)
        if (spells(p, name, STANDARD_NAME)) return true;
    return false;
}

static bool holds_id(Text p, Text end) {
    Tally part = {0};
    while (p < end) {
        if (!(kinds[*p] & RUN)) {
            p += *p == '%' && end - p > 2 && kinds[p[1]] & kinds[p[2]] & HEX ? 3 : 1;
            continue;
        }
        Tally run = {0};
        int any = 0, all = HEX | DIGIT, last = kinds[*p];
        for (int kind, digits = 0; p < end && (kind = kinds[*p]) & RUN; p++, last = kind) {
            if ((digits = kind & DIGIT ? digits + 1 : 0) == ID_DIGITS) return true;
            any |= kind, all &= kind, run.size++, run.small += !!(kind & SMALL);
            run.switches += !!((kind ^ last) & DIGIT), run.humps += !!(last & SMALL) & !!(kind & CAPITAL);
        }
        if (all & DIGIT || (all & HEX && run.size >= (any & DIGIT ? HASH_SIZE : HEX_LETTERS))) return true;
        if ((run.size >= MIXED_SIZE && run.switches >= LEAST_BREAKS) || looks_random(run)) return true;
        part.size += run.size, part.small += run.small, part.switches += run.switches, part.humps += run.humps;
    }
    return looks_random(part);
}

static bool is_version(Text p, Text end) {
    if (end - p < 2 || (*p++ | LOWER_CASE) != 'v' || !is_digit(*p)) return false;
    for (;;) {
        Text number = p;
        if ((p = past(p, end, DIGIT)) - number > 2) return false;
        if (p == end) return true;
        if (*p == '.' || *p == '_' || *p == 'p') p++;
        else if (starts_with(p, end, "alpha")) p += strlen("alpha");
        else if (starts_with(p, end, "beta")) p += strlen("beta");
        else return false;
    }
}

static bool is_email(Text p, Text end) {
    while (++p < end) {
        Text host = *p == '@' ? p + 1 : starts_with(p, end, "%40") ? p + strlen("%40") : end;
        if (host < end && kinds[*host] & LETTER) return find(host, end, '.') < end;
    }
    return false;
}

static byte *put_segment(byte *to, Text p, Text end, bool may_be_email) {
    if (is_version(p, end)) return put(to, p, end);
    if (may_be_email && is_email(p, end)) return put_mask(to);
    for (bool masked = false;; p++) {
        Text part = p;
        bool was_masked = masked;
        while (p < end && *p != '.') p++;
        masked = holds_id(part, p) && !is_standard(part, p);
        to = !masked ? put(to, part, p) : was_masked ? to - 1 : put_mask(to);
        if (p == end) return to;
        *to++ = '.';
    }
}

static byte *put_route(byte *to, Text p, Text end, const void *options) {
    find_path(&p, &end);
    for (;; *to++ = *p++) {
        /* Most segments are words in small letters, so copy first, and look closer only if need be. */
        Text segment = p;
        int any = 0;
        unsigned hex = 0; /* A bit for each of the latest bytes. */
        for (int kind; p < end && !((kind = kinds[*p]) & ENDS_SEGMENT); *to++ = *p++) {
            hex = hex << 1 | !!(kind & HEX);
            any |= kind | (~hex & ((1 << HEX_LETTERS) - 1) ? 0 : DIGIT);
        }
        if (any & (DIGIT | CAPITAL | AT_OR_ESCAPE))
            to = put_segment(to - (p - segment), segment, p, any & AT_OR_ESCAPE);
        if (p == end || *p != '/') return to;
    }
}

KERNEL(subnet) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    byte lengths[2];
    if (!PyArg_ParseTuple(args, "y*y*bb", bounds, data, lengths, lengths + 1)) return NULL;
    return rewrite(held, bounds, data, put_subnet, lengths);
}

KERNEL(within) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held), *first = hold_view(held);
    Network network;
    if (!PyArg_ParseTuple(args, "y*y*y*b", bounds, data, first, &network.bits)) return NULL;
    if (first->len != IPV4_SIZE && first->len != IPV6_SIZE) return refuse("an address has 4 or 16 bytes");
    memcpy(network.first.bytes, first->buf, (size_t)(network.first.size = (int)first->len));
    keep_bits(&network.first, network.bits);
    return rewrite(held, bounds, data, put_member, &network);
}

KERNEL(route) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    return PyArg_ParseTuple(args, "y*y*", bounds, data) ? rewrite(held, bounds, data, put_route, NULL) : NULL;
}

KERNEL(prefix) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    int segments;
    if (!PyArg_ParseTuple(args, "y*y*i", bounds, data, &segments)) return NULL;
    return rewrite(held, bounds, data, put_prefix, &segments);
}

KERNEL(domain) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    int labels;
    if (!PyArg_ParseTuple(args, "y*y*i", bounds, data, &labels)) return NULL;
    return rewrite(held, bounds, data, put_domain, &labels);
}

static bool fill_tables(PyObject *module) {
    for (int c = 0; c <= UINT8_MAX; c++) {
        decimals[c].size = 0;
        for (int unit = 100; unit; unit /= 10)
            if (c >= unit || unit == 1) decimals[c].digits[decimals[c].size++] = (char)('0' + c / unit % 10);
    }
    return fill_kinds(module);
}

MODULE(functions, fill_tables, EXPORT(subnet), EXPORT(within), EXPORT(route), EXPORT(prefix), EXPORT(domain))
