/* Validates JSON Lines and takes values by dotted path. twin/jsonlines.py states the contract. */
#include "cells.h"
#include "leaves.h"

enum { MAX_NAMES = 64 };   /* The names that may still match below a value are the bits of one word. */
enum { MAX_DEPTH = 1000 }; /* Containers are parsed by recursion. */
enum { RECORD_SEPARATOR = 0x1E };

/* UTF-16's pairs. Python writes an invalid byte as the low surrogate that ends in it. */
enum { HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATE_BITS = 10, FIRST_PAIRED = 0x10000 };

typedef struct {
    Text text;
    size_t size;
    Text start, end; /* The last value with this path in the current line. */
} Field;

typedef struct {
    Text end;
    Field names[MAX_NAMES];
    int count, max_depth;
    bool too_deep;
    Buffer *key;
} Parser;

/* So many hexadecimal digits, or -1. It stops at the first that is none, so never passes the LF. */
static int hex(Text p, int count) {
    int value = 0;
    for (int i = 0; i < count; i++) {
        int digit = hex_digit(p[i]);
        if (digit < 0) return -1;
        value = value << 4 | digit;
    }
    return value;
}

static inline Text past_blanks(Text p) {
    while (*p <= ' ' && (*p == ' ' || *p == '\t' || *p == '\r')) p++;
    return p;
}

static inline Text next_special(Text p, Text end MAYBE_UNUSED) {
#ifdef VECTORS
    for (; end - p >= 16; p += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)p);
        __m128i marks =
            _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')), _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')));
        __m128i controls = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(' ' - 1)), bytes);
        unsigned found = (unsigned)_mm_movemask_epi8(_mm_or_si128(marks, controls));
        if (found) return p + __builtin_ctz(found);
    }
#endif
    while (*p != '"' && *p != '\\' && *p >= ' ') p++;
    return p;
}

/* From an opening quote to just past the closing one, or NULL. */
static inline Text past_string(Text p, Text end, bool *escaped) {
    for (p++;; *escaped = true) {
        p = next_special(p, end);
        if (*p == '"') return p + 1;
        if (*p != '\\') return NULL;
        if (p[1] == 'u' && hex(p + 2, 4) >= 0)
            p += 6;
        else if (p[1] == 'x' && hex(p + 2, 2) >= 0)
            p += 4;
        else if (p[1] && strchr("\"\\/bfnrt", p[1]))
            p += 2;
        else
            return NULL;
    }
}

static inline Text past_digits(Text p) {
    if (!is_digit(*p)) return NULL;
    while (is_digit(*p)) p++;
    return p;
}

static inline Text past_word(Text p, const char *word) {
    for (; *word; word++, p++)
        if (*p != (byte)*word) return NULL;
    return p;
}

static inline Text past_number(Text p) {
    p += *p == '-';
    if (*p == 'I') return past_word(p, "Infinity");
    p = *p == '0' ? p + 1 : past_digits(p);
    if (p && *p == '.') p = past_digits(p + 1);
    if (p && (*p | LOWER_CASE) == 'e') p = past_digits(p + 1 + (p[1] == '+' || p[1] == '-'));
    return p;
}

static const char LETTERS[] = "\"\\bfnrt/", MEANINGS[] = "\"\\\b\f\n\r\t/";

/* Writes the character of the valid escape at *from, in at most half as many bytes again. Inside an
   object or array (`nested`), what JSON must escape stays escaped. */
static byte *write_escape(Text *from, byte *to, bool nested) {
    Text p = *from;
    const int digits = p[1] == 'u' ? 4 : p[1] == 'x' ? 2 : 0;
    int code = digits ? hex(p + 2, digits) : MEANINGS[strchr(LETTERS, p[1]) - LETTERS];
    if (digits == 2 && code >= 0x80) code += LOW_SURROGATE;
    p += 2 + digits;
    if (code >= HIGH_SURROGATE && code < LOW_SURROGATE && p[0] == '\\' && p[1] == 'u' &&
        hex(p + 2, 4) >> SURROGATE_BITS == LOW_SURROGATE >> SURROGATE_BITS) {
        code = FIRST_PAIRED + ((code - HIGH_SURROGATE) << SURROGATE_BITS) + (hex(p + 2, 4) - LOW_SURROGATE);
        p += 6;
    }
    *from = p;
    if (nested && (code < ' ' || code == '"' || code == '\\')) {
        const char *meaning = code ? strchr(MEANINGS, code) : NULL;
        *to++ = '\\';
        if (meaning) {
            *to++ = (byte)LETTERS[meaning - MEANINGS];
        } else {
            memcpy(to, code < 16 ? "u000" : "u001", 4);
            to[4] = (byte)"0123456789abcdef"[code & 15];
            to += 5;
        }
    } else if (code < 0x80 || (code >= LOW_SURROGATE + 0x80 && code <= LOW_SURROGATE + 0xFF)) {
        *to++ = (byte)code;
    } else {
        int more = code < 0x800 ? 1 : code < FIRST_PAIRED ? 2 : 3;
        *to++ = (byte)(0xFF80 >> more | code >> 6 * more);
        while (more--) *to++ = (byte)(0x80 | (code >> 6 * more & 0x3F));
    }
    return to;
}

/* Appends a valid value: a string's characters, or else compact JSON. */
static void write_value(Buffer *text, Text p, Text end) {
    bool nested = *p != '"', quoted = !nested;
    if (quoted) {
        p++, end--;
        if (!memchr(p, '\\', (size_t)(end - p))) {
            append(text, p, (size_t)(end - p));
            return;
        }
    }
    byte *to = reserve(text, (size_t)(end - p) / 2 * 3 + 1);
    if (!to) return;
    while (p < end) {
        if (*p == '\\') {
            to = write_escape(&p, to, nested);
            continue;
        }
        quoted ^= *p == '"';
        *to = *p;
        to += quoted | (*p++ > ' ');
    }
    text->size = (size_t)(to - text->data);
}

/* A copy of fixed size needs no call. What follows overwrites the excess. */
INLINE void append_short(Buffer *text, Text p, Text end, Text limit) {
    enum { SHORT = 32 };
    if (end - p > SHORT || limit - p < SHORT) append(text, p, (size_t)(end - p));
    else if (reserve(text, SHORT)) memcpy(text->data + text->size, p, SHORT), text->size += (size_t)(end - p);
}

static Text past_container(Parser *parser, Text p, uint64_t live, size_t matched, int depth);

/* A member's value. The `live` names agree with the path so far, which is `matched` bytes long. */
static inline Text past_member(Parser *parser, Text p, Text key, size_t size, uint64_t live, size_t matched,
                               int depth) {
    uint64_t here = 0, below = 0;
    for (int i = 0; i < parser->count && live >> i; i++) {
        const Field *name = &parser->names[i];
        size_t rest = name->size - matched;
        if (!(live >> i & 1) || rest < size || (rest > size && name->text[matched + size] != '.')) continue;
        if (size && (*key != name->text[matched] || memcmp(key, name->text + matched, size))) continue;
        *(rest == size ? &here : &below) |= (uint64_t)1 << i;
    }
    Text end;
    bool escaped;
    switch (*p) {
        case '"': end = past_string(p, parser->end, &escaped); break;
        case '{':
        case '[': end = past_container(parser, p, below, matched + size + 1, depth + 1); break;
        case 't': end = past_word(p, "true"); break;
        case 'f': end = past_word(p, "false"); break;
        case 'n': end = past_word(p, "null"); break;
        case 'N': end = past_word(p, "NaN"); break;
        default: end = past_number(p);
    }
    for (int i = 0; here; i++, here >>= 1)
        if (here & 1) parser->names[i].start = p, parser->names[i].end = end;
    return end;
}

static Text past_container(Parser *parser, Text p, uint64_t live, size_t matched, int depth) {
    if (depth > parser->max_depth) {
        parser->too_deep = true;
        return NULL;
    }
    byte close = *p == '{' ? '}' : ']', digits[sizeof "4294967295"];
    p = past_blanks(p + 1);
    if (*p == close) return p + 1;
    for (uint32_t index = 0;; index++) {
        Text key = NULL;
        size_t size = 0;
        if (close == '}') {
            bool escaped = false;
            Text after = *p == '"' ? past_string(p, parser->end, &escaped) : NULL;
            if (!after) return NULL;
            key = p + 1, size = (size_t)(after - p) - 2;
            if (escaped && live) {
                parser->key->size = 0;
                write_value(parser->key, p, after);
                key = parser->key->data, size = parser->key->size;
            }
            p = past_blanks(after);
            if (*p != ':') return NULL;
            p = past_blanks(p + 1);
        } else if (live) {
            uint32_t rest = index;
            do digits[sizeof digits - ++size] = (byte)('0' + rest % 10);
            while (rest /= 10);
            key = digits + sizeof digits - size;
        }
        p = past_member(parser, p, key, size, live, matched, depth);
        if (!p) return NULL;
        p = past_blanks(p);
        if (*p == close) return p + 1;
        if (*p != ',') return NULL;
        p = past_blanks(p + 1);
    }
}

/* Lists an object's values, and those of the objects in it. The parser's `key` holds its own path, and a dot. */
static Text list_object(Parser *parser, Text p, Leaves *list, Buffer *text, int depth) {
    if (depth > parser->max_depth) {
        parser->too_deep = true;
        return NULL;
    }
    Buffer *path = parser->key;
    const size_t above = path->size;
    p = past_blanks(p + 1);
    if (*p == '}') return p + 1;
    for (;; p = past_blanks(p + 1)) {
        bool escaped = false;
        Text key = p, after = *p == '"' ? past_string(p, parser->end, &escaped) : NULL, end;
        if (!after || *(p = past_blanks(after)) != ':') return NULL;
        p = past_blanks(p + 1);
        const bool opens = *p == '{' && *past_blanks(p + 1) != '}', in_place = !above && !escaped && !opens;
        path->size = above;
        if (!in_place) write_value(path, key, after);
        if (path->failed) return NULL;
        if (opens) {
            APPEND(path, byte, '.');
            if (!(end = list_object(parser, p, list, text, depth + 1))) return NULL;
        } else {
            escaped = false;
            end = *p == '"' ? past_string(p, parser->end, &escaped) : past_member(parser, p, NULL, 0, 0, 0, depth);
            if (!end) return NULL;
            Span value = {(int32_t)text->size, 0};
            if (escaped || *p == '[' || *p == '{') write_value(text, p, end);
            else if (*p != 'n') append_short(text, p + (*p == '"'), end - (*p == '"'), parser->end);
            value = *p == 'n' ? (Span){-1, -1} : (Span){value.start, (int32_t)text->size};
            if (in_place) add_leaf(list, key + 1, (size_t)(after - key) - 2, value);
            else add_leaf(list, path->data, path->size, value);
        }
        p = past_blanks(end);
        if (*p == '}') return p + 1;
        if (*p != ',') return NULL;
    }
}

static inline Text past_marks(Text p, bool listed, byte bracket) {
    for (p = past_blanks(p); listed && (*p == ',' || *p == bracket);) p = past_blanks(p + 1);
    return p;
}

INLINE Text line_start(Text p, bool listed) {
    while (!*p || *p == RECORD_SEPARATOR) p++;
    return past_marks(past_bom(p), listed, '[');
}

/* Files the line, parsed up to `*at` or NULL, and moves `*at` to its LF. Says whether it is a record. */
INLINE bool end_line(Text *at, Text line, bool is_object, bool listed, const Py_buffer *block, Buffer *out) {
    Text base = block->buf, p = *at ? past_marks(*at, listed, ']') : NULL;
    bool valid = p && *p == '\n';
    if (!valid) p = memchr(line, '\n', (size_t)(base + block->len - line));
    if (is_object || !valid)
        APPEND(&out[valid ? RECORDS : UNPARSED], Span, (int32_t)(line - base), (int32_t)(p - base) - (p[-1] == '\r'));
    *at = p;
    return is_object && valid;
}

KERNEL(scan) {
    Py_buffer *block = hold_view(held);
    PyObject *names;
    int listed;
    Parser parser = {0};
    if (!PyArg_ParseTuple(args, "y*O!pi", block, &PyTuple_Type, &names, &listed, &parser.max_depth)) return NULL;
    if (PyTuple_Size(names) > MAX_NAMES || parser.max_depth > MAX_DEPTH)
        return PyErr_Format(PyExc_ValueError, "at most %d names, and a depth of %d", MAX_NAMES, MAX_DEPTH);
    for (; parser.count < PyTuple_Size(names); parser.count++) {
        char *text;
        Py_ssize_t size;
        if (PyBytes_AsStringAndSize(PyTuple_GetItem(names, parser.count), &text, &size) < 0) return NULL;
        parser.names[parser.count] = (Field){(byte *)text, (size_t)size, NULL, NULL};
    }
    Buffer *out = start_scan(held, block, parser.count);
    if (!out) return NULL;

    Text base = block->buf, line = base;
    Py_ssize_t newlines = 0;
    uint64_t all = parser.count ? UINT64_MAX >> (MAX_NAMES - parser.count) : 0;
    parser.end = base + block->len, parser.key = &out[SCRATCH];
    Py_BEGIN_ALLOW_THREADS
    for (; line < parser.end; newlines++) {
        Text p = line_start(line, listed);
        bool is_object = *p == '{';
        for (int i = 0; i < parser.count; i++) parser.names[i].start = NULL;
        if (is_object) p = past_container(&parser, p, all, 0, 1);
        if (parser.too_deep) break;
        bool parsed = end_line(&p, line, is_object, listed, block, out);
        for (int i = 0; parsed && i < parser.count; i++) {
            const Field *name = &parser.names[i];
            bool present = name->start && *name->start != 'n';
            if (present) write_value(column_of(out, i) + TEXT, name->start, name->end);
            end_cell(column_of(out, i), present);
        }
        line = p + 1;
    }
    Py_END_ALLOW_THREADS
    return scan_result(line - base, newlines, out, parser.count);
}

KERNEL(leaves) {
    enum { VALUES = SCRATCH + 1, LIST };
    Py_buffer *block = hold_view(held);
    int listed;
    Parser parser = {0};
    if (!PyArg_ParseTuple(args, "y*pi", block, &listed, &parser.max_depth)) return NULL;
    if (parser.max_depth > MAX_DEPTH) return PyErr_Format(PyExc_ValueError, "at most a depth of %d", MAX_DEPTH);
    Buffer *out = is_whole_lines(block) ? hold_buffers(held, LIST + LEAF_BUFFERS) : NULL;
    if (!out) return NULL;

    Text base = block->buf, line = base;
    Py_ssize_t newlines = 0;
    Leaves list = {.in = out + LIST};
    parser.end = base + block->len, parser.key = &out[SCRATCH];
    Py_BEGIN_ALLOW_THREADS
    for (; line < parser.end && !parser.too_deep;) {
        Text p = line_start(line, listed);
        bool is_object = *p == '{';
        size_t written = out[VALUES].size;
        parser.key->size = 0;
        if (is_object) p = list_object(&parser, p, &list, &out[VALUES], 1);
        bool parsed = !parser.too_deep && end_line(&p, line, is_object, listed, block, out);
        end_record(&list, parsed);
        if (!parsed) out[VALUES].size = written;
        if (!parser.too_deep) line = p + 1, newlines++;
    }
    Py_END_ALLOW_THREADS
    list.failed |= out[SCRATCH].failed;
    return Py_BuildValue("nnNNNN", line - base, newlines, bytes_of(out + RECORDS), bytes_of(out + UNPARSED),
                         bytes_of(out + VALUES), leaves_result(&list));
}

MODULE(jsonlines, NULL, EXPORT(scan), EXPORT(leaves))
