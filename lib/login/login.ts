import type { DeviceSecret } from '../device/token.ts'
import type { Instant } from '../runtime/clock.ts'
import type { UserId } from '../runtime/ids.ts'
import type { Transport } from '../session/credentials.ts'
import type { SessionToken } from '../session/token.ts'

interface Begun {
  remember: boolean
  transport: Transport
  /** The tenant's epoch when the login began. */
  epoch: number
  expiresAt: Instant
}

export interface Identifying extends Begun {
  state: 'identifying'
}

export interface Authenticating extends Begun {
  state: 'authenticating'
  identifier: string
  next: string[]
  completed: string[]
  /** Who passed the first factor, and their version at that moment. */
  proven?: { userId: UserId; version: number }
}

/** A login in progress. It grants nothing. */
export type Login = Identifying | Authenticating

/** What the client already holds when it logs in. */
export interface Held {
  device?: DeviceSecret
  session?: SessionToken
}
