import { createRoute, z } from '@hono/zod-openapi'
import { endFlow } from '../../lib/flow/flow.ts'
import { refresh } from '../../lib/refresh/refresh.ts'
import { logOut } from '../../lib/session/logout.ts'
import { sessionViewSchema, viewOf } from '../../lib/session/view.ts'
import { type Api, accepts, PROBLEM, returns } from '../http/api.ts'
import { Refusal, throttled } from '../http/problem.ts'
import { currentView, SESSION_REPLIES, withCredentials } from '../http/session.ts'

const refreshToken = z.string().optional()

const getSession = createRoute({
  method: 'get',
  path: '/session',
  operationId: 'getSession',
  summary: 'Who is signed in, or what is in progress',
  responses: { 200: returns(sessionViewSchema, 'The session view'), default: PROBLEM },
})

const postRefresh = createRoute({
  method: 'post',
  path: '/refresh',
  operationId: 'refresh',
  summary: 'Rotate the refresh token and renew the session',
  request: {
    headers: z.object({ 'idempotency-key': z.string().min(1).max(255).optional() }),
    body: accepts(z.strictObject({ refreshToken }), { required: false }),
  },
  responses: SESSION_REPLIES,
})

const postLogout = createRoute({
  method: 'post',
  path: '/logout',
  operationId: 'logout',
  summary: 'End this session and its refresh family, or all of the user’s',
  request: {
    body: accepts(z.strictObject({ everywhere: z.boolean().optional(), refreshToken }), {
      required: false,
    }),
  },
  responses: SESSION_REPLIES,
})

export function sessionRoutes(api: Api): void {
  api.openapi(getSession, async (c) => {
    const { ctx, presented } = c.var
    return c.json(await currentView(ctx, presented), 200)
  })

  api.openapi(postRefresh, async (c) => {
    const { ctx, presented } = c.var
    const { refreshToken } = c.req.valid('json')
    const transport = refreshToken === undefined ? 'cookie' : 'bearer'
    const outcome = await refresh(ctx, {
      token: presented.refresh(refreshToken),
      device: presented.device(transport),
      idempotencyKey: c.req.valid('header')['idempotency-key'],
    })

    // A refusal clears no cookie: arriving late, it could wipe out a newer login's.
    if (outcome.kind === 'invalid') throw new Refusal('invalid_refresh_token')
    if (outcome.kind === 'reused') throw new Refusal('refresh_token_reused')
    if (outcome.kind === 'rate_limited') throw throttled(outcome)
    const { session, credentials } = outcome
    return c.json(withCredentials(c, { view: viewOf(session), credentials, transport }), 200)
  })

  api.openapi(postLogout, async (c) => {
    const { ctx, presented } = c.var
    const { everywhere, refreshToken } = c.req.valid('json')
    // Elsewhere, ambiguous credentials count as none. Here that would leave a session running.
    const inCookies = presented.sessionCookies()
    const inBearer = presented.session('bearer') ?? presented.refresh(refreshToken ?? '')
    const transport = inBearer && inCookies.length === 0 ? 'bearer' : 'cookie'
    const flow = presented.flow()

    const reason = everywhere ? 'logout_everywhere' : 'logout'
    const tokens = inBearer ? [inBearer, ...inCookies] : inCookies
    const ended = await Promise.all(tokens.map((token) => logOut(ctx, token, reason)))
    if (flow) await endFlow(ctx, flow)
    // Success would tell the user that their other sessions had ended.
    if (everywhere && !ended.includes(true)) throw new Refusal('unauthenticated')

    const credentials = { session: null, refresh: null, flow: null }
    return c.json(withCredentials(c, { view: { state: 'guest' }, credentials, transport }), 200)
  })
}
