import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { Injectable, UnauthorizedException, type CanActivate, type ExecutionContext } from '@nestjs/common'
import { settings } from './settings.js'

const digest = (text: string) => createHash('sha256').update(text).digest()

/** Basic authentication, which a browser can give too: the user is `admin`, and the password is the token. */
@Injectable()
export class AdminGuard implements CanActivate {
  private readonly expected = digest(`Basic ${btoa(`admin:${settings.adminToken}`)}`)

  canActivate(context: ExecutionContext) {
    const http = context.switchToHttp()
    const { authorization = '' } = http.getRequest<IncomingMessage>().headers
    if (timingSafeEqual(digest(authorization), this.expected)) return true
    http.getResponse().setHeader('www-authenticate', 'Basic realm="shop"')
    throw new UnauthorizedException()
  }
}
