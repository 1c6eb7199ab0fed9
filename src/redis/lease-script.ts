// The part of the script that claims, renews and releases leases. The steps of one turn come in one request.

/** How long a finished load is remembered, for a claimant whose read came just before its write. */
export const AFTERGLOW = 2000
/** Each step answers with this many. */
export const REPLY_FIELDS = 6

/** It uses the locals of `SCRIPT`. */
export const LEASES = `
local leaseSteps = {}

function leaseSteps.claim(lease, step)
  local held = redis.call('HMGET', lease, 'holder', 'epoch', 'position', 'since', 'traceparent', 'result', 'heir')
  local isCurrent = held[2] and (held[1] or held[6] == 'unshared')
    and not isOvertaken(held[2], tonumber(held[3]), step.marks)
  if isCurrent and held[6] == 'unshared' then return { epoch, position, 'alone' } end
  local left = held[2] and redis.call('PTTL', lease)
  if isCurrent then
    -- A load's tags are known only when it ends, so one that a tag may have overtaken gets one lease's time.
    -- Its heir is not doubted in turn, or steady invalidations of other tags would unseat every slow load.
    if now() - tonumber(held[4]) < step.life or held[7] == '1' or not isOvertaken(held[2], tonumber(held[3]), step.maybe) then
      redis.pcall('HSET', lease, 'awaited', 1)
      return { epoch, position, 'held', left, held[1], held[5] }
    end
  end
  local taken = redis.pcall('HSET', lease, 'holder', step.holder, 'epoch', epoch, 'position', position,
    'since', math.floor(now()), 'traceparent', step.traceparent, 'result', '', 'heir', isCurrent and 1 or 0)
  if type(taken) == 'table' then return { epoch, position, 'refused', taken.err } end
  redis.call('PEXPIRE', lease, step.life)
  return { epoch, position, held[6] == 'stored' and 'stored' or 'taken', left }
end

function leaseSteps.renew(lease, step)
  if redis.call('HGET', lease, 'holder') == step.holder then redis.call('PEXPIRE', lease, step.life) end
  return {}
end

function leaseSteps.release(lease, step)
  local held = redis.call('HMGET', lease, 'holder', 'awaited')
  if held[1] ~= step.holder then return {} end
  if step.result == 'failed' then
    redis.call('DEL', lease)
  else
    redis.call('HDEL', lease, 'holder', 'awaited')
    redis.call('HSET', lease, 'result', step.result)
    redis.call('PEXPIRE', lease, ${AFTERGLOW})
  end
  if held[2] then
    append('released', step.key)
    redis.call('PEXPIRE', log, idleLife)
  end
  return {}
end
`
