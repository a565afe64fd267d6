/* From the tls-* settings to an OpenSSL context. */
#pragma once

#include <openssl/ssl.h>

#include "server/config/config.h"

enum tls_role {
    TLS_SERVER,
    TLS_CLIENT,
    TLS_ROLES,
};

/* No setting may change meanwhile. Returns NULL, having appended the cause to `why`. */
SSL_CTX *tls_context_create(const struct tls_config *config, enum tls_role role,
                            struct buffer *why);

/* The root cause of this thread's last failure in OpenSSL. */
const char *tls_context_last_error(void);
