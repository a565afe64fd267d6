#include "server/storage/rdb/function_payload.h"

#include "server/storage/rdb/payload.h"

void rdb_functions_dump(struct buffer *out, const struct slice *codes, size_t count) {
    struct rdb_output output = {.compresses = true};
    for (size_t i = 0; i < count; i++) {
        output_byte(&output, RDB_FUNCTION);
        output_string(&output, codes[i]);
    }
    struct buffer payload = payload_seal(&output, RDB_USUAL_VERSION);
    buffer_append(out, payload.data, payload.len);
    buffer_free(&payload);
}

static void *keep(struct arena *arena, struct slice bytes) {
    return memcpy(arena_alloc(arena, bytes.len), bytes.data, bytes.len);
}

static const char *read_library(struct rdb_input *input, struct arena *arena,
                                struct buffer *codes) {
    uint8_t opcode = input_byte(input);
    if (opcode == RDB_FUNCTION_DRAFT)
        return "ERR Pre-GA function format not supported";
    if (opcode != RDB_FUNCTION)
        return "ERR given type is not a function";
    struct slice code = input_string(input);
    strings_add(codes, (struct slice){keep(arena, code), code.len});
    input_release_strings(input);
    return input_is_sound(input) ? NULL : "ERR can not read data type";
}

const char *rdb_functions_parse(struct slice payload, struct arena *arena, struct slice **codes,
                                size_t *count) {
    uint32_t version;
    if (!payload_unseal(&payload, &version))
        return "ERR DUMP payload version or checksum are wrong";

    struct rdb_input input;
    struct buffer found = {0};
    const char *error = NULL;
    input_from_memory(&input, payload);
    while (error == NULL && input_unread(&input).len)
        error = read_library(&input, arena, &found);
    *codes = keep(arena, buffer_slice(&found));
    *count = strings_count(&found);
    buffer_free(&found);
    input_free(&input);
    return error;
}
