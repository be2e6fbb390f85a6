/* Sorts the rows of a column by their key. twin/groups.py documents the function. */

#include "words.h"

enum { LEAST_SLOTS = 256 };

typedef struct {
    Text offsets, data;
    size_t rows, size;
} Column;

/* A key of up to two words is all in `head`, so most rows never look at another. */
typedef struct {
    uint64_t head[2], hash;
    Text name;
    size_t length;
    int64_t count;
} Group;

INLINE uint64_t mixed(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * GOLDEN;
    return hash ^ hash >> 32;
}

INLINE Group group_of(Text name, size_t length, size_t readable) {
    byte padded[2 * WORD] = {0};
    const size_t short_length = length < 2 * WORD ? length : 2 * WORD;
    Text from = name;
    if (readable < 2 * WORD) from = short_length ? memcpy(padded, name, short_length) : padded;
    const uint64_t low = word_at(from) & mask_word(short_length, 0);
    const uint64_t high = word_at(from + WORD) & mask_word(short_length, 1);
    Group group = {{low, high}, 0, name, length, 0};
    uint64_t hash = mixed(mixed(length, group.head[0]), group.head[1]);
    for (size_t at = 2 * WORD; at < length; at += WORD)
        hash = mixed(hash, word_at(name + (at + WORD < length ? at : length - WORD)));
    group.hash = mixed(hash, 0);
    return group;
}

INLINE bool are_alike(const Group *a, const Group *b) {
    if ((a->head[0] ^ b->head[0]) | (a->head[1] ^ b->head[1]) | (a->length ^ b->length)) return false;
    return a->length <= 2 * WORD || (a->hash == b->hash && !memcmp(a->name, b->name, a->length));
}

/* An index of so many slots, each 0 or one more than a group's number. */
static uint32_t *indexed(Buffer *index, size_t slots, const Group *groups, size_t count) {
    uint32_t *table = (uint32_t *)reserve(index, slots * sizeof *table);
    if (table) memset(table, 0, slots * sizeof *table);
    for (size_t number = 0; table && number < count; number++) {
        size_t slot = groups[number].hash & (slots - 1);
        while (table[slot]) slot = (slot + 1) & (slots - 1);
        table[slot] = (uint32_t)number + 1;
    }
    return table;
}

/* Lists the groups in `found`, and gives each row its group's number. Says whether the offsets were sound. */
APART bool number_rows(const Column column, uint32_t *numbers, Buffer *found, Buffer *index) {
    size_t slots = LEAST_SLOTS, count = 0;
    uint32_t *table = indexed(index, slots, NULL, 0);
    for (size_t row = 0; row < column.rows && table; row++) {
        const uint64_t start = word_at(column.offsets + row * WORD), end = word_at(column.offsets + (row + 1) * WORD);
        if (start > end || end > column.size) return false;
        Group own = group_of(column.data + start, (size_t)(end - start), column.size - (size_t)start);
        size_t slot = own.hash & (slots - 1);
        while (table[slot] && !are_alike((Group *)found->data + table[slot] - 1, &own)) slot = (slot + 1) & (slots - 1);
        if (table[slot]) {
            ((Group *)found->data)[numbers[row] = table[slot] - 1].count++;
            continue;
        }
        own.count = 1;
        append(found, &own, sizeof own);
        if (found->failed) break;
        numbers[row] = (uint32_t)count, table[slot] = (uint32_t)++count;
        if (4 * count > slots) table = indexed(index, slots *= 4, (Group *)found->data, count);
    }
    return true;
}

KERNEL(sort) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", offsets, data)) return NULL;
    const Column column = {offsets->buf, data->buf, (size_t)offsets->len / WORD - 1, (size_t)data->len};
    if (column.rows >= UINT32_MAX) return refuse("the offsets do not fit the text");
    uint32_t *numbers = hold(held, malloc((column.rows + 1) * sizeof *numbers));
    Buffer *found = numbers ? hold_buffers(held, 2) : NULL;
    if (!found) return NULL;
    bool sound;
    Py_BEGIN_ALLOW_THREADS
    sound = number_rows(column, numbers, found, found + 1);
    Py_END_ALLOW_THREADS
    if (found[0].failed || found[1].failed) return PyErr_NoMemory();
    if (!sound) return refuse("the offsets do not fit the text");
    const size_t count = found->size / sizeof(Group);
    int64_t *ends = hold(held, malloc((count + 1) * WORD)), passed = 0;
    PyObject *order = new_bytes(NULL, column.rows * WORD);
    if (!order) return NULL;
    char *out = PyBytes_AsString(order);
    for (size_t number = 0; number < count; number++)
        ends[number] = passed, passed += ((Group *)found->data)[number].count;
    for (int64_t row = 0; (size_t)row < column.rows; row++) memcpy(out + WORD * ends[numbers[row]]++, &row, WORD);
    return Py_BuildValue("NN", order, new_bytes(ends, count * WORD));
}

MODULE(groups, NULL, EXPORT(sort))
