/* Finds the records in JSON documents, and writes each as a line. twin/documents.py states the contract. */
#include "copies.h"
#include "framing.h"

enum { PLAIN, INHERITING, OTLP };
enum { HUNGRY, FULL, BROKEN, LATE };
enum { MAX_STEPS = 3, MAX_OPEN = 64, MAX_NESTING = 64 };
enum { LINES, SPANS, ENDS, OPEN, SPARE, SHARED, BUFFERS = SHARED + MAX_STEPS };

#define PUT(out, text) append(out, text, sizeof(text) - 1)

/* Appends some of the reader's text, and then a mark. */
INLINE void put_with(const Reader *reader, Buffer *out, Text p, Text end, byte mark) {
    byte *to = reserve(out, (size_t)(end - p) + SHORT);
    if (to) *put_text(to, p, end, reader->end) = mark, out->size += (size_t)(end - p) + 1;
}

INLINE Text copy_value(Reader *reader, Text p, Buffer *out) {
    Text end = past_value(reader, p);
    if (end) put_with(reader, out, p, end, ',');
    return end;
}

INLINE void put_name(const Reader *reader, Buffer *out, Name name) { put_with(reader, out, name.start, name.end, ':'); }

/* Values are written with a comma after each, and the bracket takes the place of the last. */
INLINE void close_with(Buffer *out, byte bracket) {
    out->size -= out->size && out->data[out->size - 1] == ',';
    append(out, &bracket, 1);
}

static Text put_any(Reader *reader, Text p, Buffer *out, int depth);

#define PAST(reader, p, text) \
    ((p) && (reader).end - (p) >= (ptrdiff_t)sizeof(text) && !memcmp(p, text, sizeof(text) - 1) \
         ? (p) + sizeof(text) - 1 : NULL)

/* A pair as exporters write it, {"key":"a","value":{"stringValue":"b"}}. Any other is left alone, and gives NULL. */
INLINE Text put_usual_pair(Reader reader, Text p, Buffer *out) {
    Text key = PAST(reader, p, "{\"key\":\""), key_end = key ? past_string(&reader, --key) : NULL;
    Text kind = PAST(reader, key_end, ",\"value\":{"), value = PAST(reader, kind, "\"stringValue\":");
    if (!value && !(value = PAST(reader, kind, "\"intValue\":"))) return NULL;
    Text end = *value == '"' || is_digit(*value) ? past_value(&reader, value) : NULL;
    if ((p = PAST(reader, end, "}}")))
        put_with(&reader, out, key, key_end, ':'), put_with(&reader, out, value, end, ',');
    return p;
}

/* OTLP's list of {"key": ..., "value": ...}, as members. */
static Text put_pairs(Reader *reader, Text p, Buffer *out, int depth) {
    if (*p != '[') return past_value(reader, p);
    p++;
    EACH_ITEM(p) {
        Text next = depth > MAX_NESTING ? NULL : put_usual_pair(*reader, p, out);
        if (next) {
            p = next;
            continue;
        }
        if (*p != '{') return fault(reader, p);
        Name key = {NULL, NULL};
        Text early = NULL;
        p++;
        EACH_MEMBER(name, p) {
            if (IS(name, "value") && key.start) {
                put_name(reader, out, key);
                p = put_any(reader, p, out, depth);
                continue;
            }
            Text value = p;
            p = past_value(reader, p);
            if (IS(name, "key")) key = (Name){value, p};
            else if (IS(name, "value")) early = value;
        }
        if (p && early && key.start) {
            put_name(reader, out, key);
            if (!put_any(reader, early, out, depth)) return NULL;
        }
    }
    return p;
}

/* OTLP's AnyValue, as the JSON that it stands for. */
static Text put_any(Reader *reader, Text p, Buffer *out, int depth) {
    if (*p != '{') return copy_value(reader, p, out);
    if (depth > MAX_NESTING) return fault(reader, p);
    bool empty = true;
    p++;
    EACH_MEMBER(kind, p) {
        bool is_list = IS(kind, "arrayValue");
        if (!empty || *p == 'n') {
            p = past_value(reader, p);
            continue;
        }
        empty = false;
        if (*p != '{' || !(is_list || IS(kind, "kvlistValue"))) {
            p = copy_value(reader, p, out);
            continue;
        }
        append(out, is_list ? "[" : "{", 1);
        p++;
        EACH_MEMBER(name, p) {
            if (!IS(name, "values") || *p != '[') {
                p = past_value(reader, p);
            } else if (!is_list) {
                p = put_pairs(reader, p, out, depth + 1);
            } else {
                p++;
                EACH_ITEM(p) p = put_any(reader, p, out, depth + 1);
            }
        }
        close_with(out, is_list ? ']' : '}');
        PUT(out, ",");
    }
    if (empty) PUT(out, "null,");
    return p;
}

/* The attributes of a resource or a scope, and a scope's name and version. */
static Text put_origin(Reader *reader, Text p, Buffer *out) {
    if (*p != '{') return past_value(reader, p);
    p++;
    EACH_MEMBER(name, p) {
        if (IS(name, "name") || IS(name, "version")) {
            PUT(out, "\"scope.");
            put_name(reader, out, (Name){name.start + 1, name.end});
            p = copy_value(reader, p, out);
        } else {
            p = IS(name, "attributes") ? put_pairs(reader, p, out, 0) : past_value(reader, p);
        }
    }
    return p;
}

/* A logRecord's attributes, and then its own members, which so win over an attribute of the same name. */
static Text put_log_record(Reader *reader, Text p, Buffer *out, Buffer *own) {
    Name times[2] = {{NULL, NULL}, {NULL, NULL}};
    own->size = 0;
    p++;
    EACH_MEMBER(name, p) {
        Text value = p;
        bool observed = IS(name, "observedTimeUnixNano"), timed = IS(name, "timeUnixNano");
        if (IS(name, "attributes")) {
            p = put_pairs(reader, p, out, 0);
        } else if (timed) {
            p = past_value(reader, p);
        } else {
            put_name(reader, own, name);
            p = IS(name, "body") ? put_any(reader, p, own, 0) : copy_value(reader, p, own);
        }
        if (p && (timed || observed) && (byte)(value[*value == '"'] - '1') < 9) times[observed] = (Name){value, p};
    }
    if (own->size) append(out, own->data, own->size);
    Name time = times[!times[0].start];
    if (time.start) PUT(out, "\"timeUnixNano\":"), put_with(reader, out, time.start, time.end, ',');
    close_with(out, '}');
    return p;
}

typedef struct {
    Reader reader;
    Text base;
    Py_buffer *steps[MAX_STEPS];
    int count, level, mode, patient, status;
    Buffer *out;
} Walk;

INLINE bool is_step(const Walk *walk, int level, Name name) {
    const Py_buffer *step = walk->steps[level];
    return name.end - name.start == step->len + 2 && !memcmp(name.start + 1, step->buf, (size_t)step->len);
}

INLINE bool is_origin(const Walk *walk, int level, Name name) {
    return walk->mode == OTLP && (level == 1 ? IS(name, "resource") : level == 2 && IS(name, "scope"));
}

/* Ends the line that began at `from`. One that is no record holds a mark that no scanner takes for one. */
static Text end_line(Walk *walk, size_t from, bool is_record, Text start, Text end) {
    Buffer *lines = &walk->out[LINES];
    if (!is_record) lines->size = from, PUT(lines, "?");
    APPEND(&walk->out[ENDS], size_t, lines->size);
    PUT(lines, " ");
    if (lines->failed) return NULL;
    APPEND(&walk->out[SPANS], Span, (int32_t)(start - walk->base), (int32_t)(end - walk->base));
    return end;
}

static Text take_record(Walk *walk, Text p) {
    Buffer *lines = &walk->out[LINES];
    const size_t from = lines->size;
    const bool is_object = *p == '{' && walk->level == walk->count;
    Reader inside = {walk->reader.end, NULL}; /* A fault inside a record spoils only that record. */
    PUT(lines, "{");
    for (Buffer *shared = &walk->out[SHARED]; is_object && shared < walk->out + BUFFERS; shared++)
        if (shared->size) append(lines, shared->data, shared->size);
    Text end = is_object && walk->mode == OTLP ? put_log_record(&inside, p, lines, &walk->out[SPARE]) : NULL;
    if (end) return end_line(walk, from, true, p, end);
    if (!(end = past_value(&walk->reader, p))) return lines->size = from, NULL;
    if (!is_object || walk->mode == OTLP) return end_line(walk, from, false, p, end);
    if (past_gap(&inside, p + 1) == end - 1) close_with(lines, end[-1]);
    else append(lines, p + 1, (size_t)(end - p - 1));
    return end_line(walk, from, true, p, end);
}

/* Goes into an object as far as the path's next step, or else over it. */
static Text enter(Walk *walk, Text start) {
    Reader *reader = &walk->reader;
    Buffer *shared = &walk->out[SHARED + walk->level];
    Text p = start + 1, inner = NULL;
    bool stray = false, known = false, awaited = walk->mode == OTLP && walk->level && walk->patient;
    shared->size = 0;
    EACH_MEMBER(name, p) {
        Text value = p;
        bool step = is_step(walk, walk->level, name);
        if (step && !inner && (*p == '[' || *p == '{')) {
            inner = p;
            if (known || !awaited) break;
        }
        if (is_origin(walk, walk->level, name)) {
            p = put_origin(reader, p, shared), known = true;
            if (inner) break;
            continue;
        }
        p = past_value(reader, p);
        stray |= step ? *value != 'n' : !walk->level || *value == '[';
        if (p && walk->mode == INHERITING && *value == '"')
            put_name(reader, shared, name), put_with(reader, shared, value, p, ',');
    }
    if (!p || !inner) shared->size = 0;
    if (!p || !inner) return p && stray ? end_line(walk, walk->out[LINES].size, false, start, p) : p;
    APPEND(&walk->out[OPEN], byte, known ? 'k' : '{');
    APPEND(&walk->out[OPEN], byte, *inner == '[' ? '[' : '1');
    walk->level++;
    return inner + (*inner == '[');
}

/* Goes over what an object has after its records. */
static Text leave(Walk *walk, Text p, bool known) {
    Reader *reader = &walk->reader;
    EACH_MEMBER(name, p) {
        bool late = !known && is_origin(walk, walk->level - 1, name);
        if (late) walk->status = LATE;
        p = late || is_step(walk, walk->level - 1, name) ? fault(reader, name.start) : past_value(reader, p);
    }
    if (p) walk->out[OPEN].size--, walk->out[SHARED + --walk->level].size = 0;
    return p;
}

static Text advance(Walk *walk, Text p) {
    Buffer *open = &walk->out[OPEN];
    const byte top = open->size ? open->data[open->size - 1] : 0;
    if (top == '{' || top == 'k') return leave(walk, p, top == 'k');
    if (top == '0' || (top == '[' && *p == ']')) return open->size--, p + (top == '[');
    if (!top && walk->reader.end - p < 3 && *p == 0xEF) return NULL;
    if (!top && *p == 0xEF && p[1] == 0xBB && p[2] == 0xBF) return p + 3;
    if (open->size > MAX_OPEN || (!top && *p != '{' && *p != '[')) return fault(&walk->reader, p);
    const size_t place = open->size - 1;
    if (*p == '[') APPEND(open, byte, '['), p++;
    else p = *p == '{' && walk->level < walk->count ? enter(walk, p) : take_record(walk, p);
    if (p && top == '1') open->data[place] = '0';
    return p;
}

/* Copies the lines, with spaces for the records' own newlines, and counts those of the text that was dealt with.
   The compiler makes vectors of both loops. */
INLINE size_t finish(byte *to, const Buffer *out, Text p, Text end) {
    enum { RUN = 224 }; /* Whole vectors, and few enough to be counted in a byte. */
    Text from = out[LINES].data;
    for (size_t i = 0, size = out[LINES].size; i < size; i++) to[i] = from[i] ^ (from[i] == '\n' ? '\n' ^ ' ' : 0);
    for (size_t i = 0; i < out[ENDS].size / sizeof(size_t); i++) to[((const size_t *)out[ENDS].data)[i]] = '\n';
    size_t count = 0;
    for (; end - p >= RUN; p += RUN) {
        byte some = 0;
        for (int i = 0; i < RUN; i++) some += p[i] == '\n';
        count += some;
    }
    while (p < end) count += *p++ == '\n';
    return count;
}

AVX2 APART size_t finish_widely(byte *to, const Buffer *out, Text p, Text end) { return finish(to, out, p, end); }

KERNEL(records) {
    Py_buffer *block = hold_view(held);
    PyObject *path;
    Py_ssize_t most, sizes[1 + MAX_STEPS];
    const char *state[1 + MAX_STEPS];
    Walk walk = {0};
    if (!PyArg_ParseTuple(args, "y*O!i(y#y#y#y#)pn", block, &PyTuple_Type, &path, &walk.mode, state, sizes, state + 1,
                          sizes + 1, state + 2, sizes + 2, state + 3, sizes + 3, &walk.patient, &most))
        return NULL;
    if (PyTuple_Size(path) > MAX_STEPS || block->len > INT32_MAX) return refuse("the path or the block is too long");
    for (; walk.count < PyTuple_Size(path); walk.count++)
        if (PyObject_GetBuffer(PyTuple_GetItem(path, walk.count), walk.steps[walk.count] = hold_view(held), 0) < 0)
            return NULL;
    for (Py_ssize_t i = 0; i < sizes[0]; i++) walk.level += state[0][i] == '{' || state[0][i] == 'k';
    if (walk.level > walk.count) return refuse("the state is not of this path");
    Buffer *out = walk.out = hold_buffers(held, BUFFERS);
    if (!out) return NULL;
    for (int i = 0; i <= MAX_STEPS; i++) append(&out[i ? SHARED + i - 1 : OPEN], state[i], (size_t)sizes[i]);

    Text p = walk.base = block->buf, next;
    walk.reader.end = p + block->len;
    Py_BEGIN_ALLOW_THREADS
    reserve(&out[LINES], (size_t)(block->len < most ? block->len : most) / 2 + 1024); /* It gives twice as much. */
    while (!out[OPEN].failed) {
        if (!(next = past_gap(&walk.reader, p))) p = walk.reader.end;
        else if (p = next, out[LINES].size > (size_t)most) walk.status = FULL;
        if (!next || walk.status || !(next = advance(&walk, p))) break;
        p = next;
    }
    Py_END_ALLOW_THREADS
    if (walk.reader.broken && !walk.status) walk.status = BROKEN;
    if (out[LINES].failed | out[ENDS].failed | out[SPARE].failed) return PyErr_NoMemory();
    PyObject *lines = new_bytes(NULL, out[LINES].size);
    if (!lines) return NULL;
    byte *to = (byte *)PyBytes_AsString(lines);
    size_t newlines;
    Py_BEGIN_ALLOW_THREADS
    newlines = has_avx2() ? finish_widely(to, out, walk.base, p) : finish(to, out, walk.base, p);
    Py_END_ALLOW_THREADS
    return Py_BuildValue("nin(NNNN)NNn", p - walk.base, walk.status,
                         (walk.reader.broken ? walk.reader.broken : p) - walk.base,
                         bytes_of(out + OPEN), bytes_of(out + SHARED), bytes_of(out + SHARED + 1),
                         bytes_of(out + SHARED + 2), lines, bytes_of(out + SPANS), (Py_ssize_t)newlines);
}

MODULE(documents, NULL, EXPORT(records))
