/* Picks the keys of largest count. twin/leaders.py documents the function. */

#include "utf8.h"

typedef struct {
    uint64_t size;
    Text name;
    size_t length;
    int64_t row;
} Entry;

enum { FRAME = 4, INTEGER = 8 }; /* The bytes of a part's length, and of an integer key. */

static int compare_bytes(Text a, size_t a_length, Text b, size_t b_length) {
    size_t common = a_length < b_length ? a_length : b_length;
    int order = common ? memcmp(a, b, common) : 0;
    return order ? order : (a_length > b_length) - (a_length < b_length);
}

/* The code point at *p as Python decodes it, with an escape for an invalid byte. Moves past it. */
static uint32_t next_point(Text *p, Text end) {
    enum { ESCAPES = 0xDC00 };
    Text first = *p;
    const int code = take_character(p, end);
    return code < 0 ? (*p = first + 1, (uint32_t)ESCAPES + *first) : (uint32_t)code;
}

static int compare_text(Text a, Text a_end, Text b, Text b_end) {
    while (a < a_end && b < b_end && *a == *b && *a < BEYOND_ASCII) a++, b++;
    while (a < a_end && b < b_end) {
        const uint32_t mine = *a < BEYOND_ASCII ? *a++ : next_point(&a, a_end);
        const uint32_t other = *b < BEYOND_ASCII ? *b++ : next_point(&b, b_end);
        if (mine != other) return mine < other ? -1 : 1;
    }
    return (a < a_end) - (b < b_end);
}

INLINE int rank_of(int tag) { return tag == 's' ? 1 : tag == 'b' ? 2 : tag == 't' ? 3 : 0; }

/* Takes a key's tag off. */
INLINE int tag_of(Text *p, size_t *length) { return *length ? (--*length, *(*p)++) : 0; }

/* The length of a tuple's next part, whose frame it moves past. A malformed one takes what is left. */
static size_t next_part(Text *p, Text end) {
    if (end - *p < FRAME) return (size_t)(end - *p);
    const size_t length = (*p)[0] | (size_t)(*p)[1] << 8 | (size_t)(*p)[2] << 16 | (size_t)(*p)[3] << 24;
    *p += FRAME;
    return length < (size_t)(end - *p) ? length : (size_t)(end - *p);
}

/* As `key_order` sorts them. A `tag` of 0 says that each starts with its own. */
static int compare_keys(int tag, Text a, size_t a_length, Text b, size_t b_length, bool inner) {
    if (!tag) {
        const int order = rank_of(tag = tag_of(&a, &a_length)) - rank_of(tag_of(&b, &b_length));
        if (order) return order;
    }
    Text a_end = a + a_length, b_end = b + b_length;
    if (tag == 's') return compare_text(a, a_end, b, b_end);
    if (tag == 'i' && a_length == INTEGER && b_length == INTEGER) {
        if (a[INTEGER - 1] != b[INTEGER - 1]) return (int8_t)a[INTEGER - 1] - (int8_t)b[INTEGER - 1];
        for (int i = INTEGER - 2; i >= 0; i--)
            if (a[i] != b[i]) return a[i] - b[i];
        return 0;
    }
    if (tag != 't' || inner) return compare_bytes(a, a_length, b, b_length);
    for (; a < a_end && b < b_end; a += a_length, b += b_length) {
        a_length = next_part(&a, a_end), b_length = next_part(&b, b_end);
        const int order = compare_keys(0, a, a_length, b, b_length, true);
        if (order) return order;
    }
    return (a < a_end) - (b < b_end);
}

INLINE bool is_behind(const Entry *a, const Entry *b, int tag) {
    if (a->size != b->size) return a->size < b->size;
    const int order = compare_keys(tag, a->name, a->length, b->name, b->length, false);
    return order ? order > 0 : a->row > b->row;
}

/* Fills the hole at `place` of a heap whose top is furthest behind. */
static void sink(Entry *heap, size_t count, size_t place, Entry entry, int tag) {
    for (size_t child; (child = 2 * place + 1) < count; place = child) {
        child += child + 1 < count && is_behind(heap + child + 1, heap + child, tag);
        if (!is_behind(heap + child, &entry, tag)) break;
        heap[place] = heap[child];
    }
    heap[place] = entry;
}

static void arrange(Entry *heap, size_t count, int tag) {
    for (size_t place = count / 2; place--;) sink(heap, count, place, heap[place], tag);
}

static PyObject *key_of(const Entry *entry, int tag, PyObject *decode) {
    Text name = entry->name;
    size_t length = entry->length;
    if (!tag) tag = tag_of(&name, &length);
    if (tag == 's') return PyUnicode_DecodeUTF8((const char *)name, (Py_ssize_t)length, "surrogateescape");
    PyObject *whole = new_bytes(NULL, length + 1);
    if (!whole) return NULL;
    char *out = PyBytes_AsString(whole);
    *out = (char)tag;
    if (length) memcpy(out + 1, name, length);
    return PyObject_CallFunction(decode, "N", whole);
}

static PyObject *list_of(const Entry *entries, size_t count, int tag, Text const numbers[3], PyObject *last,
                         PyObject *decode) {
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        const size_t row = (size_t)entries[i].row;
        PyObject *item = Py_BuildValue("NLLLO", key_of(entries + i, tag, decode), (long long)number_at(numbers[0], row),
                                       (long long)number_at(numbers[1], row), (long long)number_at(numbers[2], row),
                                       last);
        if (!item || PyList_SetItem(list, (Py_ssize_t)i, item) < 0) Py_CLEAR(list);
    }
    return list;
}

INLINE int64_t most_at(Text const numbers[3], int64_t row, int64_t otherwise) {
    const int64_t down = (int64_t)(0 - (uint64_t)number_at(numbers[1], (size_t)row));
    const int64_t up = number_at(numbers[2], (size_t)row), most = up > down ? up : down;
    return most > otherwise ? most : otherwise;
}

KERNEL(pick) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    Py_buffer *counts = hold_view(held), *lower = hold_view(held), *upper = hold_view(held);
    int tag;
    long long k;
    PyObject *last, *decode;
    if (!PyArg_ParseTuple(args, "(y*y*i)y*y*y*OLO", offsets, data, &tag, counts, lower, upper, &last, &k, &decode))
        return NULL;
    const size_t rows = (size_t)counts->len / sizeof(int64_t), wanted = (uint64_t)k < rows ? (size_t)k : rows;
    if (k < 0 || (size_t)offsets->len != (rows + 1) * sizeof(int64_t) || lower->len != counts->len ||
        upper->len != counts->len)
        return refuse("the keys and their counts do not agree");
    Entry *heap = hold(held, malloc((wanted + 1) * sizeof *heap));
    if (!heap) return NULL;
    Text const numbers[] = {counts->buf, lower->buf, upper->buf};
    size_t count = 0;
    int64_t unlisted = 0;
    for (size_t row = 0; row < rows; row++) {
        const int64_t own = number_at(numbers[0], row);
        const int64_t start = number_at(offsets->buf, row), end = number_at(offsets->buf, row + 1);
        if (start < 0 || end < start || end > data->len) return refuse("the keys and their counts do not agree");
        const Entry entry = {own < 0 ? 0 - (uint64_t)own : (uint64_t)own, (Text)data->buf + start,
                             (size_t)(end - start), (int64_t)row};
        if (own && count < wanted) {
            heap[count++] = entry;
            if (count == wanted) arrange(heap, count, tag);
        } else if (own && count && is_behind(heap, &entry, tag)) {
            unlisted = most_at(numbers, heap->row, unlisted);
            sink(heap, count, 0, entry, tag);
        } else unlisted = most_at(numbers, entry.row, unlisted);
    }
    if (count < wanted) arrange(heap, count, tag);
    for (size_t left = count; left-- > 1;) {
        const Entry last = heap[left];
        heap[left] = heap[0];
        sink(heap, left, 0, last, tag);
    }
    return Py_BuildValue("NL", list_of(heap, count, tag, numbers, last, decode), (long long)unlisted);
}

MODULE(leaders, NULL, EXPORT(pick))
