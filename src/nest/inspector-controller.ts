import type { IncomingMessage, ServerResponse } from 'node:http'
import { Controller, Get, Inject, Req, Res, UseGuards } from '@nestjs/common'
import { inspector, type Inspector } from '../inspector/index.js'
import { GlasscacheGroup } from './group.js'
import type { GlasscacheInspectorOptions } from './options.js'

interface FastifyReply {
  raw: ServerResponse
  request: { raw: IncomingMessage }
  hijack(): unknown
}

/** A controller, not middleware, so that guards, filters and the global prefix apply as to any route. */
export function inspectorController({
  path,
  guards,
  errorMessages,
}: GlasscacheInspectorOptions): new (group: GlasscacheGroup) => object {
  class GlasscacheInspectorController {
    readonly #page: Inspector

    constructor(group: GlasscacheGroup) {
      this.#page = inspector(group, { errorMessages })
    }

    show(request: IncomingMessage, response: ServerResponse | FastifyReply): void {
      if (!('hijack' in response)) return this.#page(request, response)
      response.hijack()
      this.#page(response.request.raw, response.raw)
    }
  }

  // Called by hand, as the library is not compiled with `experimentalDecorators`.
  const type = GlasscacheInspectorController
  Inject(GlasscacheGroup)(type, undefined, 0)
  Req()(type.prototype, 'show', 0)
  Res()(type.prototype, 'show', 1)
  Get()(type.prototype, 'show', Object.getOwnPropertyDescriptor(type.prototype, 'show')!)
  UseGuards(...guards)(type)
  Controller(path)(type)
  return type
}
