capr_unit_test(access-secrets SOURCES test_secrets.c LIBRARIES capr-access)
