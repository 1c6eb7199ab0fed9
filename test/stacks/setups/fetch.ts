export class Directory {
  constructor(readonly base: string) {}

  async user(id: number, signal?: AbortSignal) {
    const response = await fetch(`${this.base}/users/${id}`, { signal })
    if (!response.ok) throw new Error(`The directory answered ${response.status}`)
    return response.json()
  }
}
