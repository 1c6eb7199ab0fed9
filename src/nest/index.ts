export { GlasscacheGroup } from './group.js'
export { GlasscacheModule } from './module.js'
export type {
  GlasscacheAsyncOptions,
  GlasscacheInspectorOptions,
  GlasscacheOptions,
  GlasscacheRootOptions,
} from './options.js'
