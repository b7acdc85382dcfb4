import { createRoute, z } from '@hono/zod-openapi'
import type { Context } from '../../lib/context.ts'
import { findFlow } from '../../lib/flow/flow.ts'
import { checkRate } from '../../lib/limits/rate-limit.ts'
import { factorKindSchema } from '../../lib/login/methods.ts'
import { beginLogin, continueLogin, type LoginOutcome } from '../../lib/login/steps.ts'
import type { TenantId } from '../../lib/runtime/ids.ts'
import { refOf, slugSchema } from '../../lib/tenant/slug.ts'
import { identifierSchema } from '../../lib/user/identifier.ts'
import { type Api, accepts } from '../http/api.ts'
import { Refusal, throttled } from '../http/problem.ts'
import { SESSION_REPLIES, withCredentials } from '../http/session.ts'
import { requireActiveTenant, tenantNamed } from '../http/tenant.ts'

const password = z.string().min(1).max(2048)

const login = createRoute({
  method: 'post',
  path: '/login',
  operationId: 'login',
  summary: 'Start a login; with a password, also prove the first factor',
  request: {
    body: accepts(
      z
        .strictObject({
          identifier: identifierSchema.optional(),
          password: password.optional(),
          tenant: slugSchema.optional(),
          remember: z.boolean().default(true),
          transport: z.enum(['cookie', 'bearer']).default('cookie'),
        })
        .refine((body) => body.password === undefined || body.identifier !== undefined, {
          path: ['identifier'],
          error: 'is required with a password',
        }),
    ),
  },
  responses: SESSION_REPLIES,
})

const factor = createRoute({
  method: 'post',
  path: '/login/factor',
  operationId: 'proveFactor',
  summary: 'Prove one of the factors that `next` lists',
  request: {
    body: accepts(
      z
        .strictObject({
          kind: factorKindSchema,
          password: password.optional(),
          code: z.string().min(1).max(256).optional(),
          response: z.record(z.string(), z.unknown()).optional(),
        })
        .refine(({ kind, ...proof }) => Object.keys(proof).length === 1, {
          error: 'must have exactly one of password, code and response',
        }),
    ),
  },
  responses: SESSION_REPLIES,
})

export function loginRoutes(api: Api): void {
  api.openapi(login, async (c) => {
    const { ctx, presented } = c.var
    const body = c.req.valid('json')
    const slug = tenantNamed(c, body.tenant)
    await limitRate(ctx, 'login', slug)
    const tenant = await requireActiveTenant(ctx, slug)
    const outcome = await beginLogin(ctx, tenant, body, presented.held(body.transport))
    return c.json(withCredentials(c, advanced(outcome)), 200)
  })

  api.openapi(factor, async (c) => {
    const { ctx, presented } = c.var
    const flow = await findFlow(ctx, presented.flow())
    if (!flow) throw notNext([])
    await limitRate(ctx, 'login/factor', flow.tenant.id)
    const held = presented.held(flow.state.transport)
    const outcome = await continueLogin(ctx, flow, c.req.valid('json'), held)
    return c.json(withCredentials(c, advanced(outcome)), 200)
  })
}

async function limitRate(ctx: Context, operation: string, tenant: TenantId): Promise<void> {
  const rate = ctx.config.rateLimits.login
  // The name has not been looked up yet, and a made-up one must not enter the audit trail.
  const subject = ctx.leases.has(refOf(tenant)) ? { tenant } : {}
  const refusal = await checkRate(ctx, { operation, rate, subject })
  if (refusal) throw throttled(refusal)
}

function advanced(outcome: LoginOutcome): Extract<LoginOutcome, { kind: 'advanced' }> {
  if (outcome.kind === 'advanced') return outcome
  if (outcome.kind === 'invalid') throw new Refusal('invalid_credentials')
  throw outcome.kind === 'unexpected' ? notNext(outcome.next) : throttled(outcome)
}

function notNext(next: string[]): Refusal {
  const detail = next.length
    ? `The next factor must be one of: ${next.join(', ')}`
    : 'No login is waiting for a factor; start one with POST /login'
  return new Refusal('wrong_state', { detail })
}
