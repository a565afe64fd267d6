capr:
  listen: 0.0.0.0:6379
  redis: true
  hash: murmur
  distribution: ketama
  # Only the part of a key between the braces is hashed, so {eu}:alice and {eu}:bob stay together.
  hash_tag: "{}"
  # With true, the keys of a shard that is down would be written to the others, and later vanish.
  auto_eject_hosts: false
  # In milliseconds. It must be longer than your longest script.
  timeout: 10000
  # Keys are placed by the name at the end of the line, so a shard may change its address.
  servers:
    - shard1:6379:1 shard1
    - shard2:6379:1 shard2
    - shard3:6379:1 shard3
