/* Validates JSON Lines and takes values by dotted path. twin/jsonlines.py states the contract. */
#include "cells.h"
#include "leaves.h"
#include "tokens.h"
#include "words.h"

enum { MAX_NAMES = 64 };   /* The names that may still match below a value are the bits of one word. */
enum { MAX_DEPTH = 1000 }; /* Containers are parsed by recursion. */
enum { RECORD_SEPARATOR = 0x1E };
enum { HEAD = 2 * WORD };
enum { MOST_MEMBERS = 1024, SLOT_BITS = 11, MOST_PROBES = 8 };

typedef struct {
    Text text;
    size_t size;
    Text start, end; /* The last value with this path in the current line. */
} Field;

/* A place in a record: the `live` names agree with the path to it, which is `matched` bytes long. */
typedef struct { uint64_t live; size_t matched; } Path;

/* Records are alike, so a member's name is checked and looked up once, and then only recognised. Its text runs
   from the brace or the end of the value before it, up to its own value. No result depends on what is remembered. */
typedef struct Member {
    uint64_t head[2], mask[2]; /* The text's first bytes. */
    size_t size;
    struct Member *next, *first; /* Which member last came after it, and which first inside it. */
    uint64_t here;               /* The names whose value it is. */
    Text text;
    Path at, below;
} Member;

typedef struct {
    Block block;
    Field names[MAX_NAMES];
    int count, max_depth;
    bool too_deep;
    Buffer *key;
    Member *members; /* The first is like no text, and stands for none. */
    uint16_t known, slots[1 << SLOT_BITS];
} Parser;

INLINE bool is_at(const Member *member, Text p, Text end) {
    if ((size_t)(end - p) < member->size + HEAD) return false;
    if (((word_at(p) & member->mask[0]) ^ member->head[0]) | ((word_at(p + WORD) & member->mask[1]) ^ member->head[1]))
        return false;
    for (size_t stop = member->size; stop > HEAD; stop -= WORD)
        if (word_at(p + stop - WORD) != word_at(member->text + stop - WORD)) return false;
    return true;
}

/* Works out which names a member or an item with this key has the value of, and which may lie below it. */
static void match_names(const Parser *parser, Member *member, Path at, Text key, size_t size) {
    member->at = at, member->here = 0, member->below = (Path){0, at.matched + size + 1};
    member->next = member->first = parser->members;
    for (int i = 0; i < parser->count && at.live >> i; i++) {
        const Field *name = &parser->names[i];
        size_t rest = name->size - at.matched;
        if (!(at.live >> i & 1) || rest < size || (rest > size && name->text[at.matched + size] != '.')) continue;
        if (size && (*key != name->text[at.matched] || memcmp(key, name->text + at.matched, size))) continue;
        *(rest == size ? &member->here : &member->below.live) |= (uint64_t)1 << i;
    }
}

/* The member with this text, whose name runs from `key` to `after`. One that cannot be remembered is put in `spare`. */
APART Member *find_member(Parser *parser, Text text, size_t size, Text key, Text after, Path at, Member *spare) {
    const Block *block = &parser->block;
    Member *member = spare;
    if ((size_t)(block->end - text) >= size + HEAD) {
        const size_t kept = size < HEAD ? size : HEAD;
        const uint64_t mask[2] = {mask_word(kept, 0), mask_word(kept, 1)};
        const uint64_t head[2] = {word_at(text) & mask[0], word_at(text + WORD) & mask[1]};
        const uint64_t last = size > HEAD ? word_at(text + size - WORD) : 0;
        const uint64_t hash =
            (((head[0] + at.matched) * GOLDEN ^ head[1]) * GOLDEN ^ last) * GOLDEN >> (64 - SLOT_BITS);
        for (size_t probe = 0; member == spare && probe < MOST_PROBES; probe++) {
            uint16_t *slot = &parser->slots[hash ^ probe];
            Member *seen = parser->members + *slot;
            if (!*slot && parser->known == MOST_MEMBERS) break;
            if (!*slot) member = parser->members + (*slot = ++parser->known);
            else if (seen->size == size && seen->at.live == at.live && seen->at.matched == at.matched &&
                     is_at(seen, text, block->end))
                return seen;
        }
        memcpy(member->head, head, HEAD), memcpy(member->mask, mask, HEAD);
    }
    member->text = text, member->size = size;
    if (!at.live || is_plain(block, key)) {
        match_names(parser, member, at, key + 1, (size_t)(after - key) - 2);
    } else {
        parser->key->size = 0;
        write_value(block, parser->key, key, after);
        match_names(parser, member, at, parser->key->data, parser->key->size);
    }
    return member;
}

static Text past_object(Parser *parser, Text p, Member *holder, int depth);
static Text past_array(Parser *parser, Text p, Member *holder, int depth);

/* `block` is the parser's, in registers. */
INLINE Text past_value(Parser *parser, const Block *block, Text p, Member *holder, int depth) {
    if (*p == '"') return p = next_stop(block, p + 1), *p == '"' ? p + 1 : past_escapes(&parser->block, p);
    if (*p == '{') return past_object(parser, p, holder, depth + 1);
    if (*p == '[') return past_array(parser, p, holder, depth + 1);
    return past_scalar(block, p);
}

INLINE void note_value(Parser *parser, uint64_t names, Text start, Text end) {
    for (Field *name = parser->names; names; name++, names >>= 1)
        if (names & 1) name->start = start, name->end = end;
}

INLINE bool may_open(Parser *parser, int depth) { return depth <= parser->max_depth || !(parser->too_deep = true); }

static Text past_object(Parser *parser, Text p, Member *holder, int depth) {
    if (!may_open(parser, depth)) return NULL;
    const Block block = parser->block;
    for (Member **guess = &holder->first, spare;;) {
        Member *member = *guess;
        if (!is_at(member, p, block.end)) {
            const bool opening = guess == &holder->first;
            Text next = past_blanks(p + opening);
            if (*next == '}') return next + 1;
            if (!opening && *next != ',') return NULL;
            Text key = opening ? next : past_blanks(next + 1);
            Text after = *key == '"' ? past_string(&parser->block, key) : NULL;
            if (!after || *(next = past_blanks(after)) != ':') return NULL;
            const size_t size = (size_t)(past_blanks(next + 1) - p);
            /* So many members are the keys of a map, which would not be found again. */
            if (parser->known == MOST_MEMBERS && !holder->below.live) {
                member = &spare, spare.size = size, spare.here = 0, spare.below = holder->below;
                spare.next = spare.first = parser->members;
            } else if ((member = find_member(parser, p, size, key, after, holder->below, &spare)) != &spare) {
                *guess = member;
            }
        }
        Text value = p + member->size;
        if (*value != '"') value = past_blanks(value);
        if (!(p = past_value(parser, &block, value, member, depth))) return NULL;
        note_value(parser, member->here, value, p);
        if (*p == '}') return p + 1;
        guess = &member->next;
    }
}

static Text past_array(Parser *parser, Text p, Member *holder, int depth) {
    if (!may_open(parser, depth)) return NULL;
    if (*(p = past_blanks(p + 1)) == ']') return p + 1;
    for (uint32_t index = 0;; index++, p = past_blanks(p + 1)) {
        Member item;
        item.here = 0;
        if (holder->below.live) {
            byte digits[sizeof "4294967295"], *end = digits + sizeof digits, *start = end;
            for (uint32_t rest = index; rest || start == end; rest /= 10) *--start = (byte)('0' + rest % 10);
            match_names(parser, &item, holder->below, start, (size_t)(end - start));
        }
        Text value = p;
        if (!(p = past_value(parser, &parser->block, p, holder->below.live ? &item : holder, depth))) return NULL;
        note_value(parser, item.here, value, p);
        if (*(p = past_blanks(p)) != ',') return *p == ']' ? p + 1 : NULL;
    }
}

/* Lists an object's values, and those of the objects in it. The parser's `key` holds its own path, and a dot. */
static Text list_object(Parser *parser, Text p, Member *record, Leaves *list, Buffer *text, int depth) {
    if (!may_open(parser, depth)) return NULL;
    const Block *block = &parser->block;
    Buffer *path = parser->key;
    const size_t above = path->size;
    p = past_blanks(p + 1);
    if (*p == '}') return p + 1;
    for (;; p = past_blanks(p + 1)) {
        Text key = p, after = *p == '"' ? past_string(block, p) : NULL, end;
        if (!after || *(p = past_blanks(after)) != ':') return NULL;
        p = past_blanks(p + 1);
        const bool opens = *p == '{' && *past_blanks(p + 1) != '}', in_place = !above && !opens && is_plain(block, key);
        path->size = above;
        if (!in_place) write_value(block, path, key, after);
        if (path->failed) return NULL;
        if (opens) {
            APPEND(path, byte, '.');
            if (!(end = list_object(parser, p, record, list, text, depth + 1))) return NULL;
        } else {
            if (!(end = past_value(parser, block, p, record, depth))) return NULL;
            Span value = {(int32_t)text->size, 0};
            if (*p != 'n') write_value(block, text, p, end);
            value = *p == 'n' ? (Span){-1, -1} : (Span){value.start, (int32_t)text->size};
            if (in_place) add_leaf(list, key + 1, (size_t)(after - key) - 2, value);
            else add_leaf(list, path->data, path->size, value);
        }
        p = past_blanks(end);
        if (*p == '}') return p + 1;
        if (*p != ',') return NULL;
    }
}

/* Readies a parser that has its names, and the member that stands for a whole record. */
static bool start_parser(Held *held, Parser *parser, const Py_buffer *block, Buffer *out, Member *record) {
    if (!(parser->members = hold(held, malloc((1 + MOST_MEMBERS) * sizeof(Member))))) return false;
    parser->members[0] = (Member){.head = {1}};
    const uint64_t all = parser->count ? UINT64_MAX >> (MAX_NAMES - parser->count) : 0;
    *record = (Member){.first = parser->members, .below = {all, 0}};
    parser->key = &out[SCRATCH];
    return open_block(held, &parser->block, block);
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
    Member record;
    if (!out || !start_parser(held, &parser, block, out, &record)) return NULL;

    Text base = block->buf, line = base;
    Py_ssize_t newlines = 0;
    Py_BEGIN_ALLOW_THREADS
    for (; line < parser.block.end; newlines++) {
        Text p = line_start(line, listed);
        bool is_object = *p == '{';
        for (int i = 0; i < parser.count; i++) parser.names[i].start = NULL;
        if (is_object) p = past_object(&parser, p, &record, 1);
        if (parser.too_deep) break;
        bool parsed = end_line(&p, line, is_object, listed, block, out);
        for (int i = 0; parsed && i < parser.count; i++) {
            const Field *name = &parser.names[i];
            bool present = name->start && *name->start != 'n';
            if (present) write_value(&parser.block, column_of(out, i) + TEXT, name->start, name->end);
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
    Member record;
    if (!out || !start_parser(held, &parser, block, out, &record)) return NULL;

    Text base = block->buf, line = base;
    Py_ssize_t newlines = 0;
    Leaves list = {.in = out + LIST};
    Py_BEGIN_ALLOW_THREADS
    for (; line < parser.block.end && !parser.too_deep;) {
        Text p = line_start(line, listed);
        bool is_object = *p == '{';
        size_t written = out[VALUES].size;
        parser.key->size = 0;
        if (is_object) p = list_object(&parser, p, &record, &list, &out[VALUES], 1);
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
