// Where a key lies in a Redis Cluster: https://redis.io/docs/latest/operate/oss_and_stack/reference/cluster-spec/

const SLOTS = 16_384

/** CRC-16/XMODEM of each byte. */
const CRC = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1
  return crc
})

function slotOf(key: string): number {
  const open = key.indexOf('{')
  const close = open < 0 ? -1 : key.indexOf('}', open)
  let crc = 0
  for (const byte of Buffer.from(close > open + 1 ? key.slice(open + 1, close) : key)) {
    crc = ((crc << 8) & 0xffff) ^ CRC[(crc >> 8) ^ byte]
  }
  return crc % SLOTS
}

/** The places of the keys, in one group for each slot. */
export function bySlot(keys: string[]): number[][] {
  const groups = new Map<number, number[]>()
  keys.forEach((key, place) => {
    const slot = slotOf(key)
    const group = groups.get(slot)
    if (group) group.push(place)
    else groups.set(slot, [place])
  })
  return [...groups.values()]
}
