/** Stands for a database, which all copies of this module share. */
const rows = ((globalThis as { rows?: Map<number, string> }).rows ??= new Map([[1, 'Ada']]))

export class Users {
  async find(id: number) {
    return { id, name: rows.get(id) }
  }

  async rename(id: number, name: string) {
    rows.set(id, name)
  }
}
