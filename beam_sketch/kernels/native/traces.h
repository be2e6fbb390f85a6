/* Shortcuts through a layout's program, which are learnt from the texts that it meets.

Most lines of a log take one of a few ways through the program, failed attempts included. A trace says which texts
take one such way. It has an anchor where the text starts and another at the end of each run, whose length may vary.
All that the steps asked of the bytes after an anchor is kept as a range for each byte, so one comparison of vectors
stands for them all. A text that fits a trace gets just what the program would give it. Any other runs the program.
*/
#ifndef BEAM_SKETCH_TRACES_H
#define BEAM_SKETCH_TRACES_H

#include "steps.h"

enum { MOST_ANCHORS = 96, MOST_NODES = 4096, NOWHERE = MOST_ANCHORS, UNKNOWN = -2 };

/* So many bytes after an anchor. */
typedef struct { int32_t anchor, offset; } Place;

/* From `least` to `least + more`. */
typedef struct { uint32_t least, more; } Bounds;

typedef enum { IN_PLACE, AFTER_RUN, AT_END } Reach;

typedef struct {
    byte lows[STRIDE], widths[STRIDE]; /* The bytes that may follow. */
    byte set[STRIDE];
    Place from;
    Bounds length, left; /* Of the run, and of the text after it. */
    int32_t reach, number;
} Anchor;

/* Traces share the anchors that they start with, in a tree. Node 0 is its root, and as a link stands for none. */
typedef struct {
    Anchor anchor;
    int32_t child, sibling;
    int32_t steps, places; /* For a leaf: what the program would take, and where its slots and its match's end are. */
} Node;

typedef struct {
    Buffer nodes, places;
    int32_t funds; /* In steps. Replaying and learning go on only while they pay, or cost little. */
    int32_t longest, turned_away;
} Traces;

enum { BATCH = 256 };
typedef uint16_t Row;

/* Texts go down the tree together, a node at a time, so that no search waits for the one before. */
typedef struct {
    Text text;
    const Traces *traces;
    Buffer *columns; /* A list of spans for each group, in which the batch starts at `first_row`. */
    size_t first_row;
    int32_t groups, visits_left, saved;
    int32_t ends[BATCH], matches[BATCH], anchors[NOWHERE + 1][BATCH];
} Batch;

INLINE Span found(int32_t start, int32_t end) { return start < 0 || end < start ? NO_SPAN : (Span){start, end}; }

static inline void free_traces(Traces *traces) { free(traces->nodes.data), free(traces->places.data); }

enum { MOST_FUNDS = 1 << 20, ALLOWANCE = 16, LESSON = 4000, LESSON_FOR_A_STEP = 40, MOST_TURNED_AWAY = 1 << 16 };

INLINE bool within(Bounds bounds, int32_t value) { return (uint32_t)value - bounds.least <= bounds.more; }

/* These may read STRIDE bytes past a text's end, and a run may end there. */
typedef int32_t EndOfRun(const Anchor *anchor, Text text, int32_t at, int32_t end);
typedef bool Follows(const Anchor *anchor, Text p);

INLINE int32_t end_of_plain_run(const Anchor *anchor, Text text, int32_t at, int32_t end) {
    while (at < end && holds(anchor->set, text[at])) at++;
    return at;
}

INLINE bool follows_plainly(const Anchor *anchor, Text p) {
    enum { HALF = STRIDE / 2 }; /* Any processor's vectors hold so many, and a compiler finds that. */
    byte over[HALF];
    for (int i = 0; i < HALF; i++)
        over[i] = ((byte)(p[i] - anchor->lows[i]) > anchor->widths[i]) |
                  ((byte)(p[HALF + i] - anchor->lows[HALF + i]) > anchor->widths[HALF + i]);
    return !memcmp(over, (byte[HALF]){0}, HALF);
}

/* Moves the rows that fit the anchor to `fitting`, and says how many. Short loops overlap their turns best. */
INLINE int sift(Batch *batch, const Anchor *given, Reach reach, Row *restrict rows, int count, Row *restrict fitting,
                EndOfRun end_of_run, Follows follows) {
    const Anchor anchor = *given;
    const int32_t *origins = batch->anchors[anchor.from.anchor];
    int32_t *places = batch->anchors[anchor.number];
    Text text = batch->text;
    for (int i = 0; i < count; i++) {
        int32_t end = batch->ends[rows[i]], at = reach == AT_END ? end : origins[rows[i]] + anchor.from.offset;
        if (reach == AFTER_RUN) at = end_of_run(&anchor, text, at, end);
        places[rows[i]] = at < end ? at : end;
    }
    int kept = 0, fitted[BATCH];
    for (int i = 0; i < count; i++) {
        int32_t at = places[rows[i]], fits = within(anchor.left, batch->ends[rows[i]] - at);
        if (reach != IN_PLACE) fits &= within(anchor.length, at - origins[rows[i]] - anchor.from.offset);
        if (reach != AT_END) fits &= follows(&anchor, text + at);
        kept += fitted[i] = fits;
    }
    if (kept == count) memcpy(fitting, rows, (size_t)count * sizeof(Row));
    else if (kept)
        for (int i = 0, moved = 0; i < count; moved += fitted[i++]) rows[i - moved] = fitting[moved] = rows[i];
    return kept;
}

INLINE int sift_by_reach(Batch *batch, const Anchor *anchor, Row *rows, int count, Row *fitting, EndOfRun end_of_run,
                         Follows follows) {
    if (anchor->reach == AFTER_RUN) return sift(batch, anchor, AFTER_RUN, rows, count, fitting, end_of_run, follows);
    if (anchor->reach == AT_END) return sift(batch, anchor, AT_END, rows, count, fitting, end_of_run, follows);
    return sift(batch, anchor, IN_PLACE, rows, count, fitting, end_of_run, follows);
}

#ifdef VECTORS
AVX2 INLINE int32_t end_of_wide_run(const Anchor *anchor, Text text, int32_t at, int32_t end) {
    for (;;) {
        __m256i bytes = _mm256_loadu_si256((const void *)(text + at));
        int32_t length = (int32_t)_tzcnt_u32((uint32_t)outside(anchor->set, bytes, bits_for(bytes)));
        if (!UNLIKELY(length == STRIDE) || at + length >= end) return at + length;
        at += STRIDE;
    }
}

AVX2 INLINE bool follows_wide(const Anchor *anchor, Text p) {
    __m256i bytes = _mm256_loadu_si256((const void *)p);
    __m256i above = _mm256_sub_epi8(bytes, _mm256_loadu_si256((const void *)anchor->lows));
    __m256i over = _mm256_subs_epu8(above, _mm256_loadu_si256((const void *)anchor->widths));
    return _mm256_testz_si256(over, over);
}

AVX2 APART int sift_wide(Batch *batch, const Anchor *anchor, Row *rows, int count, Row *fitting) {
    return sift_by_reach(batch, anchor, rows, count, fitting, end_of_wide_run, follows_wide);
}
#endif

APART int sift_any(Batch *batch, const Anchor *anchor, Row *rows, int count, Row *fitting) {
#ifdef VECTORS
    if (has_avx2()) return sift_wide(batch, anchor, rows, count, fitting);
#endif
    return sift_by_reach(batch, anchor, rows, count, fitting, end_of_plain_run, follows_plainly);
}

INLINE void conclude(Batch *batch, const Node *leaf, const Row *rows, int count) {
    const Place *place = (const Place *)batch->traces->places.data + leaf->places;
    for (int32_t group = 0; group < batch->groups; group++, place += 2) {
        const Place first = place[0], last = place[1];
        const int32_t *starts = batch->anchors[first.anchor], *ends = batch->anchors[last.anchor];
        Span *column = spans_in(&batch->columns[group]) + batch->first_row;
        for (int i = 0; i < count; i++)
            column[rows[i]] = found(starts[rows[i]] + first.offset, ends[rows[i]] + last.offset);
    }
    const Place last = *place;
    for (int i = 0; i < count; i++) batch->matches[rows[i]] = batch->anchors[last.anchor][rows[i]] + last.offset;
    batch->saved += count * leaf->steps;
}

/* Tries the traces below a node. The rows that fit none are left in `rows`, and it says how many. */
static int descend(Batch *batch, const Node *node, Row *rows, int count) {
    enum { VISITS_FOR_A_NODE = 4 };
    const Node *nodes = (const Node *)batch->traces->nodes.data;
    Row fitting[BATCH];
    for (int32_t next = node->child; next && count && batch->visits_left > 0; next = node->sibling) {
        node = nodes + next, batch->visits_left -= count + VISITS_FOR_A_NODE;
        int kept = sift_any(batch, &node->anchor, rows, count, fitting);
        count -= kept;
        if (kept && !node->child) conclude(batch, node, fitting, kept);
        else if (kept) {
            int left = descend(batch, node, fitting, kept);
            for (int i = 0; i < left; i++) rows[count++] = fitting[i];
        }
    }
    return count;
}

/* For each span that fits a trace, sets the end of its match, or -1, and its groups. The rest stay UNKNOWN. */
static void replay(Traces *traces, Batch *batch, Text limit, const Span *spans, int count) {
    Row rows[BATCH];
    int usable = 0;
    if (traces->funds <= 0 || !traces->longest) return;
    for (int row = 0; row < count; row++) {
        batch->anchors[0][row] = spans[row].start, batch->ends[row] = spans[row].end, batch->anchors[NOWHERE][row] = -1;
        rows[usable] = (Row)row, usable += (spans[row].start >= 0) & (limit - batch->text - spans[row].end >= STRIDE);
    }
    const int32_t allowed = 2 * usable * traces->longest;
    batch->traces = traces, batch->visits_left = allowed, batch->saved = 0;
    descend(batch, (const Node *)traces->nodes.data, rows, usable);
    const int32_t visits = allowed - batch->visits_left; /* What one costs in steps depends on the vectors. */
    traces->funds += batch->saved - (has_avx2() ? visits / 2 : 3 * visits);
    if (traces->funds > MOST_FUNDS) traces->funds = MOST_FUNDS;
}

/* Learning: the program is run again, on places in place of addresses. */

enum { MOST_WAYS = 256, PAST_THE_END = -1 };
enum { WAY_MARK = -1, WAY_UNDO = -2 };

/* A step to try at `spare` bytes after a place, and then at fewer. It depends on the length of the anchor `run`. */
typedef struct { int32_t step, spare, run; Place place; } Way;

typedef struct {
    Text end, addresses[MOST_ANCHORS];
    Anchor anchors[MOST_ANCHORS];
    int32_t count, steps;
    int32_t work, returns; /* What `run` would charge: so much, and so many times the text's length at most. */
    bool lost;
    Place slots[2 * MOST_GROUPS + 1];
} Lesson;

static inline Place moved(Place place, int32_t by) { return (Place){place.anchor, place.offset + by}; }
static inline Text address(const Lesson *lesson, Place place) { return lesson->addresses[place.anchor] + place.offset; }

static inline void narrow(Bounds *bounds, ptrdiff_t least, ptrdiff_t most) {
    if (least < bounds->least) least = bounds->least;
    if (most > bounds->least + bounds->more) most = bounds->least + bounds->more;
    *bounds = (Bounds){(uint32_t)least, (uint32_t)(most - least)};
}

/* The anchor that is reached in this way from a place. It is added if it is new. */
static int32_t anchor_at(Lesson *lesson, Place from, Reach reach, const byte *set, Text at) {
    Anchor added = {.from = from, .length = {0, INT32_MAX}, .left = {0, INT32_MAX}, .reach = reach};
    if (reach == AFTER_RUN) memcpy(added.set, set, STRIDE);
    for (int32_t i = from.anchor + 1; i < lesson->count; i++) {
        const Anchor *each = &lesson->anchors[i];
        if (each->from.anchor == from.anchor && each->from.offset == from.offset && each->reach == added.reach &&
            !memcmp(each->set, added.set, STRIDE))
            return i;
    }
    if (lesson->count == MOST_ANCHORS) return lesson->lost = true, from.anchor;
    memset(added.widths, UINT8_MAX, STRIDE);
    added.number = lesson->count;
    lesson->anchors[added.number] = added, lesson->addresses[added.number] = at;
    narrow(&lesson->anchors[from.anchor].left, from.offset, INT32_MAX);
    return lesson->count++;
}

/* Keeps the trace to runs of this one's length, and gives that. */
static int32_t pin(Lesson *lesson, int32_t run) {
    Anchor *anchor = &lesson->anchors[run];
    ptrdiff_t length = lesson->addresses[run] - address(lesson, anchor->from);
    narrow(&anchor->length, length, length);
    return (int32_t)length;
}

/* Whether the byte at a place is in the set, or else in the range; or PAST_THE_END. The trace keeps the answer. */
static int ask(Lesson *lesson, Place place, const byte *set, byte low, byte width) {
    Text p = address(lesson, place);
    if (p >= lesson->end) {
        narrow(&lesson->anchors[place.anchor].left, place.offset, place.offset);
        return PAST_THE_END;
    }
    for (; place.offset >= STRIDE && !lesson->lost; place.offset -= STRIDE) {
        Place next = {place.anchor, STRIDE};
        place.anchor = anchor_at(lesson, next, IN_PLACE, NULL, address(lesson, next));
    }
    if (lesson->lost) return PAST_THE_END;
    Anchor *anchor = &lesson->anchors[place.anchor];
    narrow(&anchor->left, place.offset + 1, INT32_MAX);
#define ANSWER(c) (set ? holds(set, (byte)(c)) : (byte)((c) - low) <= width)
    int lowest = anchor->lows[place.offset], highest = lowest + anchor->widths[place.offset], first = *p, last = *p;
    bool answer = ANSWER(*p);
    while (first > lowest && ANSWER(first - 1) == answer) first--;
    while (last < highest && ANSWER(last + 1) == answer) last++;
#undef ANSWER
    anchor->lows[place.offset] = (byte)first, anchor->widths[place.offset] = (byte)(last - first);
    return answer;
}

static inline int ask_set(Lesson *lesson, Place place, const byte *set) { return ask(lesson, place, set, 0, 0); }

/* Whether there is a byte before the place, and it is in the set. */
static bool ask_behind(Lesson *lesson, Place place, const byte *set) {
    if (place.offset) return ask_set(lesson, moved(place, -1), set) > 0;
    if (!place.anchor) return false;
    const Anchor *run = &lesson->anchors[place.anchor];
    byte inside = 0, beyond = 0;
    for (int i = 0; i < STRIDE; i++) inside |= run->set[i] & set[i], beyond |= run->set[i] & ~set[i];
    if (run->reach == AFTER_RUN && !(inside && beyond)) return inside;
    return ask_set(lesson, moved(run->from, pin(lesson, place.anchor) - 1), set) > 0;
}

static bool ask_shape(Lesson *lesson, Place place, const Step *step) {
    const byte *lows = step->set, *widths = step->set + SHAPE_SIZE;
    Text p = address(lesson, place);
    int32_t fitting = 0;
    while (fitting < step->a && p + fitting < lesson->end && (byte)(p[fitting] - lows[fitting]) <= widths[fitting])
        fitting++;
    if (fitting < step->a) return ask(lesson, moved(place, fitting), NULL, lows[fitting], widths[fitting]), false;
    for (int32_t i = 0; i < step->a; i++) ask(lesson, moved(place, i), NULL, lows[i], widths[i]);
    return true;
}

/* Where a repeat ends. It gets an anchor unless its length is likely to stay, and is then never empty. */
static Place ask_run(Lesson *lesson, Place place, const Step *step) {
    enum { SHORT_REPEAT = 4, SMALL_SET = 4 };
    Text p = address(lesson, place), q = step->code == REST ? lesson->end : p;
    int32_t most = step->code == GREEDY || step->code == ONE ? step->b : INT32_MAX, members = 0;
    while (q < lesson->end && q - p < most && holds(step->set, *q)) q++;
    for (int c = 0; q - p == 1 && c <= UINT8_MAX && members <= SMALL_SET; c++) members += holds(step->set, (byte)c);
    int32_t length = (int32_t)(q - p);
    bool stays = length == most || most <= SHORT_REPEAT || (length == 1 && members <= SMALL_SET);
    if (stays || !length || length < step->a) {
        for (int32_t i = 0; i <= length && i < most && !lesson->lost; i++) ask_set(lesson, moved(place, i), step->set);
        return moved(place, length);
    }
    int32_t run = anchor_at(lesson, place, step->code == REST ? AT_END : AFTER_RUN, step->set, q);
    if (!lesson->lost) narrow(&lesson->anchors[run].length, step->a ? step->a : 1, most);
    return (Place){run, 0};
}

static void go_back(Lesson *lesson, Place from, Place to) {
    if (from.anchor != to.anchor) lesson->returns++;
    else if (from.offset > to.offset) lesson->work += from.offset - to.offset;
}

/* Follows `run` in layouts.c. It gives the match's end, and is lost before any text that fits could run out of work. */
static Place follow(Lesson *lesson, const Step *steps) {
    static const byte WORD[STRIDE] = {0xA8, 0xF8, 0xF8, 0xF8, 0xF8, 0xF8, 0xF8, 0xF8,
                                      0xF8, 0xF8, 0xF0, 0x50, 0x50, 0x50, 0x50, 0x70};
    const Place nowhere = {NOWHERE, 0};
    Way ways[MOST_WAYS];
    int32_t depth = 0;
    Place p = {0, 0};
    for (const Step *step = steps;; lesson->steps++) {
        lesson->lost |= depth == MOST_WAYS || ++lesson->work >= LEAST_WORK || lesson->returns >= WORK_FOR_A_BYTE;
        if (lesson->lost) return nowhere;
        int32_t next = (int32_t)(step - steps) + 1;
        bool fits = true;
        switch (step->code) {
        case SHAPE:
            if ((fits = ask_shape(lesson, p, step))) p = moved(p, step->a);
            break;
        case ONE:
        case GREEDY:
        case RUN:
        case REST: {
            Place q = ask_run(lesson, p, step);
            int32_t spare = (int32_t)(address(lesson, q) - address(lesson, p)) - step->a;
            if (!(fits = spare >= 0)) break;
            if ((step->code == ONE || step->code == GREEDY) && step->c)
                ways[depth++] = (Way){next, spare - 1, q.anchor == p.anchor ? 0 : q.anchor, moved(p, step->a)};
            p = q;
            break;
        }
        case FORK: {
            int answer = ask_set(lesson, p, step->set);
            if (!answer) next = step->a;
            else if (step->b || answer == PAST_THE_END) ways[depth++] = (Way){step->a, .place = p};
            break;
        }
        case JUMP: next = step->a; break;
        case SAVE:
            ways[depth++] = (Way){WAY_UNDO, step->a, .place = lesson->slots[step->a]};
            lesson->slots[step->a] = p;
            break;
        case ENTER: ways[depth++] = (Way){WAY_MARK, .place = p}; break;
        case COMMIT:
        case REWIND: {
            int32_t mark = depth, kept;
            while (mark && ways[mark - 1].step != WAY_MARK) mark--;
            if (!mark) break;
            if (step->code == REWIND) go_back(lesson, p, ways[mark - 1].place), p = ways[mark - 1].place;
            for (kept = mark - 1; mark < depth; mark++)
                if (ways[mark].step == WAY_UNDO) ways[kept++] = ways[mark];
            depth = kept;
            break;
        }
        case END: {
            int newline = ask(lesson, p, NULL, '\n', 0);
            fits = newline == PAST_THE_END || (newline && step->a && ask(lesson, moved(p, 1), NULL, 0, UINT8_MAX) < 0);
            break;
        }
        case BOUNDARY: fits = ask_behind(lesson, p, WORD) != (ask_set(lesson, p, WORD) > 0); break;
        case BEHIND: fits = ask_behind(lesson, p, step->set) == step->a; break;
        case AHEAD: fits = (ask_set(lesson, p, step->set) > 0) == step->a; break;
        case MATCH: return p;
        default: fits = false;
        }
        for (; !fits; lesson->work++) {
            if (!depth) return nowhere;
            Way *way = &ways[--depth];
            if (way->step == WAY_UNDO) lesson->slots[way->spare] = way->place;
            if (way->run) pin(lesson, way->run);
            if (way->step < 0 || way->spare < 0) continue;
            Place q = moved(way->place, way->spare);
            go_back(lesson, p, q);
            p = q, next = way->step, fits = true;
            depth += way->spare-- > 0;
        }
        step = steps + next;
    }
}

static void add_trace(Traces *traces, const Lesson *lesson, int32_t places) {
    if (!reserve(&traces->nodes, (size_t)(1 + lesson->count) * sizeof(Node))) return;
    if (!reserve(&traces->places, (size_t)places * sizeof(Place))) return;
    if (!traces->nodes.size) APPEND(&traces->nodes, Node, .child = 0);
    Node *nodes = (Node *)traces->nodes.data;
    int32_t parent = 0;
    for (const Anchor *anchor = lesson->anchors; anchor < lesson->anchors + lesson->count; anchor++) {
        int32_t *link = &nodes[parent].child;
        while (*link && memcmp(&nodes[*link].anchor, anchor, sizeof *anchor)) link = &nodes[*link].sibling;
        if (!*link) {
            *link = (int32_t)(traces->nodes.size / sizeof(Node));
            nodes[*link] = (Node){.anchor = *anchor}, traces->nodes.size += sizeof(Node);
        } else if (!nodes[*link].child) return;
        parent = *link;
    }
    nodes[parent].steps = lesson->steps + 1, nodes[parent].places = (int32_t)(traces->places.size / sizeof(Place));
    append(&traces->places, lesson->slots, (size_t)places * sizeof(Place));
    if (traces->longest < nodes[parent].steps) traces->longest = nodes[parent].steps;
}

APART void study(Traces *traces, const Step *steps, int32_t groups, Text start, Text end) {
    Lesson lesson;
    lesson.end = end, lesson.count = lesson.steps = lesson.work = lesson.returns = 0, lesson.lost = false;
    anchor_at(&lesson, (Place){0, 0}, IN_PLACE, NULL, start);
    for (int32_t slot = 0; slot < 2 * groups; slot++) lesson.slots[slot] = (Place){NOWHERE, 0};
    lesson.slots[2 * groups] = follow(&lesson, steps); /* A failure undoes every slot. */
    if (!lesson.lost && lesson.work < LEAST_WORK && lesson.returns < WORK_FOR_A_BYTE)
        add_trace(traces, &lesson, 2 * groups + 1);
    traces->funds -= LESSON + LESSON_FOR_A_STEP * lesson.steps;
}

/* Takes note of a text that fitted no trace. A full tree makes way in the end, since a log changes. */
INLINE void learn(Traces *traces, const Step *steps, int32_t groups, Text start, Text end) {
    enum { LONGEST_TEXT = 1 << 14 };
    if (traces->funds < MOST_FUNDS) traces->funds += ALLOWANCE;
    if (traces->nodes.size < MOST_NODES * sizeof(Node)) {
        if (traces->funds > 2 * LESSON && end - start <= LONGEST_TEXT) study(traces, steps, groups, start, end);
    } else if (++traces->turned_away == MOST_TURNED_AWAY) {
        traces->nodes.size = traces->places.size = 0, traces->longest = traces->turned_away = 0;
    }
}

#endif
