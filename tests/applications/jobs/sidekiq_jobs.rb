# What Sidekiq's worker runs. The address comes from REDIS_URL.
#
# Run as a program, it is the application: it submits jobs, waits, and prints Sidekiq's counts.
require "json"
require "sidekiq"
require "sidekiq/api"

Redis.silence_deprecations = true
# It would otherwise first look for scheduled jobs after ten seconds.
Sidekiq.options[:poll_interval_average] = 0.05

class Note
  include Sidekiq::Worker

  def perform(number)
    Sidekiq.redis { |db| db.rpush("ran", number) }
  end
end

class FailOnce
  include Sidekiq::Worker

  def perform
    raise "the first attempt" if Sidekiq.redis { |db| db.incr("attempts") } == 1
  end
end

class Fail
  include Sidekiq::Worker
  sidekiq_options retry: 0

  def perform
    raise "for good"
  end
end

def wait_until
  sleep 0.01 until yield
end

if __FILE__ == $PROGRAM_NAME
  Note.perform_bulk((0...50).map { |number| [number] })
  Note.perform_in(0.1, 50)
  FailOnce.perform_async
  Fail.perform_async

  wait_until { Sidekiq::RetrySet.new.size == 1 }
  Sidekiq::RetrySet.new.retry_all
  wait_until { Sidekiq.redis { |db| db.llen("ran") >= 51 && db.get("attempts") == "2" } }
  wait_until { Sidekiq::DeadSet.new.size == 1 && Sidekiq::ProcessSet.new.size == 1 }

  stats = Sidekiq::Stats.new
  puts JSON.generate(
    waiting: stats.enqueued + stats.scheduled_size + stats.retry_size,
    dead: Sidekiq::DeadSet.new.map { |job| job["error_message"] },
    threads: Sidekiq::ProcessSet.new.map { |process| process["concurrency"] }
  )
end
