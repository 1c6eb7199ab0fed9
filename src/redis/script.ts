// All that the coordinator does in Redis, as one script, so that each step is atomic.
//
//   state   hash: the epoch, the position of the latest invalidation, and the floor
//   marks   sorted set: for each key, tag, method or subject, the position of its latest invalidation
//   log     stream: invalidations in their order, and word of released leases
//   lease   hash, one for each key being loaded
//
// An entry is valid if its stamp is of this epoch, and neither the floor nor any of its marks lies after it.
// Trimming marks raises the floor. If Redis loses state or marks, or restarts, a new epoch begins.
//
// A full Redis refuses a script only if its first write can take memory. Invalidations must get through, as a DEL
// does, and what they take is bounded. So all but a claim begin with a write that takes none.
//
// Each earlier release runs its own script on the same keys.
import { hash } from 'node:crypto'
import { LEASES, REPLY_FIELDS } from './lease-script.js'
import { ROSTER } from './roster-script.js'

/** The keys of one coordinator. */
export interface Keys {
  log: string
  progress: string
  shared: string[]
  lease(key: string): string
}

/** The prefix is a hash tag, which puts all keys in one slot of a Cluster. */
export function keysUnder(prefix: string, isStrict: boolean): Keys {
  const named = (name: string): string => `{${prefix}}:${name}`
  return {
    log: named('log'),
    progress: named('progress'),
    shared: ['state', 'marks', 'log', ...(isStrict ? ['acks', 'beats', 'progress'] : [])].map(named),
    lease: (key) => named(`lease:${key}`),
  }
}

const MOST_MARKS = 100_000
const MOST_LOG_ENTRIES = 10_000
/** Lua passes only so many arguments. */
const MARKS_PER_COMMAND = 1000
/** Every running process renews this, so it clears up only after the last has gone. */
const IDLE_LIFE = 7 * 86_400_000
/** In the year 2255. */
const DISTANT_TIME = 9e12
export const SCRIPT = `
local state, marks, log = KEYS[1], KEYS[2], KEYS[3]
local operation, spareEpoch, given = ARGV[1], ARGV[2], cjson.decode(ARGV[3])
local member = ARGV[4] and cjson.decode(ARGV[4])
local idleLife = '${IDLE_LIFE}'
local sharedKeys = member and 6 or 3
local stored, epoch, position, floor, isRosterWhole, clock

local function keep()
  for _, key in ipairs({ state, marks, log }) do redis.call('PEXPIRE', key, idleLife) end
end

local function readClock()
  local time = redis.pcall('TIME')
  if time[2] then return time[1] * 1000 + time[2] / 1000 end
  -- Some servers refuse TIME in a script. What is left until a known time tells their clock as well.
  if redis.pcall('PEXPIREAT', state, '${DISTANT_TIME}') ~= 1 then
    error({ err = 'ERR the script cannot read the clock. Allow it TIME or PEXPIREAT.' })
  end
  local left = redis.call('PTTL', state)
  redis.call('PEXPIRE', state, idleLife)
  return ${DISTANT_TIME} - left
end

local function now()
  clock = clock or readClock()
  return clock
end

local function newEpoch()
  epoch, position, floor = spareEpoch, 0, 0
  redis.call('UNLINK', marks)
  redis.call('HSET', state, 'epoch', epoch, 'position', 0, 'floor', 0)
  redis.call('HSET', state, 'since', math.floor(now()))
  -- This member tells a set with no marks from one that was evicted.
  redis.call('ZADD', marks, '+inf', '')
  keep()
end

local function append(...)
  redis.call('XADD', log, 'MAXLEN', '~', ${MOST_LOG_ENTRIES}, '*', ...)
end

local function isOvertaken(stampEpoch, stampPosition, names)
  if stampEpoch ~= epoch or stampPosition < floor or stampPosition > position then return true end
  if stampPosition == position then return false end
  for _, name in ipairs(names) do
    if tonumber(redis.call('ZSCORE', marks, name) or 0) > stampPosition then return true end
  end
  return false
end

-- Dragonfly has no run_id, but a replication id for each start. Redis's also changes as replicas come and go,
-- so it serves only where the server shows no run_id to anybody.
local function serverId()
  local info = redis.pcall('INFO', 'server')
  if type(info) ~= 'string' then return '' end
  return string.match(info, 'run_id:(%x+)')
    or string.match(tostring(redis.pcall('INFO', 'replication')), 'master_replid:(%x+)') or ''
end

-- Begins an epoch if another server has taken over: a restart or a failover may have brought back an older state.
local function checkServer()
  local server = serverId()
  -- Version 0.1.0 without INFO blanks 'server', and begins an epoch whenever it finds that filled again.
  local isBlanked = stored[4] == ''
  local known = not isBlanked and stored[4] or stored[5]
  if server ~= '' and known and known ~= server then newEpoch() end
  if server ~= '' and (known ~= server or stored[5] ~= server) then
    redis.call('HSET', state, 'server', isBlanked and '' or server, 'runId', server)
  end
  return server
end
${ROSTER}
local function open()
  stored = redis.call('HMGET', state, 'epoch', 'position', 'floor', 'server', 'runId', 'since',
    'roster', 'rosterEpoch', 'settled', 'acked', 'beats')
  epoch, position, floor = stored[1], tonumber(stored[2]), tonumber(stored[3])
  isRosterWhole = member and redis.call('EXISTS', marks, acks, beats) == 3
  if not (epoch and position and floor) or not (isRosterWhole or redis.call('EXISTS', marks) == 1) then newEpoch() end
  -- A Cluster client or a proxy changes servers unnoticed, and a strict member cannot wait for its next heartbeat.
  if member and operation ~= 'sync' and operation ~= 'ack' then checkServer() end
end
${LEASES}
if operation ~= 'release' then open() end

if operation == 'sync' then
  keep()
  -- A write of the kind that an invalidation makes: nobody is in touch while those are refused.
  local beat = redis.call('HINCRBY', state, 'beats', 1)
  stored[11] = beat
  local server = checkServer()
  local isRolledBack = given.epoch == epoch and given.position > position
  -- The old master may have confirmed an invalidation after this epoch began on the new one.
  local sent = given.published
  local isMissing = sent and sent.epoch ~= epoch and (server == '' or sent.server ~= server)
    and epoch ~= spareEpoch and tonumber(stored[6] or 0) < now() - sent.ago
  if isRolledBack or isMissing then newEpoch() end
  local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
  return withRoster({ epoch, position, last and last[1] or '0-0', string.format('%.3f', now()), server, beat })

elseif operation == 'publish' then
  local load = given.load
  local isCurrent = load and not isOvertaken(load[1], load[2], load[3])
  local at = string.format('%.3f', now())
  redis.call('PEXPIRE', state, idleLife)
  position = redis.call('HINCRBY', state, 'position', #given.notices) - #given.notices
  local scored = {}
  local function addMarks()
    if #scored > 0 then redis.call('ZADD', marks, unpack(scored)) end
    scored = {}
  end
  for _, notice in ipairs(given.notices) do
    position = position + 1
    for _, name in ipairs(notice.marks) do
      scored[#scored + 1] = position
      scored[#scored + 1] = name
      if #scored == ${2 * MARKS_PER_COMMAND} then addMarks() end
    end
  end
  addMarks()
  for i, notice in ipairs(given.notices) do
    append('epoch', epoch, 'position', position - #given.notices + i, 'at', at, 'message', notice.message)
  end
  redis.call('PEXPIRE', log, idleLife)
  -- Whoever misses the key before the new value is written then waits for it, and does not load.
  local lease = KEYS[#KEYS]
  if isCurrent and redis.call('HEXISTS', lease, 'holder') == 1 then
    redis.call('HSET', lease, 'epoch', epoch, 'position', position)
  end
  local excess = redis.call('ZCARD', marks) - ${MOST_MARKS}
  if excess > 0 then
    local trimmed = redis.call('ZPOPMIN', marks, excess)
    redis.call('HSET', state, 'floor', trimmed[#trimmed])
  end
  return withRoster({ epoch, position, isCurrent and 'current' or '' })

elseif operation == 'ack' then
  redis.call('PEXPIRE', state, idleLife)
  return withRoster({ given.seen and isOutwaited() and 'outwaited' or '' })

elseif operation == 'verify' then
  local valid = {}
  for i, entry in ipairs(given) do valid[i] = isOvertaken(entry[1], entry[2], entry[3]) and 0 or 1 end
  return valid

else
  -- With a claim among them, the operation is 'claim'.
  local replies = {}
  for i, step in ipairs(given) do
    local reply = leaseSteps[step.op](KEYS[sharedKeys + i], step)
    for field = 1, ${REPLY_FIELDS} do replies[#replies + 1] = reply[field] or '' end
  end
  return replies
end
`

export const SCRIPT_HASH = hash('sha1', SCRIPT)

export type Operation = 'sync' | 'publish' | 'verify' | 'claim' | 'release' | 'ack'
