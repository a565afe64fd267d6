/* Bit j of row i is clear if b[j] lengthens the subsequence of the first i bytes of `a` and the
 * first j of `b`. Bits past the end of `b` stay set. */
#include "server/values/subsequence.h"

enum {
    WORD_BITS = 64,
    BYTE_VALUES = 256,
};

static size_t row_words(struct slice b) {
    return (b.len + WORD_BITS - 1) / WORD_BITS;
}

static size_t row_count(struct slice a, enum subsequence_need need) {
    return need == SUBSEQUENCE_RUNS ? a.len + 1 : 1;
}

size_t subsequence_memory_bytes(struct slice a, struct slice b, enum subsequence_need need) {
    size_t masks = a.len < BYTE_VALUES ? a.len : BYTE_VALUES;
    return (row_count(a, need) + masks) * row_words(b) * sizeof(uint64_t);
}

/* Gives each byte value that occurs in `a` a mask of the places where it occurs in `b`. */
static void build_masks(uint64_t *masks[static BYTE_VALUES], struct slice a, struct slice b,
                        uint64_t *memory) {
    for (size_t i = 0; i < a.len; i++) {
        uint64_t **mask = &masks[(unsigned char)a.data[i]];
        if (*mask == NULL) {
            *mask = memset(memory, 0, row_words(b) * sizeof *memory);
            memory += row_words(b);
        }
    }
    for (size_t j = 0; j < b.len; j++) {
        uint64_t *mask = masks[(unsigned char)b.data[j]];
        if (mask)
            mask[j / WORD_BITS] |= UINT64_C(1) << j % WORD_BITS;
    }
}

/* `row` may be `above` itself. */
static void fill_row(uint64_t *row, const uint64_t *above, const uint64_t *mask, size_t words) {
    bool carry = false;
    for (size_t w = 0; w < words; w++) {
        uint64_t bits = above[w];
        uint64_t sum;
        bool overflows = __builtin_add_overflow(bits, bits & mask[w], &sum);
        carry = __builtin_add_overflow(sum, (uint64_t)carry, &sum) || overflows;
        row[w] = sum | (bits & ~mask[w]);
    }
}

struct subsequence subsequence_find(struct slice a, struct slice b, enum subsequence_need need,
                                    void *memory) {
    struct subsequence found = {a, b, .rows = memory, .a_left = a.len, .b_left = b.len};
    size_t words = row_words(b);
    if (words == 0)
        return found;

    uint64_t *row = memset(memory, 0xFF, words * sizeof *row);
    uint64_t *masks[BYTE_VALUES] = {0};
    build_masks(masks, a, b, row + row_count(a, need) * words);

    size_t stride = need == SUBSEQUENCE_RUNS ? words : 0;
    for (size_t i = 0; i < a.len; i++, row += stride)
        fill_row(row + stride, row, masks[(unsigned char)a.data[i]], words);
    for (size_t w = 0; w < words; w++)
        found.len += (size_t)__builtin_popcountll(~row[w]);
    return found;
}

static bool needs_last_of_b(const struct subsequence *subsequence, size_t a_len, size_t b_len) {
    const uint64_t *row = subsequence->rows + a_len * row_words(subsequence->b);
    return (row[(b_len - 1) / WORD_BITS] >> (b_len - 1) % WORD_BITS & 1) == 0;
}

bool subsequence_take_run(struct subsequence *subsequence, struct subsequence_run *run) {
    size_t i = subsequence->a_left;
    size_t j = subsequence->b_left;
    size_t len = 0;
    while (i > 0 && j > 0) {
        if (subsequence->a.data[i - 1] == subsequence->b.data[j - 1]) {
            i--;
            j--;
            len++;
        } else if (len > 0) {
            break;
        } else if (needs_last_of_b(subsequence, i, j)) {
            i--;
        } else {
            j--;
        }
    }
    subsequence->a_left = i;
    subsequence->b_left = j;
    *run = (struct subsequence_run){i, j, len};
    return len > 0;
}
