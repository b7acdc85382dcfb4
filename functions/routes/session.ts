import { createRoute, z } from '@hono/zod-openapi'
import { endFlow } from '../../lib/flow/flow.ts'
import { refresh } from '../../lib/refresh/refresh.ts'
import { logOut } from '../../lib/session/logout.ts'
import { carryOutOfSession } from '../../lib/session-data/carry.ts'
import { type Api, accepts } from '../http/api.ts'
import { accepted, Refusal } from '../http/problem.ts'
import { currentView, replyOf, SESSION_REPLIES } from '../http/session.ts'

const refreshToken = z.string().optional()

const getSession = createRoute({
  method: 'get',
  path: '/session',
  operationId: 'getSession',
  summary: 'Who is signed in, or what is in progress',
  responses: SESSION_REPLIES,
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
    const visit = c.var
    return c.json({ ...(await currentView(visit)), tokens: visit.issued.tokens() }, 200)
  })

  // A refusal clears no cookie: arriving late, it could wipe out a newer login's.
  api.openapi(postRefresh, async (c) => {
    const { ctx, presented } = c.var
    const { refreshToken } = c.req.valid('json')
    const transport = refreshToken === undefined ? 'cookie' : 'bearer'
    const outcome = await refresh(ctx, {
      token: presented.refresh(refreshToken),
      device: presented.device(transport),
      idempotencyKey: c.req.valid('header')['idempotency-key'],
    })
    return c.json(replyOf(c.var, { ...accepted(outcome), transport }), 200)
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
    const tokens = inBearer ? [...inCookies, inBearer] : inCookies
    const ended = await Promise.all(tokens.map((token) => logOut(ctx, token, reason)))
    if (flow) await endFlow(ctx, flow)
    // Success would tell the user that their other sessions had ended.
    if (everywhere && !ended.some(Boolean)) throw new Refusal('unauthenticated')

    const guest = inCookies[0] && (await carryOutOfSession(ctx, inCookies[0], ended[0]?.sticky))
    const credentials = { session: null, refresh: null, flow: null, ...guest }
    return c.json(replyOf(c.var, { view: { state: 'guest' }, credentials, transport }), 200)
  })
}
