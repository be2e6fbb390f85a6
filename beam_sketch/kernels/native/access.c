/* Finds the fields of access-log lines. twin/access.py states the grammar. */

#include "spans.h"

enum { IP, USER, TIME, METHOD, URL, PATH, PROTOCOL, STATUS, BYTES, REFERER, AGENT, VHOST, MIDDLE, EXTRA, FIELDS };
enum { MOST_MIDDLE = 4, MOST_PORT_DIGITS = 5 };

#define REQUEST_FIELDS (1 << METHOD | 1 << URL | 1 << PATH | 1 << PROTOCOL)
#define TAIL_FIELDS (1 << REFERER | 1 << AGENT | 1 << EXTRA)

/* Where one line's fields go. A line that turns out not to parse leaves its row to the next. */
typedef struct {
    Text text;
    unsigned asked;
    Span **columns;
    size_t row;
    int host_second;
} Output;

INLINE void put(Output out, int field, Text from, Text to) {
    if (out.asked & 1U << field)
        out.columns[field][out.row] = (Span){(int32_t)(from - out.text), (int32_t)(to - out.text)};
}

INLINE void put_null(Output out, int field) {
    if (out.asked & 1U << field) out.columns[field][out.row] = NO_SPAN;
}

INLINE int is_method_letter(byte c) { return is_letter(c) || c == '_' || c == '-'; }

/* An address without its quotes, its port and its brackets. */
static Span bare_address(Text text, Span written) {
    Text p = text + written.start, end = text + written.end;
    p += end - p > 1 && *p == '"';
    end -= end - p > 1 && end[-1] == '"';
    Text port = end;
    while (port > p && is_digit(port[-1])) port--;
    if (port < end && end - port <= MOST_PORT_DIGITS && port - p > 1 && port[-1] == ':') {
        size_t size = (size_t)(port - 1 - p);
        if (port[-2] == ']' || memchr(p, '.', size) || !memchr(p, ':', size)) end = port - 1;
    }
    if (end - p > 2 && *p == '[' && end[-1] == ']') p++, end--;
    return (Span){(int32_t)(p - text), (int32_t)(end - text)};
}

INLINE void put_name(Output out, int field, Text from, Text to) {
    put(out, field, from, to);
    if (field == IP && out.asked & 1U << IP)
        out.columns[IP][out.row] = bare_address(out.text, out.columns[IP][out.row]);
}

/* Whether [p, end) is "ip ident user". The first of them goes to `field`. */
static int parse_client(Text p, Text end, Text limit, int field, Output out) {
    Text first = p, gap = find(p, end, limit, ' ');
    if (gap == p || gap == end) return 0;
    Text last = gap - (gap[-1] == ',');
    while (gap[-1] == ',') {
        p = gap + 1;
        gap = find(p, end, limit, ' ');
        if (gap == p || gap == end) return 0;
    }
    Text ident = gap + 1;
    gap = find(ident, end, limit, ' ');
    if (gap == ident || end - gap < 2) return 0;
    if (gap - ident != 1 || *ident != '-') {
        bool stamped = last - first > 13 && first[4] == '-' && first[10] == 'T' && first[13] == ':';
        if (stamped || find(gap + 1, end, limit, ' ') != end) return 0;
    }
    put_name(out, field, first, last);
    put(out, USER, gap + 1, end);
    return 1;
}

/* Whether [line, end) is all that may come before the time. */
static int parse_head(Text line, Text end, Text limit, Output out) {
    put_null(out, VHOST);
    if (parse_client(line, end, limit, IP, out)) return 1;
    Text gap = find(line, end, limit, ' ');
    if (gap == line || gap == end) return 0;
    put_name(out, out.host_second ? IP : VHOST, line, gap);
    return parse_client(gap + 1, end, limit, out.host_second ? VHOST : IP, out);
}

/* Returns where the time starts, or NULL. `close` gets its bracket, after which come a space and more. */
INLINE Text find_time(Text p, Text end, Text limit, Text *close) {
    for (;;) {
        Text time = find(p + 1, end, limit, '[');
        if (end - time < 2) return NULL;
        p = time++;
        if (p[-1] != ' ' || !is_digit(*time)) continue;
        *close = p = find(time, end, limit, ']');
        if (end - p < 3) return NULL;
        if (p[1] == ' ' && (p[2] == '"' || find(time, p, limit, ':') < p)) return time;
    }
}

/* Returns the end of ` 200 123` if that follows the quote, or NULL. */
INLINE Text parse_result(Text quote, Text end, Output out) {
    if (end - quote < 5 || quote[1] != ' ') return NULL;
    Text status = quote + 2, p;
    if (is_digit(status[0]) && is_digit(status[1]) && is_digit(status[2])) p = status + 3;
    else if (*status == '-') p = status + 1;
    else return NULL;
    if (end - p < 2 || *p != ' ') return NULL;
    put(out, STATUS, status, p);

    Text size = p + 1;
    for (p = size; p < end && is_digit(*p);) p++;
    p += *size == '-';
    if (p == size || (p < end && *p != ' ' && *p != '\t')) return NULL;
    put(out, BYTES, size, p);
    return p;
}

/* `query` is the first "?" at or after p, or any place from `end` on. */
INLINE void parse_request(Text p, Text end, Text query, Output out) {
    Text gap = p;
    if (end - p > 4 && !memcmp(p, "GET ", 4)) gap += 3;
    else {
        while (gap < end && is_method_letter(*gap)) gap++;
        if (gap == p || end - gap < 2 || *gap != ' ') {
            for (int field = METHOD; field <= PROTOCOL; field++) put_null(out, field);
            return;
        }
    }
    Text url = gap + 1, last;
    if (end - url > 9 && !memcmp(end - 9, " HTTP/", 6) && end[-3] != ' ' && end[-2] != ' ' && end[-1] != ' ')
        last = end - 9;
    else {
        for (last = end - 1; last > url && *last != ' ';) last--;
        if (last == url || end - last < 6 || memcmp(last, " HTTP/", 6)) last = end;
    }
    put(out, METHOD, p, gap);
    put(out, URL, url, last);
    put(out, PATH, url, query < last ? query : last);
    if (last < end) put(out, PROTOCOL, last + 1, end);
    else put_null(out, PROTOCOL);
}

INLINE void parse_tail(Text p, Text end, Text limit, Output out) {
    put_null(out, REFERER);
    put_null(out, AGENT);
    for (int field = REFERER; field <= AGENT && end - p >= 2 && !memcmp(p, " \"", 2); field++) {
        Text quote = closing_quote(p + 2, end, limit);
        put(out, field, p + 2, quote);
        p = quote + (quote < end);
    }
    put(out, EXTRA, p, end);
}

/* Whether the line parses never depends on what is asked: the parts that are skipped can hold anything. */
INLINE int parse_line(Span line, Text limit, Output out) {
    Text end = out.text + line.end, close = NULL, time = find_time(out.text + line.start, end, limit, &close);
    if (!time || !parse_head(out.text + line.start, time - 2, limit, out)) return 0;
    put(out, TIME, time, close);

    Text column = close + 2, quote, p;
    for (int passed = 0;; passed++, column = p + 1) {
        if (*column == '"') {
            quote = closing_quote(column + 1, end, limit);
            if ((p = parse_result(quote, end, out))) break;
            for (p = column + 1; p < quote && is_method_letter(*p);) p++;
            if (quote == end || (p > column + 1 && *p == ' ')) return 0; /* A request, with no result after it. */
            p = quote + 1;
        } else p = find_either(column, end, limit, ' ', '"');
        if (passed == MOST_MIDDLE || p == column || end - p < 2 || *p != ' ') return 0;
    }
    if (column > close + 2) put(out, MIDDLE, close + 2, column - 1);
    else put_null(out, MIDDLE);

    Text request = column + 1;
    if (out.asked & REQUEST_FIELDS) parse_request(request, quote, find(request, quote, limit, '?'), out);
    if (out.asked & TAIL_FIELDS) parse_tail(p, end, limit, out);
    return 1;
}

#ifdef VECTORS
AVX2 INLINE uint32_t either_mask(Text p, char a, char b) {
    const __m256i text = _mm256_loadu_si256((const __m256i *)p);
    return (uint32_t)_mm256_movemask_epi8(
        _mm256_or_si256(_mm256_cmpeq_epi8(text, _mm256_set1_epi8(a)), _mm256_cmpeq_epi8(text, _mm256_set1_epi8(b))));
}

AVX2 INLINE uint32_t wide_mask(Text p, char c) { return either_mask(p, c, c); }

AVX2 INLINE uint64_t wider_mask(Text p, char a, char b) {
    return either_mask(p, a, b) | (uint64_t)either_mask(p + STRIDE, a, b) << STRIDE;
}

/* The bytes of a usual time, those from the address's end to the request, and how far past a line's end the loads
   below may reach. */
enum { TIME_SIZE = 26, HEAD_SIZE = 6 + TIME_SIZE + 3, OVERREACH = 192 };
enum { STATUS_DIGITS = 7 << 2 }; /* The three places that follow the closing quote and a space. */

/* Places in a line of the usual form, `ip - - [time] "no backslash" 200 123`. Any other line has no `gap`. */
typedef struct { Text gap, query, quote, after; } Usual;

/* The space after the address, if the usual head follows it. */
AVX2 INLINE Text usual_gap(Text line) {
    Text gap = line + _tzcnt_u32(wide_mask(line, ' ')), time = gap + 6;
    if (gap == line || gap[-1] == ',' || memcmp(gap, " - - [", 6) || !is_digit(*time)) return NULL;
    return _tzcnt_u32(wide_mask(time, ']')) == TIME_SIZE && !memcmp(time + TIME_SIZE + 1, " \"", 2) ? gap : NULL;
}

/* Finds the request's first quote or backslash, and its first "?". Each is some place past the other, or past `end`,
   if there is none. */
AVX2 INLINE void mark_request(Usual *usual, Text end) {
    Text p = usual->gap + HEAD_SIZE, query = p;
    for (;; p += MARKS) {
        const uint64_t stops = wider_mask(p, '"', '\\');
        if (query == p) query += _tzcnt_u64(wider_mask(p, '?', '?'));
        usual->query = query, usual->quote = p + _tzcnt_u64(stops);
        if (stops || end - p < MARKS) return;
    }
}

/* The end of `" 200 123`, or NULL if something else stands at `quote`. */
AVX2 INLINE Text usual_result(Text quote, Text end) {
    __m128i shifted = _mm_add_epi8(_mm_loadu_si128((const __m128i *)quote), _mm_set1_epi8(INT8_MAX - '9'));
    uint32_t digits = (uint32_t)_mm_movemask_epi8(_mm_cmpgt_epi8(shifted, _mm_set1_epi8(INT8_MAX - 10)));
    Text size = quote + 6, after = size + _tzcnt_u32(~(digits >> 6)) + (*size == '-');
    if (memcmp(quote, "\" ", 2) || (digits & STATUS_DIGITS) != STATUS_DIGITS || quote[5] != ' ') return NULL;
    return after == size || after > end || (*after != ' ' && after != end) ? NULL : after;
}

/* Within a line each search waits for the one before. So each has a loop of its own, in which many lines overlap.
   The loops also fetch the next strip. */
AVX2 APART void mark_usual(Text text, Text limit, const Span *lines, int count, Usual *restrict usual) {
    for (int i = 0; i < count; i++) {
        fetch_ahead(text + lines[i].start, STRIP);
        usual[i].gap = limit - (text + lines[i].end) < OVERREACH ? NULL : usual_gap(text + lines[i].start);
    }
    for (int i = 0; i < count; i++) {
        fetch_ahead(text + lines[i].start, STRIP + CACHE_LINE);
        if (usual[i].gap) mark_request(&usual[i], text + lines[i].end);
    }
    for (int i = 0; i < count; i++) {
        fetch_ahead(text + lines[i].start, STRIP + 2 * CACHE_LINE);
        if (usual[i].gap && !(usual[i].after = usual_result(usual[i].quote, text + lines[i].end))) usual[i].gap = NULL;
    }
}

/* Writes the rows of lines for as long as they are usual, and says how many were. */
AVX2 APART int put_usual(const Span *lines, const Usual *usual, int count, Text limit, Output out) {
    int row = 0;
    for (; row < count && usual[row].gap; row++, out.row++) {
        Text line = out.text + lines[row].start, gap = usual[row].gap, quote = usual[row].quote;
        if (out.asked & ~(unsigned)(REQUEST_FIELDS | TAIL_FIELDS)) {
            if (out.asked & 1U << IP) {
                uint32_t marks = either_mask(line, ':', '"') | (*line == '[');
                Span address = {lines[row].start, (int32_t)(gap - out.text)};
                out.columns[IP][out.row] = _tzcnt_u32(marks) < gap - line ? bare_address(out.text, address) : address;
            }
            put(out, USER, gap + 3, gap + 4);
            put(out, TIME, gap + 6, gap + 6 + TIME_SIZE);
            put(out, STATUS, quote + 2, quote + 5);
            put(out, BYTES, quote + 6, usual[row].after);
            put_null(out, VHOST);
            put_null(out, MIDDLE);
        }
        if (out.asked & REQUEST_FIELDS) parse_request(gap + HEAD_SIZE, quote, usual[row].query, out);
        if (out.asked & TAIL_FIELDS) parse_tail(usual[row].after, out.text + lines[row].end, limit, out);
    }
    return row;
}
#endif

enum { MOST_MARKED = 128 };

/* Parses up to MOST_MARKED lines, and gives the number of rows after them. */
INLINE size_t parse_lines(const Span *lines, int count, Text limit, Output out, Buffer *lists) {
    Span *records = spans_in(&lists[RECORDS]);
#ifdef VECTORS
    Usual usual[MOST_MARKED];
    if (has_avx2()) mark_usual(out.text, limit, lines, count, usual);
#endif
    for (int line = 0; line < count; line++) {
#ifdef VECTORS
        if (has_avx2() && usual[line].gap) {
            int rows = put_usual(lines + line, usual + line, count - line, limit, out);
            memcpy(records + out.row, lines + line, (size_t)rows * sizeof(Span));
            out.row += (size_t)rows;
            if ((line += rows) == count) break;
        }
#endif
        if (parse_line(lines[line], limit, out)) records[out.row++] = lines[line];
        else append(&lists[UNPARSED], &lines[line], sizeof(Span));
    }
    return out.row;
}

static void scan_block(Walk *walk, Text wanted, size_t count, int host_second, Buffer *lists) {
    Span *columns[FIELDS];
    Output out = {walk->text, 0, columns, 0, host_second};
    for (size_t i = 0; i < count; i++) out.asked |= 1U << wanted[i];
    for (int lines; (lines = walk_next(walk)) >= 0 && reserve_spans(lists, VALUES + count, lines);) {
        for (size_t i = 0; i < count; i++) columns[wanted[i]] = spans_in(&lists[VALUES + i]);
        for (int first = 0; first < lines; first += MOST_MARKED) {
            const int some = lines - first < MOST_MARKED ? lines - first : MOST_MARKED;
            out.row = parse_lines(walk->lines + first, some, walk->text + walk->size, out, lists);
        }
        set_rows(lists, count, out.row);
    }
}

KERNEL(scan) {
    Py_buffer *block = hold_view(held);
    Text wanted;
    Py_ssize_t count;
    int host_second = 0;
    if (!PyArg_ParseTuple(args, "y*y#|p", block, &wanted, &count, &host_second)) return NULL;
    for (Py_ssize_t i = 0; i < count; i++)
        if (wanted[i] >= FIELDS || memchr(wanted, wanted[i], (size_t)i))
            return refuse("a field is unknown or repeated");
    Walk *walk = start_walk(held, block);
    Buffer *lists = walk ? hold_buffers(held, VALUES + (size_t)count) : NULL;
    if (!lists) return NULL;
    Py_BEGIN_ALLOW_THREADS
    scan_block(walk, wanted, (size_t)count, host_second, lists);
    Py_END_ALLOW_THREADS
    return spans_result(walk->newlines, lists, VALUES + count);
}

INLINE bool is_name_letter(byte c) { return is_method_letter(c) || is_digit(c) || c == '.'; }
INLINE bool is_gap(byte c) { return c == ' ' || c == '\t'; }

/* The "=" after a name that starts at p, or NULL. */
INLINE Text equals_after(Text p, Text end) {
    if (p == end || !(is_letter(*p) || *p == '_')) return NULL;
    while (p < end && is_name_letter(*p)) p++;
    return p < end && *p == '=' ? p : NULL;
}

/* The end of a value with no quotes, which takes in the rest of a list such as "a, b : c". */
INLINE Text value_end(Text p, Text end, Text limit) {
    for (Text start = p;;) {
        p = find_either(p, end, limit, ' ', '\t');
        bool comma = p > start && p[-1] == ',', colon = p > start && end - p > 3 && !memcmp(p, " : ", 3);
        Text next = colon ? p + 3 : comma && end - p > 1 && *p == ' ' ? p + 1 : NULL;
        if (!next || is_gap(*next) || *next == '"' || equals_after(next, end)) return p - comma;
        p = next;
    }
}

static void find_value(Text text, Span extra, Text limit, Text name, size_t length, Span *found) {
    *found = NO_SPAN;
    for (Text p = text + extra.start, end = text + extra.end; p < end;) {
        if (is_gap(*p)) {
            p++;
            continue;
        }
        Text equals = equals_after(p, end), value = equals ? equals + 1 : p, after = value;
        if (value < end && *value == '"') after = closing_quote(++value, end, limit);
        else if (equals) after = value_end(value, end, limit);
        if (equals && (size_t)(equals - p) == length && !memcmp(p, name, length))
            *found = (Span){(int32_t)(value - text), (int32_t)(after - text)};
        p = find_either(after, end, limit, ' ', '\t');
    }
}

KERNEL(values) {
    Py_buffer *block = hold_view(held), *extras = hold_view(held);
    Text name;
    Py_ssize_t length;
    if (!PyArg_ParseTuple(args, "y*y*y#", block, extras, &name, &length) || !block_fits(block)) return NULL;
    size_t count = (size_t)extras->len / sizeof(Span);
    Span *spans = hold(held, calloc(count + 1, sizeof(Span)));
    if (!spans) return NULL;
    if (count) memcpy(spans, extras->buf, count * sizeof(Span));
    for (size_t row = 0; row < count; row++)
        if (spans[row].start < 0 || spans[row].start > spans[row].end || spans[row].end > block->len)
            return refuse("a span lies outside the block");
    Text text = block->buf;
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < count; row++)
        find_value(text, spans[row], text + block->len, name, (size_t)length, &spans[row]);
    Py_END_ALLOW_THREADS
    return new_bytes(spans, count * sizeof(Span));
}

MODULE(access, NULL, EXPORT(scan), EXPORT(values))
