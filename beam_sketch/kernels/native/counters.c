/* Named counters. twin/counters.py states the algorithm and documents each method.

   Entries lie end to end in one arena, in the order admitted. The index is open-addressed; a slot
   holds an entry's place in its low bits and part of the entry's hash in the rest. */
#include "names.h"
#include "table.h"

typedef struct {
    int64_t seen, up, down;
    uint32_t hash, length;
    byte name[];
} Entry;

enum {
    NUMBERS = 3, /* Those that an entry starts with. */
    LEAST_COST = sizeof(Entry) + WORD,
    BYTES_A_SLOT = 20, /* Less than LEAST_COST, so some slots are always empty. */
    LEAST_ARENA = 2 * BYTES_A_SLOT,
    MOST_EVICTED = 1 << 14, /* The entries that go into the table together. */
    WINDOW = 4,      /* The slots that are looked at together. As many empty ones lie past the index's end. */
    HASH_SHIFT = 16, /* A slot holds the hash's low bits, since the high ones chose the slot. */
};

typedef struct {
    PyObject_HEAD
    byte *arena;
    uint32_t *index;
    size_t used, allocated, count, slots;
    uint32_t seed, place_mask;
    uint64_t salt;
    int64_t above, below;
    int busy;
} Counters;

typedef struct { Py_ssize_t room, count; } Limit;

static inline size_t cost(size_t length) { return sizeof(Entry) + padded(length); }
static inline Entry *entry_at(const Counters *self, size_t place) { return (Entry *)(self->arena + place); }
static inline int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t plus(int64_t a, int64_t b) { return (int64_t)((uint64_t)a + (uint64_t)b); }
static inline int64_t minus(int64_t a, int64_t b) { return (int64_t)((uint64_t)a - (uint64_t)b); }

static inline int64_t reach(const Entry *entry) {
    return larger(0, larger(plus(entry->up, entry->seen), minus(entry->down, entry->seen)));
}

/* The first slot of a window, which then lies in one cache line. */
static inline size_t home(const Counters *self, uint32_t hash) {
    return (size_t)((uint64_t)hash * self->slots >> 32) & ~(size_t)(WINDOW - 1);
}

static inline uint32_t mark_of(const Counters *self, uint32_t hash) { return hash << HASH_SHIFT & ~self->place_mask; }

/* Bit i says whether slots[i] & mask is `wanted`. Looking at one slot after another would often be mispredicted. */
static inline unsigned window_of(const uint32_t *slots, uint32_t mask, uint32_t wanted) {
#ifdef VECTORS
    const __m128i marks = _mm_and_si128(_mm_loadu_si128((const __m128i *)slots), _mm_set1_epi32((int)mask));
    return (unsigned)_mm_movemask_ps(_mm_castsi128_ps(_mm_cmpeq_epi32(marks, _mm_set1_epi32((int)wanted))));
#else
    unsigned bits = 0;
    for (int i = 0; i < WINDOW; i++) bits |= (unsigned)((slots[i] & mask) == wanted) << i;
    return bits;
#endif
}

/* The first slot from this one that is empty. */
static inline size_t vacancy(const Counters *self, size_t slot) {
    for (;; slot = slot < self->slots ? slot : 0) {
        slot += lowest_bit(window_of(self->index + slot, UINT32_MAX, 0) | 1 << WINDOW);
        if (slot < self->slots && !self->index[slot]) return slot;
    }
}

static inline void enter(Counters *self, uint32_t hash, size_t place) {
    self->index[vacancy(self, home(self, hash))] = mark_of(self, hash) | (uint32_t)(place / WORD + 1);
}

static void reindex(Counters *self) {
    memset(self->index, 0, (self->slots + WINDOW) * sizeof *self->index);
    for (size_t place = 0; place < self->used; place += cost(entry_at(self, place)->length))
        enter(self, entry_at(self, place)->hash, place);
}

static int resize(Counters *self, size_t allocated) {
    if (allocated < LEAST_ARENA) allocated = LEAST_ARENA;
    if (allocated / WORD >= UINT32_MAX) return -1;
    uint32_t *index = malloc((allocated / BYTES_A_SLOT + WINDOW) * sizeof *index);
    byte *arena = index ? realloc(self->arena, allocated + SLACK) : NULL;
    if (!arena) {
        free(index);
        return -1;
    }
    free(self->index);
    self->arena = arena, self->index = index, self->allocated = allocated, self->slots = allocated / BYTES_A_SLOT;
    for (self->place_mask = 1; self->place_mask <= allocated / WORD;) self->place_mask = self->place_mask << 1 | 1;
    reindex(self);
    return 0;
}

/* The entry that a slot holds, if it is this key's. */
static inline Entry *entry_named(const Counters *self, uint32_t mark, const Name *name) {
    Entry *entry = entry_at(self, WORD * (size_t)((mark & self->place_mask) - 1));
    return entry->length == name->length + 1 && is_named(entry->name, name) ? entry : NULL;
}

/* The key's entry, or NULL. */
INLINE Entry *look_up(const Counters *self, const Name *name) {
    const uint32_t wanted = mark_of(self, name->hash);
    size_t slot = home(self, name->hash);
    if (!window_of(self->index + slot, ~self->place_mask, wanted) && window_of(self->index + slot, UINT32_MAX, 0) &&
        slot + WINDOW <= self->slots)
        return NULL;
    for (uint32_t mark; (mark = self->index[slot]); slot = slot + 1 == self->slots ? 0 : slot + 1) {
        Entry *entry = (mark & ~self->place_mask) == wanted ? entry_named(self, mark, name) : NULL;
        if (entry) return entry;
    }
    return NULL;
}

/* Gives a new key an entry, growing the arena no further than `room`. NULL is out of memory. */
INLINE Entry *admit(Counters *self, const Name *name, size_t room) {
    size_t needed = self->used + cost(name->length + 1);
    if (needed > self->allocated && resize(self, 2 * needed < room ? 2 * needed : room) < 0) return NULL;
    Entry *entry = entry_at(self, self->used);
    PREFETCH(self->arena + (needed + AHEAD / 2 < self->allocated ? needed + AHEAD / 2 : 0));
    *entry = (Entry){0, self->above, self->below, name->hash, name->length + 1};
    entry->name[0] = name->tag;
    if (name->length <= SHORT) memcpy(entry->name + 1, name->text, SHORT);
    else memcpy(entry->name + 1, name->text, name->length);
    enter(self, name->hash, self->used);
    self->used = needed;
    self->count++;
    return entry;
}

static inline int fits(size_t used, size_t count, Limit limit) {
    return used <= (size_t)limit.room && count <= (size_t)limit.count;
}

static int survivors_fit(const int64_t *reaches, const uint32_t *costs, size_t count, int64_t level, Limit limit) {
    size_t used = 0, kept = 0;
    for (size_t i = 0; i < count; i++) {
        size_t stays = (uint64_t)(level - reaches[i]) >> 63;
        used += costs[i] & (0 - stays);
        kept += stays;
    }
    return fits(used, kept, limit);
}

/* The least level whose survivors fit. It is usually just above the least reach, so gallop from there. */
static int64_t least_level(const int64_t *reaches, const uint32_t *costs, size_t count, int64_t least, Limit limit) {
    int64_t fails = least - 1, works = least;
    for (uint64_t step = 1; !survivors_fit(reaches, costs, count, works, limit); step *= 2) {
        fails = works;
        works = step > (uint64_t)(INT64_MAX - works) ? INT64_MAX : works + (int64_t)step;
    }
    while (works - 1 > fails) {
        int64_t middle = fails + (works - fails) / 2;
        if (survivors_fit(reaches, costs, count, middle, limit)) works = middle;
        else fails = middle;
    }
    return works;
}

/* Raises the errors to cover some entries, and notes what the table needs of them. */
static void evict(Counters *self, Entry *const *entries, size_t count, Hash *hashes, int64_t *weights) {
    int64_t above = self->above, below = self->below;
    for (size_t i = 0; i < count; i++) {
        const int64_t seen = weights[i] = entries[i]->seen;
        above = larger(above, plus(entries[i]->up, seen));
        below = larger(below, minus(entries[i]->down, seen));
        if (hashes) hashes[i] = murmur(entries[i]->name, entries[i]->length, self->seed);
    }
    self->above = above, self->below = below;
}

static int purge(Counters *self, Limit limit, const Table *table) {
    const size_t count = self->count;
    if (fits(self->used, count, limit)) return 0;
    const size_t most_gone = count < MOST_EVICTED ? count : MOST_EVICTED;
    int64_t *reaches = malloc(count * (sizeof(int64_t) + sizeof(uint32_t)) + most_gone * sizeof(Hash));
    if (!reaches) return -1;
    int64_t least = INT64_MAX, *weights = reaches; /* Those of evicted entries overwrite reaches already used. */
    Hash *hashes = (Hash *)(reaches + count);
    uint32_t *costs = (uint32_t *)(hashes + most_gone);
    for (size_t i = 0, place = 0; i < count; place += costs[i++]) {
        PREFETCH(self->arena + (place + AHEAD < self->used ? place + AHEAD : place));
        reaches[i] = reach(entry_at(self, place));
        costs[i] = (uint32_t)cost(entry_at(self, place)->length);
        if (reaches[i] < least) least = reaches[i];
    }
    const int64_t level = least_level(reaches, costs, count, least, limit);
    self->used = self->count = 0;
    for (size_t i = 0, place = 0, gone = 0; i < count;) {
        /* Sorted into two lists first, since a branch on each entry's fate would often be mispredicted. */
        Entry *staying[GROUP], *going[GROUP];
        size_t stay = 0, go = 0;
        for (; i < count && stay + go < GROUP; place += costs[i++]) {
            staying[stay] = going[go] = entry_at(self, place);
            stay += reaches[i] > level;
            go += reaches[i] <= level;
        }
        evict(self, going, go, table->depth ? hashes + gone : NULL, weights + gone);
        if ((gone += go) + GROUP > MOST_EVICTED || i == count) add_hashes(table, hashes, weights, gone), gone = 0;
        for (size_t each = 0; each < stay; each++) {
            size_t size = cost(staying[each]->length);
            if (staying[each] != entry_at(self, self->used)) memmove(self->arena + self->used, staying[each], size);
            self->used += size;
        }
        self->count += stay;
    }
    free(reaches);
    reindex(self);
    return 0;
}

/* Up to GROUP keys. Bit i of `likely` says that `marks[i]` is a slot with key i's hash in it. */
typedef struct {
    size_t first, count;
    uint64_t likely;
    Name names[GROUP];
    uint32_t marks[GROUP];
} Lookups;

/* Reads the next keys from `first`, and starts fetching the slots and then the entries that they will need. */
APART void next_names(const Counters *counters, const Names *column, size_t first, Lookups *restrict group) {
    const Counters self = *counters;
    const Names names = *column;
    const size_t count = names.keys.count - first < GROUP ? names.keys.count - first : GROUP;
    const bool in_place = names.keys.tag && (size_t)number_at(names.keys.offsets, first + count) < names.edge;
    for (size_t i = 0; i < count; i++) {
        group->names[i] =
            hashed(in_place ? name_in_place(&names.keys, first + i) : name_at(&names, first + i), self.salt);
        PREFETCH(self.index + home(&self, group->names[i].hash));
    }
    uint64_t likely = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t hash = group->names[i].hash, *slots = self.index + home(&self, hash);
        const unsigned alike = window_of(slots, ~self.place_mask, mark_of(&self, hash));
        const uint32_t mark = slots[lowest_bit(alike | 1 << WINDOW)] & (0 - (uint32_t)(alike != 0));
        fetch_ahead(self.arena, WORD * (size_t)(mark & self.place_mask) - WORD);
        fetch_ahead(self.arena, WORD * (size_t)(mark & self.place_mask) + LEAST_COST + WORD);
        group->marks[i] = mark, likely = likely >> 1 | (uint64_t)(mark != 0) << (GROUP - 1);
    }
    group->first = first, group->count = count, group->likely = likely >> (GROUP - count);
}

static void add_unnamed(Counters *self, Keys keys, size_t index, int64_t weight, const Table *table) {
    if (weight > 0) self->above = plus(self->above, weight);
    else self->below = minus(self->below, weight);
    Group group;
    keys.count = index + 1;
    next_group(&keys, index, self->seed, &group);
    add_hashes(table, group.hash, &weight, 1);
}

/* Adds the keys whose entries were found at once, and gives a bit for each of them. */
APART uint64_t add_likely(const Counters *counters, const Keys *column, const Lookups *group) {
    const Counters self = *counters;
    const Keys keys = *column;
    uint64_t added = group->likely;
    for (uint64_t left = added; left; left &= left - 1) {
        const size_t i = lowest_bit(left);
        Entry *entry = entry_named(&self, group->marks[i], &group->names[i]);
        if (entry) entry->seen = plus(entry->seen, weight_at(&keys, group->first + i));
        else added ^= (uint64_t)1 << i;
    }
    return added;
}

/* Whether the group would fit even if all of its keys were new. */
static inline bool has_room(const Counters *self, const Keys *keys, const Lookups *group, Limit limit) {
    const int64_t text = number_at(keys->offsets, group->first + group->count) - number_at(keys->offsets, group->first);
    return fits(self->used + (size_t)text + group->count * LEAST_COST, self->count + group->count, limit);
}

static inline Limit with_loan(const Counters *self, Limit usual, Py_ssize_t loan) {
    return (Limit){usual.room + (self->above | self->below ? 0 : loan), usual.count};
}

/* Whether a key has an entry is hard to predict. So where no eviction can come between them, the keys that have one
   go first, and the rest follow in order. */
static int add_keys(Counters *self, const Names *names, Limit usual, const Table *table, Py_ssize_t loan) {
    const Limit half = {usual.room / 2, usual.count / 2};
    Lookups group;
    if (names->keys.count * CACHE_LINE > self->slots * sizeof *self->index)
        fetch_all(self->index, self->slots * sizeof *self->index);
    for (size_t first = 0; first < names->keys.count; first += GROUP) {
        next_names(self, names, first, &group);
        uint64_t left = UINT64_MAX >> (GROUP - group.count);
        if (has_room(self, &names->keys, &group, with_loan(self, usual, loan)))
            left ^= add_likely(self, &names->keys, &group);
        for (; left; left &= left - 1) {
            const size_t i = lowest_bit(left);
            const int64_t weight = weight_at(&names->keys, first + i);
            if (!weight) continue;
            Entry *entry = look_up(self, &group.names[i]);
            if (!entry) {
                const Limit limit = with_loan(self, usual, loan);
                const size_t size = cost(group.names[i].length + 1);
                if (!fits(self->used + size, self->count + 1, limit)) {
                    if (size > (size_t)half.room) {
                        add_unnamed(self, names->keys, first + i, weight, table);
                        continue;
                    }
                    if (purge(self, half, table) < 0) return -1;
                }
                if (!(entry = admit(self, &group.names[i], (size_t)limit.room))) return -1;
            }
            entry->seen = plus(entry->seen, weight);
        }
    }
    return 0;
}

static int absorb_keys(Counters *self, const Names *names, int64_t above, int64_t below) {
    if (above || below)
        for (size_t place = 0; place < self->used; place += cost(entry_at(self, place)->length)) {
            entry_at(self, place)->up = plus(entry_at(self, place)->up, above);
            entry_at(self, place)->down = plus(entry_at(self, place)->down, below);
        }
    self->above = plus(self->above, above), self->below = plus(self->below, below);
    Lookups group;
    for (size_t first = 0; first < names->keys.count; first += GROUP) {
        next_names(self, names, first, &group);
        for (size_t i = 0; i < group.count; i++) {
            Entry *entry = look_up(self, &group.names[i]);
            if (!entry && !(entry = admit(self, &group.names[i], SIZE_MAX))) return -1;
            size_t row = NUMBERS * (first + i);
            entry->seen = plus(entry->seen, weight_at(&names->keys, row));
            entry->up = plus(minus(entry->up, above), weight_at(&names->keys, row + 1));
            entry->down = plus(minus(entry->down, below), weight_at(&names->keys, row + 2));
        }
    }
    return 0;
}

typedef int64_t Row[NUMBERS + 1]; /* An entry's numbers, and whether there is one. */

APART void find_keys(const Counters *self, const Names *names, char *restrict out) {
    Lookups group;
    for (size_t first = 0; first < names->keys.count; first += GROUP) {
        next_names(self, names, first, &group);
        for (size_t i = 0; i < group.count; i++, out += sizeof(Row)) {
            const Entry *entry = look_up(self, &group.names[i]);
            Row row = {0, self->above, self->below, entry != NULL};
            if (entry) memcpy(row, entry, NUMBERS * WORD);
            memcpy(out, row, sizeof row);
        }
    }
}

/* `add` runs without the GIL, so every method first checks that no other thread is inside it. */
static int in_use(Counters *self) {
    if (self->busy) PyErr_SetString(PyExc_RuntimeError, "two threads are using one sketch at once");
    return self->busy;
}

static PyObject *none_unless(int failed) { return failed ? PyErr_NoMemory() : Py_NewRef(Py_None); }

KERNEL_OF(Counters, add) {
    PyObject *column, *weights, *array;
    Limit limit;
    Names names;
    Table table;
    Py_ssize_t loan;
    if (!PyArg_ParseTuple(args, "OO(nn)On", &column, &weights, &limit.room, &limit.count, &array, &loan) ||
        !open_names(held, &names, column, weights, 1) ||
        !open_table(held, &table, array, true, PyBUF_WRITABLE) || in_use(self))
        return NULL;
    self->busy = 1;
    PyThreadState *state = names.keys.count > GROUP ? PyEval_SaveThread() : NULL;
    int failed = add_keys(self, &names, limit, &table, loan);
    if (state) PyEval_RestoreThread(state);
    self->busy = 0;
    return none_unless(failed);
}

KERNEL_OF(Counters, absorb) {
    PyObject *column, *numbers;
    long long above, below;
    Names names;
    if (!PyArg_ParseTuple(args, "OO(LL)", &column, &numbers, &above, &below)) return NULL;
    if (!open_names(held, &names, column, numbers, NUMBERS) || in_use(self)) return NULL;
    return none_unless(absorb_keys(self, &names, above, below));
}

KERNEL_OF(Counters, shrink) {
    PyObject *array;
    Limit limit;
    Table table;
    if (!PyArg_ParseTuple(args, "(nn)O", &limit.room, &limit.count, &array)) return NULL;
    if (!open_table(held, &table, array, true, PyBUF_WRITABLE) || in_use(self)) return NULL;
    const size_t room = (size_t)limit.room;
    return none_unless(purge(self, limit, &table) || (self->allocated > room && resize(self, room)));
}

KERNEL_OF(Counters, find) {
    Names names;
    if (!open_names(held, &names, args, Py_None, 0) || in_use(self)) return NULL;
    PyObject *result = new_bytes(NULL, sizeof(Row) * names.keys.count);
    if (result) find_keys(self, &names, PyBytes_AsString(result));
    return result;
}

KERNEL_OF(Counters, entries) {
    /* An entry's offset, numbers and name take no more room here than it does in the arena. */
    int64_t *offsets = in_use(self) ? NULL : hold(held, malloc(WORD + self->used)), size = 0;
    if (!offsets) return NULL;
    int64_t *numbers = offsets + self->count + 1;
    byte *data = (byte *)(numbers + NUMBERS * self->count);
    for (size_t i = 0, place = 0; i < self->count; i++) {
        const Entry *entry = entry_at(self, place);
        memcpy(numbers + NUMBERS * i, entry, NUMBERS * WORD);
        memcpy(data + size, entry->name, entry->length);
        offsets[i] = size;
        size += entry->length;
        place += cost(entry->length);
    }
    offsets[self->count] = size;
    return Py_BuildValue("NNN", new_bytes(offsets, WORD * (self->count + 1)), new_bytes(data, (size_t)size),
                         new_bytes(numbers, NUMBERS * WORD * self->count));
}

static PyObject *sizes(Counters *self, PyObject *args MAYBE_UNUSED) {
    if (in_use(self)) return NULL;
    return Py_BuildValue("nnn", (Py_ssize_t)self->count, (Py_ssize_t)self->used,
                         (Py_ssize_t)(self->allocated + self->slots * sizeof *self->index));
}

static PyObject *errors(Counters *self, PyObject *args MAYBE_UNUSED) {
    return in_use(self) ? NULL : Py_BuildValue("LL", (long long)self->above, (long long)self->below);
}

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *keywords MAYBE_UNUSED) {
    unsigned int seed;
    if (!PyArg_ParseTuple(args, "I", &seed)) return NULL;
    Counters *self = (Counters *)PyType_GenericAlloc(type, 0);
    if (!self) return NULL;
    self->seed = seed;
    self->salt = avalanche((uint64_t)(uintptr_t)self);
    if (resize(self, 0) == 0) return (PyObject *)self;
    Py_DECREF(self);
    return PyErr_NoMemory();
}

static void destroy(Counters *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    free(self->arena);
    free(self->index);
    PyObject_Free(self);
    Py_DECREF(type);
}

static PyMethodDef methods[] = {
    EXPORT(add), EXPORT(absorb), EXPORT(shrink),
    {"find", (PyCFunction)find, METH_O, NULL},
    {"entries", (PyCFunction)entries, METH_NOARGS, NULL},
    {"sizes", (PyCFunction)sizes, METH_NOARGS, NULL},
    {"errors", (PyCFunction)errors, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyType_Slot slots[] = {{Py_tp_new, create}, {Py_tp_dealloc, destroy}, {Py_tp_methods, methods}, {0, NULL}};
static PyType_Spec spec = {"beam_sketch.kernels.native.counters.Counters", sizeof(Counters), 0,
                           Py_TPFLAGS_DEFAULT, slots};

static bool add_type(PyObject *module) {
    PyObject *type = PyType_FromSpec(&spec);
    bool added = type && PyModule_AddObjectRef(module, "Counters", type) == 0;
    Py_XDECREF(type);
    return added;
}

MODULE(counters, add_type, {0})
