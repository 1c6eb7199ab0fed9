// The places where the user's code runs, and the mishaps that wait there.
import { THROWN, VALUES } from './hostile.js'

export class Sites {
  private mishaps: any[] = []

  constructor(private readonly onMishap: (site: string, what: string) => void) {}

  arm(mishap) {
    this.mishaps.push({ ...mishap })
  }

  mend() {
    this.mishaps = []
  }

  /** Gives a function that does as `usual` does, unless a mishap waits at the site. */
  at(site: string, usual: (...args: any[]) => unknown = () => {}): any {
    return (...args: unknown[]) => {
      const mishap = this.take(site)
      if (!mishap) return usual(...args)
      const { how, thrown, value } = mishap
      this.onMishap(site, `${how} ${how === 'returns' ? value : thrown}`)
      if (how === 'returns') return VALUES[value]()
      if (how === 'throws') throw THROWN[thrown]()
      const rejection = Promise.reject(THROWN[thrown]())
      // Where no promise is expected, nobody need handle it.
      rejection.catch(() => {})
      return rejection
    }
  }

  /** Gives `usual`, or a hostile value in its place. */
  value(site: string, usual: unknown) {
    const mishap = this.take(site)
    if (mishap) this.onMishap(site, `is ${mishap.value}`)
    return mishap ? VALUES[mishap.value]() : usual
  }

  private take(site: string) {
    const mishap = this.mishaps.find((it) => it.site === site && it.count > 0)
    if (!mishap || mishap.after-- > 0) return undefined
    mishap.count--
    return mishap
  }
}
