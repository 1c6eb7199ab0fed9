import { Injectable } from '@nestjs/common'
import { cacheable, cached, invalidates } from 'glasscache'
import { GlasscacheGroup } from 'glasscache/nest'

@Injectable()
@cacheable({ subject: 'users' })
export class Users {
  private readonly names = new Map([[7, 'Ada']])

  @cached({ tags: (_name, [id]) => [`user:${id}`] })
  async nameOf(id: number) {
    return this.names.get(id)
  }

  @invalidates((id: number) => [`user:${id}`])
  async rename(id: number, name: string) {
    this.names.set(id, name)
  }
}

@Injectable()
@cacheable({ subject: 'profiles' })
export class Profiles {
  constructor(
    private readonly users: Users,
    private readonly group: GlasscacheGroup,
  ) {}

  // It names no tag, and falls with the name that it read.
  @cached()
  async page(id: number) {
    return `<h1>${await this.users.nameOf(id)}</h1>`
  }

  async edit(id: number, name: string) {
    await this.group.transaction(() => this.users.rename(id, name))
  }
}
