#include "loadtest/load/template.h"

#include <endian.h>

#include "base/arena.h"
#include "base/mem.h"
#include "protocol/words.h"
#include "protocol/writer.h"

static struct template with_slots(struct buffer bytes) {
    struct template template = {.bytes = bytes};
    size_t capacity = 0;
    const char *at = bytes.data, *end = bytes.data + bytes.len;
    while ((at = memmem(at, (size_t)(end - at), TEMPLATE_PLACEHOLDER, TEMPLATE_DIGITS))) {
        if (template.slot_count == capacity)
            template.slots = mem_grow(template.slots, &capacity, capacity + 1, sizeof(size_t));
        template.slots[template.slot_count++] = (size_t)(at - bytes.data);
        at += TEMPLATE_DIGITS;
    }
    return template;
}

static struct template render(const struct slice *words, size_t count, size_t words_to_follow) {
    struct resp_writer out = {.version = RESP2};
    resp_array(&out, count + words_to_follow);
    for (size_t i = 0; i < count; i++)
        resp_bulk(&out, words[i]);
    return with_slots(out.buffer);
}

struct template template_from_words(const struct slice *words, size_t count) {
    return render(words, count, 0);
}

struct template template_from_line(const char *line, struct slice value) {
    if (strchr(line, '\n')) {
        struct buffer bytes = {0};
        buffer_printf(&bytes, "%s", line);
        return with_slots(bytes);
    }
    struct arena arena = {0};
    struct slice *words;
    size_t count;
    if (!words_split(slice_of(line), &arena, &words, &count) || count == 0)
        abort(); /* lines are the program's own */
    for (size_t i = 0; i < count; i++) {
        if (slice_is(words[i], "__value__"))
            words[i] = value;
    }
    size_t words_to_follow = 0;
    while (words_to_follow < count && slice_is(words[count - 1 - words_to_follow], "__number__"))
        words_to_follow++;
    struct template template = render(words, count - words_to_follow, words_to_follow);
    arena_free(&arena);
    return template;
}

void template_free(struct template *template) {
    buffer_free(&template->bytes);
    free(template->slots);
}

/* Splits the number in two, and both halves in two again, in the lanes of one word. */
static void put_four_digits(char *at, uint32_t number) {
    uint32_t pairs = number / 100 | (number % 100) << 16;
    uint32_t tens = (pairs * 103 >> 10) & 0x000f000f; /* x * 103 >> 10 is x / 10 below 100 */
    uint32_t digits = htole32(tens | (pairs - tens * 10) << 8 | 0x30303030);
    memcpy(at, &digits, sizeof digits);
}

void template_patch(char *slot, uint64_t number) {
    uint32_t low = (uint32_t)(number % 100000000);
    put_four_digits(slot, (uint32_t)(number / 100000000));
    put_four_digits(slot + 4, low / 10000);
    put_four_digits(slot + 8, low % 10000);
}

void template_write(const struct template *template, struct buffer *out, uint64_t key) {
    char *copy = template_copy(template, out);
    for (size_t i = 0; i < template->slot_count; i++)
        template_patch(copy + template->slots[i], key);
}
