interface Listener {
  succeeded(value: unknown): void
  failed(error: unknown): void
}

/** Waits for the backend. A hung one may keep its promise for ever, and that must not keep the whole call. */
export class Answer {
  constructor(
    private listener: Listener | undefined,
    result: unknown,
  ) {
    Promise.resolve(result).then(
      (value) => this.listener?.succeeded(value),
      (error: unknown) => this.listener?.failed(error),
    )
  }

  ignore(): void {
    this.listener = undefined
  }
}
