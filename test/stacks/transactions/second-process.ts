// Holds one shop at a time, and calls its members for the first process.
import { openShop } from './shop.js'

let shop: any

process.on('disconnect', () => process.exit())
process.on('message', async ({ member, argument }: { member: string; argument: any }) => {
  try {
    if (member === 'open') shop = await openShop(argument)
    process.send!({ result: member === 'open' ? undefined : await shop[member](argument) })
  } catch (error) {
    process.send!({ error: (error as Error).stack })
  }
})
