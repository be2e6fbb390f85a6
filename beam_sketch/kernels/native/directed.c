/* Cuts the lines of W3C and Zeek logs into cells. twin/directed.py states the contract. */
#include "rows.h"
#include "separators.h"

typedef struct {
    Text base, limit;
    const byte *lines;
    Py_ssize_t rows, width, count;
    const Py_ssize_t *wanted;
    int separator;  /* Zeek's, or -1 for W3C's rules. */
    Buffer places;  /* Offsets in the line in hand. */
    Span *words;    /* Room for `width`. */
    Buffer *out;
} Splitter;

INLINE bool is_gap(byte c) { return c == ' ' || c == '\t' || c == '\r'; }

#ifdef VECTORS
INLINE uint64_t within(uint64_t marks, int32_t left) { return left < MARKS ? marks & ((1ULL << left) - 1) : marks; }
#endif

/* Lists where the separator is, and returns how many there are. */
INLINE int32_t list_separators(Text p, int32_t size, Text limit MAYBE_UNUSED, byte separator, int32_t *places,
                               Marker marks_of MAYBE_UNUSED) {
    int32_t at = 0, count = 0;
#ifdef VECTORS
    for (; at < size && limit - p - at >= MARKS; at += MARKS) {
        uint64_t marks = within(marks_of(p + at, separator), size - at);
        if (marks) list_marks(marks, at, places + count);
        count += __builtin_popcountll(marks);
    }
#endif
    for (; at < size; at++) places[count] = at, count += p[at] == separator;
    return count;
}

/* Lists where each word starts and ends, and returns how many words there are. */
INLINE int32_t list_words(Text p, int32_t size, Text limit MAYBE_UNUSED, int32_t *places, bool *quotes, bool *tabs,
                          Marker marks_of MAYBE_UNUSED) {
    int32_t at = 0, count = 0;
#ifdef VECTORS
    for (; at < size && limit - p - at >= MARKS; at += MARKS) {
        uint64_t own = within(~0ULL, size - at), tab = marks_of(p + at, '\t') & own;
        uint64_t text = ~(marks_of(p + at, ' ') | tab | marks_of(p + at, '\r')) & own;
        *tabs |= tab != 0;
        uint64_t edges = text ^ (text << 1 | (count & 1));
        *quotes |= (text & marks_of(p + at, '"')) != 0;
        list_marks(edges, at, places + count);
        count += __builtin_popcountll(edges);
    }
#endif
    for (; at < size; at++) {
        *quotes |= p[at] == '"', *tabs |= p[at] == '\t';
        places[count] = at, count += is_gap(p[at]) == (count & 1);
    }
    places[count] = size;
    return (count + 1) / 2;
}

/* Past the quote that closes the one at p, or NULL. */
INLINE Text past_quoted(Text p, Text end) {
    for (p++; (p = memchr(p, '"', (size_t)(end - p))); p += 2)
        if (p + 1 == end || p[1] != '"') return p + 1;
    return NULL;
}

/* Joins the words that quotes hold together, and says whether that makes `width` of them. */
INLINE bool join_quoted(Text p, int32_t size, const int32_t *places, int32_t count, Span *words, Py_ssize_t width) {
    Py_ssize_t joined = 0;
    for (int32_t word = 0; word < count; word++) {
        if (joined == width) return false;
        int32_t start = places[2 * word];
        Text after = p[start] == '"' ? past_quoted(p + start, p + size) : NULL;
        if (after && (after == p + size || is_gap(*after)))
            while (places[2 * word + 1] < after - p) word++;
        words[joined++] = (Span){start, places[2 * word + 1]};
    }
    return joined == width;
}

/* False if a span lies outside the block. */
INLINE bool split_lines(Splitter *splitter, Marker marks_of) {
    const Splitter s = *splitter;
    const bool w3c = s.separator < 0;
    bool separated = false;
    for (Py_ssize_t row = 0; row < s.rows; row++) {
        const Span line = span_at(s.lines, (size_t)row);
        if (!lies_in(line, s.limit - s.base)) return false;
        Text p = s.base + line.start;
        int32_t size = line.end - line.start;
        while (!w3c && size && p[size - 1] == ' ') size--;
        int32_t *places = (int32_t *)reserve(&splitter->places, ((size_t)size + MARKS + 2) * sizeof *places);
        if (!places) return true;

        /* What divided the line before is tried first. */
        bool quotes = false, tabs = !w3c || separated;
        int32_t words = tabs ? 0 : list_words(p, size, s.limit, places, &quotes, &tabs, marks_of);
        if (tabs) {
            int32_t cells = 1 + list_separators(p, size, s.limit, w3c ? '\t' : (byte)s.separator, places + 1, marks_of);
            places[0] = -1, places[cells] = size;
            separated = cells == s.width && (!w3c || cells > 1);
            if (w3c && !separated) words = list_words(p, size, s.limit, places, &quotes, &tabs, marks_of);
        }
        bool joined = !separated && quotes && join_quoted(p, size, places, words, s.words, s.width);
        bool parsed = separated || joined || words == s.width;
        APPEND(&s.out[parsed ? RECORDS : UNPARSED], Span, line.start, line.end);
        for (Py_ssize_t i = 0; parsed && i < s.count; i++) {
            Py_ssize_t column = s.wanted[i];
            Span span = separated ? (Span){places[column] + 1, places[column + 1]}
                        : joined  ? s.words[column]
                                  : (Span){places[2 * column], places[2 * column + 1]};
            Cell cell = {p + span.start, p + span.end, false};
            if (w3c && cell.start < cell.end && *cell.start == '"' && past_quoted(cell.start, cell.end) == cell.end)
                cell = (Cell){cell.start + 1, cell.end - 1, true};
            write_cell(column_of(s.out, i) + TEXT, cell, s.limit);
            end_cell(column_of(s.out, i), true);
        }
    }
    return true;
}

#ifdef VECTORS
AVX2 static bool split_avx2(Splitter *splitter) { return split_lines(splitter, marks_avx2); }
static bool split_all(Splitter *splitter) {
    return has_avx2() ? split_avx2(splitter) : split_lines(splitter, marks_sse2);
}
#else
static bool split_all(Splitter *splitter) { return split_lines(splitter, NULL); }
#endif

KERNEL(split) {
    Py_buffer *block = hold_view(held), *lines = hold_view(held);
    PyObject *numbers;
    Splitter s = {0};
    Py_ssize_t kept = 0;
    if (!PyArg_ParseTuple(args, "y*y*O!ni", block, lines, &PyTuple_Type, &numbers, &s.width, &s.separator)) return NULL;
    if (s.width < 1 || s.separator < -1 || s.separator > UINT8_MAX)
        return refuse("a line has at least one cell, and a separator is a byte or -1");
    if (block->len > INT32_MAX - MARKS) return refuse("a block must end in LF, and be under 2 GiB");
    s.count = PyTuple_Size(numbers);
    if (!(s.wanted = wanted_columns(held, numbers, s.width, &kept))) return NULL;
    if (!(s.words = hold(held, calloc((size_t)s.width, sizeof(Span))))) return NULL;
    if (!(s.out = start_scan(held, block, s.count))) return NULL;
    s.base = block->buf, s.limit = s.base + block->len;
    s.lines = lines->buf, s.rows = lines->len / (Py_ssize_t)sizeof(Span);
    bool inside;
    Py_BEGIN_ALLOW_THREADS
    inside = split_all(&s);
    Py_END_ALLOW_THREADS
    s.out[SCRATCH] = s.places;
    return inside ? scan_result(0, 0, s.out, s.count) : refuse("a span lies outside the block");
}

MODULE(directed, NULL, EXPORT(split))
