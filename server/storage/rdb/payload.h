/* The payload of DUMP and RESTORE: a value as in a file, the format's version, and a checksum. */
#pragma once

#include "server/storage/rdb/decode.h"
#include "server/storage/rdb/output.h"

/* For the caller to free. It does not call the engine. */
struct buffer payload_dump(const struct stm_entry *entry, int64_t cutoff_ms);

enum payload_status {
    PAYLOAD_SOUND,
    PAYLOAD_BAD_SEAL, /* its version or its checksum */
    PAYLOAD_BAD_VALUE,
};

/* The value lasts as scratch memory does, and points into `payload`. It is never empty. */
enum payload_status payload_parse(struct stm_txn *txn, struct slice payload,
                                  const struct rdb_value **value);

/* For one that has been parsed: whether Redis 7.0 could have made it. */
bool payload_is_of_usual_version(struct slice payload);

/* ---- For function_payload.c ---- */

/* Adds the version and the checksum to an output with no sink, and gives up its bytes. */
struct buffer payload_seal(struct rdb_output *output, uint32_t version);

/* Checks both, and takes them off. */
bool payload_unseal(struct slice *payload, uint32_t *version);
