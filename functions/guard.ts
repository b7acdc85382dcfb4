import { z } from 'zod'
import { authorize } from '../lib/authz/authorize.ts'
import { MAX_CHECKS, trustedCheckSchema } from '../lib/authz/check.ts'
import { MAX_ENTITIES } from '../lib/authz/entity.ts'
import type { Context, Services } from '../lib/context.ts'
import type { Admission, GuardCall, GuardReply, Principal } from '../lib/guard/protocol.ts'
import { checkRate } from '../lib/limits/rate-limit.ts'
import { toIso } from '../lib/runtime/clock.ts'
import { toUtf8 } from '../lib/runtime/encoding.ts'
import { newUuid } from '../lib/runtime/ids.ts'
import { createContext } from '../lib/services.ts'
import type { Authenticated } from '../lib/session/check.ts'
import type { Platform } from './http/api.ts'
import { callerOf, type Header } from './http/caller.ts'
import { checkJson, LARGE_BODY_BYTES } from './http/json.ts'
import { refuseCrossSite } from './http/origins.ts'
import { Presented } from './http/presented.ts'
import { failureOf, invalidFields, Refusal, throttled } from './http/problem.ts'
import { currentView, refusalOf, requireSession } from './http/session.ts'

const checksSchema = z
  .array(trustedCheckSchema)
  .max(MAX_CHECKS)
  .refine(
    (checks) =>
      checks.flatMap(({ resource }) => ('entities' in resource ? resource.entities : [])).length <=
      MAX_ENTITIES,
    `must describe at most ${MAX_ENTITIES} extra entities in all`,
  )

const limitSchema = z.strictObject({
  name: z.string().min(1).max(64),
  limit: z.int().min(1),
  windowSeconds: z.int().min(1).max(86_400),
  per: z.enum(['ip', 'session', 'user', 'tenant']).default('ip'),
})

/** Doorward's side of `doorward/guard`. Only a worker with a binding can reach it. */
export async function answerGuard(
  services: Services,
  message: string,
  waitUntil: Platform['waitUntil'],
): Promise<GuardReply> {
  const { config, random, clock } = services
  const call = JSON.parse(message) as GuardCall
  const { method, origin, peer, headers } = call.request
  const header: Header = (name) => headers[name]
  const caller = callerOf(config, newUuid(random, clock.now()), peer, header)
  const ctx = createContext(services, caller, waitUntil)
  const presented = new Presented(ctx, header)

  try {
    // A character takes three bytes at most, so short messages need no counting.
    if (message.length * 3 > LARGE_BODY_BYTES && toUtf8(message).length > LARGE_BODY_BYTES) {
      throw new Refusal('too_large', { detail: `The limit is ${LARGE_BODY_BYTES} bytes` })
    }
    const hasCookies = presented.transport === 'cookie' && header('cookie') !== undefined
    if (hasCookies) refuseCrossSite(config, { method, header, ownOrigin: origin })
    return {
      ok: true,
      requestId: caller.requestId,
      cookies: [],
      ...(await admit(ctx, presented, call)),
    }
  } catch (thrown) {
    return { ok: false, ...failureOf(thrown, ctx) }
  }
}

function admit(ctx: Context, presented: Presented, call: GuardCall): Promise<Admission> {
  if (call.ask === 'progress') return progress(ctx, presented)
  if (call.ask === 'allowance') return allowance(ctx, presented, parse(limitSchema, call.limit))
  return decisions(ctx, presented, call.checks)
}

/** The caller is authenticated first, so that a stranger learns nothing of the resource. */
async function decisions(ctx: Context, presented: Presented, checks: unknown): Promise<Admission> {
  const session = await requireSession(ctx, presented)
  const results = await authorize(ctx, session, parse(checksSchema, checks))
  return { principal: principalOf(session), results }
}

async function progress(ctx: Context, presented: Presented): Promise<Admission> {
  const session = await currentView(ctx, presented)
  if (session.state === 'guest') throw refusalOf(session)
  return { session }
}

async function allowance(
  ctx: Context,
  presented: Presented,
  { name, per, ...rate }: z.output<typeof limitSchema>,
): Promise<Admission> {
  const session = per === 'ip' ? undefined : await requireSession(ctx, presented)
  const owners = session && {
    session: session.token.sessionId,
    user: session.user.id,
    tenant: session.tenant.id,
  }
  const refusal = await checkRate(ctx, {
    operation: `guard/${name}`,
    rate,
    per: per === 'ip' ? undefined : `${per}/${owners?.[per]}`,
    subject: { tenant: owners?.tenant, userId: owners?.user },
  })
  if (refusal) throw throttled(refusal)
  return {}
}

function parse<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  checkJson(value)
  const { data, error } = schema.safeParse(value)
  if (error) throw invalidFields(error)
  return data
}

function principalOf({ user, tenant, token, assurance, device }: Authenticated): Principal {
  return {
    type: 'user',
    ...user,
    tenant: tenant.id,
    sessionId: token.sessionId,
    factors: assurance.factors,
    authenticatedAt: toIso(assurance.authenticatedAt),
    device,
  }
}
