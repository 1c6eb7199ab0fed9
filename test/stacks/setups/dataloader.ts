import DataLoader from 'dataloader'
import { cacheFunction, type CacheGroup } from 'glasscache'

export function cachedUsers<User>(group: CacheGroup, select: DataLoader.BatchLoadFn<number, User>) {
  const loader = new DataLoader(select, { cache: false })
  return cacheFunction((id: number) => loader.load(id), {
    group,
    subject: 'users',
    tags: (_user, [id]) => [`user:${id}`],
  })
}
