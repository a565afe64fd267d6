capr_unit_test(access-secrets SOURCES test_secrets.c LIBRARIES capr-access)
capr_unit_test(access-small-requests SOURCES test_small_requests.c LIBRARIES capr-protocol)
