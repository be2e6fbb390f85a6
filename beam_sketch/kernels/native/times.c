/* Reads the times of a column that have one shape. twin/times.py documents the function and the form. */

#include "rows.h"
#include "words.h"

enum { YEAR, MONTH, DAY, HOUR, MINUTE, ZONE_HOUR, ZONE_MINUTE, SECOND, FRACTION, EPOCH, NUMBERS };
enum { MOST_LENGTH = 128, MOST_DIGITS = 17, MICRO_DIGITS = 6, STEP = 16 };
enum { MILLION = 1000000, DAY_SECONDS = 86400, MOST_YEAR = 9999, PIVOT_YEAR = 69 };

typedef struct {
    struct { int32_t start, digits; } places[NUMBERS];
    int32_t year, month, half, sign, offset, first_year, last_year, last_day, scale, mark;
} Form;

/* Byte i of a text that fits is from low[i] to low[i] + width[i]. */
typedef struct { byte low[MOST_LENGTH], width[MOST_LENGTH]; } Ranges;

INLINE bool fits(const Ranges *ranges, Text p, int length) {
#ifdef VECTORS
    if (length >= STEP) {
#define LOAD(of, at) _mm_loadu_si128((const void *)((of) + (at)))
#define OVER(at) _mm_subs_epu8(_mm_sub_epi8(LOAD(p, at), LOAD(ranges->low, at)), LOAD(ranges->width, at))
        __m128i over = _mm_or_si128(OVER(0), OVER(length - STEP));
        for (int at = STEP; at < length - STEP; at += STEP) over = _mm_or_si128(over, OVER(at));
        return _mm_movemask_epi8(_mm_cmpeq_epi8(over, _mm_setzero_si128())) == 0xFFFF;
    }
    if (length >= STEP / 2) {
#define ENDS(of) \
    _mm_unpacklo_epi64(_mm_loadl_epi64((const void *)(of)), _mm_loadl_epi64((const void *)((of) + length - STEP / 2)))
        __m128i over = _mm_subs_epu8(_mm_sub_epi8(ENDS(p), ENDS(ranges->low)), ENDS(ranges->width));
        return _mm_movemask_epi8(_mm_cmpeq_epi8(over, _mm_setzero_si128())) == 0xFFFF;
    }
#endif
    bool over = false;
    for (int at = 0; at < length; at++) over |= (byte)(p[at] - ranges->low[at]) > ranges->width[at];
    return !over;
}

INLINE int64_t digits_at(Text p, int digits) {
    int64_t value = 0;
    for (; digits >= 2; digits -= 2, p += 2) value = 100 * value + (10 * p[0] + p[1] - 11 * '0');
    return digits ? 10 * value + (*p - '0') : value;
}

INLINE int64_t number(const Form *form, int which, Text p) {
    return digits_at(p + form->places[which].start, form->places[which].digits);
}

/* How to read up to eight digits from one word of a text that is at least that long. */
typedef struct {
    int start, shift;
    uint64_t mask;
} Digits;

static Digits digits_in(int start, int count, int length) {
    if (!count || length < WORD) return (Digits){0, 0, 0};
    const int first = start < length - WORD ? start : length - WORD;
    return (Digits){first, 8 * (first + WORD - start - count), 0x0f0f0f0f0f0f0f0fULL << 8 * (WORD - count)};
}

INLINE int64_t read_digits(Digits digits, Text p) {
    p += digits.start;
    uint64_t word = p[0] | (uint64_t)p[1] << 8 | (uint64_t)p[2] << 16 | (uint64_t)p[3] << 24 | (uint64_t)p[4] << 32 |
                    (uint64_t)p[5] << 40 | (uint64_t)p[6] << 48 | (uint64_t)p[7] << 56;
    word = (word << digits.shift & digits.mask) * (10 << 8 | 1) >> 8 & 0x00ff00ff00ff00ff;
    word = word * (100 << 16 | 1) >> 16 & 0x0000ffff0000ffff;
    return (int64_t)(word * (10000ULL << 32 | 1) >> 32);
}

static bool date_exists(int64_t year, int64_t month, int64_t day) {
    static const byte lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    if (month < 1 || month > 12 || day < 1) return false;
    return day <= lengths[month - 1] + (month == 2 && year % 4 == 0 && (year % 100 != 0 || year % 400 == 0));
}

/* Years that start in March end with their leap day, and their months repeat 153 days in five. */
static int64_t days_since_1970(int64_t year, int64_t month, int64_t day) {
    enum { DAYS_BEFORE_1970 = 719468 };
    const uint32_t years = (uint32_t)(year - (month <= 2)), months = (uint32_t)(month + 9) % 12;
    return (int64_t)365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5 + day - 1 -
           DAYS_BEFORE_1970;
}

/* The start of the time's minute, in seconds. Says whether the time is an ordinary one. */
static bool read_minute(const Form *form, Text p, int64_t *seconds) {
    int64_t year = form->year + number(form, YEAR, p), hour = number(form, HOUR, p);
    const int64_t month = form->month + number(form, MONTH, p), day = number(form, DAY, p);
    const int64_t minute = number(form, MINUTE, p);
    const int64_t zone_hour = number(form, ZONE_HOUR, p), zone_minute = number(form, ZONE_MINUTE, p);
    if (form->places[YEAR].digits == 2) year += year < PIVOT_YEAR ? 2000 : 1900;
    if (year < form->first_year || year > form->last_year || !date_exists(year, month, day)) return false;
    int64_t days = days_since_1970(year, month, day);
    if (days > form->last_day) {
        if (--year < form->first_year || !date_exists(year, month, day)) return false;
        days = days_since_1970(year, month, day);
    }
    if (hour > (form->half ? 12 : 23) || minute > 59 || zone_hour > 23 || zone_minute > 59) return false;
    if (form->half) hour = hour % 12 + (form->half == 2 ? 12 : 0);
    *seconds = days * DAY_SECONDS + hour * 3600 + minute * 60 - form->offset -
               form->sign * (zone_hour * 3600 + zone_minute * 60);
    return true;
}

static bool is_sound(const Form *form, Text shape, Py_ssize_t length) {
    for (int which = 0; which < NUMBERS; which++) {
        const int32_t start = form->places[which].start, digits = form->places[which].digits;
        const int32_t most = which == EPOCH ? MOST_DIGITS : which == FRACTION ? form->scale : 4;
        if (start < 0 || digits < 0 || digits > most || start > length - digits) return false;
        for (int32_t at = start; at < start + digits; at++)
            if (shape[at] != '0') return false;
    }
    return length <= MOST_LENGTH && form->scale >= 0 && form->scale <= MICRO_DIGITS &&
           form->places[EPOCH].digits + form->scale <= MOST_DIGITS && form->first_year >= 1 &&
           form->last_year <= MOST_YEAR && form->sign >= -1 && form->sign <= 1;
}

INLINE int64_t power_of_ten(int power) {
    int64_t value = 1;
    while (power-- > 0) value *= 10;
    return value;
}

typedef struct {
    Text offsets, text, rows;
    size_t size, count, row_count;
    byte *micros, *marks;
    int32_t *others;
} Column;

/* Returns how many rows have another shape, or -1 for a row or an offset that is out of bounds.

   Neighbours mostly differ only in their last digits: those of the seconds and the fraction, or the last few of an
   epoch number. So `near` is the shape with the latest row's other digits filled in, and what those came to is kept. */
INLINE Py_ssize_t read_rows(const Column column, Text shape, const int length, const Form *given) {
    enum { FINE_EPOCH_SECONDS = 2 };
    const Form form = *given;
    const int epoch_digits = form.places[EPOCH].digits;
    int fine_start = form.places[SECOND].start, fine_digits = form.places[SECOND].digits;
    if (epoch_digits) {
        fine_digits = FINE_EPOCH_SECONDS + MICRO_DIGITS - form.scale;
        if (fine_digits > epoch_digits) fine_digits = epoch_digits;
        fine_start = form.places[EPOCH].start + epoch_digits - fine_digits;
    }
    const int64_t unit = power_of_ten(form.scale), last_fine = epoch_digits ? INT64_MAX : 59;
    const int64_t fraction_unit = power_of_ten(form.scale - form.places[FRACTION].digits);
    const int64_t coarse_unit = epoch_digits ? unit * power_of_ten(fine_digits) : 0;
    Ranges any, near;
    byte pinned[MOST_LENGTH] = {0};
    for (int which = YEAR; which < SECOND; which++)
        memset(pinned + form.places[which].start, UINT8_MAX, (size_t)form.places[which].digits);
    if (epoch_digits) memset(pinned + form.places[EPOCH].start, UINT8_MAX, (size_t)(epoch_digits - fine_digits));
    for (int at = 0; at < length; at++) {
        any.low[at] = near.low[at] = shape[at];
        any.width[at] = shape[at] == '0' ? 9 : 0;
        near.width[at] = any.width[at] & ~pinned[at];
    }
    const Digits fines = digits_in(fine_start, fine_digits, length);
    const Digits fractions = digits_in(form.places[FRACTION].start, form.places[FRACTION].digits, length);
    bool known = false;
    int64_t base = 0;
    int32_t *other = column.others;
    for (size_t i = 0; i < column.count; i++) {
        int32_t row = (int32_t)i;
        if (column.rows) memcpy(&row, column.rows + i * sizeof row, sizeof row);
        if ((size_t)row >= column.row_count) return -1;
        const Span span = span_at(column.offsets + (size_t)row * sizeof row, 0);
        if (span.start < 0 || span.end < span.start || (size_t)span.end > column.size) return -1;
        Text p = column.text + span.start;
        if (span.end - span.start != length || !known || !fits(&near, p, length)) {
            if (span.end - span.start != length || !fits(&any, p, length)) {
                *other++ = row;
                continue;
            }
            int64_t seconds = 0;
            if (!form.mark || !(epoch_digits || read_minute(&form, p, &seconds))) continue;
            base = seconds * MILLION;
            if (epoch_digits) base = digits_at(p + form.places[EPOCH].start, epoch_digits - fine_digits) * coarse_unit;
            for (int at = 0; at < length; at++) near.low[at] = (p[at] & pinned[at]) | (shape[at] & ~pinned[at]);
            known = true;
        }
        const int64_t fine = length < WORD ? digits_at(p + fine_start, fine_digits) : read_digits(fines, p);
        if (fine > last_fine) continue;
        int64_t micros = base + fine * unit;
        if (fractions.mask) micros += read_digits(fractions, p) * fraction_unit;
        else if (length < WORD) micros += number(&form, FRACTION, p) * fraction_unit;
        memcpy(column.micros + (size_t)row * sizeof micros, &micros, sizeof micros);
        column.marks[row] = (byte)form.mark;
    }
    return other - column.others;
}

/* Each call gets a loop of its own, without the tests that its case settles. */
APART Py_ssize_t read_column(Column column, Text shape, int length, const Form *form) {
    if (!column.rows && length >= WORD && length < STEP) return read_rows(column, shape, length, form);
    if (!column.rows && length >= STEP && length <= 2 * STEP) return read_rows(column, shape, length, form);
    return read_rows(column, shape, length, form);
}

KERNEL(read_shape) {
    enum { MANY_ROWS = 4096 }; /* Fewer are not worth handing the GIL over. */
    Py_buffer *offsets = hold_view(held), *data = hold_view(held), *rows = hold_view(held);
    Py_buffer *micros = hold_view(held), *marks = hold_view(held);
    Text shape, packed;
    Py_ssize_t length, form_size;
    Form form;
    if (!PyArg_ParseTuple(args, "y*y*z*y#y#w*w*", offsets, data, rows, &shape, &length, &packed, &form_size, micros,
                          marks))
        return NULL;
    if (form_size == sizeof form) memcpy(&form, packed, sizeof form);
    if (form_size != sizeof form || !is_sound(&form, shape, length)) return refuse("the form does not fit the shape");
    const size_t size = (size_t)marks->len, count = rows->obj ? (size_t)rows->len / sizeof(int32_t) : size;
    Column column = {offsets->buf, data->buf, rows->buf, (size_t)data->len, count, size, micros->buf, marks->buf, NULL};
    if (!(column.others = hold(held, malloc((count + 1) * sizeof(int32_t))))) return NULL;
    Py_ssize_t others = -1;
    if ((size_t)offsets->len == (size + 1) * sizeof(int32_t) && (size_t)micros->len == size * sizeof(int64_t)) {
        PyThreadState *thread = count >= MANY_ROWS ? PyEval_SaveThread() : NULL;
        others = read_column(column, shape, (int)length, &form);
        if (thread) PyEval_RestoreThread(thread);
    }
    return others < 0 ? refuse("the rows do not fit the text") : new_bytes(column.others, others * sizeof(int32_t));
}

MODULE(times, NULL, EXPORT(read_shape))
