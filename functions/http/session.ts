import { z } from 'zod'
import type { Context } from '../../lib/context.ts'
import { findFlow, flowView } from '../../lib/flow/flow.ts'
import { type Authenticated, type Guest, resolveSession } from '../../lib/session/check.ts'
import type { Credentials, Transport } from '../../lib/session/credentials.ts'
import { type SessionView, sessionViewSchema, viewOf } from '../../lib/session/view.ts'
import { type Exchange, PROBLEM, returns } from './api.ts'
import { setCookieHeaders } from './cookies.ts'
import type { Presented } from './presented.ts'
import { Refusal } from './problem.ts'

const tokensSchema = z
  .object({ flow: z.string(), session: z.string(), refresh: z.string(), device: z.string() })
  .partial()

const replySchema = sessionViewSchema
  .and(z.object({ tokens: tokensSchema.optional() }))
  .meta({ id: 'SessionReply' })

export const SESSION_REPLIES = {
  200: returns(replySchema, 'The session view, with `tokens` under the bearer transport'),
  default: PROBLEM,
}

/** Hands credentials over, as cookies or in the body, and returns the body. */
export function withCredentials(
  c: Exchange,
  reply: { view: SessionView; credentials: Credentials; transport: Transport },
): z.output<typeof replySchema> {
  const { view, credentials, transport } = reply
  if (transport === 'cookie') {
    for (const cookie of setCookieHeaders(c.get('ctx'), credentials)) {
      c.header('Set-Cookie', cookie, { append: true })
    }
    return view
  }
  const issued = Object.entries(credentials).filter(([, token]) => typeof token === 'string')
  return issued.length > 0 ? { ...view, tokens: Object.fromEntries(issued) } : view
}

export async function requireSession(ctx: Context, presented: Presented): Promise<Authenticated> {
  const session = await resolveSession(ctx, presented.session())
  if (session.state === 'authenticated') return session
  throw refusalOf(session)
}

export function refusalOf({ ended }: Guest): Refusal {
  return new Refusal(
    ended === 'expired' || ended === 'idle' ? 'session_expired' : 'unauthenticated',
  )
}

/** A live session first, with any flow beside it. Then the flow alone. Then the guest. */
export async function currentView(ctx: Context, presented: Presented): Promise<SessionView> {
  const [session, flow] = await Promise.all([
    resolveSession(ctx, presented.session()),
    findFlow(ctx, presented.flow()),
  ])
  const pending = flow && flowView(flow.state)
  return session.state === 'authenticated' ? viewOf(session, pending) : (pending ?? session)
}
