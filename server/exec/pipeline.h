/* From a client's bytes to its replies. Requests are parsed in batches and their keys prefetched
 * together, so that a pipeline's cache misses overlap; then they run one by one, in order. */
#pragma once

#include "protocol/parser.h"
#include "server/exec/session.h"

/* Whether the session can take a request now. */
static inline bool pipeline_is_open(const struct session *session) {
    return !session->running && !session->waiter && !session->errand && !session->must_retry &&
           !session->is_ending;
}

/* Runs the requests in `input`, and returns how many bytes they took. It stops at one that is
 * incomplete or must be retried, when the session is no longer open, or once the session's output
 * has grown past `output_limit` bytes. */
size_t pipeline_run(struct session *session, struct resp_parser *parser, struct slice input,
                    size_t output_limit);

/* If `input` is short and starts with a request that has a key, sets the hash and database of `key`
 * for prefetching. */
bool pipeline_peek_key(const struct session *session, struct slice input, struct stm_key *key);
