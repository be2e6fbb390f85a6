/* Runs a layout's program, which kernels/program.py compiles from an expression. twin/layouts.py uses `re`. */

#include "rows.h"
#include "traces.h"

/* A way still to try: a step, and the places from `at` down to `least`. Or else one of the two below. */
typedef struct { int32_t step, at, least; } Frame;
enum { MARK = -1, UNDO = -2 }; /* An UNDO puts `at` back in the slot `least`. */

typedef struct {
    const Step *steps;
    Traces *traces;
    Text text, limit;
    Buffer *stack;
    int32_t groups, slots[2 * MOST_GROUPS];
} Machine;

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

#ifdef VECTORS
AVX2 APART int32_t run_wide(Machine *machine, Span span) { return run(machine, span, wide_run); }
#endif

APART int32_t run_and_learn(Machine *machine, Span span) {
    learn(machine->traces, machine->steps, machine->groups, machine->text + span.start, machine->text + span.end);
#ifdef VECTORS
    if (has_avx2()) return run_wide(machine, span);
#endif
    return run(machine, span, plain_run);
}

/* What becomes of a span that does not match: a null row, an unparsed line, or the end of the record before. */
typedef enum { IS_NULL, IS_UNPARSED, RUNS_ON } Misfit;

/* Adds a row for each of at most BATCH spans. */
static bool add_rows(Machine *machine, Batch *batch, const Span *spans, int count, Misfit misfit, Buffer *lists) {
    const int32_t groups = machine->groups;
    if (!reserve_spans(lists, VALUES + (size_t)groups, count)) return false;
    Span *records = spans_in(&lists[RECORDS]);
    Buffer *columns = lists + VALUES;
    size_t row = lists[RECORDS].size / sizeof(Span), given = row;
    batch->text = machine->text, batch->columns = columns, batch->groups = groups, batch->first_row = row;
    for (int i = 0; i < count; i++) batch->matches[i] = UNKNOWN;
    replay(machine->traces, batch, machine->limit, spans, count);
    for (int i = 0; i < count; i++, given++) {
        int32_t end = batch->matches[i];
        if (end == UNKNOWN) {
            end = spans[i].start < 0 ? -1 : run_and_learn(machine, spans[i]);
            for (int32_t group = 0; group < groups; group++)
                spans_in(&columns[group])[row] =
                    end < 0 ? NO_SPAN : found(machine->slots[2 * group], machine->slots[2 * group + 1]);
        } else if (row < given && end >= 0) {
            for (int32_t group = 0; group < groups; group++)
                spans_in(&columns[group])[row] = spans_in(&columns[group])[given];
        }
        if (misfit == IS_NULL) records[row++] = end < 0 ? NO_SPAN : (Span){spans[i].start, end};
        else if (end >= 0) records[row++] = spans[i];
        else if (misfit == RUNS_ON && row) records[row - 1].end = spans[i].end;
        else append(&lists[UNPARSED], spans + i, sizeof(Span));
    }
    return set_rows(lists, (size_t)groups, row), true;
}

static void add_spans(Machine *machine, Batch *batch, Text given, size_t count, Buffer *lists) {
    Span spans[BATCH];
    for (size_t done = 0; done < count; done += BATCH) {
        size_t taken = count - done < BATCH ? count - done : BATCH;
        memcpy(spans, given + done * sizeof(Span), taken * sizeof(Span));
        if (!add_rows(machine, batch, spans, (int)taken, IS_NULL, lists)) return;
    }
}

static void add_lines(Machine *machine, Batch *batch, Walk *walk, Misfit misfit, Buffer *lists) {
    enum { ENOUGH = BATCH / 2 }; /* Their text is then still in the first-level cache. */
    Span spans[BATCH];
    int count = 0;
    for (int lines; (lines = walk_next(walk)) >= 0;)
        for (int done = 0, taken; done < lines; done += taken) {
            taken = lines - done < BATCH - count ? lines - done : BATCH - count;
            memcpy(spans + count, walk->lines + done, (size_t)taken * sizeof(Span));
            if ((count += taken) < ENOUGH) continue;
            if (!add_rows(machine, batch, spans, count, misfit, lists)) return;
            count = 0;
        }
    add_rows(machine, batch, spans, count, misfit, lists);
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

/* A program that is ready to run, with the traces that it has left so far. */
typedef struct {
    size_t size;
    int32_t groups;
    bool by_lines;
    Traces traces;
    Step steps[]; /* Specialised, and then as they were given. */
} Program;

/* The latest first. A call takes its program out while it holds the GIL, so no two threads share one. */
enum { MOST_IDLE = 64 };
static Program *idle[MOST_IDLE];
static size_t idle_count;

static Program *take_program(Text code, size_t size, int32_t groups, bool by_lines) {
    for (size_t i = 0; i < idle_count; i++) {
        Program *each = idle[i];
        if (each->size != size || each->groups != groups || each->by_lines != by_lines) continue;
        if (memcmp((Text)each->steps + size, code, size)) continue;
        memmove(idle + i, idle + i + 1, (--idle_count - i) * sizeof *idle);
        return each;
    }
    Program *program = malloc(sizeof(Program) + 2 * size);
    if (!program) return PyErr_NoMemory(), NULL;
    *program = (Program){.size = size, .groups = groups, .by_lines = by_lines};
    memcpy(program->steps, code, size), memcpy((byte *)program->steps + size, code, size);
    if (groups < 0 || groups > MOST_GROUPS || size > INT32_MAX || size % sizeof(Step) ||
        !is_sound(program->steps, (int32_t)(size / sizeof(Step)), groups))
        return free(program), refuse("the program is not sound"), NULL;
    for (size_t i = 0; i < size / sizeof(Step); i++) specialise(program->steps + i, by_lines);
    return program;
}

static void leave_program(Program *program) {
    if (idle_count == MOST_IDLE) free_traces(&idle[--idle_count]->traces), free(idle[idle_count]);
    memmove(idle + 1, idle, idle_count++ * sizeof *idle);
    idle[0] = program;
}

/* Matches the spans, or without them the block's lines. */
static PyObject *matched(Held *held, const Py_buffer *block, const Py_buffer *code, int32_t groups,
                         const Py_buffer *spans, Misfit misfit) {
    Walk *walk = spans ? NULL : start_walk(held, block);
    if (spans ? !block_fits(block) : !walk) return NULL;
    Batch *batch = hold(held, malloc(sizeof(Batch)));
    Program *program = batch ? take_program(code->buf, (size_t)code->len, groups, !spans) : NULL;
    if (!program) return NULL;
    Buffer *lists = hold_buffers(held, VALUES + (size_t)groups + 1);
    if (lists) {
        Machine machine;
        machine.steps = program->steps, machine.traces = &program->traces, machine.groups = groups;
        machine.text = block->buf, machine.limit = machine.text + block->len, machine.stack = &lists[VALUES + groups];
        Py_BEGIN_ALLOW_THREADS
        if (spans) add_spans(&machine, batch, spans->buf, (size_t)spans->len / sizeof(Span), lists);
        else add_lines(&machine, batch, walk, misfit, lists);
        Py_END_ALLOW_THREADS
    }
    leave_program(program);
    if (!lists || lists[VALUES + groups].failed) return PyErr_NoMemory();
    return spans_result(walk ? walk->newlines : 0, lists, VALUES + groups);
}

KERNEL(scan) {
    Py_buffer *block = hold_view(held), *code = hold_view(held);
    int groups, runs_on = false;
    if (!PyArg_ParseTuple(args, "y*y*i|p", block, code, &groups, &runs_on)) return NULL;
    return matched(held, block, code, groups, NULL, runs_on ? RUNS_ON : IS_UNPARSED);
}

KERNEL(match) {
    Py_buffer *block = hold_view(held), *code = hold_view(held), *spans = hold_view(held);
    int groups;
    if (!PyArg_ParseTuple(args, "y*y*iy*", block, code, &groups, spans) || !block_fits(spans)) return NULL;
    for (size_t row = 0; row < (size_t)spans->len / sizeof(Span); row++) {
        const Span span = span_at(spans->buf, row);
        if (span.start >= 0 && !lies_in(span, block->len)) return refuse("a span is outside the block");
    }
    return matched(held, block, code, groups, spans, IS_NULL);
}

/* The kernel takes the program as steps, where its twin takes the expression. */
static bool prepare(PyObject *module) { return PyModule_AddIntConstant(module, "TAKES_STEPS", 1) == 0; }

MODULE(layouts, prepare, EXPORT(scan), EXPORT(match))
