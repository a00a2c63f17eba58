/* The inner loops of the flow path. Each has a NumPy twin beside its caller, which defines what it must do.
 *
 * No argument is trusted: every offset and index is checked where it is used, and a bad one raises ValueError.
 * Lookups go a block of rows at a time and a step at a time, so that the rows' cache misses overlap.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 128
#define MOST_BUFFERS 64
#define MOST_FIELDS 32
#define MOST_LAYERS 6
#define ANY_EXPORTER (-1)
#define LOW_BITS 34
#define EACH(i, count) for (Py_ssize_t i = 0; i < (count); i++)
/* Takes no branch that depends on the data. A list can be filtered into itself. */
#define KEEP_IF(condition, list, count, row) ((list)[count] = (row), (count) += (condition))

/* A position in a block. A list has a spare place for KEEP_IF to write to. */
typedef uint16_t Row;
typedef Row Rows[BLOCK + 1];

/* Arguments */

typedef struct {
    Py_buffer views[MOST_BUFFERS];
    int count;
} Held;

typedef struct {
    char *data;
    Py_ssize_t length, stride;
} Column;

static int refuse(const char *why) {
    PyErr_SetString(PyExc_ValueError, why);
    return 0;
}

static PyObject *release(Held *held, PyObject *result) {
    EACH(i, held->count) PyBuffer_Release(&held->views[i]);
    return result;
}

static Py_buffer *hold(Held *held, PyObject *object, int flags) {
    if (held->count == MOST_BUFFERS)
        return refuse("too many arrays"), NULL;
    return PyObject_GetBuffer(object, &held->views[held->count], flags) ? NULL : &held->views[held->count++];
}

/* One dimension with any stride. A `length` below zero accepts any. */
static int column(Held *held, PyObject *object, int flags, Py_ssize_t width, Py_ssize_t length, Column *out) {
    Py_buffer *view = hold(held, object, flags | PyBUF_STRIDES);
    if (!view)
        return 0;
    if (view->ndim != 1 || view->itemsize != width || (length >= 0 && view->shape[0] != length))
        return refuse("a column has the wrong shape");
    *out = (Column){view->buf, view->shape[0], view->strides ? view->strides[0] : width};
    return 1;
}

/* Contiguous and aligned rows of `size` bytes, made of words of `width` bytes. */
static int table(Held *held, PyObject *object, int flags, size_t width, Py_ssize_t size, Column *out) {
    Py_buffer *view = hold(held, object, flags);
    if (!view)
        return 0;
    if (view->len % size || (view->len && (uintptr_t)view->buf % width))
        return refuse("a table has the wrong shape");
    *out = (Column){view->buf, view->len / size, size};
    return 1;
}

static inline int64_t get(Column from, Py_ssize_t row) {
    int64_t value;
    memcpy(&value, from.data + row * from.stride, sizeof value);
    return value;
}

static inline void put(Column to, Py_ssize_t row, int64_t value) {
    memcpy(to.data + row * to.stride, &value, sizeof value);
}

static inline int within(int64_t index, Py_ssize_t length) { return (uint64_t)index < (uint64_t)length; }

static inline int holds(Py_ssize_t length, int64_t start, int64_t size) {
    return start >= 0 && size >= 0 && start <= length && size <= length - start;
}

/* Lists those of a block's rows, and returns how many they are. */
static inline Py_ssize_t not_negative(Column from, Py_ssize_t first, Py_ssize_t size, Rows rows) {
    Py_ssize_t count = 0;
    EACH(i, size) KEEP_IF(get(from, first + i) >= 0, rows, count, i);
    return count;
}

/* join(buffer, starts, lengths, out) */

static PyObject *join(PyObject *module, PyObject *args) {
    PyObject *a, *b, *c, *d;
    Held held = {.count = 0};
    Column buffer, starts, lengths, out;
    if (!PyArg_ParseTuple(args, "OOOO", &a, &b, &c, &d) || !table(&held, a, 0, 1, 1, &buffer) ||
        !column(&held, b, 0, 8, -1, &starts) || !column(&held, c, 0, 8, starts.length, &lengths) ||
        !table(&held, d, PyBUF_WRITABLE, 1, 1, &out))
        return release(&held, NULL);
    int64_t done = 0;
    EACH(i, starts.length) {
        int64_t start = get(starts, i), length = get(lengths, i);
        if (!holds(buffer.length, start, length) || !holds(out.length, done, length))
            return refuse("a piece is out of range"), release(&held, NULL);
        if (length)
            memmove(out.data + done, buffer.data + start, length);
        done += length;
    }
    return release(&held, Py_NewRef(Py_None));
}

/* gather(buffer, starts, counts, size, ((offset, width, out, out's width), ...)) */

typedef struct {
    Py_ssize_t offset, width, out_width;
    Column out;
} Field;

static inline uint32_t big_32(const uint8_t *at) {
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

static void read_field(Field field, const uint8_t *at, Py_ssize_t size, Py_ssize_t first, Py_ssize_t count) {
    if (field.out_width == 4)
        EACH(i, count) {
            uint32_t value = big_32(at + i * size);
            memcpy(field.out.data + (first + i) * field.out.stride, &value, sizeof value);
        }
    else if (field.width == 4)
        EACH(i, count) put(field.out, first + i, big_32(at + i * size));
    else if (field.width == 8)
        EACH(i, count) put(field.out, first + i, (uint64_t)big_32(at + i * size) << 32 | big_32(at + i * size + 4));
    else
        EACH(i, count) {
            uint64_t value = 0;
            EACH(byte, field.width) value = value << 8 | at[i * size + byte];
            put(field.out, first + i, value);
        }
}

static PyObject *gather(PyObject *module, PyObject *args) {
    PyObject *a, *b, *c, *wanted, *out;
    Held held = {.count = 0};
    Column buffer, starts, counts;
    Field fields[MOST_FIELDS];
    Py_ssize_t size, rows = -1, done = 0;
    if (!PyArg_ParseTuple(args, "OOOnO!", &a, &b, &c, &size, &PyTuple_Type, &wanted) ||
        !table(&held, a, 0, 1, 1, &buffer) || !column(&held, b, 0, 8, -1, &starts) ||
        !column(&held, c, 0, 8, starts.length, &counts))
        return release(&held, NULL);
    Py_ssize_t field_count = PyTuple_Size(wanted);
    if (field_count > MOST_FIELDS)
        return refuse("too many fields"), release(&held, NULL);
    EACH(f, field_count) {
        Field *one = &fields[f];
        if (!PyArg_Parse(PyTuple_GetItem(wanted, f), "(nnOn)", &one->offset, &one->width, &out, &one->out_width) ||
            !column(&held, out, PyBUF_WRITABLE, one->out_width, rows, &one->out))
            return release(&held, NULL);
        int fits = one->out_width == 8 ? one->width >= 1 && one->width <= 8 : one->out_width == 4 && one->width == 4;
        if (!fits || !holds(size, one->offset, one->width))
            return refuse("a field is out of range"), release(&held, NULL);
        rows = one->out.length;
    }
    EACH(i, field_count ? starts.length : 0) {
        int64_t start = get(starts, i), count = get(counts, i), length;
        if (__builtin_mul_overflow(count, size, &length) || !holds(buffer.length, start, length) ||
            !holds(rows, done, count))
            return refuse("a record is out of range"), release(&held, NULL);
        EACH(f, count ? field_count : 0)
            read_field(fields[f], (uint8_t *)buffer.data + start + fields[f].offset, size, done, count);
        done += count;
    }
    return release(&held, Py_NewRef(Py_None));
}

/* find(((top, words, runs, words, runs, starts, answers, links, shortcuts, since, until, least rank, best rank), ...),
 *      addresses, six, moments, exporters, wanted, default, out) */

typedef struct {
    uint64_t high, low;
} Wide;

typedef struct {
    uint32_t changes;
    int32_t run_before;
} Word;

typedef struct {
    int64_t value, rank, start, end, exporter, next;
} Link;

typedef struct {
    int32_t value, exporter;
} Shortcut;

typedef struct {
    Column top, words[2], runs[2], starts, answers, links, shortcuts;
    long long since, until, least_rank, best_rank;
} Layer;

/* Binary search for all the rows in step. */
static void search(const Layer *layer, const Wide *keys, const Row *rows, Py_ssize_t count, int32_t *found) {
    const Wide *starts = (Wide *)layer->starts.data;
    Py_ssize_t places[BLOCK] = {0};
    for (Py_ssize_t left = layer->starts.length; left > 1; left -= left / 2)
        EACH(k, count) {
            Wide edge = starts[places[k] + left / 2], key = keys[rows[k]];
            Py_ssize_t passed = (edge.high < key.high) | ((edge.high == key.high) & (edge.low <= key.low));
            places[k] += -passed & left / 2;
        }
    EACH(k, count) found[k] = ((int32_t *)layer->answers.data)[places[k]];
}

/* Through the tables on 16, 8 and 8 bits. A negative entry is the complement of a block's number in the next. */
static int descend(const Layer *layer, const uint32_t *keys, const Row *rows, Py_ssize_t count, int32_t *found) {
    const int32_t *top = (int32_t *)layer->top.data;
    int32_t all = 0;
    EACH(k, count) all |= found[k] = top[keys[rows[k]] >> 16];
    for (int level = 0; level < 2 && all < 0; level++) {
        const Word *words = (Word *)layer->words[level].data;
        const int32_t *runs = (int32_t *)layer->runs[level].data;
        const Py_ssize_t word_count = layer->words[level].length, run_count = layer->runs[level].length;
        Rows deeper;
        Py_ssize_t going = 0;
        EACH(k, count) KEEP_IF(found[k] < 0, deeper, going, k);
        if (!word_count) {
            Wide wide[BLOCK];
            int32_t answers[BLOCK];
            EACH(d, going) wide[deeper[d]] = (Wide){0, keys[rows[deeper[d]]]};
            search(layer, wide, deeper, going, answers);
            EACH(d, going) found[deeper[d]] = answers[d];
            break;
        }
        const int shift = level ? 0 : 8;
        int64_t places[BLOCK];
        EACH(d, going) {
            uint32_t byte = keys[rows[deeper[d]]] >> shift & 0xFF;
            int64_t word = (int64_t)~found[deeper[d]] << 3 | byte >> 5;
            if (!within(word, word_count))
                return 0;
            places[d] = (int64_t)words[word].run_before + __builtin_popcount(words[word].changes << (~byte & 31));
        }
        all = 0;
        EACH(d, going) {
            if (!within(places[d], run_count))
                return 0;
            all |= found[deeper[d]] = runs[places[d]];
        }
    }
    return 1;
}

/* The first link of a chain that applies, 0 if none does, or -1 if the chain is damaged. */
static int64_t follow(const Layer *layer, int64_t place, int64_t at, int64_t exporter) {
    const Link *links = (Link *)layer->links.data;
    for (Py_ssize_t steps = 0; place; place = links[place].next) {
        if (!within(place, layer->links.length) || steps++ > layer->links.length)
            return -1;
        const Link *link = &links[place];
        if (link->start <= at && at < link->end && (link->exporter == ANY_EXPORTER || link->exporter == exporter))
            break;
    }
    return place;
}

static int read_layer(Held *held, PyObject *given, int six, Layer *to) {
    PyObject *o[9];
    if (!PyArg_Parse(given, "(OOOOOOOOOLLLL)", o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6, o + 7, o + 8, &to->since,
                     &to->until, &to->least_rank, &to->best_rank))
        return 0;
    EACH(level, 2)
        if (!table(held, o[1 + 2 * level], 0, 4, sizeof(Word), &to->words[level]) ||
            !table(held, o[2 + 2 * level], 0, 4, 4, &to->runs[level]))
            return 0;
    if (!table(held, o[0], 0, 4, 4, &to->top) || !table(held, o[5], 0, 8, sizeof(Wide), &to->starts) ||
        !table(held, o[6], 0, 4, 4, &to->answers) || !table(held, o[7], 0, 8, sizeof(Link), &to->links) ||
        !table(held, o[8], 0, 4, sizeof(Shortcut), &to->shortcuts))
        return 0;
    int sound = to->starts.length && to->starts.length == to->answers.length &&
                to->links.length == to->shortcuts.length;
    return (sound && (six || to->top.length == 1 << 16)) || refuse("a layer is incomplete");
}

typedef struct {
    Column addresses, moments, exporters, wanted, out;
    Layer layers[MOST_LAYERS];
    Py_ssize_t layer_count;
    long long otherwise;
    int six;
} Lookup;

/* Gives each row the answer of the link found for it, unless it has one of a higher rank. */
static int answer(const Lookup *lookup, const Layer *layer, Py_ssize_t first, const Row *rows, Py_ssize_t count,
                  const int32_t *found, const Link **best) {
    const Column moments = lookup->moments, exporters = lookup->exporters, out = lookup->out;
    const Link *links = (Link *)layer->links.data;
    const Shortcut *shortcuts = (Shortcut *)layer->shortcuts.data;
    const int64_t link_count = layer->links.length, since = layer->since, until = layer->until;
    Shortcut taken[BLOCK];
    Rows hits, rest;
    Py_ssize_t hit_count = 0, rest_count = 0;
    int32_t any = 0;
    EACH(k, count) any |= found[k];
    EACH(k, any ? count : 0) KEEP_IF(found[k] != 0, hits, hit_count, k);
    EACH(h, hit_count) {
        if (!within(found[hits[h]], link_count))
            return 0;
        taken[h] = shortcuts[found[hits[h]]];
    }
    EACH(h, hit_count) {
        Py_ssize_t k = hits[h], i = rows[k];
        int64_t at = get(moments, first + i), exporter = taken[h].exporter;
        if (!best[i] && since <= at && at < until &&
            (exporter == ANY_EXPORTER || (exporter >= 0 && exporter == get(exporters, first + i))))
            best[i] = &links[found[k]], put(out, first + i, taken[h].value);
        else
            rest[rest_count++] = k, __builtin_prefetch(&links[found[k]]);
    }
    EACH(r, rest_count) {
        Py_ssize_t i = rows[rest[r]];
        int64_t place = follow(layer, found[rest[r]], get(moments, first + i), get(exporters, first + i));
        if (place < 0)
            return 0;
        if (place && (!best[i] || links[place].rank >= best[i]->rank))
            best[i] = &links[place], put(out, first + i, best[i]->value);
    }
    return 1;
}

static int find_block(const Lookup *lookup, Py_ssize_t first, Py_ssize_t size) {
    const Column out = lookup->out;
    const int64_t otherwise = lookup->otherwise;
    const Link *best[BLOCK] = {0};
    int32_t found[BLOCK];
    int64_t least_rank = INT64_MAX;
    Rows asked, unanswered;
    const Py_ssize_t asked_count = not_negative(lookup->wanted, first, size, asked);
    EACH(i, size) put(out, first + i, otherwise);
    EACH(l, lookup->layer_count) {
        const Layer *layer = &lookup->layers[l];
        const Row *rows = asked;
        Py_ssize_t count = asked_count;
        if (l && layer->best_rank < least_rank) {
            rows = unanswered, count = 0;
            EACH(k, asked_count) KEEP_IF(!best[asked[k]], unanswered, count, asked[k]);
        }
        least_rank = Py_MIN(least_rank, layer->least_rank);
        if (lookup->six)
            search(layer, (Wide *)lookup->addresses.data + first, rows, count, found);
        else if (!descend(layer, (uint32_t *)lookup->addresses.data + first, rows, count, found))
            return 0;
        if (!answer(lookup, layer, first, rows, count, found, best))
            return 0;
    }
    return 1;
}

static PyObject *find(PyObject *module, PyObject *args) {
    PyObject *given, *a, *b, *c, *d, *e;
    Held held = {.count = 0};
    Lookup to;
    if (!PyArg_ParseTuple(args, "O!OpOOOLO", &PyTuple_Type, &given, &a, &to.six, &b, &c, &d, &to.otherwise, &e) ||
        !table(&held, a, 0, to.six ? 8 : 4, to.six ? sizeof(Wide) : 4, &to.addresses))
        return release(&held, NULL);
    Py_ssize_t count = to.addresses.length;
    if (!column(&held, b, 0, 8, count, &to.moments) || !column(&held, c, 0, 8, count, &to.exporters) ||
        !column(&held, d, 0, 8, count, &to.wanted) || !column(&held, e, PyBUF_WRITABLE, 8, count, &to.out))
        return release(&held, NULL);
    if ((to.layer_count = PyTuple_Size(given)) > MOST_LAYERS)
        return refuse("too many layers"), release(&held, NULL);
    EACH(l, to.layer_count)
        if (!read_layer(&held, PyTuple_GetItem(given, l), to.six, &to.layers[l]))
            return release(&held, NULL);
    for (Py_ssize_t first = 0; first < count; first += BLOCK)
        if (!find_block(&to, first, Py_MIN(BLOCK, count - first)))
            return refuse("a layer points outside itself"), release(&held, NULL);
    return release(&held, Py_NewRef(Py_None));
}

/* add(sums, size, numbers, party, exporter, class, slot end, in, out, first, last) -> (size, bytes added) */

typedef struct {
    uint64_t one, other, bytes_in, bytes_out;
    int64_t first, last;
} Sum;

enum { PARTY, EXPORTER, CLASS, SLOT_END, BYTES_IN, BYTES_OUT, FIRST, LAST, COLUMNS };

typedef struct {
    Column sums, numbers, in[COLUMNS];
    Py_ssize_t size;
    uint64_t added;
} Summing;

/* Each round moves the rows that have not met their key one place on. A row that meets an empty place takes it. */
static int find_sums(Summing *to, const uint64_t *ones, const uint64_t *others, Py_ssize_t count, Sum **found) {
    Sum *sums = (Sum *)to->sums.data;
    const uint64_t mask = to->sums.length - 1;
    Rows astray;
    EACH(k, count) astray[k] = k;
    for (uint64_t steps = 0; count; steps++) {
        Py_ssize_t left = 0;
        if (steps > mask)
            return 0;
        EACH(a, count) {
            Row k = astray[a];
            if (!found[k]->one)
                *found[k] = (Sum){ones[k], others[k], 0, 0, INT64_C(1) << 62, 0}, to->size++;
            KEEP_IF(((found[k]->one ^ ones[k]) | (found[k]->other ^ others[k])) != 0, astray, left, k);
        }
        count = left;
        EACH(a, count) {
            Row k = astray[a];
            found[k] = found[k] == &sums[mask] ? sums : found[k] + 1;
            __builtin_prefetch(&found[k]->last);
        }
    }
    return 1;
}

static int add_block(Summing *to, Py_ssize_t first, Py_ssize_t size) {
    const Column numbers = to->numbers, party = to->in[PARTY], exporter = to->in[EXPORTER], class = to->in[CLASS];
    const Column slot_end = to->in[SLOT_END], bytes_in = to->in[BYTES_IN], bytes_out = to->in[BYTES_OUT];
    const Column earliest = to->in[FIRST], latest = to->in[LAST];
    Sum *const sums = (Sum *)to->sums.data, *found[BLOCK];
    const uint64_t shift = __builtin_clzll(to->sums.length - 1);
    uint64_t ones[BLOCK], others[BLOCK], added = 0;
    Rows rows;
    const Py_ssize_t count = not_negative(party, first, size, rows);
    EACH(k, count) {
        int64_t place = get(party, first + rows[k]);
        if (!within(place, numbers.length))
            return 0;
        ones[k] = get(numbers, place);
    }
    EACH(k, count) {
        Py_ssize_t i = first + rows[k];
        uint64_t one = ones[k] = ~(ones[k] << LOW_BITS | get(class, i));
        others[k] = (uint64_t)get(exporter, i) << LOW_BITS | get(slot_end, i);
        found[k] = &sums[((one ^ one >> 29) * 0x9E3779B97F4A7C15u + others[k]) * 0xBF58476D1CE4E5B9u >> shift];
        __builtin_prefetch(&found[k]->one);
        __builtin_prefetch(&found[k]->last);
    }
    if (!find_sums(to, ones, others, count, found))
        return 0;
    EACH(k, count) {
        Py_ssize_t i = first + rows[k];
        uint64_t in = get(bytes_in, i), out = get(bytes_out, i);
        int64_t from = get(earliest, i), until = get(latest, i);
        Sum *sum = found[k];
        sum->bytes_in += in, sum->bytes_out += out, added += in + out;
        sum->first = Py_MIN(sum->first, from), sum->last = Py_MAX(sum->last, until);
    }
    to->added += added;
    return 1;
}

static PyObject *add(PyObject *module, PyObject *args) {
    PyObject *a, *b, *o[COLUMNS];
    Held held = {.count = 0};
    Summing to = {.added = 0};
    if (!PyArg_ParseTuple(args, "OnOOOOOOOOO", &a, &to.size, &b, o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6, o + 7) ||
        !table(&held, a, PyBUF_WRITABLE, 8, sizeof(Sum), &to.sums) || !column(&held, b, 0, 8, -1, &to.numbers))
        return release(&held, NULL);
    EACH(i, COLUMNS)
        if (!column(&held, o[i], 0, 8, i ? to.in[0].length : -1, &to.in[i]))
            return release(&held, NULL);
    Py_ssize_t count = to.in[0].length, places = to.sums.length;
    int sound = places >= 2 && !(places & (places - 1)) && within(to.size, places);
    for (Py_ssize_t first = 0; sound && first < count; first += BLOCK)
        sound = add_block(&to, first, Py_MIN(BLOCK, count - first));
    if (!sound)
        return refuse("the table of sums is full or points outside itself"), release(&held, NULL);
    return release(&held, Py_BuildValue("nK", to.size, (unsigned long long)to.added));
}

static PyMethodDef functions[] = {
    {"join", join, METH_VARARGS, "Copy pieces of a buffer one after another."},
    {"gather", gather, METH_VARARGS, "Read big-endian fields from runs of records."},
    {"find", find, METH_VARARGS, "Look addresses up in layers of dated prefixes."},
    {"add", add, METH_VARARGS, "Add rows to a hash table of sums."},
    {NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddStringConstant(module, "SOURCE_HASH", SOURCE_HASH))
        Py_CLEAR(module);
    return module;
}
