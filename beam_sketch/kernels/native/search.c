/* Finds the groups of an expression by the tables of kernels/automaton.py. twin/search.py states the algorithm. */

#include "rows.h"
#include "steps.h"
#include "utf8.h"

enum { SET_SIZE = 32, MOST_TAGGED = 31, MOST_SHIFT = 8, LONGEST = 1 << 16 };
enum { CLUES = 3, FURTHEST_CLUE = 15 };
static const uint64_t UNSTEADY = (uint64_t)1 << 63;

typedef struct { uint32_t next, first; } Edge;
typedef struct { uint64_t tags, thread; } Link;
typedef struct { byte offset, set[SET_SIZE / 2]; } Clue;

typedef struct {
    Text classes, edges, links, runs;
    const Clue *clues;
    size_t link_count;
    uint32_t width, idle, running; /* The states below `idle` go by the clues, and those below `running` by `runs`. */
    int shift, start, groups, ascii_only;
} Automaton;

/* An edge that was taken, and where. */
typedef struct { uint32_t edge; int32_t at; } Move;

INLINE Edge edge_at(const Automaton *automaton, size_t index) {
    Edge edge;
    memcpy(&edge, automaton->edges + index * sizeof edge, sizeof edge);
    return edge;
}

/* Tables that lead outside their links end the way back. */
INLINE Link link_at(const Automaton *automaton, size_t edge, uint64_t thread) {
    const uint64_t index = edge_at(automaton, edge).first + thread;
    Link link = {1, 0};
    if (index < automaton->link_count) memcpy(&link, automaton->links + index * sizeof link, sizeof link);
    return link;
}

/* Where the bytes of the set end. Each byte that it passes adds its top bit to `seen`. */
typedef Text RunOf(Text set, Text p, Text end, Text limit, uint32_t *seen);

INLINE Text plain_run(Text set, Text p, Text end, Text limit MAYBE_UNUSED, uint32_t *seen) {
    for (; p < end && holds(set, *p); p++) *seen |= *p;
    return p;
}

/* As a RunOf, for the places at which the clues show that no match starts. */
typedef Text SkipBy(const Clue *clues, Text p, Text end, Text limit, uint32_t *seen);

INLINE bool has_clue(const Clue *clue, Text p, Text end) {
    return end - p > clue->offset && p[clue->offset] < BEYOND_ASCII && holds(clue->set, p[clue->offset]);
}

INLINE Text plain_skip(const Clue *clues, Text p, Text end, Text limit MAYBE_UNUSED, uint32_t *seen) {
    for (; p < end && !(has_clue(clues, p, end) && has_clue(clues + 1, p, end) && has_clue(clues + 2, p, end)); p++)
        *seen |= *p;
    return p;
}

#ifdef VECTORS
/* Which bytes are not in one half of a set. A byte with its top bit never is. */
AVX2 INLINE uint32_t not_in(Text half, __m256i bytes) {
    const __m256i rows = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)half)), bytes);
    const __m256i members = _mm256_and_si256(rows, bits_for(bytes));
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(members, _mm256_setzero_si256()));
}

AVX2 INLINE Text wide_run(Text set, Text p, Text end, Text limit, uint32_t *seen) {
    for (; limit - p >= MARKS; p += MARKS) {
        const __m256i first = _mm256_loadu_si256((const void *)p);
        const __m256i second = _mm256_loadu_si256((const void *)(p + STRIDE)), top = _mm256_set1_epi8(INT8_MIN);
        const uint64_t outside = ~_bzhi_u64(UINT64_MAX, (unsigned)(end - p < MARKS ? end - p : MARKS));
        uint64_t stops = not_in(set, first) | (uint64_t)not_in(set, second) << STRIDE | outside;
        if (UNLIKELY(_mm256_movemask_epi8(_mm256_or_si256(first, second)) != 0)) {
            const uint64_t ascii_stops = stops;
            stops &= not_in(set + SET_SIZE / 2, _mm256_xor_si256(first, top)) |
                     (uint64_t)not_in(set + SET_SIZE / 2, _mm256_xor_si256(second, top)) << STRIDE | outside;
            if (_tzcnt_u64(stops) != _tzcnt_u64(ascii_stops)) *seen |= BEYOND_ASCII;
        }
        if (stops) return p + _tzcnt_u64(stops);
    }
    return plain_run(set, p, end, limit, seen);
}

AVX2 INLINE Text wide_skip(const Clue *clues, Text p, Text end, Text limit, uint32_t *seen) {
    for (; limit - p >= MARKS + FURTHEST_CLUE; p += MARKS) {
        uint64_t misses = 0, beyond = 0;
        for (int at = 0; at < MARKS; at += STRIDE) {
            beyond |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_loadu_si256((const void *)(p + at))) << at;
            for (const Clue *clue = clues; clue < clues + CLUES; clue++)
                misses |= (uint64_t)not_in(clue->set, _mm256_loadu_si256((const void *)(p + at + clue->offset))) << at;
        }
        const uint64_t stops = ~_bzhi_u64(misses, (unsigned)(end - p < MARKS ? end - p : MARKS));
        if (beyond & ~stops & (stops - 1)) *seen |= BEYOND_ASCII;
        if (stops) return p + _tzcnt_u64(stops);
    }
    return plain_skip(clues, p, end, limit, seen);
}
#endif

APART bool is_utf8(Text p, Text end) {
    while (p < end)
        if (*p < BEYOND_ASCII) p += has_ascii_word(p, end) ? WORD : 1;
        else if (take_character(&p, end) < 0) return false;
    return true;
}

/* Sets the slots that are still open. The way back meets a group's last round first. */
INLINE void set_slots(int32_t *slots, uint64_t *open, uint64_t tags, int32_t at) {
    for (uint64_t fresh = tags & *open; fresh; fresh &= fresh - 1) slots[lowest_bit(fresh)] = at;
    *open &= ~tags;
}

/* Follows the thread that matched back from the last move, until the wanted slots are set or the match began. */
INLINE void go_back(const Automaton *automaton, Text text, const Move *first, const Move *move, uint64_t open,
                    int32_t *slots) {
    for (uint64_t thread = 0; move-- > first;) {
        Link link = link_at(automaton, move->edge, thread);
        if (!link.tags) {
            thread = link.thread;
            continue;
        }
        if (link.tags & UNSTEADY) {
            const uint32_t state = move->edge & ~(automaton->width - 1);
            for (int32_t at = move[1].at; at-- > move->at && link_at(automaton, move->edge, thread).tags;) {
                link = link_at(automaton, state + automaton->classes[text[at]], thread);
                set_slots(slots, &open, link.tags, at);
                thread = link.thread;
                if (link.tags & 1) return;
            }
        } else {
            set_slots(slots, &open, link.tags, move->at);
            thread = link.thread;
        }
        if (!open || link.tags & 1) return;
    }
}

typedef struct {
    Text text, limit, spans, wanted;
    size_t rows, wanted_count;
    Move *moves;
    byte *found; /* For each wanted group, a span for each row. */
    Buffer *undecided;
} Search;

INLINE void search_rows(const Automaton automaton, const Search search, RunOf run_of, SkipBy skip_by) {
    uint64_t wanted_slots = 0;
    int32_t slots[2 * MOST_TAGGED];
    for (size_t i = 0; i < search.wanted_count; i++) wanted_slots |= (uint64_t)3 << 2 * search.wanted[i];
    for (size_t row = 0; row < search.rows; row++) {
        const Span span = span_at(search.spans, row);
        Text p = search.text + span.start, end = search.text + span.end;
        const bool too_long = end - p > LONGEST;
        Move *move = search.moves;
        uint32_t state = too_long ? 0 : (uint32_t)automaton.start, seen = 0;
        while (state >= 2 * automaton.width) {
            if (state < automaton.idle) {
                Text place = skip_by(automaton.clues, p, end, search.limit, &seen);
                if (place > p) state = (2 + is_word(place[-1])) * automaton.width;
                p = place, move = search.moves;
            } else if (state < automaton.running) {
                *move++ = (Move){state + automaton.width - 1, (int32_t)(p - search.text)};
                p = run_of(automaton.runs + SET_SIZE * (state >> automaton.shift), p, end, search.limit, &seen);
            }
            do {
                if (p == end) {
                    *move = (Move){state + automaton.width - 2, span.end};
                    state = edge_at(&automaton, move++->edge).next;
                    goto ended;
                }
                const uint32_t edge = state + automaton.classes[*p];
                *move++ = (Move){edge, (int32_t)(p - search.text)};
                seen |= *p++;
                state = edge_at(&automaton, edge).next;
            } while (state >= automaton.running);
        }
    ended:
        if (too_long || (seen & BEYOND_ASCII && (automaton.ascii_only || !is_utf8(search.text + span.start, end)))) {
            APPEND(search.undecided, int32_t, (int32_t)row);
            state = 0;
        }
        /* A group that took no part in the match is empty. */
        const int32_t blank = state == automaton.width ? span.start : -1;
        for (size_t i = 0; i < search.wanted_count; i++)
            slots[2 * search.wanted[i]] = slots[2 * search.wanted[i] + 1] = blank;
        move->at = (int32_t)(p - search.text);
        if (blank >= 0) go_back(&automaton, search.text, search.moves, move, wanted_slots, slots);
        for (size_t i = 0; i < search.wanted_count; i++) {
            byte *to = search.found + (i * search.rows + row) * sizeof span;
            memcpy(to, slots + 2 * search.wanted[i], sizeof *slots);
            memcpy(to + sizeof *slots, slots + 2 * search.wanted[i] + 1, sizeof *slots);
        }
    }
}

#ifdef VECTORS
AVX2 APART void search_wide(const Automaton *automaton, const Search *search) {
    search_rows(*automaton, *search, wide_run, wide_skip);
}
#endif

static void search_all(const Automaton *automaton, const Search *search) {
#ifdef VECTORS
    if (has_avx2()) search_wide(automaton, search);
    else
#endif
        search_rows(*automaton, *search, plain_run, plain_skip);
}

/* Whether no edge leads outside the tables. */
static bool is_sound(Automaton *automaton, size_t class_count, size_t edge_count, size_t run_count, size_t clue_bytes) {
    if (automaton->shift < 1 || automaton->shift > MOST_SHIFT || class_count != 256 || edge_count > INT32_MAX)
        return false;
    const uint32_t width = automaton->width = 1U << automaton->shift, start = (uint32_t)automaton->start;
    bool bad = edge_count % width || run_count < 2 || run_count > edge_count / width;
    bad |= start % width || start >= edge_count;
    automaton->running = (uint32_t)run_count * width;
    automaton->idle = clue_bytes ? 4 * width : 0;
    if (clue_bytes && (clue_bytes != CLUES * sizeof(Clue) || run_count < 4)) return false;
    for (size_t i = 0; i < clue_bytes / sizeof(Clue); i++) bad |= automaton->clues[i].offset > FURTHEST_CLUE;
    for (size_t i = 0; i < class_count; i++) bad |= automaton->classes[i] >= width;
    for (size_t i = 0; i < edge_count; i++)
        bad |= (edge_at(automaton, i).next >= edge_count) | ((edge_at(automaton, i).next & (width - 1)) != 0);
    return !bad && automaton->groups <= MOST_TAGGED;
}

KERNEL(groups) {
    Py_buffer *block = hold_view(held), *spans = hold_view(held);
    Automaton automaton;
    Search search;
    Py_ssize_t class_count, edge_bytes, link_bytes, run_bytes, clue_bytes, wanted_count;
    if (!PyArg_ParseTuple(args, "y*y*(y#y#y#y#y#iiip)y#", block, spans, &automaton.classes, &class_count,
                          &automaton.edges, &edge_bytes, &automaton.links, &link_bytes, &automaton.runs, &run_bytes,
                          &automaton.clues, &clue_bytes, &automaton.shift, &automaton.start, &automaton.groups,
                          &automaton.ascii_only, &search.wanted, &wanted_count) ||
        !block_fits(block) || !block_fits(spans))
        return NULL;
    automaton.link_count = (size_t)link_bytes / sizeof(Link);
    const size_t edge_count = (size_t)edge_bytes / sizeof(Edge), run_count = (size_t)run_bytes / SET_SIZE;
    if (!is_sound(&automaton, (size_t)class_count, edge_count, run_count, (size_t)clue_bytes))
        return refuse("the tables are not sound");
    for (Py_ssize_t i = 0; i < wanted_count; i++)
        if (search.wanted[i] >= automaton.groups) return refuse("there is no such group");
    search.text = block->buf, search.limit = search.text + block->len, search.spans = spans->buf;
    search.rows = (size_t)spans->len / sizeof(Span), search.wanted_count = (size_t)wanted_count;
    size_t longest = 0;
    for (size_t row = 0; row < search.rows; row++) {
        const Span span = span_at(search.spans, row);
        if (!lies_in(span, block->len)) return refuse("a span lies outside the block");
        if ((size_t)(span.end - span.start) > longest) longest = (size_t)(span.end - span.start);
    }
    /* Each byte and the end may have a run before them, and one more move marks where the last one ended. */
    search.moves = hold(held, malloc((2 * (longest < LONGEST ? longest : LONGEST) + 3) * sizeof(Move)));
    search.undecided = search.moves ? hold_buffers(held, 1) : NULL;
    PyObject *found = new_bytes(NULL, search.wanted_count * search.rows * sizeof(Span));
    if (!found) return NULL;
    search.found = (byte *)PyBytes_AsString(found);
    Py_BEGIN_ALLOW_THREADS
    search_all(&automaton, &search);
    Py_END_ALLOW_THREADS
    return Py_BuildValue("NN", found, bytes_of(search.undecided));
}

MODULE(search, NULL, EXPORT(groups))
