import { Binary, ObjectId, UUID } from 'bson6'
import { expect } from 'chai'
import { Decimal } from 'decimal.js'
import { useValues } from '../../values/support.js'

const HEX = '0123456789abcdef01234567'
const objectId = { name: 'ObjectId', class: ObjectId, encode: String, decode: ObjectId.createFromHexString }
const decimal = {
  name: 'Decimal',
  class: Decimal,
  encode: (number: Decimal) => number.toJSON(),
  decode: (text: string) => new Decimal(text),
}

describe('ids and decimals', () => {
  const { warnings, loadsFor, inSecondProcess, expectKeyText, expectWarning } = useValues()

  it('are keyed by their text alone, with or without a converter', async () => {
    const uuid = new UUID()
    for (const classes of [[], [objectId, decimal]]) {
      await expectKeyText(new ObjectId(HEX), `<toJSON>,"ObjectId","${HEX}"`, { classes })
      await expectKeyText(uuid, `<toJSON>,"UUID","${uuid}"`, { classes })
      for (const text of ['1.5', '0', '-1e+30', 'NaN'])
        await expectKeyText(new Decimal(text), `<toJSON>,"Decimal","${text}"`, { classes })
    }
  })

  it('are keyed by the subtype of a Binary too', async () => {
    expect(await loadsFor([0, 5, 0].map((subtype) => new Binary(Buffer.from('a'), subtype)))).to.eql([
      1, 2, 1,
    ])
  })

  it('reach a second process once the remedy for an ObjectId is applied', async () => {
    const value = { rows: [{ _id: new ObjectId(HEX) }] }
    await inSecondProcess(value)
    const warning = expectWarning('ObjectId', 'at result.rows[0]._id')
    for (const entry of warning.includes('List its class') ? [ObjectId, objectId] : [objectId]) {
      const { _id } = (await inSecondProcess(value, { classes: [entry], results: 'cloned' })).answer.rows[0]
      expect([_id instanceof ObjectId, _id.toHexString(), warnings]).to.eql([true, HEX, []])
    }
  })

  it('reach a second process once the remedy for a Decimal is applied', async () => {
    const value = { total: new Decimal('0.1') }
    for (const classes of [[], [Decimal]]) {
      expect((await inSecondProcess(value, { classes })).answer).to.equal('loaded')
      expectWarning('at result.total', 'a converter')
    }
    const { total } = (await inSecondProcess(value, { classes: [decimal], results: 'cloned' })).answer
    expect([total.plus('0.2').toString(), warnings]).to.eql(['0.3', []])
  })
})
