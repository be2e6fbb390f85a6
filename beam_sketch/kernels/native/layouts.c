/* Runs a layout's program, which kernels/program.py compiles from an expression. twin/layouts.py uses `re`. */

#include "spans.h"

enum { SHAPE, RUN, GREEDY, FORK, JUMP, SAVE, ENTER, COMMIT, REWIND, FAIL, END, BOUNDARY, BEHIND, AHEAD, MATCH, CODES };
/* What `specialise` makes of a GREEDY of one byte at most, and of a RUN that nothing stops. */
enum { ONE = CODES, REST };

/* kernels/program.py says what each code makes of `a`, `b`, `c` and `set`. */
typedef struct {
    int32_t code, a, b, c;
    byte set[32];
} Step;

enum { SHAPE_SIZE = 16, MOST_GROUPS = 512 };
/* A text that needs more work or more room than this does not match, so that no text takes long. */
enum { WORK_FOR_A_BYTE = 200, LEAST_WORK = 10000, MOST_FRAMES = 1 << 22 };

/* A way still to try: a step, and the places from `at` down to `least`. Or else one of the two below. */
typedef struct { int32_t step, at, least; } Frame;
enum { MARK = -1, UNDO = -2 }; /* An UNDO puts `at` back in the slot `least`. */

typedef struct {
    const Step *steps;
    Text text, limit;
    Buffer *stack;
    int32_t groups, slots[2 * MOST_GROUPS];
} Machine;

INLINE bool holds(const byte *set, byte c) { return set[(c >> 7) * 16 + (c & 15)] >> (c >> 4 & 7) & 1; }
INLINE bool is_word(byte c) { return is_digit(c) || is_letter(c) || c == '_'; }

/* MARKS bytes of a text, made ready for any set. The searches in one window need not wait for each other. */
typedef struct {
    Text base;
    uint64_t beyond; /* The places from the text's end on. */
#ifdef VECTORS
    __m256i bytes[2], bits[2];
#endif
} Window;

/* Where the bytes of the set end. It may stop sooner once it has passed `most` of them. */
typedef Text RunOf(const byte *set, Text p, Text end, Text limit, Window *window, int32_t most);

INLINE Text plain_run(const byte *set, Text p, Text end, Text limit MAYBE_UNUSED, Window *window MAYBE_UNUSED,
                      int32_t most) {
    while (p < end && most-- && holds(set, *p)) p++;
    return p;
}

#ifdef VECTORS
AVX2 INLINE uint64_t outside(const byte *set, __m256i bytes, __m256i bits) {
    __m256i low = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)set));
    __m256i high = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)(set + 16)));
    __m256i flipped = _mm256_xor_si256(bytes, _mm256_set1_epi8(INT8_MIN));
    __m256i rows = _mm256_or_si256(_mm256_shuffle_epi8(low, bytes), _mm256_shuffle_epi8(high, flipped));
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_and_si256(rows, bits), _mm256_setzero_si256()));
}

AVX2 INLINE __m256i bits_for(__m256i bytes) {
    return _mm256_shuffle_epi8(_mm256_set1_epi64x((long long)0x8040201008040201ULL),
                               _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(7)));
}

AVX2 INLINE Text wide_run(const byte *set, Text p, Text end, Text limit, Window *window, int32_t most) {
    for (Text start = p;;) {
        uintptr_t offset = (uintptr_t)p - (uintptr_t)window->base;
        if (__builtin_expect(offset < MARKS, 1)) {
            uint64_t stops = outside(set, window->bytes[0], window->bits[0]) |
                             outside(set, window->bytes[1], window->bits[1]) << STRIDE | window->beyond;
            if (__builtin_expect((stops >>= offset) != 0, 1)) return p + _tzcnt_u64(stops);
            if ((p = window->base + MARKS) - start >= most) return p;
        }
        if (limit - p < MARKS) return plain_run(set, p, end, limit, window, most);
        window->base = p, window->beyond = end - p < MARKS ? ~0ULL << (end - p) : 0;
        window->bits[0] = bits_for(window->bytes[0] = _mm256_loadu_si256((const void *)p));
        window->bits[1] = bits_for(window->bytes[1] = _mm256_loadu_si256((const void *)(p + STRIDE)));
    }
}
#endif

INLINE bool has_shape(const Step *step, Text p, Text limit MAYBE_UNUSED) {
#ifdef VECTORS
    if (limit - p >= SHAPE_SIZE) {
        __m128i above = _mm_sub_epi8(_mm_loadu_si128((const void *)p), _mm_loadu_si128((const void *)step->set));
        __m128i over = _mm_subs_epu8(above, _mm_loadu_si128((const void *)(step->set + SHAPE_SIZE)));
        return _mm_movemask_epi8(_mm_cmpeq_epi8(over, _mm_setzero_si128())) == 0xFFFF;
    }
#endif
    for (int i = 0; i < step->a; i++)
        if ((byte)(p[i] - step->set[i]) > step->set[SHAPE_SIZE + i]) return false;
    return true;
}

APART bool grow(Buffer *stack, size_t depth) {
    stack->size = depth * sizeof(Frame);
    return depth < MOST_FRAMES && reserve(stack, sizeof(Frame));
}

/* Drops the latest MARK and the ways since, but keeps what must be undone. Returns the place of the MARK. */
INLINE int32_t cut(Frame *frames, size_t *depth, int32_t otherwise) {
    size_t mark = *depth;
    while (mark && frames[mark - 1].step != MARK) mark--;
    if (!mark) return otherwise;
    int32_t at = frames[mark - 1].at;
    size_t kept = mark - 1;
    for (size_t i = mark; i < *depth; i++)
        if (frames[i].step == UNDO) frames[kept++] = frames[i];
    *depth = kept;
    return at;
}

#ifdef __GNUC__
#define UNLIKELY(test) __builtin_expect(test, 0)
#else
#define UNLIKELY(test) (test)
#endif

#define PUSH(...)                                                                          \
    do {                                                                                   \
        if (UNLIKELY((depth + 1) * sizeof(Frame) > stack->room) && !grow(stack, depth)) return -1; \
        ((Frame *)stack->data)[depth++] = (Frame){__VA_ARGS__};                            \
    } while (0)

/* Where the match at the start of the span ends, or -1. The groups are left in the machine's slots. */
INLINE int32_t run(Machine *machine, Span span, RunOf run_of) {
    const Step *steps = machine->steps, *step = steps;
    Text text = machine->text, limit = machine->limit, start = text + span.start, end = text + span.end, p = start, q;
    Buffer *stack = machine->stack;
    size_t depth = 0;
    Window window = {0};
    /* Only going back is charged, in the text or in the program: without that, a match is one pass over both. */
    int64_t work = LEAST_WORK + (int64_t)WORK_FOR_A_BYTE * (end - start);
    for (int32_t group = 0; group < machine->groups; group++)
        memcpy(machine->slots + 2 * group, &NO_SPAN, sizeof(Span));
    for (;;) {
        while (step->code == RUN) {
            q = run_of(step->set, p, end, limit, &window, INT32_MAX);
            if (q - p < step->a) goto fail;
            p = q;
            if (step->c < 0) step++;
            else if (p < end && *p == step->c) p++, step += 2;
            else goto fail;
        }
        switch (step->code) {
        case ONE:
            if (p < end && holds(step->set, *p)) {
                if (step->c && !step->a) PUSH((int32_t)(step - steps) + 1, (int32_t)(p - text), (int32_t)(p - text));
                p++;
            } else if (step->a) goto fail;
            step++;
            continue;
        case REST:
            if (end - p < step++->a) goto fail;
            p = end;
            continue;
        case SHAPE:
            if (end - p < step->a || !has_shape(step, p, limit)) goto fail;
            p += step++->a;
            continue;
        case GREEDY:
            q = run_of(step->set, p, end, limit, &window, step->b);
            if (q - p > step->b) q = p + step->b;
            if (q - p < step->a) goto fail;
            if (q - p > step->a && step->c)
                PUSH((int32_t)(step - steps) + 1, (int32_t)(q - text) - 1, (int32_t)(p - text) + step->a);
            p = q, step++;
            continue;
        case FORK:
            if (p < end && !holds(step->set, *p)) step = steps + step->a;
            else {
                if (step->b || p == end) PUSH(step->a, (int32_t)(p - text), (int32_t)(p - text));
                step++;
            }
            continue;
        case JUMP:
            if (--work < 0) return -1;
            step = steps + step->a;
            continue;
        case SAVE:
            if (depth) PUSH(UNDO, machine->slots[step->a], step->a);
            machine->slots[step++->a] = (int32_t)(p - text);
            continue;
        case ENTER:
            PUSH(MARK, (int32_t)(p - text), 0);
            step++;
            continue;
        case COMMIT:
        case REWIND:
            q = text + cut((Frame *)stack->data, &depth, (int32_t)(p - text));
            if (step++->code == REWIND) work -= p - q, p = q;
            continue;
        case END:
            if (p < end && !(step->a && end - p == 1 && *p == '\n')) goto fail;
            step++;
            continue;
        case BOUNDARY:
            if ((p > start && is_word(p[-1])) == (p < end && is_word(*p))) goto fail;
            step++;
            continue;
        case BEHIND:
            if ((p > start && holds(step->set, p[-1])) != step->a) goto fail;
            step++;
            continue;
        case AHEAD:
            if ((p < end && holds(step->set, *p)) != step->a) goto fail;
            step++;
            continue;
        case MATCH: return (int32_t)(p - text);
        }
    fail:
        for (;; depth--) {
            if (!depth || --work < 0) return -1;
            Frame *frame = (Frame *)stack->data + depth - 1;
            if (frame->step == UNDO) machine->slots[frame->least] = frame->at;
            if (frame->step < 0) continue;
            q = text + frame->at;
            work -= p > q ? p - q : 0;
            p = q, step = steps + frame->step;
            if (frame->at-- == frame->least) depth--;
            break;
        }
    }
}

/* Adds a row for each span. With `sorted`, a span that does not match goes to UNPARSED; else its row is null. */
INLINE void run_all(Machine *machine, const Span *spans, size_t count, bool sorted, Buffer *lists,
                    RunOf run_of) {
    size_t row = lists[RECORDS].size / sizeof(Span);
    for (size_t i = 0; i < count; i++) {
        Span span;
        memcpy(&span, (const byte *)spans + i * sizeof(Span), sizeof(Span));
        int32_t end = span.start < 0 ? -1 : run(machine, span, run_of);
        if (end < 0 && sorted) {
            append(&lists[UNPARSED], &span, sizeof(Span));
            continue;
        }
        spans_in(&lists[RECORDS])[row] = sorted ? span : end < 0 ? NO_SPAN : (Span){span.start, end};
        for (int32_t group = 0; group < machine->groups; group++) {
            Span found = {machine->slots[2 * group], machine->slots[2 * group + 1]};
            bool absent = end < 0 || found.start < 0 || found.end < found.start;
            spans_in(&lists[VALUES + group])[row] = absent ? NO_SPAN : found;
        }
        row++;
    }
    set_rows(lists, (size_t)machine->groups, row);
}

#ifdef VECTORS
AVX2 static void run_all_wide(Machine *machine, const Span *spans, size_t count, bool sorted, Buffer *lists) {
    run_all(machine, spans, count, sorted, lists, wide_run);
}
#endif

static bool add_rows(Machine *machine, const Span *spans, int count, bool sorted, Buffer *lists) {
    if (!reserve_spans(lists, VALUES + (size_t)machine->groups, count)) return false;
#ifdef VECTORS
    if (has_avx2()) return run_all_wide(machine, spans, (size_t)count, sorted, lists), true;
#endif
    return run_all(machine, spans, (size_t)count, sorted, lists, plain_run), true;
}

/* Whether no step can lead outside the program, the slots or the text. Only a JUMP, which is charged, leads back. */
static bool is_sound(const Step *steps, int32_t count, int32_t groups) {
    for (int32_t i = 0; i < count; i++) {
        Step step = steps[i];
        int32_t most = step.code == SHAPE ? SHAPE_SIZE : step.code == SAVE ? 2 * groups - 1 : INT32_MAX;
        if (step.code == FORK || step.code == JUMP) most = count - 1;
        if (step.code < 0 || step.code >= CODES || step.a < 0 || step.a > most || step.b < 0) return false;
        if ((step.code == FORK && step.a <= i) || (step.code == RUN && step.c >= 0 && i + 2 >= count)) return false;
    }
    return count && steps[count - 1].code == MATCH;
}

static void specialise(Step *step, bool by_lines) {
    if (step->code == GREEDY && step->b == 1 && step->a <= 1) step->code = ONE;
    if (step->code != RUN) return;
    byte all = UINT8_MAX;
    for (int i = 0; i < (int)sizeof step->set; i++) all &= step->set[i] | (by_lines && i == '\n');
    if (all == UINT8_MAX) step->code = REST;
}

static Buffer *start(Held *held, Machine *machine, const Py_buffer *block, Text code, Py_ssize_t size, bool by_lines) {
    Step *steps = block_fits(block) ? hold(held, malloc((size_t)size + 1)) : NULL;
    if (!steps) return NULL;
    memcpy(steps, code, (size_t)size);
    if (machine->groups < 0 || machine->groups > MOST_GROUPS || size > INT32_MAX || size % (Py_ssize_t)sizeof(Step) ||
        !is_sound(steps, (int32_t)((size_t)size / sizeof(Step)), machine->groups))
        return refuse("the program is not sound"), NULL;
    for (size_t i = 0; i < (size_t)size / sizeof(Step); i++) specialise(steps + i, by_lines);
    Buffer *lists = hold_buffers(held, VALUES + (size_t)machine->groups + 1);
    if (!lists) return NULL;
    machine->steps = steps, machine->text = block->buf, machine->limit = machine->text + block->len;
    machine->stack = &lists[VALUES + machine->groups];
    return lists;
}

static PyObject *finish(const Machine *machine, Py_ssize_t newlines, const Buffer *lists) {
    return machine->stack->failed ? PyErr_NoMemory() : spans_result(newlines, lists, VALUES + machine->groups);
}

KERNEL(scan) {
    Py_buffer *block = hold_view(held);
    Machine machine;
    Text code;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y*y#i", block, &code, &size, &machine.groups)) return NULL;
    Buffer *lists = start(held, &machine, block, code, size, true);
    Walk *walk = lists ? start_walk(held, block) : NULL;
    if (!walk) return NULL;
    Py_BEGIN_ALLOW_THREADS
    for (int lines; (lines = walk_next(walk)) >= 0 && add_rows(&machine, walk->lines, lines, true, lists);) {}
    Py_END_ALLOW_THREADS
    return finish(&machine, walk->newlines, lists);
}

KERNEL(match) {
    Py_buffer *block = hold_view(held), *spans = hold_view(held);
    Machine machine;
    Text code;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y*y#iy*", block, &code, &size, &machine.groups, spans) || !block_fits(spans))
        return NULL;
    int count = (int)((size_t)spans->len / sizeof(Span));
    for (int i = 0; i < count; i++) {
        Span span;
        memcpy(&span, (Text)spans->buf + (size_t)i * sizeof(Span), sizeof(Span));
        if (span.start >= 0 && (span.end < span.start || span.end > block->len))
            return refuse("a span is outside the block");
    }
    Buffer *lists = start(held, &machine, block, code, size, false);
    if (!lists) return NULL;
    Py_BEGIN_ALLOW_THREADS
    add_rows(&machine, spans->buf, count, false, lists);
    Py_END_ALLOW_THREADS
    return finish(&machine, 0, lists);
}

/* The kernel takes the program as steps, where its twin takes the expression. */
static bool prepare(PyObject *module) { return PyModule_AddIntConstant(module, "TAKES_STEPS", 1) == 0; }

MODULE(layouts, prepare, EXPORT(scan), EXPORT(match))
