import type { Instant } from '../runtime/clock.ts'

export type Transport = 'cookie' | 'bearer'

/** The tokens that a reply hands out. `null` withdraws one, and one left out stays as it is. */
export interface Credentials {
  session?: string | null
  refresh?: string | null
  device?: string
  flow?: string | null
  /** How long the client keeps the session and refresh tokens. Absent: until the browser closes. */
  keepUntil?: Instant
}
