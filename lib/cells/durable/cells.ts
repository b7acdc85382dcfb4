import type { Clock } from '../../runtime/clock.ts'
import { Unavailable } from '../../runtime/faults.ts'
import type { CellAddress } from '../address.ts'
import type { Cells } from '../cells.ts'
import type { Call } from '../command.ts'

export interface CellNamespace {
  getByName(name: string): {
    run(message: string): Promise<string>
    fetch(url: string, init: RequestInit): Promise<Response>
  }
}

const ATTEMPTS = 3
const FIRST_BACKOFF_MS = 25

/** Cells as Durable Objects, one object a cell. */
export class DurableCells implements Cells {
  readonly #namespace: CellNamespace
  readonly #clock: Clock
  readonly #timeoutMs: number

  constructor(namespace: CellNamespace, clock: Clock, timeoutMs: number) {
    this.#namespace = namespace
    this.#clock = clock
    this.#timeoutMs = timeoutMs
  }

  send(address: CellAddress, call: Call): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new Unavailable('cells', `${call.command} timed out`))
      const timer = setTimeout(giveUp, this.#timeoutMs)
      this.#sendWithRetries(address, call)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer))
    })
  }

  /** A socket cannot cross RPC, so this one call is a fetch. */
  async watch(address: CellAddress, call: Call, group: string): Promise<Response> {
    const query = new URLSearchParams({ call: JSON.stringify(call), group })
    try {
      const stub = this.#namespace.getByName(address)
      return await stub.fetch(`https://cell/?${query}`, { headers: { Upgrade: 'websocket' } })
    } catch {
      throw new Unavailable('cells', `${call.command} failed`)
    }
  }

  /** An error does not mean that nothing was committed. The operation id makes a retry safe. */
  async #sendWithRetries(address: CellAddress, call: Call): Promise<unknown> {
    const message = JSON.stringify(call)
    for (let attempt = 1; ; attempt++) {
      try {
        // A stub that has failed can stay broken, so each attempt takes a new one.
        const answer = await this.#namespace.getByName(address).run(message)
        return (JSON.parse(answer) as { reply: unknown }).reply
      } catch (fault) {
        const { retryable, overloaded, name } = Object(fault) as Record<string, unknown>
        if (overloaded) throw new Unavailable('cells', `${call.command} met an overloaded object`)
        if (!retryable || attempt === ATTEMPTS) {
          throw new Unavailable('cells', `${call.command} failed with ${name}`)
        }
        await this.#clock.sleep(FIRST_BACKOFF_MS * 2 ** (attempt - 1))
      }
    }
  }
}
