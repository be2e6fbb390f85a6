/* Reads numbers exactly, however they are written. twin/numbers.py states the grammar and the results. */
#include "rows.h"

/* A weight's flags, and then what a comparison gives in place of a sign. */
enum { NO_NUMBER = 1, ABSENT = 2, AMBIGUOUS = 4, MARK_GROUPS = 8, OTHER_MARK = 16, SHORTENED = 32, ROUNDED = 64,
       TOO_LARGE = 128 };
enum { TEXT = 2, EITHER, MEASURE };

/* Any number of SAFE_DIGITS fits in 64 bits. A weight keeps PLACES decimals, so a whole has FINEST parts. */
enum { LONGEST = 400, PLACES = 6, FINEST = 1000000, SAFE_DIGITS = 18, EXPONENT_DIGITS = 4, GROUP = 3 };

/* Stand-ins for the characters of a number that are not ASCII. */
enum { MINUS = 0x80, APOSTROPHE, NO_BREAK, NARROW_BREAK };

/* The size is 0.digits × 10^scale, with no zero at either end of the digits. Zero has none. */
typedef struct {
    bool negative;
    int count, scale, flags;
    byte point; /* The decimal mark that was written, or 0. */
    byte *digits;
    byte room[LONGEST];
} Number;

/* The character of two or three bytes that starts at p, with its size; or 0. */
static int wide_character(Text p, Text end, int *size) {
    *size = *p == 0xC2 ? 2 : *p > 0xE0 && *p <= 0xEF ? 3 : 0;
    if (!*size || end - p < *size || (p[1] & 0xC0) != 0x80 || (p[*size - 1] & 0xC0) != 0x80) return 0;
    return *size == 2 ? p[1] : (*p & 0xF) << 12 | (p[1] & 0x3F) << 6 | (p[2] & 0x3F);
}

/* The size of the character at p if Python takes it for whitespace, and otherwise 0. */
INLINE int space_at(Text p, Text end) {
    if (*p < 0x80) return *p <= ' ' && (*p >= 0x1C || (*p >= '\t' && *p <= '\r'));
    int size, code = wide_character(p, end, &size);
    bool space = code == 0x85 || code == 0xA0 || code == 0x1680 || (code >= 0x2000 && code <= 0x200A) ||
                 code == 0x2028 || code == 0x2029 || code == 0x202F || code == 0x205F || code == 0x3000;
    return space ? size : 0;
}

INLINE void trim(Text *start, Text *stop) {
    Text p = *start, end = *stop;
    for (int size; p < end && (size = space_at(p, end));) p += size;
    while (p < end) {
        Text last = end - 1;
        while ((*last & 0xC0) == 0x80 && last > p && end - last < 3) last--;
        if (space_at(last, end) != end - last) break;
        end = last;
    }
    *start = p, *stop = end;
}

/* Copies a byte for each character, and then a zero. Gives where that lies, or NULL for what no number holds. */
INLINE byte *narrow(byte *to, Text p, Text end) {
    for (const byte *limit = to + LONGEST; p < end; to++) {
        if (to == limit) return NULL;
        if ((*to = *p) < 0x80) {
            p++;
            continue;
        }
        int size, code = wide_character(p, end, &size);
        *to = code >= 0xFF10 && code <= 0xFF19 ? (byte)('0' + code - 0xFF10)
              : code == 0x2212                 ? MINUS
              : code == 0x2019                 ? APOSTROPHE
              : code == 0xA0                   ? NO_BREAK
              : code == 0x202F                 ? NARROW_BREAK
                                               : 0;
        if (!*to) return NULL;
        p += size;
    }
    *to = 0;
    return to;
}

INLINE bool is_point(byte c) { return c == '.' || c == ','; }
INLINE bool parts_groups(byte c) { return is_point(c) || c == ' ' || c == '\'' || c > MINUS; }

/* Copies a run of digits, and gives its length. */
INLINE int take_digits(Text *from, byte **to) {
    Text p = *from;
    byte *out = *to;
    while (is_digit(*p)) *out++ = *p++;
    const int count = (int)(p - *from);
    *from = p, *to = out;
    return count;
}

/* Whether trimmed text is a number. `mark` is the field's decimal mark, or 0. */
INLINE bool read_number(Number *number, Text p, Text end, byte mark) {
    byte text[LONGEST + 1], *to = number->room, grouping = 0;
    if (p == end || is_letter(*p) || !(end = narrow(text, p, end))) return false;
    p = text;
    number->negative = *p == '-' || *p == MINUS, number->flags = number->point = 0;
    p += number->negative || *p == '+';
    const int first = take_digits(&p, &to);
    if (first && first <= GROUP && *number->room != '0' && parts_groups(*p)) {
        Text after = p + 1;
        while (is_digit(*after)) after++;
        /* A lone point or comma is a decimal mark, unless the text is like 1,234 and the field's mark is the other. */
        const bool unclear = is_point(*p) && after == end && after - p == 1 + GROUP;
        if (unclear && !mark) number->flags |= AMBIGUOUS;
        if (!is_point(*p) || is_point(*after) || (unclear && mark && mark != *p)) grouping = *p;
    }
    while (grouping && *p == grouping) {
        p++;
        const int size = take_digits(&p, &to);
        if (size != GROUP && (size != GROUP - 1 || *p != grouping)) return false;
    }
    number->scale = (int)(to - number->room);
    int places = 0;
    if (is_point(*p)) number->point = *p++, places = take_digits(&p, &to);
    if (to == number->room) return false;
    if ((*p | LOWER_CASE) == 'e') {
        const bool like_a_cell = (*text == '-' || is_digit(*text)) && number->scale == 1 && places < PLACES &&
                                 !places == !number->point;
        if (like_a_cell && end - p == 4 && !memcmp(p, "E+1", 3)) number->flags |= SHORTENED;
        const bool shrinks = *++p == '-';
        Text start = p += shrinks || *p == '+';
        int exponent = 0;
        while (is_digit(*p) && p - start < EXPONENT_DIGITS) exponent = 10 * exponent + (*p++ - '0');
        if (p == start) return false;
        number->scale += shrinks ? -exponent : exponent;
    }
    byte *digits = number->room;
    while (digits < to && *digits == '0') digits++, number->scale--;
    while (to > digits && to[-1] == '0') to--;
    number->digits = digits, number->count = (int)(to - digits);
    if (!number->count) number->negative = false, number->scale = 0;
    if (grouping && grouping == mark) number->flags |= MARK_GROUPS;
    if (number->count > number->scale && mark && number->point && number->point != mark) number->flags |= OTHER_MARK;
    return p == end;
}

/* Weights */

static bool is_absent(Text p, Text end) {
    static const char words[][sizeof "null"] = {"", "null", "na", "n/a", "\\n"};
    char lower[sizeof *words] = {0};
    if (end - p >= (ptrdiff_t)sizeof lower) return false;
    for (int i = 0; i < end - p; i++)
        if (!(lower[i] = (char)(is_letter(p[i]) ? p[i] | LOWER_CASE : p[i]))) return false;
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (!memcmp(lower, words[i], sizeof lower)) return true;
    return false;
}

INLINE int digit_at(const Number *number, int place) {
    return (unsigned)place < (unsigned)number->count ? number->digits[place] - '0' : 0;
}

typedef struct {
    int64_t whole;
    int32_t millionths, flags;
} Weight;

/* Rounds a size half to even, given its seventh decimal and whether any later one is not 0. */
INLINE void round_off(Weight *weight, int seventh, bool later) {
    weight->flags |= seventh || later ? ROUNDED : 0;
    weight->millionths += seventh + (later | (weight->millionths & 1)) > 5;
    if (weight->millionths == FINEST) weight->millionths = 0, weight->whole++;
}

APART Weight read_weight(Text p, Text end, byte mark) {
    Number number;
    trim(&p, &end);
    if (!read_number(&number, p, end, mark))
        return (Weight){0, 0, end - p == 1 && *p == '-' ? 0 : is_absent(p, end) ? ABSENT : NO_NUMBER};
    const Weight too_large = {0, 0, number.flags | TOO_LARGE};
    if (number.scale > SAFE_DIGITS + 1) return too_large;
    Weight weight = {0, 0, number.flags};
    const int cut = number.scale + PLACES;
    if (number.count > number.scale) {
        for (int place = number.scale; place < cut; place++)
            weight.millionths = 10 * weight.millionths + digit_at(&number, place);
        round_off(&weight, digit_at(&number, cut), number.count > cut + 1);
    }
    uint64_t whole = 0;
    for (int place = 0; place < number.scale; place++) whole = 10 * whole + (uint64_t)digit_at(&number, place);
    if ((whole += (uint64_t)weight.whole) > INT64_MAX) return too_large;
    const int sign = number.negative ? -1 : 1;
    return (Weight){sign * (int64_t)whole, sign * weight.millionths, weight.flags};
}

/* The short way for what most text is: a few digits, and perhaps the field's mark and more digits. */
INLINE bool read_usual(Text p, Text end, byte mark, Weight *weight) {
    static const int32_t units[PLACES + 1] = {0, 100000, 10000, 1000, 100, 10, 1};
    if (p == end || end - p > LONGEST || !is_digit(*p)) return false;
    *weight = (Weight){0};
    for (Text stop = end - p > SAFE_DIGITS ? p + SAFE_DIGITS : end; p < stop && is_digit(*p); p++)
        weight->whole = 10 * weight->whole + (*p - '0');
    if (p == end) return true;
    if (!is_point(*p) || (*p != mark && (mark || end - p == 1 + GROUP))) return false;
    const ptrdiff_t places = end - ++p < PLACES ? end - p : PLACES;
    bool digits = true;
    for (Text stop = p + places; p < stop; p++)
        digits &= is_digit(*p), weight->millionths = 10 * weight->millionths + (*p & 15);
    weight->millionths *= units[places];
    if (p == end) return digits;
    int later = 0;
    for (Text q = p + 1; q < end; q++) digits &= is_digit(*q), later |= *q & 15;
    round_off(weight, *p & 15, later);
    return digits & is_digit(*p);
}

KERNEL(weights) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    byte mark;
    if (!PyArg_ParseTuple(args, "y*y*b", offsets, data, &mark)) return NULL;
    PyObject *result = room_for_rows(offsets, data, sizeof(int64_t) + sizeof(int32_t) + 1);
    if (!result) return NULL;
    const size_t rows = rows_in(offsets);
    char *wholes = PyByteArray_AsString(result), *millionths = wholes + rows * sizeof(int64_t);
    byte *flags = (byte *)millionths + rows * sizeof(int32_t);
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0; row < rows; row++) {
        Text p = (Text)data->buf + row_at(offsets, row).start, end = (Text)data->buf + row_at(offsets, row).end;
        Weight weight;
        if (!read_usual(p, end, mark, &weight)) weight = read_weight(p, end, mark);
        memcpy(wholes + row * sizeof weight.whole, &weight.whole, sizeof weight.whole);
        memcpy(millionths + row * sizeof weight.millionths, &weight.millionths, sizeof weight.millionths);
        flags[row] = (byte)weight.flags;
    }
    Py_END_ALLOW_THREADS
    return result;
}

/* Comparisons */

/* The sign of a - b. */
INLINE int sign_of(int64_t a, int64_t b) { return (a > b) - (a < b); }

APART int compare_text(Text p, Text end, byte mark, const Number *other) {
    Number number;
    trim(&p, &end);
    if (!read_number(&number, p, end, mark))
        return p < end && (is_digit(*p) || *p >= 0x80) && end[-1] && strchr("smhB%", end[-1]) ? MEASURE : TEXT;
    if (number.flags & AMBIGUOUS && number.point == ',') return EITHER;
    if (number.negative != other->negative) return number.negative ? -1 : 1;
    int difference = number.count && other->count ? number.scale - other->scale : 0;
    for (int place = 0; !difference && place < number.count && place < other->count; place++)
        difference = number.digits[place] - other->digits[place];
    if (!difference) difference = number.count - other->count;
    return sign_of(difference, 0) * (number.negative ? -1 : 1);
}

KERNEL(compare) {
    Py_buffer *offsets = hold_view(held), *data = hold_view(held);
    byte mark;
    Text text;
    Py_ssize_t size;
    Number other;
    if (!PyArg_ParseTuple(args, "y*y*by#", offsets, data, &mark, &text, &size)) return NULL;
    if (!read_number(&other, text, text + size, '.')) return refuse("there is no number to compare with");
    PyObject *result = room_for_rows(offsets, data, 1);
    if (!result) return NULL;
    int8_t *verdicts = (int8_t *)PyByteArray_AsString(result);
    const Weight near = read_weight(text, text + size, '.');
    Py_BEGIN_ALLOW_THREADS
    for (size_t row = 0, rows = rows_in(offsets); row < rows; row++) {
        Text p = (Text)data->buf + row_at(offsets, row).start, end = (Text)data->buf + row_at(offsets, row).end;
        Weight own = {0};
        const bool usual = !(near.flags & TOO_LARGE) && read_usual(p, end, mark, &own);
        int sign = usual ? sign_of(2 * sign_of(own.whole, near.whole), sign_of(near.millionths, own.millionths)) : 0;
        /* Rounding keeps order, so only a tie may need more. */
        if (!usual || (!sign && (own.flags | near.flags) & ROUNDED)) sign = compare_text(p, end, mark, &other);
        verdicts[row] = (int8_t)sign;
    }
    Py_END_ALLOW_THREADS
    return result;
}

MODULE(numbers, NULL, EXPORT(weights), EXPORT(compare))
