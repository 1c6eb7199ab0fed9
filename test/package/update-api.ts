// Rewrites the snapshot of the public API, and docs/api.md from it. Usage: npm run api:update
import { join } from 'node:path'
import { API_PAGE, apiPage } from '../docs/api-page.js'
import { readApi, SNAPSHOT } from './api.js'
import { project, tarball, write } from './tarball.js'

const { text } = readApi(join(project([tarball().file]), 'node_modules/glasscache'))
write(SNAPSHOT, text)
write(API_PAGE, await apiPage(text))
