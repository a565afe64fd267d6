add_library(capr-load-core STATIC
  console.c control.c driver.c histogram.c options.c plan.c random.c reply.c result.c run.c
  settings.c target.c template.c workload.c
  output/chart.c output/csv.c output/html.c output/json.c output/text.c output/words.c
  workloads/bank.c workloads/blocks.c workloads/booking.c workloads/catalog.c workloads/commands.c
  workloads/scripts.c workloads/watch.c)
target_link_libraries(capr-load-core PUBLIC capr-protocol PkgConfig::libevent PkgConfig::openssl
  Threads::Threads m)

add_executable(capr-load main.c)
target_link_libraries(capr-load PRIVATE capr-load-core)
