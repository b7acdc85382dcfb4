import { type Instant, MINUTE, NEVER } from '../../runtime/clock.ts'
import type { Call } from '../command.ts'
import type { Watch } from '../watch.ts'

const POLL_MS = MINUTE
const MAX_SOCKETS_A_GROUP = 32

/**
 * A cell's hibernating WebSockets. Each holds a call, which is run again after every commit, and
 * is closed when the call says so. A waiting socket keeps the object neither awake nor billed.
 */
export class Sockets {
  readonly #state: DurableObjectState
  readonly #ask: (call: Call) => Watch

  constructor(state: DurableObjectState, ask: (call: Call) => Watch) {
    this.#state = state
    this.#ask = ask
  }

  accept(call: Call, group: string): Response {
    const others = this.#open(group)
    if (others.length >= MAX_SOCKETS_A_GROUP) others.at(-1)?.close(1013, 'too many sockets')

    const { 0: client, 1: server } = new WebSocketPair()
    this.#state.setWebSocketAutoResponse(new WebSocketRequestResponsePair('ping', 'pong'))
    this.#state.acceptWebSocket(server, [group])
    server.serializeAttachment(call)
    return new Response(null, { status: 101, webSocket: client })
  }

  /** Closes the sockets whose time has come, and says when the others need looking at again. */
  review(now: Instant, news: object = {}): Instant {
    let next = NEVER
    for (const socket of this.#open()) {
      const call = socket.deserializeAttachment() as Call
      const watch = this.#ask({ ...call, input: { ...(call.input as object), ...news } })
      if (watch.open) {
        next = Math.min(next, watch.until, now + POLL_MS)
      } else {
        socket.send(JSON.stringify(watch.message))
        socket.close(1000, watch.reason)
      }
    }
    return next
  }

  /** The input of any one socket's call. */
  sample(): unknown {
    return (this.#open()[0]?.deserializeAttachment() as Call | undefined)?.input
  }

  #open(group?: string): WebSocket[] {
    return this.#state.getWebSockets(group).filter((socket) => socket.readyState === WebSocket.OPEN)
  }
}
