import { invalidationSuite } from './invalidation-suite.js'
import { useNodes } from './nodes.js'

describe('invalidation across processes', () => invalidationSuite(useNodes()))
