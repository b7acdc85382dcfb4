import type { Subject } from '../audit/events.ts'
import { counterCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { networkOf } from '../network/address.ts'
import { Refused } from '../runtime/refusal.ts'
import type { Rate } from './bucket.ts'
import { admit } from './bucket-rules.ts'

export interface Limit {
  operation: string
  rate: Rate
  /** Whose requests count together. By default, the caller's network. */
  per?: string
  subject?: Subject
}

/** Counts one request, and returns the refusal if it is one too many. */
export async function checkRate(ctx: Context, limit: Limit): Promise<Refused | undefined> {
  const { operation, rate, per = callerNetwork(ctx), subject = {} } = limit
  const key = counterKey(ctx, 'rate', operation, per)
  const admission = await callCell(ctx, counterCell(key), admit, {
    key,
    rate,
    tokens: 1,
    subject,
    onRefusal: { type: 'RateLimitRejected', operation },
  })
  if (admission.kind === 'admitted') return undefined
  return new Refused('rate_limited', { retryAfterSeconds: admission.retryAfterSeconds })
}

/** One subscriber holds a whole IPv6 /64. Callers with no address share one allowance. */
export function callerNetwork({ caller }: Context): string {
  return caller.ip ? networkOf(caller.ip, 32, 64) : 'unknown'
}

export function counterKey(ctx: Context, ...parts: string[]): string {
  return ctx.keys.current.mac('counter', JSON.stringify(parts))
}
