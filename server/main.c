#include "server/admin/access_service.h"
#include "server/admin/admin.h"
#include "server/admin/observation_service.h"
#include "server/commands/families.h"
#include "server/config/config.h"
#include "server/durability/check.h"
#include "server/durability/durability.h"
#include "server/exec/interactive/interactive.h"
#include "server/exec/multi.h"
#include "server/exec/pubsub.h"
#include "server/host/ledger.h"
#include "server/http/http.h"
#include "server/memory/service.h"
#include "server/migration/migration.h"
#include "server/net/process.h"
#include "server/net/server.h"
#include "server/replication/replication.h"
#include "server/script/scripting.h"

/* Read by jemalloc. Without its background thread, an idle server never gives memory back. */
__attribute__((used)) const char *malloc_conf = "background_thread:true,max_background_threads:1";

/* They start in this order, and within each section of INFO their fields come in it. So memory's is
 * before scripting's: `redis-cli --stat` shows the first field whose name begins "used_memory",
 * which must not be used_memory_scripts_eval. */
static const struct service *const services[] = {
    &access_service,      &memory_service,    &scripting_service,
    &observation_service, &migration_service, &durability_service,
    &replication_service, &http_service,      NULL,
};

int main(int argc, char **argv) {
    static struct config config;
    ledger_join();
    check_data_if_asked(argc, argv);
    config_from_command_line(&config, argc, argv);
    if (!process_begin(&config))
        return EXIT_FAILURE;

    commands_register_data();
    multi_register_commands();
    interactive_register_commands();
    pubsub_register_commands();
    scripting_register_commands();
    admin_register_commands();
    durability_register_commands();
    memory_register_commands();
    migration_register_commands();
    replication_register_commands();

    int status = server_run(&config, services);
    process_end();
    config_free(&config);
    return status;
}
