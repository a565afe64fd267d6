/* The settings of who may connect, how, and to do what. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "server/config/lines.h"

struct access_config {
    /* Fixed once the server has started. */
    struct buffer unix_socket;
    _Atomic int64_t unix_socket_mode; /* 0 leaves it to the umask */
    struct buffer acl_file;
    struct config_lines users;
    struct config_lines renamed_commands;

    /* CONFIG SET may change these at any moment. */
    struct buffer password;
    _Atomic int64_t is_protected;
    _Atomic int64_t has_all_channels; /* of a new user or selector */
    _Atomic int64_t log_max_entries;
    _Atomic int64_t idle_timeout_s;
    _Atomic int64_t keepalive_s;
};

enum client_certificates {
    CERTIFICATES_IGNORED,
    CERTIFICATES_REQUIRED,
    CERTIFICATES_OPTIONAL,
};

struct tls_identity {
    struct buffer certificate_file;
    struct buffer key_file;
    struct buffer key_password;
};

/* CONFIG SET may change all but the port. */
struct tls_config {
    _Atomic int64_t port; /* 0 for none */
    _Atomic int64_t replication;
    struct tls_identity as_server;
    struct tls_identity as_client; /* with no certificate, the server's is used */
    struct buffer ca_file;
    struct buffer ca_directory;
    struct buffer dh_file;
    _Atomic int64_t client_certificates;
    struct buffer protocols;
    struct buffer ciphers;
    struct buffer cipher_suites;
    _Atomic int64_t prefers_server_ciphers;
    _Atomic int64_t caches_sessions;
    _Atomic int64_t session_cache_size;
    _Atomic int64_t session_timeout_s;
};
