/* What every kernel stands on: bytes, vectors, a growable buffer, what a call holds, and the module itself. */
#ifndef BEAM_SKETCH_KERNEL_H
#define BEAM_SKETCH_KERNEL_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline)) /* For a loop that needs all the registers. */
#define MAYBE_UNUSED __attribute__((unused))
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define INLINE static inline
#define APART static
#define MAYBE_UNUSED
#define PREFETCH(address) ((void)(address))
#endif

/* SSE2 is inlined everywhere, so only a build can leave it out. The wider levels are chosen as a module loads. */
enum { PLAIN_LEVEL, SSE2_LEVEL, AVX2_LEVEL, AVX512_LEVEL };
static int vector_level;

#define has_avx2() (vector_level >= AVX2_LEVEL)
#define has_avx512() (vector_level >= AVX512_LEVEL)

#if defined(__SSE2__) && defined(__GNUC__) && !defined(BEAM_SKETCH_NO_VECTORS)
#include <immintrin.h>
#define VECTORS 1
#define AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define AVX512 __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,bmi,bmi2,popcnt")))
#define HAS(feature) __builtin_cpu_supports(feature)

static inline int widest_level(void) {
    if (!(HAS("avx2") && HAS("bmi") && HAS("bmi2") && HAS("popcnt"))) return SSE2_LEVEL;
    return HAS("avx512f") && HAS("avx512dq") && HAS("avx512bw") && HAS("avx512vl") ? AVX512_LEVEL : AVX2_LEVEL;
}
#else
#define AVX2
#define AVX512
static inline int widest_level(void) { return PLAIN_LEVEL; }
#endif

/* Takes the widest level that BEAM_SKETCH_VECTORS allows, and names it in the module's VECTORS. */
static inline bool choose_vectors(PyObject *module) {
    static const char *const names[] = {"plain", "sse2", "avx2", "avx512"};
    const char *most = getenv("BEAM_SKETCH_VECTORS");
    vector_level = widest_level();
    for (int level = SSE2_LEVEL; most && level < vector_level; level++)
        if (!strcmp(most, names[level])) vector_level = level;
    return PyModule_AddStringConstant(module, "VECTORS", names[vector_level]) == 0;
}

enum { MARKS = 64 }; /* The bytes whose marks fill a word. */

typedef uint8_t byte;
typedef const byte *Text;

/* The place of the lowest bit that is set. There must be one. */
INLINE size_t lowest_bit(uint64_t bits) {
#ifdef __GNUC__
    return (unsigned)__builtin_ctzll(bits);
#else
    size_t place = 0;
    while (!(bits >> place & 1)) place++;
    return place;
#endif
}

enum { CACHE_LINE = 64 };

/* Starts to fetch what lies `distance` past p, which need not be readable. */
INLINE void fetch_ahead(Text p, size_t distance) { PREFETCH((const void *)((uintptr_t)p + distance)); }

/* Memory comes in far sooner in order than at random. Loads are used, since a processor may drop prefetches. */
static inline void fetch_all(const void *memory, size_t size) {
    for (size_t at = 0; at < size; at += CACHE_LINE) (void)((const volatile byte *)memory)[at];
}

/* A start and an end in a block. A negative start stands for a null. */
typedef struct { int32_t start, end; } Span;

/* A scan's first two buffers are lists of spans: the records, and the lines that did not parse. */
enum { RECORDS, UNPARSED };

enum { LOWER_CASE = 'a' - 'A' }; /* The bit that makes a letter small. */

INLINE bool is_digit(byte c) { return (unsigned)(c - '0') < 10; }
INLINE bool is_letter(byte c) { return (unsigned)((c | LOWER_CASE) - 'a') <= 'z' - 'a'; }

INLINE int hex_digit(byte c) {
    return is_digit(c) ? c - '0' : (byte)((c | LOWER_CASE) - 'a') <= 'f' - 'a' ? (c | LOWER_CASE) - 'a' + 10 : -1;
}

/* Raises ValueError. */
static inline PyObject *refuse(const char *reason) { return PyErr_Format(PyExc_ValueError, "%s", reason); }

/* Grows without the GIL. Once `failed`, it grows no more, and `bytes_of` raises MemoryError. */
typedef struct {
    byte *data;
    size_t size, room;
    bool failed;
} Buffer;

/* Room for `count` more bytes, which the caller then adds to `size`; or NULL. */
static inline byte *reserve(Buffer *buffer, size_t count) {
    enum { LEAST_ROOM = 1 << 16 }; /* Untouched room costs nothing, and growing costs a copy. */
    if (buffer->room - buffer->size <= count) {
        size_t room = 2 * (buffer->size + count) < LEAST_ROOM ? LEAST_ROOM : 2 * (buffer->size + count);
        byte *data = buffer->failed ? NULL : realloc(buffer->data, room);
        if ((buffer->failed = !data)) return NULL;
        buffer->data = data, buffer->room = room;
    }
    return buffer->data + buffer->size;
}

static inline void append(Buffer *buffer, const void *from, size_t count) {
    byte *to = reserve(buffer, count);
    if (to) memcpy(to, from, count), buffer->size += count;
}

#define APPEND(buffer, type, ...) append(buffer, &(type){__VA_ARGS__}, sizeof(type))

/* These two do nothing after an error, so that one Py_BuildValue("NN...") can take several. */
static inline PyObject *new_bytes(const void *from, size_t size) {
    return PyErr_Occurred() ? NULL : PyBytes_FromStringAndSize(from, (Py_ssize_t)size);
}

static inline PyObject *bytes_of(const Buffer *buffer) {
    return buffer->failed ? PyErr_NoMemory() : new_bytes(buffer->data, buffer->size);
}

/* What a call holds. It is all released when the call returns, so a kernel may return from anywhere. */
enum { MOST_HELD = 8 }; /* Of views, and of blocks of memory. Nothing checks it, so never hold in a loop. */
typedef struct {
    Py_buffer views[MOST_HELD];
    void *memory[MOST_HELD];
    Buffer *buffers;
    size_t view_count, memory_count, buffer_count;
} Held;

/* A place for an argument's buffer, for "y*" or PyObject_GetBuffer to fill. */
static inline Py_buffer *hold_view(Held *held) {
    held->views[held->view_count].obj = held->views[held->view_count].buf = NULL;
    return &held->views[held->view_count++];
}

/* Takes over what malloc or calloc gave, and raises MemoryError if that is NULL. */
static inline void *hold(Held *held, void *memory) {
    return memory ? held->memory[held->memory_count++] = memory : (void *)PyErr_NoMemory();
}

/* All of the call's buffers, empty. A call asks once. */
static inline Buffer *hold_buffers(Held *held, size_t count) {
    if ((held->buffers = hold(held, calloc(count, sizeof(Buffer))))) held->buffer_count = count;
    return held->buffers;
}

static inline PyObject *release(Held *held, PyObject *result) {
    while (held->view_count) PyBuffer_Release(&held->views[--held->view_count]);
    while (held->buffer_count) free(held->buffers[--held->buffer_count].data);
    while (held->memory_count) free(held->memory[--held->memory_count]);
    return result;
}

/* Starts a function or a method for Python, whose body sees `self`, `args` and `held`. */
#define KERNEL(name) KERNEL_OF(PyObject, name)
#define KERNEL_OF(Self, name)                                        \
    static PyObject *name##_body(Self *, PyObject *, Held *);        \
    static PyObject *name(Self *self, PyObject *args) {              \
        Held held;                                                   \
        held.view_count = held.memory_count = held.buffer_count = 0; \
        return release(&held, name##_body(self, args, &held));       \
    }                                                                \
    static PyObject *name##_body(Self *self MAYBE_UNUSED, PyObject *args MAYBE_UNUSED, Held *held)

#define EXPORT(name) {#name, (PyCFunction)name, METH_VARARGS, NULL}

/* A module of the EXPORTs listed. `prepare` is NULL, or takes the new module and says whether all went well. */
#define MODULE(name, prepare, ...)                                                                        \
    PyMODINIT_FUNC PyInit_##name(void) {                                                                  \
        static PyMethodDef functions[] = {__VA_ARGS__, {0}};                                              \
        static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = #name, .m_methods = functions}; \
        bool (*prepared)(PyObject *) = prepare;                                                           \
        PyObject *module = PyModule_Create(&definition);                                                  \
        if (module && (!choose_vectors(module) || (prepared && !prepared(module)))) Py_CLEAR(module);     \
        return module;                                                                                    \
    }

#endif
