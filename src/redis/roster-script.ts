// The part of the script that keeps the roster: the strict members, and how far each has read the log.
//
//   acks       sorted set: for each member, the position up to which it has dropped what was invalidated
//   beats      sorted set: for each member, the number of the heartbeat that last renewed it
//   progress   stream: the lowest of those positions, whenever it rises
//
// Redis's clock has no say in when a membership ends. A process that saw the heartbeat number n one term ago, by its
// own monotonic clock, tells the script so, and whoever was last renewed up to n is struck off. A roster that is
// lost, rolled back or of another epoch gives way to a new one, which is settled once a process has known it for a term.

/** It uses the locals of `SCRIPT`. `member` is what `StrictMember.report` gives. */
export const ROSTER = `
local acks, beats, progress = KEYS[4], KEYS[5], KEYS[6]

local function readRoster()
  local known = { unpack(stored, 7, 11) }
  local roster = { id = known[1], isSettled = known[3] == known[1], acked = tonumber(known[4]), beat = tonumber(known[5] or 0) }
  local isRolledBack = member.roster == roster.id and member.beat > roster.beat
  if known[2] == epoch and not isRolledBack and (isRosterWhole or redis.call('EXISTS', acks, beats) == 2) then return roster end
  redis.call('UNLINK', acks, beats)
  -- The empty name tells a set with no members from one that was evicted.
  for _, key in ipairs({ acks, beats }) do
    redis.call('ZADD', key, '+inf', '')
    redis.call('PEXPIRE', key, idleLife)
  end
  redis.call('HSET', state, 'roster', spareEpoch, 'rosterEpoch', epoch, 'acked', 0)
  return { id = spareEpoch, isSettled = false, acked = 0, beat = roster.beat }
end

local opened

local function openRoster()
  opened = opened or readRoster()
  return opened
end

local function strikeOff(id)
  redis.call('ZREM', acks, id)
  redis.call('ZREM', beats, id)
end

-- An id begins with the length of its member's term.
local function isOver(id, ago)
  return tonumber(string.match(id, '^%d+')) <= ago
end

-- Whether a writer has waited long enough. One who has renewed since, but not acknowledged, catches up before it serves.
local function isOutwaited()
  if given.roster ~= openRoster().id then return false end
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', acks, '-inf', '(' .. given.position)) do
    if not isOver(id, given.seen.ago) then return false end
  end
  return true
end

local function updateRoster()
  local roster = openRoster()
  local acked = tonumber(redis.call('ZSCORE', acks, member.id))
  if member.hasLeft then
    strikeOff(member.id)
  elseif acked and member.epoch == epoch and member.position > acked then
    redis.call('ZADD', acks, member.position, member.id)
  end
  if operation == 'sync' and given.renews and not member.hasLeft then
    -- A newcomer has nothing to drop, and catches up before it serves anything.
    if not acked then redis.call('ZADD', acks, position, member.id) end
    redis.call('ZADD', beats, roster.beat, member.id)
    for _, key in ipairs({ acks, beats }) do redis.call('PEXPIRE', key, idleLife) end
  end

  local seen = given.roster == roster.id and given.seen or member.roster == roster.id and operation ~= 'ack' and member.seen
  if seen then
    if not roster.isSettled then redis.call('HSET', state, 'settled', roster.id) end
    roster.isSettled = true
    for _, id in ipairs(redis.call('ZRANGEBYSCORE', beats, '-inf', seen.beat)) do
      if isOver(id, seen.ago) then strikeOff(id) end
    end
  end

  local lowest = redis.call('ZRANGE', acks, 0, 0, 'WITHSCORES')
  local reached = lowest[1] == '' and position or math.min(tonumber(lowest[2]), position)
  if reached > roster.acked then
    roster.acked = reached
    redis.call('HSET', state, 'acked', reached)
    redis.call('XADD', progress, 'MAXLEN', 1, '*', 'roster', roster.id, 'acked', reached)
    redis.call('PEXPIRE', progress, idleLife)
  end
  return { epoch, roster.id, roster.isSettled and 1 or 0, roster.acked, roster.beat }
end

-- A strict member's reply ends with the state of the roster.
local function withRoster(reply)
  if member then
    for _, part in ipairs(updateRoster()) do reply[#reply + 1] = part end
  end
  return reply
end
`
