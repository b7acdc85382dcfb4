const ERASE_LINE = '\r\x1b[K'

/** A running count on standard error: one line on a terminal, and a line now and then in a log. */
export class Progress {
  readonly #intervalMs = process.stderr.isTTY ? 200 : 5000
  readonly #startedAt = performance.now()
  #shownAt = this.#startedAt

  show(count: number, what: string): void {
    const now = performance.now()
    if (now - this.#shownAt < this.#intervalMs) return
    this.#shownAt = now
    const rate = Math.round((count * 1000) / (now - this.#startedAt))
    const text = `${count.toLocaleString('en')} ${what}, ${rate.toLocaleString('en')} a second…`
    process.stderr.write(process.stderr.isTTY ? ERASE_LINE + text : `${text}\n`)
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(ERASE_LINE)
  }
}
