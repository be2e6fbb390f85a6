/* Finds the values of logfmt lines. twin/logfmt.py states the grammar. */

#include "escapes.h"
#include "leaves.h"
#include "rows.h"
#include "spans.h"

typedef struct {
    char *text;
    Py_ssize_t length;
} Field;

INLINE bool ends_word(byte c, int in_name) { return (in_name && (c == '=' || c == '"')) || is_blank(c); }

/* The first whitespace in [p, end), or in a name also the first = or quote; or else end. */
INLINE Text word_end(Text p, Text end, Text limit MAYBE_UNUSED, int in_name) {
#ifdef VECTORS
    /* All but the = are among the lowest bytes, of which others are rare. */
    while (limit - p >= 16) {
        __m128i bytes = _mm_loadu_si128((const void *)p);
        __m128i marks = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(in_name ? '"' : ' ')), bytes);
        if (in_name) marks = _mm_or_si128(marks, _mm_cmpeq_epi8(bytes, _mm_set1_epi8('=')));
        const unsigned mask = (unsigned)_mm_movemask_epi8(marks);
        if (!mask) {
            if ((p += 16) >= end) return end;
        } else if ((p += __builtin_ctz(mask)) >= end) return end;
        else if (ends_word(*p, in_name)) return p;
        else p++;
    }
#endif
    while (p < end && !ends_word(*p, in_name)) p++;
    return p < end ? p : end;
}

/* Writes each name's value to the given row of its list, or every value to `all`. Says whether the line parsed. */
INLINE int parse_line(Text text, Span line, Text limit, const Field *names, Py_ssize_t count, Buffer *values,
                      size_t row, Leaves *all) {
    Text p = text + line.start, end = text + line.end;
    int paired = 0;
    for (Py_ssize_t i = 0; i < count; i++) spans_in(&values[i])[row] = NO_SPAN;
    for (;;) {
        while (p < end && is_blank(*p)) p++;
        if (p == end) return paired;
        Text name = p, equals = p = word_end(p, end, limit, 1), value = p + 1, after;
        if (p == name || (p < end && *p == '"')) return 0;
        if (p == end || *p != '=') continue;
        if (value < end && *value == '"') {
            after = closing_quote(++value, end, limit);
            if (after == end || (after + 1 < end && !is_blank(after[1]))) return 0;
            p = after + 1;
        } else
            p = after = word_end(value, end, limit, 0);
        paired = 1;
        Span span = {(int32_t)(value - text), (int32_t)(after - text)};
        if (all) add_leaf(all, name, (size_t)(equals - name), span);
        for (Py_ssize_t i = 0; i < count; i++)
            if (names[i].length == equals - name && (byte)*names[i].text == *name &&
                !memcmp(names[i].text, name, (size_t)names[i].length))
                spans_in(&values[i])[row] = span;
    }
}

static void scan_block(Walk *walk, const Field *names, Py_ssize_t count, Buffer *lists) {
    Text text = walk->text, limit = text + walk->size;
    size_t row = 0;
    for (int lines; (lines = walk_next(walk)) >= 0 && reserve_spans(lists, VALUES + (size_t)count, lines);) {
        for (const Span *line = walk->lines; line < walk->lines + lines; line++)
            if (parse_line(text, *line, limit, names, count, lists + VALUES, row, NULL))
                spans_in(&lists[RECORDS])[row++] = *line;
            else append(&lists[UNPARSED], line, sizeof *line);
        set_rows(lists, (size_t)count, row);
    }
}

KERNEL(scan) {
    Py_buffer *block = hold_view(held);
    PyObject *wanted;
    if (!PyArg_ParseTuple(args, "y*O!", block, &PyTuple_Type, &wanted)) return NULL;
    Py_ssize_t count = PyTuple_Size(wanted);
    Walk *walk = start_walk(held, block);
    Field *names = walk ? hold(held, calloc((size_t)count + 1, sizeof(Field))) : NULL;
    Buffer *lists = names ? hold_buffers(held, VALUES + (size_t)count) : NULL;
    if (!lists) return NULL;
    for (Py_ssize_t i = 0; i < count; i++)
        if (PyBytes_AsStringAndSize(PyTuple_GetItem(wanted, i), &names[i].text, &names[i].length) < 0) return NULL;
    Py_BEGIN_ALLOW_THREADS
    scan_block(walk, names, count, lists);
    Py_END_ALLOW_THREADS
    return spans_result(walk->newlines, lists, VALUES + count);
}

KERNEL(leaves) {
    Py_buffer *block = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*", block)) return NULL;
    Walk *walk = start_walk(held, block);
    Buffer *out = walk ? hold_buffers(held, VALUES + LEAF_BUFFERS) : NULL;
    if (!out) return NULL;
    Leaves list = {.in = out + VALUES};
    Py_BEGIN_ALLOW_THREADS
    for (int lines; (lines = walk_next(walk)) >= 0;)
        for (const Span *line = walk->lines; line < walk->lines + lines; line++) {
            bool parsed = parse_line(walk->text, *line, walk->text + walk->size, NULL, 0, NULL, 0, &list);
            append(&out[parsed ? RECORDS : UNPARSED], line, sizeof *line);
            end_record(&list, parsed);
        }
    Py_END_ALLOW_THREADS
    return Py_BuildValue("nNNN", walk->newlines, bytes_of(out + RECORDS), bytes_of(out + UNPARSED),
                         leaves_result(&list));
}

/* Writes what the backslash at *from begins, which is never longer than it was. */
INLINE byte *put_escape(byte *to, Text *from, Text end) {
    static const char meanings[UINT8_MAX + 1] = {['n'] = '\n', ['t'] = '\t', ['r'] = '\r', ['b'] = '\b', ['f'] = '\f',
                                                 ['a'] = '\a', ['v'] = '\v', ['"'] = '"',  ['\\'] = '\\', ['/'] = '/'};
    Text p = *from;
    int code;
    if (end - p >= 2 && meanings[p[1]]) *to = (byte)meanings[p[1]], *from += 2;
    else if (end - p >= 4 && p[1] == 'x' && (code = hex(p + 2, 2)) >= 0) *to = (byte)code, *from += 4;
    else if (unit_at(p, end) >= 0) return put_utf8(to, read_character(from, end));
    else *to = *p, *from += 1;
    return to + 1;
}

/* Copies up to the first backslash or else the end, and may write STRIDE bytes more. Gives how many count. */
INLINE size_t copy_plain(byte *to, Text p, Text end, Text limit MAYBE_UNUSED) {
    size_t done = 0, size = (size_t)(end - p);
#ifdef VECTORS
    for (; limit - p - (ptrdiff_t)done >= STRIDE; done += STRIDE) {
        memcpy(to + done, p + done, STRIDE);
        const uint32_t mask = mask_of(p + done, '\\', '\\');
        if (!mask && done + STRIDE < size) continue;
        done += (size_t)__builtin_ctzll(mask | (uint64_t)1 << STRIDE);
        return done < size ? done : size;
    }
#endif
    Text stop = done < size ? memchr(p + done, '\\', size - done) : NULL;
    if (stop) size = (size_t)(stop - p);
    if (done < size) memcpy(to + done, p + done, size - done);
    return size;
}

KERNEL(values) {
    Py_buffer *block = hold_view(held), *spans = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", block, spans)) return NULL;
    Buffer *offsets = hold_buffers(held, 2);
    if (!offsets) return NULL;
    Buffer *text = offsets + 1;
    Text base = block->buf, limit = base + block->len;
    bool inside = true;
    Py_BEGIN_ALLOW_THREADS
    APPEND(offsets, int32_t, 0);
    for (size_t row = 0; inside && row < (size_t)spans->len / sizeof(Span); row++) {
        const Span span = span_at(spans->buf, row);
        inside = span.start < 0 || lies_in(span, block->len);
        byte *to = inside && span.start >= 0 ? reserve(text, (size_t)(span.end - span.start) + STRIDE) : NULL;
        if (to) {
            const bool quoted = span.start && base[span.start - 1] == '"';
            for (Text p = base + span.start, end = base + span.end; p < end;) {
                const size_t plain = copy_plain(to, p, end, limit);
                to += plain, p += plain;
                if (p < end && quoted) to = put_escape(to, &p, end);
                else if (p < end) *to++ = *p++;
            }
            inside = (text->size = (size_t)(to - text->data)) <= INT32_MAX;
        }
        APPEND(offsets, int32_t, (int32_t)text->size);
    }
    Py_END_ALLOW_THREADS
    if (!inside) return refuse("a span lies outside the block, or the values come to 2 GiB");
    return Py_BuildValue("NN", bytes_of(offsets), bytes_of(text));
}

MODULE(logfmt, NULL, EXPORT(scan), EXPORT(leaves), EXPORT(values))
