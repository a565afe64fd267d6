#include "server/values/bitmap/bits.h"

static uint64_t word_at(const char *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static inline uint64_t count_words_portably(const char *bytes, size_t words) {
    uint64_t count = 0;
    for (size_t i = 0; i < words; i++)
        count += (uint64_t)__builtin_popcountll(word_at(bytes + i * 8));
    return count;
}

#ifdef __x86_64__
__attribute__((target("popcnt"), flatten)) static uint64_t count_words_natively(const char *bytes,
                                                                                size_t words) {
    return count_words_portably(bytes, words);
}
#endif

static uint64_t count_words(const char *bytes, size_t words) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("popcnt"))
        return count_words_natively(bytes, words);
#endif
    return count_words_portably(bytes, words);
}

uint64_t bits_count(struct slice bytes, uint64_t start, uint64_t end) {
    uint64_t count = 0;
    for (; start < end && start % 8; start++)
        count += bits_get(bytes, start);
    size_t words = (end - start) / 64;
    count += count_words(bytes.data + start / 8, words);
    for (start += words * 64; start < end; start++)
        count += bits_get(bytes, start);
    return count;
}

uint64_t bits_find(struct slice bytes, uint64_t start, uint64_t end, bool bit) {
    uint64_t without = bit ? 0 : UINT64_MAX;
    while (start < end && bits_get(bytes, start) != bit) {
        start++;
        while (start % 8 == 0 && end - start >= 64 && word_at(bytes.data + start / 8) == without)
            start += 64;
    }
    return start;
}

static uint64_t combined(uint64_t target, uint64_t source, enum bits_operation operation) {
    switch (operation) {
    case BITS_AND:
        return target & source;
    case BITS_OR:
        return target | source;
    case BITS_XOR:
        return target ^ source;
    default:
        return ~source;
    }
}

void bits_combine(char *target, size_t len, struct slice source, enum bits_operation operation) {
    size_t at = 0;
    for (; at + 8 <= source.len; at += 8) {
        uint64_t word = combined(word_at(target + at), word_at(source.data + at), operation);
        memcpy(target + at, &word, sizeof word);
    }
    for (; at < source.len; at++)
        target[at] =
            (char)combined((unsigned char)target[at], (unsigned char)source.data[at], operation);
    if (operation == BITS_AND)
        memset(target + at, 0, len - at);
}
