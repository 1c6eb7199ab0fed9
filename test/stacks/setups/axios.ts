import type { AxiosInstance } from 'axios'

export class Directory {
  constructor(readonly http: AxiosInstance) {}

  async user(id: number, signal?: AbortSignal) {
    const { data } = await this.http.get(`/users/${id}`, { signal })
    return data
  }
}
