#include "server/storage/rdb/payload.h"

#include "base/mem.h"
#include "server/storage/rdb/crc64.h"
#include "server/storage/rdb/encode.h"

enum {
    VERSION_BYTES = 2
};

struct buffer payload_seal(struct rdb_output *output, uint32_t version) {
    output_integer(output, version, VERSION_BYTES);
    output_integer(output, crc64_update(0, buffer_slice(&output->held)), RDB_CHECKSUM_BYTES);
    buffer_free(&output->compressed);
    return output->held;
}

bool payload_unseal(struct slice *payload, uint32_t *version) {
    if (payload->len < VERSION_BYTES + RDB_CHECKSUM_BYTES)
        return false;
    payload->len -= RDB_CHECKSUM_BYTES;
    uint64_t stated = little_endian_load(payload->data + payload->len, RDB_CHECKSUM_BYTES);
    bool is_whole = crc64_update(0, *payload) == stated;
    payload->len -= VERSION_BYTES;
    *version = (uint32_t)little_endian_load(payload->data + payload->len, VERSION_BYTES);
    return is_whole && rdb_version_is_known(*version);
}

struct buffer payload_dump(const struct stm_entry *entry, int64_t cutoff_ms) {
    struct rdb_output output = {.compresses = true};
    enum rdb_type type = encode_type_of(entry, cutoff_ms);
    output_byte(&output, type);
    encode_value(&output, entry, cutoff_ms);
    return payload_seal(&output,
                        type == RDB_TIMED_HASH ? RDB_FIELD_DEADLINE_VERSION : RDB_USUAL_VERSION);
}

bool payload_is_of_usual_version(struct slice payload) {
    const char *version = payload.data + payload.len - RDB_CHECKSUM_BYTES - VERSION_BYTES;
    return (uint8_t)payload.data[0] <= RDB_STREAM_2 &&
           little_endian_load(version, VERSION_BYTES) <= RDB_USUAL_VERSION;
}

/* An object only so that the engine destroys it, however the step ends. */
struct parsed {
    struct stm_object object;
    struct rdb_decoder decoder;
    struct rdb_value value;
};

static void destroy(struct stm_object *object) {
    struct parsed *parsed = (struct parsed *)object;
    rdb_value_free(&parsed->value);
    decoder_free(&parsed->decoder);
    free(parsed);
}

/* As in Redis, bytes after the value are ignored. */
enum payload_status payload_parse(struct stm_txn *txn, struct slice payload,
                                  const struct rdb_value **value) {
    static const struct stm_object_type type = {.destroy = destroy};
    uint32_t version;
    if (!payload_unseal(&payload, &version))
        return PAYLOAD_BAD_SEAL;

    struct parsed *parsed = mem_alloc_zeroed(1, sizeof *parsed);
    struct rdb_decoder *decoder = &parsed->decoder;
    parsed->object.type = &type;
    decoder->map = stm_txn_map(txn);
    decoder->is_valkey = version == RDB_VALKEY_VERSION;
    input_from_memory(&decoder->input, payload);
    stm_scratch_object(txn, &parsed->object);

    *value = &parsed->value;
    bool is_sound = decode_value(decoder, input_byte(&decoder->input), &parsed->value);
    return is_sound && !rdb_value_is_empty(*value) ? PAYLOAD_SOUND : PAYLOAD_BAD_VALUE;
}
