#include "server/values/bitmap/field.h"

#include "server/values/bitmap/bits.h"

static int64_t wrapped(const struct bit_field *field, uint64_t bits) {
    unsigned spare = -field->width % 64;
    return field->is_signed ? (int64_t)(bits << spare) >> spare : (int64_t)(bits << spare >> spare);
}

int64_t bit_field_get(struct slice bytes, const struct bit_field *field) {
    uint64_t bits = 0;
    for (unsigned i = 0; i < field->width; i++)
        bits = bits << 1 | bits_get(bytes, field->offset + i);
    return wrapped(field, bits);
}

void bit_field_set(char *bytes, const struct bit_field *field, int64_t value) {
    for (unsigned i = 0; i < field->width; i++)
        bits_set(bytes, field->offset + i, (uint64_t)value >> (field->width - 1 - i) & 1);
}

bool bit_field_fit(const struct bit_field *field, __int128 wanted, enum overflow overflow,
                   int64_t *value) {
    int64_t max = (int64_t)((UINT64_C(1) << (field->width - field->is_signed)) - 1);
    int64_t min = field->is_signed ? -max - 1 : 0;
    bool fits = wanted >= min && wanted <= max;
    if (fits || overflow == OVERFLOW_WRAP)
        *value = wrapped(field, (uint64_t)wanted);
    else
        *value = wanted < min ? min : max;
    return fits || overflow != OVERFLOW_FAIL;
}
