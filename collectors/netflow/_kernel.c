/* The inner loops of the flow path. Each has a NumPy twin beside its caller, which defines what it must do.
 *
 * No argument is trusted: every offset and index is checked where it is used, and a bad one raises ValueError.
 * Lookups go a block of rows at a time and a step at a time, so that the rows' cache misses overlap.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 64
#define MOST_BUFFERS 64
#define MOST_FIELDS 32
#define MOST_LAYERS 8
#define ANY_EXPORTER (-1)
#define LOW_BITS 34
#define EACH(i, count) for (Py_ssize_t i = 0; i < (count); i++)
/* A block's rows are chosen by the bits of a word, which takes no branch that depends on the data. */
#define EACH_OF(i, rows) for (uint64_t left_ = (rows), i; left_ && (i = __builtin_ctzll(left_), 1); left_ &= left_ - 1)
#define BIT(i, condition) ((uint64_t)(condition) << (i))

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

/* find(((top, middle, last, starts, answers, links, best rank), ...), addresses, six, moments, exporters, wanted,
 *      default, out) */

typedef struct {
    uint64_t high, low;
} Wide;

typedef struct {
    int64_t value, rank, start, end, exporter, next;
} Link;

typedef struct {
    Column levels[3], starts, answers, links;
    long long best_rank;
} Layer;

/* Binary search for all the rows in step. */
static void search(const Layer *layer, const Wide *keys, uint64_t rows, int32_t *found) {
    const Wide *starts = (Wide *)layer->starts.data;
    Py_ssize_t places[BLOCK] = {0};
    for (Py_ssize_t left = layer->starts.length; left > 1; left -= left / 2)
        EACH_OF(i, rows) {
            Wide edge = starts[places[i] + left / 2], key = keys[i];
            Py_ssize_t passed = (edge.high < key.high) | ((edge.high == key.high) & (edge.low <= key.low));
            places[i] += -passed & left / 2;
        }
    EACH_OF(i, rows) found[i] = ((int32_t *)layer->answers.data)[places[i]];
}

/* Through the tables on 16, 8 and 8 bits. A negative entry is the complement of a block's number in the next. */
static int descend(const Layer *layer, const Wide *keys, uint64_t rows, int32_t *found) {
    const int32_t *top = (int32_t *)layer->levels[0].data;
    uint64_t deeper = 0;
    EACH_OF(i, rows) deeper |= BIT(i, (found[i] = top[keys[i].low >> 16]) < 0);
    for (int level = 1; level < 3 && deeper; level++) {
        const int32_t *entries = (int32_t *)layer->levels[level].data;
        Py_ssize_t length = layer->levels[level].length;
        if (!length)
            return search(layer, keys, deeper, found), 1;
        rows = deeper, deeper = 0;
        EACH_OF(i, rows) {
            int64_t place = (int64_t)~found[i] << 8 | (keys[i].low >> (16 - 8 * level) & 0xFF);
            if (!within(place, length))
                return 0;
            found[i] = entries[place];
        }
        EACH_OF(i, rows) deeper |= BIT(i, found[i] < 0);
    }
    return 1;
}

static int read_layer(Held *held, PyObject *given, int six, Layer *layer) {
    PyObject *o[6];
    if (!PyArg_Parse(given, "(OOOOOOL)", o, o + 1, o + 2, o + 3, o + 4, o + 5, &layer->best_rank))
        return 0;
    EACH(level, 3) if (!table(held, o[level], 0, 4, 4, &layer->levels[level])) return 0;
    if (!table(held, o[3], 0, 8, sizeof(Wide), &layer->starts) || !table(held, o[4], 0, 4, 4, &layer->answers) ||
        !table(held, o[5], 0, 8, sizeof(Link), &layer->links))
        return 0;
    int sound = layer->starts.length && layer->starts.length == layer->answers.length;
    return (sound && (six || layer->levels[0].length == 1 << 16)) || refuse("a layer is incomplete");
}

static PyObject *find(PyObject *module, PyObject *args) {
    PyObject *given, *a, *b, *c, *d, *e;
    Held held = {.count = 0};
    Column addresses, moments, exporters, wanted, out;
    Layer layers[MOST_LAYERS];
    long long otherwise;
    int six;
    if (!PyArg_ParseTuple(args, "O!OpOOOLO", &PyTuple_Type, &given, &a, &six, &b, &c, &d, &otherwise, &e) ||
        !table(&held, a, 0, six ? 8 : 4, six ? sizeof(Wide) : 4, &addresses) ||
        !column(&held, b, 0, 8, addresses.length, &moments) || !column(&held, c, 0, 8, addresses.length, &exporters) ||
        !column(&held, d, 0, 8, addresses.length, &wanted) ||
        !column(&held, e, PyBUF_WRITABLE, 8, addresses.length, &out))
        return release(&held, NULL);
    Py_ssize_t layer_count = PyTuple_Size(given);
    if (layer_count > MOST_LAYERS)
        return refuse("too many layers"), release(&held, NULL);
    EACH(l, layer_count) if (!read_layer(&held, PyTuple_GetItem(given, l), six, &layers[l])) return release(&held, NULL);

    for (Py_ssize_t first = 0; first < addresses.length; first += BLOCK) {
        int32_t found[BLOCK];
        int64_t ranks[BLOCK], values[BLOCK], size = Py_MIN(BLOCK, addresses.length - first);
        Wide keys[BLOCK];
        uint64_t asked = 0;
        EACH(i, size) {
            keys[i] = six ? ((Wide *)addresses.data)[first + i] : (Wide){0, ((uint32_t *)addresses.data)[first + i]};
            ranks[i] = -1, values[i] = otherwise;
            asked |= BIT(i, get(wanted, first + i) >= 0);
        }
        uint64_t answered = 0;
        EACH(l, layer_count) {
            const Layer *layer = &layers[l];
            const Link *links = (Link *)layer->links.data;
            Py_ssize_t link_count = layer->links.length;
            uint64_t rows = asked, hits = 0;
            EACH_OF(i, answered) rows ^= BIT(i, ranks[i] > layer->best_rank);
            if (six)
                search(layer, keys, rows, found);
            else if (!descend(layer, keys, rows, found))
                goto broken;
            EACH_OF(i, rows) hits |= BIT(i, found[i] != 0);
            EACH_OF(i, hits) {
                if (!within(found[i], link_count))
                    goto broken;
                __builtin_prefetch(&links[found[i]].value);
                __builtin_prefetch(&links[found[i]].exporter);
            }
            EACH_OF(i, hits) {
                int64_t at = get(moments, first + i), exporter = get(exporters, first + i), steps = 0;
                for (int64_t place = found[i]; place; place = links[place].next) {
                    if (!within(place, link_count) || steps++ > link_count)
                        goto broken;
                    const Link *link = &links[place];
                    if (link->start <= at && at < link->end &&
                        ((link->exporter == ANY_EXPORTER) | (link->exporter == exporter))) {
                        if (link->rank >= ranks[i])
                            ranks[i] = link->rank, values[i] = link->value;
                        break;
                    }
                }
            }
            answered |= hits;
        }
        EACH(i, size) put(out, first + i, values[i]);
    }
    return release(&held, Py_NewRef(Py_None));
broken:
    return refuse("a layer points outside itself"), release(&held, NULL);
}

/* add(places, sums, size, numbers, party, exporter, class, slot end, in, out, first, last) -> (size, bytes added) */

typedef struct {
    uint64_t one, other, bytes_in, bytes_out;
    int64_t first, last;
} Sum;

enum { PARTY, EXPORTER, CLASS, SLOT_END, BYTES_IN, BYTES_OUT, FIRST, LAST, COLUMNS };

static PyObject *add(PyObject *module, PyObject *args) {
    PyObject *a, *b, *c, *o[COLUMNS];
    Held held = {.count = 0};
    Column place_table, sum_table, numbers, in[COLUMNS];
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "OOnOOOOOOOOO", &a, &b, &size, &c, o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6, o + 7) ||
        !table(&held, a, PyBUF_WRITABLE, 4, 4, &place_table) ||
        !table(&held, b, PyBUF_WRITABLE, 8, sizeof(Sum), &sum_table) || !column(&held, c, 0, 8, -1, &numbers))
        return release(&held, NULL);
    EACH(i, COLUMNS) if (!column(&held, o[i], 0, 8, i ? in[0].length : -1, &in[i])) return release(&held, NULL);
    int32_t *places = (int32_t *)place_table.data;
    Sum *sums = (Sum *)sum_table.data;
    uint64_t mask = place_table.length - 1, added = 0;
    if (place_table.length < 2 || place_table.length & mask || !within(size, sum_table.length) ||
        sum_table.length > INT32_MAX)
        goto broken;
    int shift = __builtin_clzll(mask);

    for (Py_ssize_t first = 0; first < in[0].length; first += BLOCK) {
        uint64_t ones[BLOCK], others[BLOCK], homes[BLOCK], rows = 0, astray = 0;
        int32_t found[BLOCK];
        EACH(i, Py_MIN(BLOCK, in[0].length - first)) rows |= BIT(i, get(in[PARTY], first + i) >= 0);
        EACH_OF(i, rows) {
            int64_t party = get(in[PARTY], first + i);
            if (!within(party, numbers.length))
                goto broken;
            ones[i] = get(numbers, party);
        }
        EACH_OF(i, rows) {
            uint64_t one = ones[i] = ones[i] << LOW_BITS | get(in[CLASS], first + i);
            others[i] = (uint64_t)get(in[EXPORTER], first + i) << LOW_BITS | get(in[SLOT_END], first + i);
            homes[i] = ((one ^ one >> 29) * 0x9E3779B97F4A7C15u + others[i]) * 0xBF58476D1CE4E5B9u >> shift;
            __builtin_prefetch(places + homes[i]);
        }
        /* Each round moves the rows that have not met their key one place on. */
        for (uint64_t going = rows, steps = 0; going; going = astray) {
            EACH_OF(i, going) {
                if (!places[homes[i]] && size + 1 < sum_table.length) {
                    places[homes[i]] = ++size;
                    sums[size] = (Sum){ones[i], others[i], 0, 0, INT64_C(1) << 62, 0};
                }
                found[i] = places[homes[i]];
                if (!found[i] || !within(found[i], size + 1))
                    goto broken;
                __builtin_prefetch(&sums[found[i]].one);
                __builtin_prefetch(&sums[found[i]].last);
            }
            astray = 0;
            EACH_OF(i, going) astray |= BIT(i, (sums[found[i]].one != ones[i]) | (sums[found[i]].other != others[i]));
            EACH_OF(i, astray) homes[i] = (homes[i] + 1) & mask;
            if (steps++ > mask)
                goto broken;
        }
        EACH_OF(i, rows) {
            Sum *sum = &sums[found[i]];
            uint64_t bytes_in = get(in[BYTES_IN], first + i), bytes_out = get(in[BYTES_OUT], first + i);
            int64_t earliest = get(in[FIRST], first + i), latest = get(in[LAST], first + i);
            sum->bytes_in += bytes_in, sum->bytes_out += bytes_out, added += bytes_in + bytes_out;
            sum->first = Py_MIN(sum->first, earliest), sum->last = Py_MAX(sum->last, latest);
        }
    }
    return release(&held, Py_BuildValue("nK", size, (unsigned long long)added));
broken:
    return refuse("the table of sums is full or points outside itself"), release(&held, NULL);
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
