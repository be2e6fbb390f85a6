/* Masks what varies in messages. columns/template.py states the rules, and twin/template.py is easier to read. */
#include "lists.h"
#include "memo.h"
#include "windows.h"

/* The end of a column's text, and its next newline. Rows come in order, so one search serves many. */
typedef struct {
    Text limit, *newline;
    Memo *memo;
} Column;

INLINE Text end_of_line(Text p, Text end, const Column *column) {
    if (!*column->newline || *column->newline < p) *column->newline = find(p, column->limit, '\n');
    return *column->newline < end ? *column->newline : end;
}

INLINE byte *put_line(byte *start, Text p, Text end, const Column *column, bool is_pattern) {
    byte *to = start;
    Text line = p = past(p, end, BLANK);
    while (end > p && kinds[end[-1]] & BLANK) end--;
    Text opens_from[] = {p, p, p}; /* For each kind of quote, so that no stretch is searched twice. */
    bool commas = false;
    for (Word before = {p, p}; p < end;) {
#ifdef VECTORS
        if (has_avx2() && (p == line || p[-1] == ' ')) {
            Progress progress = {p, before, commas};
            to = (is_pattern ? put_pattern_windows : put_template_windows)(to, &progress, end, column->limit);
            p = progress.p, before = progress.before, commas = progress.commas;
            if (p == end) break;
        }
#endif
        if (kinds[*p] & BLANK) {
            p = past(p, end, BLANK), *to++ = ' ';
        } else if (kinds[*p] & IN_WORD) {
            /* Most words are all letters or all digits, so copy first, and look closer only if need be. */
            Word word = {p, p};
            byte *written = to;
            int all = LETTER | DIGIT | HEX;
            for (int kind; p < end && (kind = kinds[*p]) & IN_WORD; *to++ = *p++) all &= kind;
            if (!(all & RUN)) to = put_word(written, word.start, p = is_pattern ? end_of_label(word.start, p) : p);
            else if (all & DIGIT || (all & HEX && p - word.start >= HEX_LETTERS)) to = put_mask(written);
            word.end = p;
            if (end - p > 1 && *p == '?' && is_query(p[1])) {
                while (p < end && is_query(*p)) p++;
                if (to[-1] != '>') *to++ = '?', to = put_mask(to);
            }
            if (!is_pattern) continue;
            if (starts_with(p, end, "(uid=")) to = put_mask(written);
            Cue cue = cue_of(word.start, word.end, before);
            if (cue) to = put_announced(to, &p, end, cue, before);
            before = word;
        } else if (is_pattern && kinds[*p] & QUOTE && (p == line || opens_quote(p[-1]))) {
            Text open = p++, *from = &opens_from[(*open == '"') + 2 * (*open == '`')];
            *to++ = *open, before.start = before.end;
            if (open < *from) continue;
            Text close = closing_quote(open, end);
            *from = close + (close < end);
            if (close == end || (starts_with(close + 1, end, ":") && awaits_key(line, open))) continue;
            to = put_mask(to), *to++ = *open, p = close + 1;
            if (start_of_protocol(open + 1, close)) to = put_announced(to, &p, end, HTTP, before);
        } else {
            commas |= (*to++ = *p++) == ',';
        }
    }
    return commas ? without_repeats(start, to) : to;
}

APART byte *put_template(byte *to, Text p, Text end, const void *column) { return put_line(to, p, end, column, false); }

APART byte *put_pattern(byte *to, Text p, Text end, const void *column) {
    return put_line(to, p, end_of_line(p, end, column), column, true);
}

INLINE byte *put_remembered(byte *to, Text p, Text end, Text key, size_t size, const Column *column) {
    Memo *memo = column->memo;
    Entry *entry = entry_for(memo, key, size), found = *entry;
    if (holds_key(memo, found, key, size)) {
        Text template = memo->text + found.start + padded(size);
        for (size_t at = 0; at < found.size; at += PIECE) memcpy(to + at, template + at, PIECE);
        memo->credit += memo->credit < MOST_CREDIT ? HIT : 0;
        return to + found.size;
    }
    byte *written = put_template(to, p, end, column);
    if ((size_t)(MEMO_ROOM - memo->used) < padded(size) + padded((size_t)(written - to))) clear_memo(memo);
    *entry = (Entry){memo->used, (uint16_t)size, (uint16_t)(written - to)};
    put(put(memo->text + memo->used, key, key + padded(size)), to, written);
    memo->used += (int32_t)(padded(size) + padded(entry->size)), memo->credit--;
    return written;
}

typedef byte *PutKey(byte *to, Text p, Text end, Text limit);

/* Some rows' keys are all made first, since bytes that were written in pieces are slow to read at once. */
INLINE byte *put_rows(byte *to, Text text, const int32_t *bounds, int count, Text *ends, const Column *column,
                      PutKey put_key_of) {
    Memo *memo = column->memo;
    Text lasts[ROWS];
    size_t sizes[ROWS];
    byte *key = memo->keys;
    for (int row = 0; row < count; key += padded(sizes[row++])) {
        Text p = text + bounds[row], end = lasts[row] = end_of_line(p, text + bounds[row + 1], column);
        bool keyed = !memo->resting && end - p <= LONGEST_KEY;
        sizes[row] = keyed ? (size_t)(put_key_of(key, p, end, column->limit) - key) : 0;
        memset(key + sizes[row], 0, PIECE);
    }
    key = memo->keys;
    for (int row = 0; row < count; key += padded(sizes[row++])) {
        Text p = text + bounds[row];
        ends[row] = to = sizes[row] ? put_remembered(to, p, lasts[row], key, sizes[row], column)
                                    : put_template(to, p, lasts[row], column);
    }
    if (memo->resting) memo->resting--;
    if (memo->credit < 0) memo->resting = REST, memo->credit = FRESH_CREDIT;
    return to;
}

INLINE byte *put_key_plainly(byte *to, Text p, Text end, Text limit MAYBE_UNUSED) { return put_key(to, p, end, false); }

#ifdef VECTORS
AVX2 APART byte *put_rows_wide(byte *to, Text text, const int32_t *bounds, int count, Text *ends,
                               const Column *column) {
    return put_rows(to, text, bounds, count, ends, column, put_key_wide);
}
#endif

APART byte *put_any_rows(byte *to, Text text, const int32_t *bounds, int count, Text *ends, const Column *column) {
#ifdef VECTORS
    if (has_avx2()) return put_rows_wide(to, text, bounds, count, ends, column);
#endif
    return put_rows(to, text, bounds, count, ends, column, put_key_plainly);
}

/* Whether the offsets fit the text, and the templates 32 bits. */
static bool put_column(Buffer *offsets, Buffer *text, const Py_buffer *given, const Py_buffer *data, Memo *memo) {
    Column column = {(Text)data->buf + data->len, &(Text){NULL}, memo};
    APPEND(offsets, int32_t, 0);
    reserve(text, (size_t)data->len / 2);
    for (size_t done = 0, all = (size_t)given->len / sizeof(int32_t); done + 1 < all; done += ROWS) {
        int32_t bounds[ROWS + 1];
        Text ends[ROWS];
        int count = all - done - 1 < ROWS ? (int)(all - done - 1) : ROWS, bad = 0;
        memcpy(bounds, (Text)given->buf + done * sizeof *bounds, (size_t)(count + 1) * sizeof *bounds);
        for (int row = 0; row < count; row++) bad |= bounds[row] > bounds[row + 1];
        if (bad || bounds[0] < 0 || bounds[count] > data->len) return false;
        byte *to = reserve(text, MASK_SIZE * (size_t)(bounds[count] - bounds[0]) + SPARE_ROOM);
        if (!to) break;
        text->size += (size_t)(put_any_rows(to, data->buf, bounds, count, ends, &column) - to);
        if (text->size > INT32_MAX) return false;
        for (int row = 0; row < count; row++) bounds[row] = (int32_t)(ends[row] - text->data);
        append(offsets, bounds, (size_t)count * sizeof *bounds);
    }
    return true;
}

KERNEL(mask) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    Memo *memo = PyArg_ParseTuple(args, "y*y*", bounds, data) ? hold(held, malloc(sizeof(Memo))) : NULL;
    Buffer *offsets = memo ? hold_buffers(held, 2) : NULL;
    if (!offsets) return NULL;
    clear_memo(memo), memo->credit = MOST_CREDIT, memo->resting = 0;
    bool valid;
    Py_BEGIN_ALLOW_THREADS
    valid = put_column(offsets, offsets + 1, bounds, data, memo);
    Py_END_ALLOW_THREADS
    if (!valid) return refuse("the offsets do not fit the text, or 32 bits");
    return Py_BuildValue("NN", bytes_of(offsets), bytes_of(offsets + 1));
}

KERNEL(pattern) {
    Py_buffer *bounds = hold_view(held), *data = hold_view(held);
    if (!PyArg_ParseTuple(args, "y*y*", bounds, data)) return NULL;
    return rewrite(held, bounds, data, put_pattern, &(Column){(Text)data->buf + data->len, &(Text){NULL}, NULL});
}

static bool fill_tables(PyObject *module MAYBE_UNUSED) {
    for (int c = 1; c <= UINT8_MAX; c++) {
        int kind = c >= 0x80 || strchr("_.:@%+~-", c) ? IN_WORD : 0;
        if (is_digit(c) || is_letter(c)) kind = IN_WORD | (is_digit(c) ? DIGIT : LETTER) | (hex_digit(c) < 0 ? 0 : HEX);
        if (c == '/' || c == '\\') kind = SLASH | IN_WORD;
        if (c == ' ' || (c >= '\t' && c <= '\r')) kind = BLANK;
        kinds[c] = (uint16_t)kind;
    }
    add_kind("\"'`", QUOTE);
#ifdef VECTORS
    fill_squeezes();
#endif
    for (size_t i = 0; i < sizeof cues / sizeof *cues; i++) {
        const char *end = cues[i].word + cues[i].size;
        ENDINGS(end) |= LAST_LETTER(end);
    }
    return true;
}

MODULE(template, fill_tables, EXPORT(mask), EXPORT(pattern))
