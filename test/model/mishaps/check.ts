import { Model } from '../model.js'
import { schedules } from './schedules.js'
import { World } from './world.js'

export const model = new Model('mishaps', schedules, World)
