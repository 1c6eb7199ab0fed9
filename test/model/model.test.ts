import { seedsSuite } from './seeds-suite.js'

describe('the model', function () {
  // Shrinking a failure takes far longer than passing.
  this.timeout(120_000)
  seedsSuite([1])
})
