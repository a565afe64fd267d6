#include "server/net/tls_context.h"

#include <openssl/err.h>
#include <openssl/pem.h>

const char *tls_context_last_error(void) {
    unsigned long error = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(error) ? strerror(ERR_GET_REASON(error)) : ERR_reason_error_string(error);
    return reason ? reason : "not usable";
}

/* A setting that is empty is not used. */
typedef int use_text_fn(SSL_CTX *context, const char *text);
static bool use(SSL_CTX *context, use_text_fn *apply, const char *name,
                const struct buffer *setting, struct buffer *why) {
    struct buffer text = config_text(setting);
    ERR_clear_error();
    bool is_used =
        text.len == 0 || (strlen(text.data) == text.len && apply(context, text.data) == 1);
    if (!is_used)
        buffer_printf(why, "%s '%s': %s", name, text.data, tls_context_last_error());
    buffer_free(&text);
    return is_used;
}

static int use_key(SSL_CTX *context, const char *path) {
    return SSL_CTX_use_PrivateKey_file(context, path, SSL_FILETYPE_PEM) == 1 &&
           SSL_CTX_check_private_key(context) == 1;
}

static int use_dh_parameters(SSL_CTX *context, const char *path) {
    BIO *file = BIO_new_file(path, "r");
    EVP_PKEY *parameters = file ? PEM_read_bio_Parameters(file, NULL) : NULL;
    BIO_free(file);
    if (parameters && SSL_CTX_set0_tmp_dh_pkey(context, parameters) == 1)
        return (int)SSL_CTX_set_dh_auto(context, 0);
    EVP_PKEY_free(parameters);
    return 0;
}

static int use_protocols(SSL_CTX *context, const char *names) {
    static const struct {
        const char *name;
        uint64_t option;
    } versions[] = {{"TLSv1", SSL_OP_NO_TLSv1},
                    {"TLSv1.1", SSL_OP_NO_TLSv1_1},
                    {"TLSv1.2", SSL_OP_NO_TLSv1_2},
                    {"TLSv1.3", SSL_OP_NO_TLSv1_3}};
    uint64_t wanted = 0;
    for (const char *at = names + strspn(names, " "); *at; at += strspn(at, " ")) {
        struct slice word = {at, strcspn(at, " ")};
        uint64_t option = 0;
        for (size_t i = 0; i < sizeof versions / sizeof *versions; i++)
            option |= slice_is(word, versions[i].name) ? versions[i].option : 0;
        if (option == 0)
            return 0;
        wanted |= option;
        at += word.len;
    }
    SSL_CTX_set_options(context, SSL_OP_NO_SSL_MASK);
    SSL_CTX_clear_options(context, wanted);
    return wanted != 0;
}

/* Without this, OpenSSL would ask at the terminal. */
static int give_password(char *room, int size, int is_writing, void *context) {
    (void)is_writing;
    const struct buffer *password = context;
    if (password == NULL || password->len == 0 || password->len > (size_t)size)
        return -1;
    memcpy(room, password->data, password->len);
    return (int)password->len;
}

static bool use_identity(SSL_CTX *context, const struct tls_config *config, enum tls_role role,
                         struct buffer *why) {
    bool is_clients = role == TLS_CLIENT && config->as_client.certificate_file.len > 0;
    const struct tls_identity *identity = is_clients ? &config->as_client : &config->as_server;
    const char *certificate_name = is_clients ? "tls-client-cert-file" : "tls-cert-file";
    const char *key_name = is_clients ? "tls-client-key-file" : "tls-key-file";
    if (identity->certificate_file.len == 0 || identity->key_file.len == 0) {
        buffer_printf(why, "%s and %s must be set", certificate_name, key_name);
        return false;
    }
    SSL_CTX_set_default_passwd_cb(context, give_password);
    SSL_CTX_set_default_passwd_cb_userdata(context, (void *)&identity->key_password);
    bool is_used = use(context, SSL_CTX_use_certificate_chain_file, certificate_name,
                       &identity->certificate_file, why) &&
                   use(context, use_key, key_name, &identity->key_file, why);
    SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
    return is_used;
}

static bool use_authorities(SSL_CTX *context, const struct tls_config *config, enum tls_role role,
                            struct buffer *why) {
    static const int modes[] = {
        [CERTIFICATES_IGNORED] = SSL_VERIFY_NONE,
        [CERTIFICATES_REQUIRED] = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
        [CERTIFICATES_OPTIONAL] = SSL_VERIFY_PEER,
    };
    int64_t policy = config_value(&config->client_certificates);
    if (config->ca_file.len == 0 && config->ca_directory.len == 0 &&
        (policy != CERTIFICATES_IGNORED || config_value(&config->replication))) {
        buffer_printf(why, "tls-auth-clients and tls-replication need tls-ca-cert-file or "
                           "tls-ca-cert-dir");
        return false;
    }
    SSL_CTX_set_verify(context, role == TLS_CLIENT ? SSL_VERIFY_PEER : modes[policy], NULL);
    return use(context, SSL_CTX_load_verify_file, "tls-ca-cert-file", &config->ca_file, why) &&
           use(context, SSL_CTX_load_verify_dir, "tls-ca-cert-dir", &config->ca_directory, why);
}

/* Each context has its own cache and ticket keys, so no session outlives the settings that let it
 * in. */
static void set_session_options(SSL_CTX *context, const struct tls_config *config) {
    static const unsigned char name[] = "capr-kvd";
    SSL_CTX_set_session_id_context(context, name, sizeof name - 1);
    SSL_CTX_sess_set_cache_size(context, config_value(&config->session_cache_size));
    SSL_CTX_set_timeout(context, config_value(&config->session_timeout_s));
    if (!config_value(&config->caches_sessions)) {
        SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
        SSL_CTX_set_num_tickets(context, 0);
    }
}

/* Many clients hang up without a goodbye. That is safe here, since a request that is cut short is
 * never run. */
static void set_options(SSL_CTX *context, const struct tls_config *config) {
    SSL_CTX_set_options(context, SSL_OP_NO_SSLv3 | SSL_OP_NO_TLSv1 | SSL_OP_NO_TLSv1_1 |
                                     SSL_OP_NO_COMPRESSION | SSL_OP_NO_RENEGOTIATION |
                                     SSL_OP_IGNORE_UNEXPECTED_EOF);
    if (config_value(&config->prefers_server_ciphers))
        SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_dh_auto(context, 1);
    set_session_options(context, config);
}

SSL_CTX *tls_context_create(const struct tls_config *config, enum tls_role role,
                            struct buffer *why) {
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    if (context == NULL) {
        buffer_printf(why, "%s", tls_context_last_error());
        return NULL;
    }
    set_options(context, config);
    if (use(context, use_protocols, "tls-protocols", &config->protocols, why) &&
        use(context, SSL_CTX_set_cipher_list, "tls-ciphers", &config->ciphers, why) &&
        use(context, SSL_CTX_set_ciphersuites, "tls-ciphersuites", &config->cipher_suites, why) &&
        use(context, use_dh_parameters, "tls-dh-params-file", &config->dh_file, why) &&
        use_identity(context, config, role, why) && use_authorities(context, config, role, why))
        return context;
    SSL_CTX_free(context);
    return NULL;
}
