/* Every value of records that name their own fields. twin/leaves.py states what is handed back. */
#ifndef BEAM_SKETCH_LEAVES_H
#define BEAM_SKETCH_LEAVES_H

#include "words.h"

enum { LONGEST_NAME = 200 }; /* A longer name keeps one byte more than this, which shows that it was cut. */

typedef struct {
    int32_t name, row;
    Span value;
} Leaf;

typedef struct {
    int32_t start, size;
    int32_t next; /* The name that last followed this one. Records are alike, so it is seldom wrong. */
    uint32_t slot;
} Known;

/* The buffers that a list takes. SLOTS is a hash table of the names' numbers, from 1. */
enum { LEAVES, NAMES, KNOWN, SLOTS, LEAF_BUFFERS };

typedef struct {
    Buffer *in;
    int32_t count, last, row;
    int32_t kept_count; /* With `kept_leaves`, how things stood before the current record. */
    size_t kept_leaves;
    bool failed;
} Leaves;

INLINE Known *known(const Leaves *list, int32_t name) { return (Known *)list->in[KNOWN].data + name; }

INLINE bool is_name(const Leaves *list, int32_t name, Text text, size_t size) {
    const Known *entry = known(list, name);
    return (size_t)entry->size == size && !memcmp(list->in[NAMES].data + entry->start, text, size);
}

/* The slot of this name, or the empty one where it belongs. No result depends on the hash. */
static inline int32_t *slot_of(const Leaves *list, Text text, size_t size) {
    int32_t *slots = (int32_t *)list->in[SLOTS].data;
    uint64_t hash = (uintptr_t)list->in;
    for (size_t i = 0; i < size; i++) hash = (hash ^ hash >> 29 ^ text[i]) * GOLDEN;
    size_t mask = list->in[SLOTS].size / sizeof *slots - 1, at = hash >> 32 & mask;
    while (slots[at] && !is_name(list, slots[at] - 1, text, size)) at = (at + 1) & mask;
    return slots + at;
}

static inline void place_name(Leaves *list, int32_t name) {
    Known *entry = known(list, name);
    int32_t *slot = slot_of(list, list->in[NAMES].data + entry->start, (size_t)entry->size);
    *slot = name + 1, entry->slot = (uint32_t)(slot - (int32_t *)list->in[SLOTS].data);
}

/* The name's number, which is the next if it is new; or -1 for want of memory. */
APART int32_t number_of(Leaves *list, Text text, size_t size) {
    Buffer *slots = &list->in[SLOTS], *names = &list->in[NAMES];
    if (slots->size <= 2 * sizeof(int32_t) * (size_t)list->count) {
        size_t room = slots->size ? 4 * slots->size : 1024;
        if (!reserve(slots, room - slots->size)) return -1;
        memset(slots->data, 0, slots->size = room);
        for (int32_t name = 0; name < list->count; name++) place_name(list, name);
    }
    int32_t *slot = slot_of(list, text, size);
    if (*slot) return *slot - 1;
    if (names->size + size > INT32_MAX || !reserve(names, size) || !reserve(&list->in[KNOWN], sizeof(Known))) return -1;
    uint32_t at = (uint32_t)(slot - (int32_t *)slots->data);
    APPEND(&list->in[KNOWN], Known, (int32_t)names->size, (int32_t)size, 0, at);
    append(names, text, size);
    *slot = ++list->count;
    return list->count - 1;
}

INLINE void add_leaf(Leaves *list, Text text, size_t size, Span value) {
    if (size > LONGEST_NAME) size = LONGEST_NAME + 1;
    int32_t name = list->last < list->count ? known(list, list->last)->next : list->count;
    if (name >= list->count || !is_name(list, name, text, size)) {
        if ((name = number_of(list, text, size)) < 0) {
            list->failed = true;
            return;
        }
        if (list->last < list->count) known(list, list->last)->next = name;
    }
    APPEND(&list->in[LEAVES], Leaf, list->last = name, list->row, value);
}

/* A record that did not parse leaves no trace. The newest names go first, so no probe loses its way. */
static inline void end_record(Leaves *list, bool parsed) {
    if (parsed) {
        list->row++, list->kept_count = list->count, list->kept_leaves = list->in[LEAVES].size;
        return;
    }
    while (list->count > list->kept_count) {
        const Known *entry = known(list, --list->count);
        ((int32_t *)list->in[SLOTS].data)[entry->slot] = 0;
        list->in[NAMES].size = (size_t)entry->start, list->in[KNOWN].size -= sizeof *entry;
    }
    list->in[LEAVES].size = list->kept_leaves;
}

static inline PyObject *leaves_result(Leaves *list) {
    if (list->failed) return PyErr_NoMemory();
    if (PyErr_Occurred()) return NULL;
    Buffer *offsets = &list->in[SLOTS];
    offsets->size = 0;
    for (int32_t name = 0; name < list->count; name++) APPEND(offsets, int32_t, known(list, name)->start);
    APPEND(offsets, int32_t, (int32_t)list->in[NAMES].size);
    return Py_BuildValue("NNN", bytes_of(offsets), bytes_of(&list->in[NAMES]), bytes_of(&list->in[LEAVES]));
}

#endif
