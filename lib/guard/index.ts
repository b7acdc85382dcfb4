import type { Context, MiddlewareHandler } from 'hono'
import type { SessionView } from '../session/view.ts'
import { callDoorward, describeRequest, hasCredential, refusal } from './call.ts'
import type {
  Check,
  Decision,
  DoorwardService,
  GuardReply,
  Principal,
  Question,
  RateLimit,
  Resource,
} from './protocol.ts'
import { refusalResponse } from './respond.ts'

export type { Check, Decision, DoorwardService, Principal, RateLimit, Resource }

export interface GuardOptions<Env> {
  /** Picks the service binding that points at Doorward. */
  service(env: Env): DoorwardService
  /** Where a page navigation without a session is sent, with `returnTo`. */
  signInUrl?: string
}

/** On success, add each of `cookies` to your response as a `Set-Cookie` header. */
export type Outcome<Extra = unknown> =
  | ({ ok: true; principal: Principal; cookies: string[] } & Extra)
  | { ok: false; response: Response }

type Guarded<Env extends object, Variables extends object = { principal: Principal }> = {
  Bindings: Env
  Variables: Variables
}

type Found = Resource | null | undefined

export interface Guard<Env extends object> {
  /** Admits any signed-in caller, and sets `c.var.principal`. */
  authenticated(): MiddlewareHandler<Guarded<Env>>
  /** Admits a caller whom Cedar allows `action` on the loaded resource. `null` becomes a 404. */
  require(
    action: string,
    load: (c: Context<Guarded<Env>>) => Found | Promise<Found>,
  ): MiddlewareHandler<Guarded<Env>>
  /** Also admits a login in progress, whose identity is unproven, and sets `c.var.session`. */
  partial(): MiddlewareHandler<Guarded<Env, { session: SessionView }>>
  /** Answers 429 past the limit, counted across all isolates. */
  rateLimit(limit: RateLimit): MiddlewareHandler<{ Bindings: Env }>
  /** `authenticated` or `require`, without Hono. */
  check(request: Request, env: Env, check?: Check): Promise<Outcome>
  /** Decides up to 100 checks in one call. A denial is a result here, and not a refusal. */
  checkAll(request: Request, env: Env, checks: Check[]): Promise<Outcome<{ results: Decision[] }>>
}

const UNAUTHENTICATED = { status: 401, code: 'unauthenticated', title: 'Sign in first' }
const NOT_FOUND = { status: 404, code: 'not_found', title: 'Not found' }
const FORBIDDEN = { status: 403, code: 'forbidden', title: 'Not allowed' }
const STEP_UP = {
  status: 403,
  code: 'step_up_required',
  title: 'A stronger or more recent proof is needed',
}

/**
 * Protects a worker's routes with one call to Doorward for each.
 *
 * @example
 * const guard = createGuard<Env>({ service: (env) => env.AUTH })
 * app.get('/me', guard.authenticated(), (c) => c.json(c.var.principal))
 * app.put('/docs/:id', guard.require('edit', (c) => loadDocument(c)), update)
 */
export function createGuard<Env extends object>(options: GuardOptions<Env>): Guard<Env> {
  /** The question is only worked out, and so a loader only run, for a caller with a credential. */
  async function ask(
    request: Request,
    env: Env,
    question: () => Question | Promise<Question>,
  ): Promise<GuardReply> {
    const described = describeRequest(request)
    if (!hasCredential(described)) return refusal(UNAUTHENTICATED)
    return callDoorward(options.service(env), described, await question())
  }

  async function enforce(
    request: Request,
    env: Env,
    action: string,
    load: () => Found | Promise<Found>,
  ): Promise<GuardReply> {
    const reply = await ask(request, env, async () => {
      const resource = await load()
      return { ask: 'decisions', checks: resource ? [{ action, resource }] : [] }
    })
    if (!reply.ok) return reply

    const [result] = reply.results ?? []
    if (result?.decision === 'allow') return reply
    const denial = result?.stepUp ? { ...STEP_UP, stepUp: result.stepUp } : FORBIDDEN
    return refusal(result ? denial : NOT_FOUND, reply.requestId)
  }

  function decide(request: Request, env: Env, checks: Check[]): Promise<GuardReply> {
    return ask(request, env, () => ({ ask: 'decisions', checks }))
  }

  function outcomeOf(request: Request, reply: GuardReply): Outcome<{ results: Decision[] }> {
    if (!reply.ok)
      return { ok: false, response: refusalResponse(request, reply, options.signInUrl) }
    const { principal, results, cookies } = reply as Required<typeof reply>
    return { ok: true, principal, results, cookies }
  }

  function middleware(run: (c: Context) => Promise<GuardReply>): MiddlewareHandler {
    return async (c, next) => {
      const reply = await run(c)
      if (!reply.ok) return refusalResponse(c.req.raw, reply, options.signInUrl)
      if (reply.principal) c.set('principal', reply.principal)
      if (reply.session) c.set('session', reply.session)

      await next()
      for (const cookie of reply.cookies) c.header('Set-Cookie', cookie, { append: true })
    }
  }

  return {
    authenticated: () => middleware((c) => decide(c.req.raw, c.env, [])),
    require: (action, load) => middleware((c) => enforce(c.req.raw, c.env, action, () => load(c))),
    partial: () => middleware((c) => ask(c.req.raw, c.env, () => ({ ask: 'progress' }))),
    rateLimit: (limit) =>
      middleware((c) =>
        callDoorward(options.service(c.env), describeRequest(c.req.raw), {
          ask: 'allowance',
          limit,
        }),
      ),
    async check(request, env, check) {
      const reply = check
        ? enforce(request, env, check.action, () => check.resource)
        : decide(request, env, [])
      return outcomeOf(request, await reply)
    },
    checkAll: async (request, env, checks) =>
      outcomeOf(request, await decide(request, env, checks)),
  }
}
