import { lateWritesSuite } from './late-writes-suite.js'
import { useNodes } from './nodes.js'

describe('a write that arrives late, with a coordinator', () => lateWritesSuite(useNodes()))
