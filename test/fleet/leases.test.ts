import { leasesSuite } from './leases-suite.js'
import { useNodes } from './nodes.js'

describe('single flight across processes', () => leasesSuite(useNodes()))
