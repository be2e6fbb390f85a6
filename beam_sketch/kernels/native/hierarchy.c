/* Values as nodes of a tree of subnets, folders and domains. twin/hierarchy.py states the rules. */
#include "readers.h"

enum { IPV4 = '4', IPV6 = '6', PAGE = 'p', FOLDER = 'f', HOST = 'h', ZONE = 'z', OTHER = 'o' };
enum { DEEPEST = 8, HEAD = 2 /* A stored name starts with a tag and its kind. */ };

/* Bit n is set where the first n bytes of an address make a level. */
static inline uint32_t levels_of(byte kind) {
    return kind == IPV4 ? 1 << 1 | 1 << 2 | 1 << 3 | 1 << 4 : 1 << 4 | 1 << 6 | 1 << 7 | 1 << 8 | 1 << 16;
}

typedef struct { int tagged, strict; } Options;

static inline byte *put_node(byte *to, byte kind, Text p, Text end) { return *to = kind, put(to + 1, p, end); }

static inline void lower(byte *p, Text end) {
    for (; p < end; p++) *p |= kinds[*p] & CAPITAL ? LOWER_CASE : 0;
}

/* The end of the first folder after `p`, or NULL. Slashes in a row belong to the segment that follows them. */
static inline Text next_folder(Text p, Text end) {
    while (p < end && *p == '/') p++;
    return (p = find(p, end, '/')) < end ? p + 1 : NULL;
}

static inline Text first_folder(Text p, Text end) {
    Text host = past_scheme(p, end);
    if (!host) return next_folder(p, end);
    return (p = find(host, end, '/')) < end ? p + 1 : NULL;
}

/* The last dot before `end`, or NULL. */
static inline Text last_dot(Text p, Text end) {
    while (end > p)
        if (*--end == '.') return end;
    return NULL;
}

/* Each of the next three gives NULL for a value of another kind. */

static byte *put_network(byte *to, Text p, Text end, bool strict) {
    Text digits = end;
    while (digits > p && end - digits < 3 && is_digit(digits[-1])) digits--;
    Address address;
    if (digits == end || digits == p || digits[-1] != '/' || past(p, end, IN_ADDRESS) != digits - 1 ||
        !read_address(p, digits - 1, &address))
        return NULL;
    int bits = 0;
    while (digits < end) bits = 10 * bits + *digits++ - '0';
    const byte kind = address.size == IPV4_SIZE ? IPV4 : IPV6;
    int size = bits > 8 * address.size ? 0 : bits / 8;
    while (size && !(levels_of(kind) >> size & 1)) size--;
    if (strict && (!size || 8 * size != bits)) return to;
    return size ? put_node(to, kind, address.bytes, address.bytes + size) : put_node(to, OTHER, p, end);
}

static byte *put_path(byte *to, Text p, Text end, bool strict) {
    const bool rooted = *p == '/' || find_target(&p, &end);
    Text host = past_scheme(p, end), stop = find(p, find(p, end, '?'), '#');
    if (!rooted && !host && (find(p, stop, '/') == stop || find(p, end, ' ') < end)) return NULL;
    byte *const path = to + 1, *done = put_node(to, PAGE, p, stop);
    if (host) {
        Text slash = find(host, stop, '/');
        lower(path, path + (slash - p));
        if (slash == stop) *done++ = '/';
    }
    if (!ends_with(path, done, "/*")) return done;
    Text deepest = NULL, folder = first_folder(path, done);
    for (int depth = 0; folder && depth < DEEPEST; depth++) folder = next_folder(deepest = folder, done);
    if (strict && deepest != done - 1) return to;
    return deepest ? *to = FOLDER, (byte *)deepest : done;
}

static byte *put_host(byte *to, Text p, Text end, bool strict) {
    const bool zone = starts_with(p, end, "*.");
    Text name = p + 2 * zone, stop = past(name, end, IN_HOST);
    if (stop == name || *name == '.' || *name == '-' || past_port(stop, end) != end) return NULL;
    while (stop[-1] == '.') stop--;
    Text dot = last_dot(p, stop);
    if (!dot || !(kinds[dot[1]] & LETTER || dot[1] >= 0x80)) return NULL;
    if (zone) {
        for (int depth = 1; depth < DEEPEST && dot > p + 1; depth++) dot = last_dot(p, dot);
        if (strict && dot > p + 1) return to;
        p = dot;
    }
    byte *done = put_node(to, zone ? ZONE : HOST, p, stop);
    return lower(to + 1, done), done;
}

INLINE byte *put_any(byte *to, Text p, Text end, const void *given) {
    const Options *options = given;
    Address address;
    byte *done;
    if (options->tagged && ++p == end) return to;
    if (read_address(p, end, &address)) {
        *to++ = address.size == IPV4_SIZE ? IPV4 : IPV6;
        return (byte *)memcpy(to, address.bytes, IPV6_SIZE) + address.size;
    }
    if ((done = put_network(to, p, end, options->strict)) || (done = put_path(to, p, end, options->strict)) ||
        (done = put_host(to, p, end, options->strict)))
        return done;
    return put_node(to, OTHER, p, end);
}

KERNEL(nodes) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    Options options;
    if (!PyArg_ParseTuple(args, "y*y*pp", bounds, data, &options.tagged, &options.strict)) return NULL;
    return rewrite(held, bounds, data, put_any, &options);
}

enum { OFFSETS, NAMES, SIZES, OUTPUTS };

static inline void add_name(Buffer *out, Text name, byte kind, Text p, Text end) {
    byte *to = reserve(out + NAMES, HEAD + (size_t)(end - p));
    if (to) *to = *name, out[NAMES].size = (size_t)(put_node(to + 1, kind, p, end) - out[NAMES].data);
    APPEND(out + OFFSETS, int64_t, (int64_t)out[NAMES].size);
}

/* Adds the nodes that enclose a name, outermost first, and gives their number. */
static inline byte add_ancestors(Buffer *out, Text name, Text end) {
    const byte kind = name[1];
    Text p = name + HEAD, at;
    byte count = 0;
    if (kind == IPV4 || kind == IPV6) {
        for (int size = 1; size < end - p && size <= IPV6_SIZE; size++)
            if (levels_of(kind) >> size & 1) add_name(out, name, kind, p, p + size), count++;
    } else if (kind == PAGE || kind == FOLDER) {
        for (at = first_folder(p, end); at && count < DEEPEST && (kind == PAGE || at < end); at = next_folder(at, end))
            add_name(out, name, FOLDER, p, at), count++;
    } else if (kind == HOST || kind == ZONE) {
        for (at = last_dot(p, end); at && count < DEEPEST && at > p; at = last_dot(p, at))
            add_name(out, name, ZONE, at, end), count++;
    }
    return count;
}

KERNEL(lineages) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", bounds, data)) return NULL;
    Buffer *out = hold_buffers(held, OUTPUTS);
    if (!out) return NULL;
    bool valid = true;
    Py_BEGIN_ALLOW_THREADS
    APPEND(out + OFFSETS, int64_t, 0);
    int64_t row[2];
    for (size_t at = 0; at + sizeof row <= (size_t)bounds->len; at += sizeof *row) {
        memcpy(row, (Text)bounds->buf + at, sizeof row);
        if (!(valid = 0 <= row[0] && row[0] < row[1] && row[1] <= data->len)) break;
        Text name = (Text)data->buf + row[0], end = (Text)data->buf + row[1];
        const byte ancestors = end - name > HEAD ? add_ancestors(out, name, end) : 0;
        append(out + NAMES, name, (size_t)(end - name));
        APPEND(out + OFFSETS, int64_t, (int64_t)out[NAMES].size);
        APPEND(out + SIZES, byte, (byte)(ancestors + 1));
    }
    Py_END_ALLOW_THREADS
    if (!valid) return refuse("the offsets do not fit the names");
    return Py_BuildValue("NNN", bytes_of(out + OFFSETS), bytes_of(out + NAMES), bytes_of(out + SIZES));
}

MODULE(hierarchy, fill_kinds, EXPORT(nodes), EXPORT(lineages))
